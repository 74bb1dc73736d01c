"""The cost of a VaR's gradient in 500 weights, over the cost of the VaR alone."""

import jax
import numpy as np

import tailjax
from examples.benchmarks.common import warm

P, CALLS = 0.01, 20
METHODS = ["pooled", "caviar", "auto", "gpd", "hill", "reduced_bias", "ppd", "acer", "historical"]


def risk(name, losses):
    if name == "caviar":
        return tailjax.caviar.fit(losses, P).forecast_next(losses)
    if name == "pooled":
        return tailjax.pooled.forecast(losses, P, last=1).var[0]
    return getattr(tailjax, name).fit(losses).value_at_risk(P)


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
        for name in METHODS:

            def var(weights, returns, name=name):
                return risk(name, -(returns @ weights))

            ratios[name] = cost(jax.grad(var), weights, returns) / cost(var, weights, returns)
    print("gradient over fit:", ", ".join(f"{name} {x:.1f}" for name, x in ratios.items()))
    return ratios.pop("pooled") <= 5 and max(ratios.values()) <= 3
