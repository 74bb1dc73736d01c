"""`jit(vmap(fit))` beside the table function, and the same spread over all cores by threads.

The data is 1,024 series of 2,500 days in float32. Name some methods to time only those.
"""

import os
import sys
import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import jax
import numpy as np

import tailjax

P, SERIES, DAYS, CHUNK = 0.01, 1024, 2500, 64
STATIC, FORECASTERS = ("hill", "gpd", "auto", "acer", "ppd"), ("caviar", "kernel")


def seconds(work):
    """By the clock and by CPU time, once warm."""
    work()
    clock, cpu = time.perf_counter(), time.process_time()
    jax.block_until_ready(work())
    return np.array([time.perf_counter() - clock, time.process_time() - cpu])


def compare(name, losses):
    fit, verb = getattr(tailjax, name).fit, tailjax.estimate if name in STATIC else tailjax.forecast

    def var(x):
        return fit(x).value_at_risk(P) if name in STATIC else fit(x, P).forecast_next(x)

    batched, begun = jax.jit(jax.vmap(var)), time.process_time()
    whole = batched.lower(losses).compile()
    compiling = time.process_time() - begun

    def by_threads():
        with ThreadPoolExecutor(os.cpu_count()) as pool:
            chunks = np.split(losses, SERIES // CHUNK)
            return list(pool.map(lambda x: np.asarray(batched(x)), chunks))

    table = seconds(lambda: verb(losses.T, P, name, kind="losses"))
    ratios = (seconds(x) / table for x in (lambda: np.asarray(whole(losses)), by_threads))
    at_once, threaded = ("{:.1f} by the clock and {:.1f} by CPU time".format(*x) for x in ratios)
    print(f"{name}: {at_once}; by threads {threaded}; compiling {compiling:.1f} s", flush=True)


def main(names=()):
    losses = np.random.default_rng(0).standard_t(4, (SERIES, DAYS)).astype(np.float32) / 100
    with warnings.catch_warnings(action="ignore"):
        for name in names or STATIC + FORECASTERS:
            compare(name, losses)
    return True


if __name__ == "__main__":
    main(sys.argv[1:])
