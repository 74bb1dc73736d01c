"""How often the checks of the data warn of the reference panel, and how often they find a fault.

Each fault is put into each series that gave no warning. The last 2,500 days were looked at while
the rules were written, and the 2,500 before them were not.
"""

from collections import Counter

import numpy as np

from examples.training.panel import prices
from tailjax._diagnostics import collected, muted
from tailjax.verbs.inputs import book_for

DAYS = 2500


def codes(series, kind="prices"):
    with muted(), collected() as told:
        book_for(series, kind=kind)
    return {x.code for x in told if x.level == "warning"}


def faults(series, rng):
    """The code that each should get, and the data."""
    returns, later = series.pct_change().dropna(), np.arange(len(series)) > rng.integers(60, 400)
    yield "split", series / np.where(later, 2, 1), "prices"
    yield "filled_gaps", returns.mask(rng.random(len(returns)) < 0.15, 0), "returns"
    yield "filled_start", returns.mask(~later[1:], 0), "returns"
    if (series.index.day_of_week < 5).all():
        yield "filled_weekends", series.asfreq("D").ffill(), "prices"


def main():
    panel = [frame[name].dropna() for frame in prices().values() for name in frame]
    rng = np.random.default_rng(0)
    for title, days in (("last", slice(-DAYS, None)), ("earlier", slice(-2 * DAYS, -DAYS))):
        some = [x[days] for x in panel if len(x[days]) >= 500]
        told = [codes(x) for x in some]
        counts = dict(Counter(code for x in told for code in x))
        print(f"{title} {DAYS:,} days: {sum(map(bool, told))} of {len(some)} warned of: {counts}")
        found = {}
        for series in (x for x, said in zip(some, told, strict=True) if not said):
            for code, data, kind in faults(series, rng):
                found.setdefault(code, []).append(code in codes(data, kind))
        print("  found:", ", ".join(f"{code} {np.mean(x):.1%}" for code, x in found.items()))


if __name__ == "__main__":
    main()
