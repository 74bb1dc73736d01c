"""What holds for every static method."""

import numpy as np
import pytest
from scipy import integrate, stats

from tailjax import (
    InputError,
    Status,
    TailjaxWarning,
    acer,
    auto,
    estimate,
    gpd,
    hill,
    historical,
    ppd,
    reduced_bias,
)
from tailjax.verbs.estimates.estimators import ESTIMATORS
from tests.twins import padded

TAILS = [gpd, hill, reduced_bias, ppd, acer, auto]
every = pytest.mark.parametrize("method", [*TAILS, historical], ids=lambda m: m.__name__)
every_tail = pytest.mark.parametrize("method", TAILS, ids=lambda m: m.__name__)


def summary(fit, p=0.005):
    return np.array([fit.value_at_risk(p), fit.expected_shortfall(p), *fit.interval(p)])


@every
def test_the_unit_scales_the_result_and_gaps_do_nothing(rng, method):
    losses = rng.standard_t(3, 2000)
    fit = method.fit(padded(losses, 2500))
    for unit in (1e-4, 1e6):
        other = method.fit(unit * np.roll(padded(losses, 2500), 77))
        np.testing.assert_allclose(summary(other), unit * summary(fit), rtol=1e-8)
        assert (other.k, other.n, other.status) == (fit.k, 2000, 0)


@every
@pytest.mark.parametrize(
    ("losses", "status"),
    [
        ([], Status.TOO_FEW_OBSERVATIONS),
        ([1, 2, 3], Status.TOO_FEW_OBSERVATIONS),
        ([0.0] * 900, Status.CONSTANT),
        (np.diff(1.001 ** np.arange(900)) / 1.001 ** np.arange(899), Status.CONSTANT),
        ([*range(900), np.inf], Status.NOT_FINITE),
    ],
)
def test_a_series_that_cannot_be_fitted_gets_a_status_and_nan(method, losses, status):
    fit = method.fit(padded(losses, 2500))
    assert Status(int(fit.status)) == status
    assert np.isnan(summary(fit, 0.4)).all()


@every
def test_shapes_and_probabilities_that_make_no_sense(rng, method):
    with pytest.raises(InputError, match="vmap"):
        method.fit(np.ones((3, 100)))
    assert np.isnan(summary(method.fit(rng.standard_t(3, 2500)), 99.0)).all()


@pytest.mark.filterwarnings("ignore::tailjax.TailjaxWarning")
@pytest.mark.parametrize("method", sorted(ESTIMATORS.keys() - {"gev", "gumbel"}))
def test_the_interval_covers(rng, method):
    table = estimate(rng.standard_t(4, (2500, 256)), 0.002, method)
    truth = stats.t.isf(0.002, 4)
    assert np.mean((table["VaR_low"] <= truth) & (truth <= table["VaR_high"])) >= 0.92
    shortfall = stats.t(4).expect(lb=truth, conditional=True)
    assert np.mean((table["ES_low"] <= shortfall) & (shortfall <= table["ES_high"])) >= 0.92
    assert np.median(table["ES_high"] / table["ES_low"]) < 2.2
    assert np.median(table["VaR_high"] / table["VaR_low"]) < 2.2
    assert (table["status"] == "ok").mean() >= 0.98


@every_tail
def test_shortfall_and_survival_agree_with_the_quantile(rng, method):
    fit = method.fit(rng.standard_t(3, 2500))
    depth = np.linspace(0, 45, 500)
    var = fit.value_at_risk(0.005 * np.exp(-depth))
    integral = integrate.simpson(var * np.exp(-depth), x=depth)
    assert fit.expected_shortfall(0.005) == pytest.approx(integral, rel=1e-6)
    assert fit.survival(var[20]) == pytest.approx(0.005 * np.exp(-depth[20]), rel=1e-9)


@every_tail
def test_awkward_samples_get_a_right_answer_or_a_status(rng, method):
    for _ in range(5):
        t = rng.standard_t(4, 2500)
        for losses, truth in (
            (np.where(rng.random(2500) < 0.8, 0, t), stats.t.isf(0.025, 4)),
            (np.round(t * 2) / 2, stats.t.isf(0.005, 4)),
            (rng.normal(size=2500), stats.norm.isf(0.005)),
            (padded(t[:30], 2500), np.nan),
            (-np.abs(t) - 1, -1 - stats.t.isf(0.4975, 4)),
        ):
            fit = method.fit(losses)
            assert fit.status != 0 or fit.value_at_risk(0.005) == pytest.approx(truth, rel=0.3)


def test_a_light_tail_is_noticed_and_the_default_stays_sensible(rng):
    with pytest.warns(TailjaxWarning, match="light_tail"):
        table = estimate(rng.normal(size=(2500, 64)), 0.002, ["auto", "hill"])
    default, power = table[::2], table[1::2]
    assert default["heavy_tail"].mean() < 0.3
    assert (default["status"] == "ok").all()
    assert default["VaR"].mean() == pytest.approx(stats.norm.isf(0.002), rel=0.03)
    assert (power["status"] == "light_tail").equals(~power["heavy_tail"])


@every_tail
def test_below_the_threshold_the_sample_speaks(rng, method):
    losses = rng.standard_t(3, 2500)
    fit, empirical = method.fit(losses), historical.fit(losses)
    assert fit.value_at_risk(0.45) == empirical.value_at_risk(0.45)
    assert fit.expected_shortfall(0.45) == pytest.approx(
        float(empirical.expected_shortfall(0.45)), rel=0.05
    )
    p = np.geomspace(1e-5, 0.49, 500)
    var, shortfall = fit.value_at_risk(p), fit.expected_shortfall(p)
    assert (np.diff(var) <= 0).all()
    assert (np.diff(shortfall) <= 0).all()
    assert (shortfall >= var).all()


@every_tail
def test_a_tail_of_few_values_or_of_another_kind_is_not_ok(rng, method):
    assert method.fit(rng.integers(1, 4, 2500).astype(float)).status == Status.TIED.value
    pegged = 1e-6 * rng.normal(size=2500)
    pegged[:40] = rng.uniform(0.05, 0.1, 40)
    assert method.fit(pegged).status != 0


@every_tail
@pytest.mark.parametrize("breaks", [2, 4])
def test_a_fit_under_which_the_largest_losses_could_not_happen_is_not_ok(rng, method, breaks):
    pegged = 1e-3 * rng.standard_t(4, 2500)
    assert method.fit(pegged).status == 0
    pegged[:breaks] = rng.uniform(10, 20, breaks)
    assert method.fit(pegged).status == Status.POOR_FIT.value


def test_the_default_beats_the_usual_gpd_and_finds_the_index(rng):
    table = estimate(rng.standard_t(4, (2500, 256)), 1 / 5000, ["auto", "gpd"])
    errors = np.log(table["VaR"] / stats.t.isf(1 / 5000, 4)) ** 2
    assert (errors[::2].mean() / errors[1::2].mean()) ** 0.5 < 0.78
    assert table["evi"][::2].mean() == pytest.approx(0.25, abs=0.04)
