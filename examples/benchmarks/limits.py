"""Each method's time beside its limit: the passes that it makes over the data, at their own cost.

A pass is timed alone, as the tables would run it: on a chunk of series for each core. A solver's
passes are counted one series at a time, so the limit has no waiting for the slowest of a chunk.
"""

from concurrent.futures import ThreadPoolExecutor
from functools import partial
from unittest.mock import patch

import jax
import jax.numpy as jnp
import numpy as np
from threadpoolctl import threadpool_limits

import tailjax
from examples.benchmarks.common import portfolios, warm
from tailjax._compiling import _options
from tailjax._cores import cores
from tailjax.dynamic import blend, garch
from tailjax.dynamic.caviar import search
from tailjax.dynamic.kernel import curves, inversion
from tailjax.dynamic.pooled import state
from tailjax.numerics.compiler.xla import as_one_kernel
from tailjax.numerics.solvers.solver import minimize
from tailjax.tails.acer import curve
from tailjax.tails.gpd import distribution as gpd
from tailjax.tails.ppd import likelihood as ppd
from tailjax.verbs.forecasts.method import Method, configured

P, CHUNK, DAYS, REPEATS = 0.01, 64, 2500, 32
SOLVERS = {"gpd": gpd, "ppd": ppd, "acer": curve, "garch": garch, "blend": blend, "caviar": search}
STATIC = ("historical", "hill", "reduced_bias", "auto", "gpd", "ppd", "acer")
DYNAMIC = ("ewma", "pooled", "garch", "blend", "caviar", "kernel")
compiled = partial(jax.jit, compiler_options=_options())


def seconds(call, series, times=16):
    """For one series, by the clock, while every core makes the `call`."""

    def repeated(_):
        with jax.enable_x64(True):
            for _ in range(times):
                jax.block_until_ready(call())

    with ThreadPoolExecutor(cores()) as pool, threadpool_limits(1):
        everywhere = partial(pool.map, repeated, range(cores()))
        return warm(lambda: list(everywhere()), series * times * cores())[1].clock


def solves(name, losses):
    """The objective, and for each of a fit's solves every series' steps, optimum and data."""
    objectives, found = set(), []

    def watched(objective, start, data, *arguments, **options):
        best = minimize(objective, start, data, *arguments, **options)
        objectives.add(objective)
        seen = best.steps, best.params, data
        jax.debug.callback(lambda *x: found[-1].append(x), *seen, ordered=True)
        return best

    def fit(x):
        return (
            getattr(tailjax, name).fit(x) if name in STATIC else configured(Method(name))(x, x, P)
        )

    jax.clear_caches()
    with patch.object(SOLVERS[name], "minimize", watched):
        for series in losses:
            found.append([])
            jax.block_until_ready(fit(series))
            jax.effects_barrier()
    jax.clear_caches()
    (objective,) = objectives
    shared = zip(*found, strict=False)  # a second search that only some series need is left out
    return objective, [jax.tree.map(lambda *x: jnp.stack(x), *x) for x in shared]


def solver_passes(name, losses):
    """The mean number of passes, and the seconds that they take."""
    objective, each = solves(name, losses)

    @compiled
    @jax.vmap
    def passes(params, data):

        def again(carry):
            value, gradient, curvature = objective(carry[1], data)
            return carry[0] + 1, carry[1] + 1e-300 * (value + gradient + curvature.sum(axis=0))

        return jax.lax.while_loop(lambda carry: carry[0] < REPEATS, again, (0, params))

    counts = np.array([steps.mean() for steps, *_ in each])
    costs = [seconds(partial(passes, *point), CHUNK * REPEATS, 2) for _, *point in each]
    return counts.sum(), counts @ costs


def recursion(step, start, losses):
    """Series go side by side, in chunks as wide as the tables make them."""
    days = jnp.asarray(np.tile(losses.T, 16 // losses.itemsize))

    @partial(jax.jit, compiler_options=_options(in_place=True))
    def scan(days):
        first = start(days.dtype, days.shape[1:])
        return as_one_kernel(lambda: jax.lax.scan(lambda s, x: (step(s, x), ()), first, days))

    return seconds(partial(scan, days), days.shape[1])


def pooled_pass(losses):
    return recursion(state.step, state.start, np.asarray(losses, np.float32))


def ewma_pass(losses):
    return recursion(lambda v, x: 0.94 * v + 0.06 * x * x, lambda x, y: jnp.ones(y, x), losses)


def binning(_):
    """The kernel method's pass, which adds each day's weights to the masses of two levels."""
    rng, table = np.random.default_rng(0), np.ones((curves._BINS, curves._POINTS))
    rows, rungs = rng.binomial([[curves._BINS - 2], [inversion._LEVELS - 2]], 0.5, (2, DAYS))
    arguments = jax.device_put((table, rows, rng.random((DAYS, 2)), rungs, rng.random(DAYS)))
    return seconds(partial(compiled(inversion._day_by_day), *arguments), 1, 256)


def main():
    returns, weights = portfolios()
    shares, assets = -weights.to_numpy()[:CHUNK], np.ascontiguousarray(returns.to_numpy().T)
    losses = shares @ assets
    forming = seconds(lambda: shares @ assets, CHUNK)
    sorting = seconds(lambda: np.sort(losses), CHUNK)
    print(f"limits, in µs a series: forming it {1e6 * forming:.1f}, a sort {1e6 * sorting:.1f}")
    with jax.enable_x64(True):
        single = {"ewma": ewma_pass, "pooled": pooled_pass, "kernel": binning}
        for name in (*STATIC, *DYNAMIC):
            verb = tailjax.estimate if name in STATIC else tailjax.forecast
            ours = warm(partial(verb, returns, P, name, weights=weights), len(weights))[1].clock
            count, cost = (
                solver_passes(name, jnp.asarray(losses))
                if name in SOLVERS
                else (1, single[name](losses))
                if name in single
                else (0, 0)
            )
            limit = forming + sorting * (name in STATIC) + cost
            print(
                f"  {name}: {count:.1f} passes of {1e6 * cost / max(count, 1):.2f}; "
                f"limit {1e6 * limit:.0f}, ours {1e6 * ours:.0f}: {ours / limit:.1f} times",
                flush=True,
            )
    return True
