import re
import sys

import jax
import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

from tailjax import InputError, caviar, gumbel, kernel, plot, reduced_bias
from tailjax.report.plots.subjects import fitted, padded
from tests import tail_twins as twins


@pytest.fixture(scope="module")
def losses(stocks):
    return -stocks["KO"].to_numpy()


@pytest.fixture
def ax():
    return Figure().subplots()


def lines(ax):
    return {line.get_label(): line.get_data() for line in ax.lines}


def band(ax, across):
    """The edges of the first band, at ascending values of the coordinate `across`."""
    points = pd.DataFrame(ax.collections[0].get_paths()[0].vertices)
    return points.groupby(across)[1 - across].agg(["min", "max"])


def hill_by_hand(losses, ks):
    logs = np.log(np.sort(losses[losses > 0])[::-1])
    return np.array([logs[:k].mean() - logs[k] for k in ks]), np.exp(logs[ks])


def test_index_path_is_hills_with_the_ppds_stable_region(losses, ax):
    assert plot.index_path(losses, ax=ax) is ax
    (ks, solid), (_, dotted) = ax.lines[0].get_data(), ax.lines[1].get_data()
    assert_allclose(dotted, hill_by_hand(losses, ks)[0])
    # Hill's fit to nearly all positive losses is poor, and must not be drawn as sound.
    assert np.isnan(solid[-1])
    assert_array_equal(solid[ks < 100], dotted[ks < 100])
    fit = fitted("ppd", padded(losses))
    region = np.asarray(fit.ks)[int(fit.region.start) : int(fit.region.stop)]
    shaded = ax.patches[0].get_bbox()
    assert (shaded.x0, shaded.x1) == (region[0], region[-1])
    assert_allclose(lines(ax)[f"ppd: {fit.evi:.3g}"][1], fit.evi)
    assert_allclose(lines(ax)["ppd at each k"], [fit.ks, fit.path])


def test_var_path_is_weissmans_in_float64(losses, ax):
    with jax.enable_x64(False):
        ks, var = plot.var_path(losses, 0.001, "hill", ax=ax).lines[1].get_data()
    evi, threshold = hill_by_hand(losses, ks)
    assert_allclose(var, threshold * (ks / 2.5) ** evi, rtol=1e-10)


def test_rho_path_is_the_estimator_for_that_tau(losses, ax):
    ks, rho = lines(plot.rho_path(losses, ax=ax))["τ = 1"]
    logs = np.log(np.sort(losses)[::-1][:1001])
    a, b, c = (np.mean((logs[:-1] - logs[-1]) ** j) / f for j, f in ((1, 1), (2, 2), (3, 6)))
    ratio = (a - b**0.5) / (b**0.5 - c ** (1 / 3))
    assert_allclose(rho[ks == 1000], -abs(3 * (ratio - 1) / (ratio - 3)))


def test_var_path_draws_eq_1_14_beside_eq_1_16(losses, ax):
    drawn = lines(plot.var_path(losses, 0.001, "reduced_bias", ax=ax))
    ks, var = drawn["reduced_bias, Eq. 1.14"]
    fit = reduced_bias.fit(losses, ks[50], equation="1.14")
    assert var[50] == pytest.approx(float(fit.value_at_risk(0.001)), rel=1e-10)
    assert var[50] != pytest.approx(drawn["reduced_bias"][1][50], rel=1e-3)


def test_beta_path_is_eq_2_3_at_the_rho_of_the_fit(losses, ax):
    ks, beta = plot.beta_path(losses, 0, ax=ax).lines[0].get_data()
    positive = losses[losses > 0]
    rho = twins.rho(positive, int(positive.size**0.999), 0)
    assert_allclose(beta[ks == 800], twins.beta(positive, 800, rho))


def test_alpha_path_and_sigma_curve_follow_their_definitions(losses, ax):
    positive = losses[losses > 0]

    def gamma(k, alpha):
        hill = twins.moment(positive, k, 1)
        return twins.moment(positive, k, alpha) / special.gamma(alpha + 1) / hill ** (alpha - 1)

    ks, path = lines(plot.alpha_path(losses, [1, 2.5], ax=ax))["α = 2.5"]
    assert_allclose(path, [gamma(k, 2.5) for k in ks])
    curve, dip = plot.sigma_curve(losses, ax=Figure().subplots()).lines
    ks = np.floor(np.linspace(0.5, 0.9, 21) * positive.size + 0.5001).astype(int)
    for alpha, sigma in curve.get_xydata()[::19]:
        path = np.array([gamma(k, alpha) for k in ks])
        assert sigma == pytest.approx(np.sum((path - np.median(path)) ** 2))
    rho = twins.gomes_martins(positive, np.arange(2, 15, 0.02), 25)[0]
    assert twins.rho_of_alpha(dip.get_xdata()[0]) == pytest.approx(rho, rel=0.1)


def test_mean_excess_is_the_mean_of_the_excesses_even_with_ties(losses, ax):
    rounded = losses.round(3)
    levels, means = lines(plot.mean_excess(rounded, ax=ax))["observed"]
    excesses = [rounded[rounded > level] - level for level in levels]
    assert_allclose(means, [x.mean() for x in excesses])
    assert_allclose(band(ax, 0)["max"][::-1] - means, [1.959964 * stats.sem(x) for x in excesses])


def test_quantile_quantile_sets_each_loss_against_its_quantile(losses, ax):
    fit = fitted("hill", padded(losses))
    expected, observed = lines(plot.quantile_quantile(fit, ax=ax))["fit"]
    ranks = np.array([np.sum(losses >= x) for x in observed])
    assert (ranks[0], ranks[-1]) == (1, int(fit.k))
    assert_allclose(expected, fit.value_at_risk(ranks / 2501))
    tenth = band(ax, 0).loc[expected[ranks == 10][0]]
    assert_allclose(tenth, fit.value_at_risk(stats.beta.ppf([0.975, 0.025], 10, 2491)), rtol=2e-3)


def test_fitted_tail_lies_over_the_data_on_log_axes(losses, ax):
    fit = fitted("hill", padded(losses))
    with jax.enable_x64(False):
        drawn = lines(plot.fitted_tail(fit, label="hill", confidence=0.9, ax=ax))
    assert ax.get_xscale() == ax.get_yscale() == "log"
    x, chance = drawn["observed"]
    assert_allclose(chance, [np.sum(losses >= value) / 2501 for value in x])
    x, chance = drawn["hill"]
    assert_allclose(chance, int(fit.k) / 2500 * (x / float(fit.threshold)) ** (-1 / float(fit.evi)))
    edges = band(ax, 1)
    assert_allclose(edges.T, fit.interval(edges.index.to_numpy(), 0.9))


def test_return_levels_are_the_var_at_one_over_the_period(losses, ax):
    fit = fitted("hill", padded(losses))
    drawn = lines(plot.return_levels(fit, 5000, ax=ax))
    periods, levels = drawn["fit"]
    assert periods[-1] == 5000
    assert_allclose(levels, fit.value_at_risk(1 / periods))
    assert_allclose([x[0] for x in drawn["observed"]], [2501, losses.max()])


def test_acer_shows_both_orders_and_counts_a_cluster_once(losses, ax):
    twice = np.repeat(losses[:1250], 2)
    fit = fitted("acer", padded(twice))
    drawn = lines(plot.acer_functions(fit, ax=ax))
    levels, rates = drawn["order 1, observed"]
    assert_allclose(rates, [np.mean(twice > level) for level in levels])
    assert_allclose(band(ax, 0)["max"].iloc[0], rates[0] + 1.959964 * np.sqrt(rates[0] / 2500))
    assert_allclose(drawn[f"order {fit.order}, observed"][1], fit.cluster_rates.rates)
    x, curve = ax.lines[2].get_data()
    assert_allclose(curve, 1 / fit.return_period(x))
    periods, levels = plot.return_levels(fit, ax=Figure().subplots()).lines[1].get_data()
    assert_allclose(fit.return_period(levels[-1]), periods[-1])


def test_forecasts_align_by_label_and_mark_only_losses_above_the_var(ax):
    days = pd.date_range("2020-01-01", periods=6, tz="Asia/Tokyo")
    returns = pd.Series([-0.5, -0.03, 0.04, -0.02, np.nan, -0.05], days)
    var = pd.Series(0.02, days[1:])
    drawn = lines(plot.forecasts(returns, var, 2 * var, ax=ax))
    assert_array_equal(drawn["hits: 2 in 4"][0], days[[1, 5]].tz_localize(None))
    assert_array_equal(drawn["hits: 2 in 4"][1], [0.03, 0.05])
    assert_array_equal([drawn["VaR"][1], drawn["ES"][1]], [[0.02] * 5, [0.04] * 5])


def test_news_impact_is_the_caviar_step(losses, ax):
    fit = caviar.fit(padded(losses), 0.01)
    y, var = lines(plot.news_impact(fit, ax=ax))["fit"]
    b, usual = np.asarray(fit.params), float(fit._mean_var)
    assert_allclose(var, b[0] + b[1] * usual + b[2] * y.clip(0) + b[3] * (-y).clip(0))
    assert_allclose(y[[0, -1]], [-2 * usual, 2 * usual])


def test_news_impact_of_a_kernel_fit_stays_where_it_is_estimated(losses, ax):
    fit = kernel.fit(losses, 0.01)
    y, var = lines(plot.news_impact(fit, ax=ax))["fit"]
    assert_allclose(y[[0, -1]], [fit.low[0], fit.high[0]])
    assert_allclose(var, fit.news_impact(y))


def test_a_doubtful_fit_is_named_so(rng, ax):
    fit = fitted("hill", padded(rng.uniform(size=2500)))
    assert "fit (light_tail)" in lines(plot.fitted_tail(fit, ax=ax))


@pytest.mark.parametrize("value", [np.nan, 0.0, 1.0, -1.0])
def test_a_series_with_no_tail_gives_a_plot_that_says_so(value):
    series = np.full(2500, value)
    hill, acer = (fitted(method, padded(series)) for method in ("hill", "acer"))
    subjects = {plot.fitted_tail: hill, plot.return_levels: hill, plot.acer_functions: acer}
    of_losses = plot.index_path, plot.rho_path, plot.beta_path, plot.alpha_path, plot.sigma_curve
    subjects |= dict.fromkeys([*of_losses, plot.mean_excess], series)
    for draw, subject in (subjects | {plot.quantile_quantile: hill}).items():
        ax = draw(subject, ax=Figure().subplots())
        ax.figure.draw_without_rendering()
        assert re.match("no |too few", ax.texts[0].get_text())


def test_new_axes_change_no_setting(losses):
    import matplotlib.pyplot as plt

    plt.switch_backend("agg")
    before = dict(mpl.rcParams)
    ax = plot.rho_path(losses)
    assert ax.figure is plt.gcf()
    assert dict(mpl.rcParams) == before
    plt.close(ax.figure)


def test_bad_input_names_the_cure(losses, ax):
    fit = fitted("hill", padded(losses))
    batch = jax.tree.map(lambda x: np.stack([x, x]), fit)
    for call, cure in [
        (lambda: plot.index_path(np.ones((50, 2))), "Pick one column"),
        (lambda: plot.index_path(losses, "acer"), "Choose one of"),
        (lambda: plot.var_path(losses, 0.99), "write p=0.01"),
        (lambda: plot.alpha_path(losses, 0), "must be positive"),
        (lambda: plot.fitted_tail(losses), "such as gpd.fit"),
        (lambda: plot.fitted_tail(batch), "batch of 2"),
        (lambda: plot.acer_functions(fit), "acer.fit.*got hill.Fit"),
        (lambda: plot.fitted_tail(fit, ax=ax.figure), "one matplotlib Axes"),
        (lambda: plot.forecasts(-losses, -np.abs(losses)), "change its sign"),
    ]:
        with pytest.raises(InputError, match=cure):
            call()


def test_without_matplotlib_one_line_says_what_to_install(losses, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(InputError, match=r"^[^\n]*pip install matplotlib[^\n]*$"):
        plot.index_path(losses)


def test_acers_orders_and_a_block_fits_years(losses, ax):
    twice = np.repeat(losses[:1250], 2)
    drawn = lines(plot.acer_orders(twice, (1, 2), ax=ax))
    levels, rates = drawn["order 1"]
    assert_allclose(rates, [np.mean(twice > level) for level in levels])
    assert np.nanmean(drawn["order 2"][1] / rates) == pytest.approx(0.5, abs=0.06)
    fit = gumbel.fit(losses, 50)
    drawn = lines(plot.return_levels(fit, 100, rows_per_year=50, ax=Figure().subplots()))
    assert_allclose([x[0] for x in drawn["observed"]], [51, losses.max()])
    assert drawn["fit"][1][-1] == pytest.approx(float(fit.return_level(5000)))
