"""Berning (2014), Tables 2 to 7: 1,000 × the MSE of five estimators of the extreme value index.

python -m examples.papers.berning [SAMPLES [SIZE ...]]
"""

import sys
from functools import partial

import jax
import numpy as np
import pandas as pd

import tailjax
from tailjax import laws

LAWS = [
    law
    for evi in (0.25, 0.5, 1.0)
    for law in (
        laws.burr(evi, -2),
        laws.burr(evi, -0.5),
        laws.frechet(evi),
        laws.student(1 / evi, folded=True),
        laws.log_gamma(evi),
    )
]
ESTIMATORS = {
    "Hill": ("hill", {}),
    "Drees-Kaufmann": ("hill", {"rule": "drees_kaufmann"}),
    "gamma0": ("ppd", {"variant": "gamma0"}),
    "gamma3": ("ppd", {"variant": "gamma3"}),
    "gamma5": ("ppd", {}),
}
# The paper's overall means.
PRINTED = pd.DataFrame(
    [
        [54.884, 55.904, 34.397, 40.695, 34.282],
        [35.970, 36.105, 24.903, 27.932, 23.862],
        [22.164, 22.978, 16.327, 17.079, 14.207],
        [14.734, 16.323, 11.416, 11.542, 9.681],
        [10.740, 12.699, 8.407, 8.589, 6.926],
        [7.078, 8.987, 5.636, 5.459, 4.415],
    ],
    index=[100, 200, 500, 1000, 2000, 5000],
    columns=list(ESTIMATORS),
)


def mean_squared_errors(n, samples, estimators=tuple(ESTIMATORS)):
    """The mean over the 15 laws, times 1,000. Every estimate counts, whatever its status."""
    keys = jax.random.split(jax.random.key(n), len(LAWS))
    with jax.enable_x64(True):
        data = np.hstack(
            [law.sample(key, (n, samples)) for law, key in zip(LAWS, keys, strict=True)]
        )
    truth = np.repeat([law.evi for law in LAWS], samples)
    estimate = partial(tailjax.estimate, data, kind="losses")
    errors = {}
    for name in estimators:
        method, options = ESTIMATORS[name]
        evi = estimate(method=method, options=options)["evi"].to_numpy()
        errors[name] = 1000 * np.mean((evi - truth) ** 2)
    return pd.Series(errors)


if __name__ == "__main__":
    import warnings

    warnings.simplefilter("ignore", tailjax.TailjaxWarning)
    samples, *sizes = [int(x) for x in sys.argv[1:]] or [1000]
    print(
        f"{'n':>5}" + "".join(f"{name:>26}" for name in ESTIMATORS), "\n   ours / printed (ratio)"
    )
    for n in sizes or PRINTED.index:
        pairs = zip(mean_squared_errors(n, samples), PRINTED.loc[n], strict=True)
        cells = (f"{ours:.2f} / {theirs:.2f} ({ours / theirs:.2f})" for ours, theirs in pairs)
        print(f"{n:5}" + "".join(f"{cell:>26}" for cell in cells), flush=True)
