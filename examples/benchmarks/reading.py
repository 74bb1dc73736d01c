"""`read` on a clean file of 10,000 columns and 2,500 rows, against `pandas.read_csv`.

Then a long table of 12.5 million rows against the same cells in wide form, and files that are
past a limit. Each of those is read in a process of its own, which shows its memory.
"""

import gzip
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

import tailjax
from examples.benchmarks.common import once

COLUMNS, ROWS, TARGET = 10_000, 2_500, 1.5


def write(path, values, form):
    with path.open("w") as file:
        print("Date", *(f"S{i}" for i in range(values.shape[1])), sep=",", file=file)
        row_form = f",{form}" * values.shape[1]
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


READER = """
import sys, time, tailjax
from pathlib import Path

def peak():  # getrusage would count the parent's memory too
    return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1024

read, before, began = tailjax.read, peak(), time.process_time()
try:
    cells = read(sys.argv[1]).size
except tailjax.InputError as error:
    cells = -("too large" in str(error))
print(cells, time.process_time() - began, peak() - before, peak())
"""


def alone(path):
    """The cells read or -1 for a refusal, CPU seconds, and the MiB that are added and in all."""
    done = subprocess.run([sys.executable, "-c", READER, path], capture_output=True, check=True)
    return np.array(done.stdout.split(), float)


def long_against_wide(path, prices):
    names = [f"S{i}" for i in range(prices.shape[1])]
    write(path, prices, "%.2f")
    wide = alone(path)
    with path.open("w") as file:
        print("date,ticker,close", file=file)
        for day, row in zip(pd.bdate_range("2010-01-01", periods=ROWS), prices, strict=True):
            start = f"{day:%Y-%m-%d},"
            file.write((start + f",%.2f\n{start}".join(names) + ",%.2f\n") % tuple(row.tolist()))
    long = alone(path)
    ratio = long / wide
    print(
        f"long against wide: {long[1]:.1f} and {wide[1]:.1f} CPU s, {ratio[1]:.1f} times; "
        f"{long[2]:.0f} and {wide[2]:.0f} MiB more, {ratio[2]:.1f} times",
        flush=True,
    )
    return long[0] == prices.size and ratio[1:].max() <= 4


def past_limits(path):
    contents = {
        "one line of 50 million cells": lambda: b"1.5," * 50_000_000,
        "30 million rows": lambda: b"1.5,2.5\n" * 30_000_000,
        "4 GB of zeros, packed": lambda: gzip.compress(b"0" * 10**7) * 400,
        "1,000 million cells, packed": lambda: (
            gzip.compress(b"1.5,0.25," * 49_999 + b"1,2\n") * 10**4
        ),
    }
    met = []
    for name, content in contents.items():
        path.write_bytes(content())
        cells, seconds, _, memory = alone(path)
        print(f"refusing {name}: {seconds:.2f} CPU s, {memory:.0f} MiB in all", flush=True)
        met.append(cells == -1 and seconds <= 2 and memory <= 1024)
    return all(met)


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
        met += [long_against_wide(path, files["prices"][0][:, :5000]), past_limits(path)]
    return all(met)
