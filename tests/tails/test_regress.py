"""The regressions of the GEV, the GPD and the PPD, against SciPy's maxima."""

from functools import cache

import jax
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import optimize, stats

from tailjax import InputError, Status, gev, gpd, plot, ppd
from tests.twins import exhaustive

YEARS = np.arange(1921.0, 2021)
CENTURIES = (YEARS - 2020) / 100


def most_likely(minus_log_likelihood, start):
    how = {"xatol": 1e-8, "fatol": 1e-10, "maxfev": 10_000}
    return optimize.minimize(minus_log_likelihood, start, method="Nelder-Mead", options=how)


def minus_gev(v, maxima):
    return -stats.genextreme.logpdf(maxima, -v[3], v[0] + v[1] * CENTURIES, np.exp(v[2])).sum()


@cache
def record():
    """Maxima in a large unit, their fit on calendar years, and SciPy's on centuries."""
    maxima = stats.genextreme.rvs(-0.15, 9000 + 400 * CENTURIES, 300, random_state=1)
    best = most_likely(lambda v: minus_gev(v, maxima), [9000, 400, np.log(300), 0.1])
    return maxima, gev.regress(maxima, location=YEARS), best


def test_the_gev_reaches_scipys_maximum_on_calendar_years():
    maxima, fit, best = record()
    assert (fit.status, fit.n, list(fit.params)) == (0, 100, ["location", "scale", "evi"])
    assert fit.log_likelihood == pytest.approx(-best.fun, abs=1e-7)
    to_years = np.diag([1, 0.01, 1, 1])
    to_years[0, 1] = -20.2
    np.testing.assert_allclose(np.concatenate([*fit.params.values()]), to_years @ best.x, rtol=1e-5)

    steps = np.diag([0.1, 0.1, 1e-3, 1e-3])

    def curvature(a, b):
        corners = [minus_gev(best.x + x, maxima) for x in (a + b, a - b, b - a, -a - b)]
        return np.dot(corners, [1, -1, -1, 1]) / (4 * a.sum() * b.sum())

    inverse = np.linalg.inv([[curvature(a, b) for a in steps] for b in steps])
    np.testing.assert_allclose(fit.covariance, to_years @ inverse @ to_years.T, rtol=2e-3)


def test_the_level_and_its_profile_interval_at_given_regressors():
    maxima, fit, best = record()
    at = fit.at(location=[2020, 2070])
    levels = stats.genextreme.isf(
        0.01, -best.x[3], best.x[0] + [0, best.x[1] / 2], np.exp(best.x[2])
    )
    np.testing.assert_allclose(at.return_level(100), levels, rtol=1e-6)
    for end in np.array(at.return_interval(100))[:, 0]:

        def with_level(v, end=end):
            scale = (end - v[0]) / stats.genextreme.isf(0.01, -v[2])
            return minus_gev([v[0], v[1], np.log(scale), v[2]], maxima)

        assert 2 * (most_likely(with_level, best.x[[0, 1, 3]]).fun - best.fun) == pytest.approx(
            stats.chi2.isf(0.05, 1), abs=1e-3
        )
    with pytest.raises(InputError, match="regressors for location, but got them for scale"):
        fit.at(scale=2020)
    with pytest.raises(InputError, match="a row for each of the 100"):
        gev.regress(maxima, location=YEARS[1:])


def test_the_plot_of_residuals():
    maxima, fit, best = record()
    law = stats.genextreme(-best.x[3], best.x[0] + best.x[1] * CENTURIES, np.exp(best.x[2]))
    dots = plot.residual_quantiles(fit, ax=Figure().subplots()).lines[0]
    np.testing.assert_allclose(dots.get_ydata(), -np.sort(law.logsf(maxima)), rtol=1e-5)
    assert np.corrcoef(*dots.get_data())[0, 1] > 0.97


@exhaustive
def test_the_plot_of_levels_and_the_p_value():
    maxima, fit, best = record()
    dots, median, level = plot.fitted_levels(fit, YEARS, 50, ax=Figure().subplots()).lines
    np.testing.assert_allclose(dots.get_ydata(), maxima)
    for line, p in (median, 0.5), (level, 0.02):
        location = best.x[0] + best.x[1] * (line.get_xdata() - 2020) / 100
        truth = stats.genextreme.isf(p, -best.x[3], location, np.exp(best.x[2]))
        np.testing.assert_allclose(line.get_ydata(), truth, rtol=1e-6)
    constant = most_likely(lambda v: minus_gev(np.insert(v, 1, 0), maxima), [8800, 6, 0.1])
    assert fit.p_value == pytest.approx(stats.chi2.sf(2 * (constant.fun - best.fun), 1), rel=1e-4)


def test_what_can_not_be_fitted_has_a_status():
    maxima, _, _ = record()
    cases = [
        (np.where(YEARS < 1925, maxima, np.nan), YEARS, Status.TOO_FEW_OBSERVATIONS),
        (np.where(YEARS == 1950, np.inf, maxima), YEARS, Status.NOT_FINITE),
        (0 * maxima, YEARS, Status.CONSTANT),
        (maxima, 0 * YEARS + 0.1, Status.CONSTANT),
        (3 * YEARS, YEARS, Status.CONSTANT),
        (YEARS % 2, YEARS, Status.TIED),
    ]
    for values, x, status in cases:
        fit = gev.regress(values, location=x)
        assert fit.status == status.value
        assert np.isnan(fit.params["location"]).all()
    short_tailed = stats.genextreme.rvs(1.5, size=100, random_state=0)
    assert gev.regress(short_tailed, location=YEARS).status == Status.AT_BOUND.value
    gaps = YEARS % 7 == 0
    no_value = gev.regress(np.where(gaps, np.nan, maxima), location=YEARS)
    no_regressor = gev.regress(maxima, location=np.where(gaps, np.nan, YEARS))
    assert int(no_value.n) == int(no_regressor.n) == 100 - gaps.sum()
    assert no_value.log_likelihood == no_regressor.log_likelihood


@exhaustive
def test_a_batch_of_gpds_has_scipys_maxima_and_a_refits_gradient(rng):
    batch = stats.genpareto.rvs(0.2, 0, np.exp(CENTURIES), size=(2, 100), random_state=rng)
    batch[1] = np.nan

    def level(excesses):
        fit = gpd.regress(excesses, scale=YEARS, evi=CENTURIES)
        return fit.at(scale=2020, evi=0).value_at_risk(0.01), fit.log_likelihood

    run = jax.jit(jax.vmap(jax.value_and_grad(level, has_aux=True)))
    (_, log_likelihoods), gradients = run(batch)

    def minus(v):
        evi, scale = v[2] + v[3] * CENTURIES, np.exp(v[0] + v[1] * CENTURIES)
        return -stats.genpareto.logpdf(batch[0], evi, 0, scale).sum()

    assert log_likelihoods[0] == pytest.approx(
        -most_likely(minus, [0.1, 1, 0.2, 0.1]).fun, abs=1e-6
    )
    move = 1e-4 * batch * rng.normal(size=100)
    up, down = (run(batch + x)[0][0][0] for x in (move, -move))
    assert gradients[0] @ move[0] == pytest.approx(float(up - down) / 2, rel=1e-3)
    assert not gradients[1].any()


@exhaustive
def test_the_ppd_reaches_scipys_maximum(rng):
    x = rng.uniform(size=500)
    ratios = rng.pareto(1 / (0.2 + 0.3 * x)) + 1

    def minus(v):
        alpha, c = 1 / (v[0] + v[1] * x), v[2]
        density = alpha * ((1 - c) * ratios**-alpha + 2 * c * ratios ** (-2 * alpha)) / ratios
        return -np.log(density).sum()

    fit, best = ppd.regress(ratios, evi=x), most_likely(minus, [0.2, 0.3, 0.05])
    assert (fit.status, fit.log_likelihood) == (0, pytest.approx(-best.fun, abs=1e-7))
    np.testing.assert_allclose(np.concatenate([*fit.params.values()]), best.x, atol=1e-5)
    assert ppd.regress(ratios - 0.5, evi=x).status == Status.NOT_POSITIVE.value


@exhaustive
def test_fremantles_sea_levels_as_in_coles(reference):
    if not (file := reference / "fremantle.csv").exists():
        pytest.skip("the reference data has no fremantle.csv")
    years, levels, soi = pd.read_csv(file).to_numpy().T
    fit = gev.regress(levels, location=np.column_stack([years, soi]))
    assert fit.log_likelihood == pytest.approx(53.9, abs=0.05)
    assert fit.params["location"][2] == pytest.approx(0.055, abs=1e-3)
