"""Block maxima, and peaks over a threshold with declustering."""

import numpy as np
import pytest
from scipy import integrate, optimize, signal, stats

from tailjax import InputError, Status, gev, gpd, gumbel
from tests.twins import padded

N, BLOCK = 2500, 50


def most_likely(minus_log_likelihood, start):
    how = {"method": "Nelder-Mead", "options": {"xatol": 1e-8, "fatol": 1e-10}}
    return optimize.minimize(minus_log_likelihood, start, **how)


@pytest.mark.parametrize("evi", [-0.3, 0.0, 0.7])
def test_the_gev_and_gumbel_fits_are_scipys(rng, evi):
    losses = stats.genpareto.rvs(evi, size=N, random_state=rng)
    maxima, fit = losses.reshape(-1, BLOCK).max(axis=1), gev.fit(losses, BLOCK)
    start = {"loc": np.median(maxima), "scale": stats.iqr(maxima)}
    best = stats.genextreme(*stats.genextreme.fit(maxima, -evi / 2, **start))
    assert fit.status == 0
    assert (-fit.evi, fit.location, fit.scale) == pytest.approx(best.args, abs=2e-3)
    assert fit.return_level(20 * BLOCK) == pytest.approx(best.isf(1 / 20), rel=1e-3)
    assert np.isnan(fit.return_level(BLOCK))
    plain = gumbel.fit(losses, BLOCK)
    assert (plain.location, plain.scale) == pytest.approx(stats.gumbel_r.fit(maxima), rel=1e-6)
    if evi >= 0:
        assert plain.status == (Status.POOR_FIT.value if evi else 0)


def test_the_interval_is_the_profile_likelihoods(rng):
    fit = gev.fit(rng.standard_t(6, N), BLOCK)
    maxima, start = np.asarray(fit.maxima[:BLOCK]), [-float(fit.evi), float(fit.scale)]
    best = stats.genextreme.nnlf((start[0], float(fit.location), start[1]), maxima)
    for end in map(float, fit.return_interval(100 * BLOCK)):

        def with_level(x, end=end):
            return stats.genextreme.nnlf(
                (x[0], end - x[1] * stats.genextreme.isf(0.01, x[0]), x[1]), maxima
            )

        guess = min(([x, start[1]] for x in np.linspace(-0.9, 0.5, 29)), key=with_level)
        assert 2 * (most_likely(with_level, guess).fun - best) == pytest.approx(3.84, abs=0.15)


def test_the_shortfall_is_the_mean_of_the_quantiles(rng):
    fit, depth = gev.fit(rng.standard_t(3, N), BLOCK), np.linspace(0, 45, 500)
    var = fit.value_at_risk(0.005 * np.exp(-depth))
    assert fit.expected_shortfall(0.005) == pytest.approx(
        integrate.simpson(var / np.exp(depth), x=depth), rel=1e-6
    )
    assert fit.survival(var[20]) == pytest.approx(0.005 * np.exp(-depth[20]))


def test_gaps_do_not_lower_block_maxima_and_a_short_blocks_storm_counts(rng):
    losses = np.where(rng.random((40, N)) < 0.4, np.nan, rng.gumbel(size=(40, N)))
    assert np.mean([gumbel.fit(x, BLOCK).location for x in losses]) == pytest.approx(
        np.log(BLOCK), abs=0.08
    )
    calm = padded(rng.gumbel(size=20 * BLOCK + 1), N)
    stormy = np.where(np.arange(N) == 20 * BLOCK, 12, calm)
    assert gumbel.fit(stormy, BLOCK).scale > 1.1 * gumbel.fit(calm, BLOCK).scale
    assert gev.fit(padded(calm[: 8 * BLOCK], N), BLOCK).status == Status.TOO_FEW_OBSERVATIONS.value


def test_declustering_fits_the_peaks_of_runs(rng):
    losses = np.exp(signal.lfilter([0.4], [1, -0.7], rng.normal(size=N)))
    losses[rng.random(N) < 0.05] = np.nan
    days = np.flatnonzero(losses > 2)
    peaks = [losses[x].max() for x in np.split(days, np.flatnonzero(np.diff(days) > 3) + 1)]
    shape, _, scale = stats.genpareto.fit(peaks, floc=2)
    fit = gpd.fit(losses, threshold=2.0, run=3)
    assert (fit.status, fit.k) == (0, len(days))
    assert fit.extremal_index == pytest.approx(len(peaks) / len(days))
    level = stats.genpareto.isf(int(fit.n) / 5000 / len(peaks), shape, 2, scale)
    low, high = fit.return_interval(5000)
    assert low < fit.return_level(5000) == pytest.approx(level, rel=1e-3)
    assert level < high < 3 * level
    with pytest.raises(InputError, match="number of rows"):
        gpd.fit(losses, run="2 days")
