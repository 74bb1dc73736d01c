"""`gev.regress` on 10,000 records with a trend, against a loop of SciPy on the same likelihood."""

import jax
import numpy as np
from scipy import optimize, stats

from examples.benchmarks.common import once, report, warm
from tailjax import gev

YEARS, RECORDS, FOR_SCIPY = np.arange(1961.0, 2021), 10_000, 50
CENTURIES = (YEARS - YEARS.mean()) / 100


def peer_fit(maxima):
    """The greatest log-likelihood that SciPy finds, from a start at least squares."""

    def minus(v):
        return -stats.genextreme.logpdf(maxima, v[3], v[0] + v[1] * CENTURIES, np.exp(v[2])).sum()

    slope, mean = np.polyfit(CENTURIES, maxima, 1)
    scale = 0.78 * np.std(maxima - slope * CENTURIES)
    start = mean - 0.58 * scale, slope, np.log(scale), -0.05
    return -optimize.minimize(minus, start, method="Nelder-Mead").fun


def main():
    maxima = stats.genextreme.rvs(
        -0.1, 10 + 2 * CENTURIES, size=(RECORDS, len(YEARS)), random_state=0
    )
    with jax.enable_x64(True):
        fit_all = jax.jit(jax.vmap(lambda x: gev.regress(x, location=YEARS)))
        fits, ours = warm(lambda: jax.block_until_ready(fit_all(maxima)), RECORDS)
    greatest, peer = once(lambda: [peer_fit(x) for x in maxima[:FOR_SCIPY]], FOR_SCIPY)
    ratio = report("regress", ours, peer)
    least = np.min(np.asarray(fits.log_likelihood)[:FOR_SCIPY] - greatest)
    share = np.mean(np.asarray(fits.status) == 0)
    print(f"  our log-likelihood less SciPy's: at least {least:.1e}; {share:.2%} ok")
    return ratio >= 100 and least > -1e-8
