"""The benchmarks' data and clocks."""

import re
import subprocess
import sys
import time
import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd
from skfolio.datasets import load_sp500_dataset

import tailjax

# Each benchmark reports the statuses itself.
warnings.simplefilter("ignore", tailjax.TailjaxWarning)


def portfolios(count=2048, days=2500):
    """The last returns of 20 US stocks, in percent, and random long-only weights."""
    returns = 100 * load_sp500_dataset().pct_change().iloc[-days:]
    shares = np.random.default_rng(0).dirichlet(np.full(20, 0.3), count)
    return returns, pd.DataFrame(shares, columns=returns.columns)


class Cost(NamedTuple):
    """Seconds a series by the clock and of CPU time, and the seconds that a first call adds."""

    clock: float
    cpu: float
    compile: float = 0.0


def once(function, series):
    clock, cpu = time.perf_counter(), time.process_time()
    result = function()
    return result, Cost(
        (time.perf_counter() - clock) / series, (time.process_time() - cpu) / series
    )


def warm(function, series):
    """The median of three calls after the first."""
    result, cold = once(function, series)
    cost = sorted(once(function, series)[1] for _ in range(3))[1]
    return result, cost._replace(compile=max(cold.clock - cost.clock, 0) * series)


def report(name, ours, peer):
    print(
        f"{name}: {1e3 * ours.clock:.3f} ms a series against {1e3 * peer.clock:.1f} ms; "
        f"{peer.clock / ours.clock:.0f} times by the clock, {peer.cpu / ours.cpu:.0f} by CPU time; "
        f"compiling {ours.compile:.1f} s",
        flush=True,
    )
    return peer.clock / ours.clock


def statuses(table):
    return ", ".join(f"{n:,} {word}" for word, n in table["status"].value_counts().items())


def peak_mib(code):
    """The most memory that `code` uses, in a new process. Linux only."""
    code += "\nprint(open('/proc/self/status').read())"
    status = subprocess.check_output([sys.executable, "-W", "ignore", "-c", code], text=True)
    return int(re.search(r"VmHWM:\s*(\d+)", status)[1]) / 1024
