"""The cost of a VaR's gradient in 500 weights, over the cost of the VaR alone."""

from importlib import import_module

import jax
import numpy as np

from examples.benchmarks.common import warm
from tailjax import caviar

P, CALLS = 0.01, 20
STATIC = ["auto", "gpd", "hill", "reduced_bias", "ppd", "acer", "historical"]
RISKS = {
    name: lambda x, fit=import_module(f"tailjax.{name}").fit: fit(x).value_at_risk(P)
    for name in STATIC
} | {"caviar": lambda x: caviar.fit(x, P).forecast_next(x)}


def cost(function, *arguments):
    jitted = jax.jit(function)
    return warm(lambda: [jitted(*arguments).block_until_ready() for _ in range(CALLS)], CALLS)[
        1
    ].clock


def main():
    rng, ratios = np.random.default_rng(0), {}
    with jax.enable_x64(True):
        returns = jax.device_put(rng.standard_t(4, (2500, 1)) + rng.standard_t(4, (2500, 500)))
        weights = jax.device_put(np.full(500, 1 / 500))
        for name, risk in RISKS.items():

            def var(weights, returns, risk=risk):
                return risk(-(returns @ weights))

            ratios[name] = cost(jax.grad(var), weights, returns) / cost(var, weights, returns)
    print("gradient over fit:", ", ".join(f"{name} {x:.1f}" for name, x in ratios.items()))
    return max(ratios.values()) <= 3
