"""An earlier commit's time over today's, in one run: against COMMIT [JOB ...].

Each job runs in a new process, and uses only what the first release had.
"""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path

from examples.benchmarks.common import portfolios

ROOT = Path(__file__).parents[2]
FIRST = """
import pandas, tailjax
returns = pandas.read_csv("returns.csv", index_col=0, parse_dates=True).iloc[:, :2]
tailjax.estimate(returns)
result = tailjax.forecast(returns, train=2000)
tailjax.backtest(returns, result.VaR, 0.01, result.ES)
"""
PEER = """
import numpy, pandas
from arch import arch_model
from scipy import stats
returns = pandas.read_csv("returns.csv", index_col=0, parse_dates=True).iloc[:, :2]
for _, series in returns.items():
    losses = numpy.sort(-series)
    stats.genpareto.fit(losses[-250:] - losses[-251], floc=0)
    fit = arch_model(series, p=1, o=1, q=1, dist="t").fit(last_obs=2000, disp="off")
    var = fit.forecast(start=1999).variance ** 0.5 * -fit.std_resid.quantile(0.01)
    stats.binomtest(int(numpy.sum(-series[2000:].to_numpy() > var.iloc[:-1, 0])), 500, 0.01)
"""
WARM = """
import time, numpy, pandas, tailjax
returns = pandas.read_csv("returns.csv", index_col=0, parse_dates=True)
rng = numpy.random.default_rng(0)
many = rng.dirichlet(numpy.full(20, 0.3), 10_000)
some = many[:1024]
{}
def job():
    began = time.perf_counter()
    {}
    return time.perf_counter() - began
job()
print(sorted(job() for _ in range(3))[1])
"""
REPORT = "report returns.csv --kind returns --weights weights.csv -o report.html"
WHOLE = {
    "first": ["-c", FIRST],
    "demo": ["-m", "tailjax", "demo"],
    "report": ["-m", "tailjax", *REPORT.split()],
}
JOBS = {
    "headline": (
        "",
        "tailjax.estimate(returns, weights=many); "
        "f = tailjax.forecast(returns, train=2000, weights=many); "
        "tailjax.backtest(returns, f.VaR, 0.01, f.ES, weights=many)",
    ),
    "tomorrow": ("wide = returns @ many.T", "tailjax.forecast(wide)"),
    "ppd": ("x = rng.pareto(2, (1000, 1024))", "tailjax.estimate(x, method='ppd', kind='losses')"),
    "acer": ("", "tailjax.estimate(returns, method='acer', weights=some)"),
    "kernel": ("", "tailjax.forecast(returns, method='kernel', weights=some)"),
    "caviar": ("", "tailjax.forecast(returns, method='caviar', weights=some)"),
}


def run(arguments, source, folder, cache):
    """The whole process's seconds, and what it printed."""
    settings = {name: x for name, x in os.environ.items() if "CACHE" not in name}
    settings |= {"PYTHONPATH": str(source), "XDG_CACHE_HOME": cache}
    began = time.perf_counter()
    command = [sys.executable, "-W", "ignore", *arguments]
    done = subprocess.run(command, cwd=folder, env=settings, check=True, capture_output=True)
    return time.perf_counter() - began, done.stdout


def seconds(name, source, folder):
    with tempfile.TemporaryDirectory() as cache:
        if name in JOBS:
            code = WARM.format(*JOBS[name])
            return {"warm": float(run(["-c", code], source, folder, cache)[1])}
        states = "empty cache", "filled cache"
        return {state: run(WHOLE[name], source, folder, cache)[0] for state in states}


def main(commit, *names):
    returns, weights = portfolios(300)
    with tempfile.TemporaryDirectory() as folder:
        returns.to_csv(f"{folder}/returns.csv")
        weights.to_csv(f"{folder}/weights.csv", index_label="portfolio")
        packed = subprocess.check_output(["git", "archive", commit, "tailjax"], cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(packed)) as archive:
            archive.extractall(f"{folder}/old", filter="data")
        subprocess.run(
            [sys.executable, "-m", "compileall", "-q", f"{folder}/old", ROOT / "tailjax"]
        )
        for name in names or [*WHOLE, *JOBS]:
            old, new = (seconds(name, source, folder) for source in (f"{folder}/old", ROOT))
            for state in old:
                times = f"{new[state]:.2f} s, from {old[state]:.2f}"
                print(f"{name}, {state}: {times}: {old[state] / new[state]:.2f} times", flush=True)
            if name == "first":
                peer = min(run(["-c", PEER], ROOT, folder, folder)[0] for _ in range(2))
                print(f"first, arch and SciPy: {peer:.2f} s", flush=True)
    return True
