"""The command at scale: memory on 100,000 portfolios, Dask, and the size of a large report."""

import tempfile
import time
from pathlib import Path

from distributed import Client, LocalCluster

import tailjax
from examples.benchmarks.common import peak_mib, portfolios, warm


def command(line):
    """Seconds and MiB, in a new process that has to compile."""
    began = time.perf_counter()
    peak = peak_mib(f"from tailjax.cli.main import main; assert main({line.split()}) == 0")
    return time.perf_counter() - began, peak


def main():
    returns, weights = portfolios(100_000)
    with tempfile.TemporaryDirectory() as folder:
        returns.to_csv(f"{folder}/returns.csv")
        how = f"{folder}/returns.csv --kind returns --weights {folder}/weights.csv -o {folder}/out"
        for count, name in ((100_000, "backtest"), (5000, "report")):
            weights[:count].to_csv(f"{folder}/weights.csv", index_label="portfolio")
            ending = ".html" if name == "report" else ".csv"
            seconds, peak = command(f"{name} {how}{ending}")
            size = Path(folder, "out" + ending).stat().st_size / 1e6
            print(
                f"{name} of {count:,}: {seconds:.0f} s, {peak:.0f} MiB, {size:.1f} MB", flush=True
            )

    workers = {"n_workers": 2, "threads_per_worker": 1}
    with (
        LocalCluster(host="127.0.0.1", dashboard_address=None, **workers) as cluster,
        Client(cluster) as client,
    ):
        here, there = (
            warm(lambda x=x: tailjax.forecast(returns, weights=weights[:4096], client=x), 4096)[1]
            for x in (None, client)
        )
    print(
        f"forecast: {1e3 * here.clock:.2f} ms a series here, {1e3 * there.clock:.2f} on 2 workers"
    )
    return size < 10
