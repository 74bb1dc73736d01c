"""An earlier commit's time over today's, in one run: against COMMIT [JOB ...].

Each job runs in a new process. All but `example` use only what the first release had. The two
commits take turns, so that a change in the machine's speed falls on both.
"""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path
from statistics import median

import numpy as np

from examples.benchmarks.common import portfolios

ROOT = Path(__file__).parents[2]
NEW_PROCESSES, WARM_CALLS, LONGEST = 3, 5, 30  # no turn begins after so many warm seconds
MOST_CALLS, SHORTEST = 15, 4  # a quick job gets more turns, until they take so many seconds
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
import sys, time, numpy, pandas, tailjax
returns = pandas.read_csv("returns.csv", index_col=0, parse_dates=True)
rng = numpy.random.default_rng(0)
many = rng.dirichlet(numpy.full(20, 0.3), 10_000)
some = many[:1024]
{}
for _ in sys.stdin:
    began = time.perf_counter()
    {}
    print(time.perf_counter() - began, flush=True)
"""
COMPILE = """
import sys, time, jax, numpy, tailjax
fit = getattr(tailjax, sys.argv[1]).fit
one = (lambda x: fit(x, 0.01)) if sys.argv[1] in ("caviar", "kernel") else fit
jax.devices()
began = time.process_time()
jax.jit(jax.vmap(one)).lower(numpy.zeros((1024, 2500), numpy.float32)).compile()
print(time.process_time() - began)
"""
COMPILED = ("gpd", "ppd", "acer", "caviar", "kernel")
REPORT = "report returns.csv --kind returns --weights weights.csv -o report.html"
EXAMPLE = """report fund/prices.csv --positions fund/holdings.csv --currency EUR --fx fund/rates.csv
--yields fund/yields.csv --volatilities fund/volatilities.csv --limits fund/limits.csv
--scenarios fund/scenarios.csv -o report.html"""
WHOLE = {
    "example": ["-m", "tailjax", *EXAMPLE.split()],
    "first": ["-c", FIRST],
    "demo": ["-m", "tailjax", "demo"],
    "report": ["-m", "tailjax", *REPORT.split()],
}
MONTHLY = """
prices = (1 + returns / 100).cumprod()
index = pandas.MultiIndex.from_product([range(1000), prices.index[::21]])
shares = pandas.DataFrame(rng.dirichlet(numpy.ones(20), len(index)), index, prices.columns)
how = {"kind": "prices", "weights": shares, "over_time": True}
"""
JOBS = {
    "headline": (
        "",
        "tailjax.estimate(returns, weights=many); "
        "f = tailjax.forecast(returns, train=2000, weights=many); "
        "tailjax.backtest(returns, f.VaR, 0.01, f.ES, weights=many)",
    ),
    "tomorrow": ("", "tailjax.forecast(returns, weights=many)"),
    "traded": (
        MONTHLY,
        "f = tailjax.forecast(prices, train=250, **how); "
        "tailjax.backtest(prices, f.VaR, 0.01, f.ES, **how)",
    ),
    "ppd": ("x = rng.pareto(2, (1000, 1024))", "tailjax.estimate(x, method='ppd', kind='losses')"),
    **{
        name: ("", f"tailjax.estimate(returns, method={name!r}, weights=some)")
        for name in ("reduced_bias", "hill", "gpd", "acer", "historical")
    },
    **{
        name: ("", f"tailjax.forecast(returns, method={name!r}, train=2000, weights=some)")
        for name in ("ewma", "blend", "kernel", "caviar")
    },
}


def started(arguments, source, folder, cache):
    settings = {name: x for name, x in os.environ.items() if "CACHE" not in name}
    settings |= {"PYTHONPATH": str(source), "XDG_CACHE_HOME": cache}
    command, pipe = [sys.executable, "-W", "ignore", *arguments], subprocess.PIPE
    return subprocess.Popen(
        command, cwd=folder, env=settings, stdin=pipe, stdout=pipe, stderr=pipe, text=True
    )


def whole_process(*how):
    began, process = time.perf_counter(), started(*how)
    errors = process.communicate()[1]
    if process.returncode:
        raise RuntimeError(errors)
    return time.perf_counter() - began


def in_new_processes(name, sources, folder):
    """For an empty cache and a filled one, the seconds of each source on each turn."""
    times = {"empty cache": [], "filled cache": []}
    for _ in range(NEW_PROCESSES):
        with tempfile.TemporaryDirectory() as cache:
            for turns in times.values():
                turns.append(
                    [
                        whole_process(WHOLE[name], x, folder, f"{cache}/{i}")
                        for i, x in enumerate(sources)
                    ]
                )
        if name == "first":
            print(f"  arch and SciPy: {whole_process(['-c', PEER], ROOT, folder, folder):.2f} s")
        if name == "example":
            with tempfile.TemporaryDirectory() as cache:
                run = ["-m", "tailjax", "run", "today"], ROOT, folder, cache
                print(f"  tailjax run: {whole_process(*run):.2f} s, then {whole_process(*run):.2f}")
    return times


def compiling(_, sources, folder):
    """The CPU seconds to trace, lower and compile `jit(vmap(fit))`, each fit in a new process."""

    def seconds(name, source):
        printed, errors = started(["-c", COMPILE, name], source, folder, folder).communicate()
        return float(printed or errors)

    times = {
        name: [[seconds(name, x) for x in sources] for _ in range(NEW_PROCESSES)]
        for name in COMPILED
    }
    return times | {"in total": np.sum(list(times.values()), axis=0).tolist()}


def warm(job, sources, folder, openings=("", "")):
    """Each source has its own process, whose code begins with its opening."""

    def call(process):
        print(file=process.stdin, flush=True)
        return float(process.stdout.readline() or process.stderr.read())

    each = zip(sources, openings, strict=True)
    processes = [started(["-c", y + WARM.format(*job)], x, folder, folder) for x, y in each]
    turns = []
    while len(turns) <= WARM_CALLS and sum(map(sum, turns[1:])) < LONGEST:
        turns.append([call(x) for x in processes])
    while len(turns) <= MOST_CALLS and sum(map(sum, turns[1:])) < SHORTEST:
        turns.append([call(x) for x in processes])
    for process in processes:
        process.communicate()
    return {"first call": turns[:1], "warm": turns[1:]}


def gain(turns):
    """The median of the first's time over the second's."""
    return median(before / now for before, now in turns)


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
        for source, fund in (f"{folder}/old", "fund"), (ROOT, "today"):  # both can read the old one
            whole_process(["-m", "tailjax", "example", fund], source, folder, folder)
        for name in names or [*WHOLE, "compile", *JOBS]:
            measure = warm if name in JOBS else compiling if name == "compile" else in_new_processes
            job = JOBS.get(name, name)
            for state, turns in measure(job, (f"{folder}/old", ROOT), folder).items():
                old, new = map(median, zip(*turns, strict=True))
                ratio = gain(turns)
                print(
                    f"{name}, {state}: {new:.2f} s, from {old:.2f}: {ratio:.2f} times", flush=True
                )
    return True
