"""How often each static method is confidently wrong, on 26 laws that all have a finite ES.

A result is bad if it is ok, and has an infinite ES or is off over twofold outside its interval.

python -m examples.studies.ordinary_laws [SAMPLES [METHOD ...]]
"""

import sys
import warnings
from functools import cache

import numpy as np
import pandas as pd
from scipy import stats

import tailjax
from examples.studies.clustered_coverage import garch
from examples.studies.static_accuracy import METHODS

SIZES, PS = (60, 250, 1000, 2500), (0.01, 0.001)


def student(rng, shape):
    return rng.standard_t(4, shape) / 2**0.5


def on_some_days(share, law):
    return lambda rng, shape: np.where(rng.random(shape) < share, law(rng, shape), 0)


def credit(share):
    jumps = on_some_days(share, lambda rng, shape: rng.exponential(size=shape))
    return lambda rng, shape: jumps(rng, shape) + rng.normal(-0.02, 0.05, shape)


def vasicek(rng, shape):
    """A loan book's default rate, with a mean of 1% and a correlation of 0.3, less its carry."""
    return stats.norm.cdf(rng.normal(-2.326, 0.3**0.5, shape) / 0.7**0.5) - 0.015


def mixture(share, scale):
    return lambda rng, shape: rng.normal(0, np.where(rng.random(shape) < share, scale, 1))


def capped(share):
    return lambda rng, shape: rng.pareto(1.5, shape).clip(max=stats.lomax.isf(share, 1.5))


def with_outlier(size):
    def draw(rng, shape):
        losses = student(rng, shape)
        losses[rng.integers(shape[0], size=shape[1]), range(shape[1])] = size
        return losses

    return draw


def short_put(rng, shape):
    return (student(rng, shape) - 1).clip(0) + rng.normal(-0.07, 0.01, shape)


LAWS = {
    "t(4)": student,
    "normal": lambda rng, shape: rng.normal(size=shape),
    **{f"credit, {100 * x:g}% jumps": credit(x) for x in (0.005, 0.02, 0.05)},
    "Vasicek less carry": vasicek,
    "tick 0.25": lambda rng, shape: np.rint(4 * student(rng, shape)) / 4,
    "tick 1": lambda rng, shape: np.rint(student(rng, shape)),
    "70% zeros": on_some_days(0.3, student),
    "90% zeros": on_some_days(0.1, student),
    "97% zeros, lognormal": on_some_days(0.03, lambda rng, shape: rng.lognormal(size=shape)),
    "5% at 5 times": mixture(0.05, 5),
    "10% at 10 times": mixture(0.1, 10),
    "uniform": lambda rng, shape: rng.uniform(size=shape),
    "beta(0.5, 5)": lambda rng, shape: rng.beta(0.5, 5, shape),
    "capped at 98%": capped(0.02),
    "capped at 99.5%": capped(0.005),
    **{f"outlier of {x}": with_outlier(x) for x in (20, 100)},
    **{f"drift {x:g}": lambda rng, shape, x=x: student(rng, shape) - x for x in (0.5, 1, 1.5)},
    "normal, drift 1": lambda rng, shape: rng.normal(-1, 1, shape),
    "short put": short_put,
    "lognormal(1.5)": lambda rng, shape: rng.lognormal(0, 1.5, shape),
    "GARCH": garch(0.08, 0.9),
}


@cache
def truth(law):
    """The VaR at each of `PS`, from 2 million draws. An outlier is no part of its law."""
    draw = student if law.startswith("outlier") else LAWS[law]
    levels = np.quantile(draw(np.random.default_rng(0), (2000, 1000)), 1 - np.array(PS))
    return dict(zip(PS, levels, strict=True))


def judged(law, n, samples, methods, rng, ps=PS):
    """`estimate`'s table, with the columns ratio, ok and bad."""
    losses = np.full((max(SIZES), samples), np.nan)
    losses[:n] = LAWS[law](rng, (n, samples))
    with warnings.catch_warnings(action="ignore", category=tailjax.TailjaxWarning):
        table = tailjax.estimate(losses, ps, methods, kind="losses")
    true = table["p"].map(truth(law))
    ratio, ok = table["VaR"] / true, table["status"] == "ok"
    wrong = ~ratio.between(0.5, 2) & ~true.between(table["VaR_low"], table["VaR_high"])
    return table.assign(law=law, ratio=ratio, ok=ok, bad=ok & (wrong | np.isinf(table["ES"])))


def report(table):
    cells = table.groupby(["method", "n", "p", "law"])[["bad", "ok"]].mean()
    for method, part in cells.groupby("method"):
        worst = part["bad"].droplevel(0).nlargest(4)
        print(f"\n{method}: the worst cells\n{worst.round(3).to_string()}")
    print("\nshare ok\n", cells["ok"].groupby(["method", "n", "p"]).mean().unstack([1, 2]).round(3))


if __name__ == "__main__":
    samples, rng = int(sys.argv[1]) if sys.argv[1:] else 256, np.random.default_rng(15)
    methods = sys.argv[2:] or METHODS
    report(pd.concat(judged(law, n, samples, methods, rng) for law in LAWS for n in SIZES))
