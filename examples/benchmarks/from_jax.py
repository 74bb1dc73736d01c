"""`jit(vmap(fit))` beside the table function, and the same spread over all cores by threads.

The data is 1,024 series of 2,500 days in float32. Name some methods to time only those. Each time
is the median of a few calls.
"""

import os
import sys
import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import jax
import numpy as np

import tailjax

P, SERIES, DAYS, CHUNK, CALLS = 0.01, 1024, 2500, 128, 3
STATIC, FORECASTERS = ("hill", "gpd", "auto", "acer", "ppd"), ("caviar", "kernel")


def seconds(work):
    """By the clock and by CPU time, once warm."""
    jax.block_until_ready(work())
    times = []
    for _ in range(CALLS):
        clock, cpu = time.perf_counter(), time.process_time()
        jax.block_until_ready(work())
        times.append([time.perf_counter() - clock, time.process_time() - cpu])
    return np.median(times, axis=0)


def compare(name, losses):
    fit, verb = getattr(tailjax, name).fit, tailjax.estimate if name in STATIC else tailjax.forecast

    def fitted(x):
        return fit(x) if name in STATIC else fit(x, P)

    def var(x):
        return fitted(x).value_at_risk(P) if name in STATIC else fitted(x).forecast_next(x)

    begun = time.process_time()
    fits = jax.jit(jax.vmap(fitted)).lower(losses).compile()
    compiling, batched = time.process_time() - begun, jax.jit(jax.vmap(var))

    def by_threads():
        with ThreadPoolExecutor(os.cpu_count()) as pool:
            chunks = np.split(losses, SERIES // CHUNK)
            return list(pool.map(lambda x: np.asarray(batched(x)), chunks))

    table = seconds(lambda: verb(losses.T, P, name, kind="losses"))
    ways = {
        "the fits": lambda: fits(losses),
        "VaR": lambda: batched(losses),
        "on threads": by_threads,
    }
    print(f"{name}: the table takes {table[1]:.2f} CPU seconds, and compiling {compiling:.1f}")
    for way, work in ways.items():
        clock, cpu = seconds(work) / table
        print(f"  {way}: {cpu:.2f} times by CPU time and {clock:.2f} by the clock", flush=True)


def main(names=()):
    losses = np.random.default_rng(0).standard_t(4, (SERIES, DAYS)).astype(np.float32) / 100
    with warnings.catch_warnings(action="ignore"):
        for name in names or STATIC + FORECASTERS:
            compare(name, losses)
    return True


if __name__ == "__main__":
    main(sys.argv[1:])
