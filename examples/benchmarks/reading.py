"""`read` on a clean file of 10,000 columns and 2,500 rows, against `pandas.read_csv`."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

import tailjax
from examples.benchmarks.common import once

COLUMNS, ROWS, TARGET = 10_000, 2_500, 1.5


def write(path, values, form):
    with path.open("w") as file:
        print("Date", *(f"S{i}" for i in range(COLUMNS)), sep=",", file=file)
        row_form = f",{form}" * COLUMNS
        for day, row in zip(pd.bdate_range("2010-01-01", periods=ROWS), values, strict=True):
            print(f"{day:%Y-%m-%d}" + row_form % tuple(row.tolist()), file=file)


def compare(name, path):
    """The best of three turns each, taken in alternation."""
    ours, peer = [], []
    for _ in range(3):
        table, cost = once(lambda: tailjax.read(path), 1)
        ours.append(cost)
        plain, cost = once(lambda: pd.read_csv(path), 1)
        peer.append(cost)
    (clock, cpu, _), (peer_clock, peer_cpu, _) = np.min(ours, axis=0), np.min(peer, axis=0)
    print(
        f"reading {name}, {path.stat().st_size / 1e6:.0f} MB: {clock:.2f} s against "
        f"{peer_clock:.2f} s; {clock / peer_clock:.2f} times as long by the clock, "
        f"{cpu / peer_cpu:.2f} by CPU time",
        flush=True,
    )
    return clock <= TARGET * peer_clock and np.array_equal(table, plain.iloc[:, 1:])


def main():
    returns = 0.015 * np.random.default_rng(0).standard_t(5, (ROWS, COLUMNS))
    files = {
        "prices": (100 * np.exp(returns.cumsum(axis=0)), "%.2f"),
        "returns": (returns, "%.10f"),
    }
    met = []
    with TemporaryDirectory() as folder:
        path = Path(folder) / "wide.csv"
        for name, (values, form) in files.items():
            write(path, values, form)
            met.append(compare(name, path))
    return all(met)
