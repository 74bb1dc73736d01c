"""What holds for every static method."""

import jax
import numpy as np
import pytest
from scipy import stats

from tailjax import InputError, Status, gpd, hill, historical
from tests.twins import padded

TAILS = [gpd, hill]
every = pytest.mark.parametrize("method", [*TAILS, historical], ids=lambda m: m.__name__)
every_tail = pytest.mark.parametrize("method", TAILS, ids=lambda m: m.__name__)


def summary(fit, p=0.005):
    return np.array([fit.value_at_risk(p), fit.expected_shortfall(p), *fit.interval(p)])


@every
def test_the_unit_scales_the_result_and_gaps_do_nothing(rng, method):
    losses = rng.standard_t(3, 2000)
    fit = method.fit(padded(losses, 2500))
    for unit in (1e-4, 1e6):
        other = method.fit(unit * rng.permutation(padded(losses, 2500)))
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


@every
def test_the_interval_covers_where_the_model_is_true(rng, method):
    low, high = jax.vmap(method.fit)(rng.pareto(3, (200, 2500)) + 1).interval(0.005)
    truth = stats.pareto.isf(0.005, 3)
    assert 0.9 <= np.mean((low <= truth) & (truth <= high)) <= 0.995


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
