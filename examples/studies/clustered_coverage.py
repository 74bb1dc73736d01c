"""How often the default's 95% interval covers when losses cluster, with and without the bootstrap.

python -m examples.studies.clustered_coverage [SAMPLES]
"""

import sys
import warnings

import numpy as np
from scipy import stats

import tailjax
from tests.tail_twins import max_autoregressive
from tests.twins import garch

DAYS, PS = 2500, [0.01, 0.001]

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    samples, rng = int(sys.argv[1]) if sys.argv[1:] else 200, np.random.default_rng(3)
    long_run = -garch(rng, 10_500, 2000)[0][500:]
    cases = {
        "independent t(4)": (rng.standard_t(4, (DAYS, samples)), stats.t.isf(PS, 4)),
        "GJR-GARCH": (long_run[:DAYS, :samples], np.quantile(long_run, 1 - np.array(PS))),
        "extremal index 0.2": (
            max_autoregressive(rng, DAYS, samples, 0.2),
            stats.invweibull.isf(PS, 2),
        ),
    }
    for name, (losses, truth) in cases.items():
        for resamples in (None, 128):
            table = tailjax.estimate(losses, PS, kind="losses", bootstrap=resamples)
            low, high = (table[x].to_numpy().reshape(-1, len(PS)) for x in ("VaR_low", "VaR_high"))
            covered = np.mean((low <= truth) & (truth <= high), axis=0)
            print(f"{name}, bootstrap={resamples}: {dict(zip(PS, covered.tolist(), strict=True))}")
