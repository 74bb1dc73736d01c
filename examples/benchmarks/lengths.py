"""How often each method compiles for 50 series of 50 lengths, fitted one call at a time."""

import jax
import numpy as np

import tailjax
from examples.benchmarks.common import portfolios
from tailjax.verbs.estimates.estimators import ESTIMATORS
from tailjax.verbs.forecasts.forecasters import FORECASTERS


def main():
    returns, events, counts = portfolios(1, 8000)[0].to_numpy(), [], []
    jax.monitoring.register_event_duration_secs_listener(lambda name, *_, **__: events.append(name))
    for function, methods in ((tailjax.estimate, ESTIMATORS), (tailjax.forecast, FORECASTERS)):
        for method in methods:
            events.clear()
            for i, days in enumerate(np.geomspace(250, 8000, 50).astype(int)):
                function(returns[:days, i % 20], method=method)
            counts.append(sum(name.endswith("backend_compile_duration") for name in events))
            print(f"{function.__name__} {method}: compiled {counts[-1]} times", flush=True)
    return max(counts) <= 6
