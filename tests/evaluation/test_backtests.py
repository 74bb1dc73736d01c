import jax
import numpy as np
import pytest
from scipy import stats

from tailjax import InputError, backtests, caviar
from tailjax.evaluation.chi_squared import chi_squared
from tests import hit_twins, twins


@jax.jit
def run(losses, var, p):
    tests = backtests.kupiec, backtests.christoffersen, backtests.dynamic_quantile
    return [test(losses, var, p) for test in tests], backtests.traffic_light(losses, var, p)


def assert_equals_twins(losses, var, p):
    both = ~np.isnan(losses + var)
    hit = (losses > var)[both]
    coverage = twins.coverage_statistic(hit, p)
    expected = [
        (coverage, 1),
        (coverage + twins.independence_statistic(hit), 2),
        twins.dq_test(hit, var[both], p),
    ]
    for ours, (statistic, freedom) in zip(run(losses, var, p)[0], expected, strict=True):
        assert ours.statistic == pytest.approx(statistic, rel=1e-8, abs=1e-8)
        assert ours.degrees_of_freedom == freedom
        assert ours.p_value == pytest.approx(stats.chi2.sf(statistic, freedom), rel=1e-6)


def test_random_records_with_gaps(rng):
    for _ in range(100):
        var, losses = rng.uniform(1, 4, 500), rng.standard_t(5, 500)
        var[rng.random(500) < 0.1] = losses[rng.random(500) < 0.1] = np.nan
        assert_equals_twins(losses, var, rng.uniform(0.005, 0.1))


@pytest.mark.parametrize("constant_var", [False, True])
@pytest.mark.parametrize("n", [500, 100_000])
@pytest.mark.parametrize(
    "days", [[], [0], [2], [77], [-1], [-2], [77, 78], slice(None), slice(None, None, 100)], ids=str
)
def test_no_hits_one_hit_and_all_hits(rng, days, n, constant_var):
    var, losses = np.full(n, 0.1) if constant_var else rng.uniform(1, 2, n), np.zeros(n)
    losses[days] = 5
    assert_equals_twins(losses, var, 0.01)


@pytest.mark.parametrize(("hits", "zone"), [(0, 0), (4, 0), (5, 1), (9, 1), (10, 2), (250, 2)])
def test_basels_zones_for_250_days(hits, zone):
    losses = twins.padded(np.arange(250) < hits, 500)
    assert run(losses, np.full(500, 0.5), 0.01)[1] == zone


def test_too_few_days():
    assert run(twins.padded([0, 0, 0], 500), np.ones(500), 0.01)[1] == 0
    tests, zone = run(np.full(500, np.nan), np.ones(500), 0.01)
    assert zone == -1
    assert np.isnan([test.p_value for test in tests]).all()


def test_a_loss_equal_to_the_var_is_no_hit():
    losses = np.array([1.0, 2.0, 3.0, np.nan])
    np.testing.assert_array_equal(backtests.hits(losses, 2.0), [0, 0, 1, np.nan])
    assert caviar.check_loss(losses, 2.0, 0.1) == pytest.approx((0.1 + 0 + 0.9) / 3)
    assert np.isnan(caviar.check_loss(losses, np.nan, 0.1))


def test_chi_squared_p_values_are_scipys():
    x, freedom = np.meshgrid([0, 1e-6, 0.5, 3, 12, 80, 900, 1e7], np.arange(1, 10))
    ours = jax.jit(chi_squared, static_argnums=2)(x, freedom, 9).p_value
    np.testing.assert_allclose(ours, stats.chi2.sf(x, freedom), rtol=1e-11)


def test_the_dq_test_takes_regressors_and_drops_those_that_add_nothing(rng):
    losses, var, own = rng.normal(size=400), rng.uniform(1, 2, 400), rng.normal(size=(400, 2))
    own[rng.random(400) < 0.1, 0] = np.nan
    regressors = np.column_stack([1e6 + own[:, 0], 3 * var - 1, 1e-9 * own[:, 1], np.ones(400)])
    ours = backtests.dynamic_quantile(losses, var, 0.05, 2, regressors=regressors)
    kept = ~np.isnan(own[:, 0])
    statistic, freedom = hit_twins.dq((losses > var)[kept], [var[kept], *own[kept].T], 0.05, 1, 2)
    assert freedom == 6
    np.testing.assert_allclose(ours, (statistic, 6, stats.chi2.sf(statistic, 6)), rtol=1e-7)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x: backtests.kupiec(x, 2.0, 0.01, days=0), "days must be a plain whole number"),
        (lambda x: backtests.traffic_light(x, 2.0, 0.01, days=2.5), "days must be"),
        (lambda x: backtests.independence(x, 2.0, days=10), "p must be a plain number"),
        (lambda x: backtests.dynamic_quantile(x, 2.0, 0.01, regressors=x[1:]), "each of the 9"),
        (lambda x: backtests.model_confidence_set(x, jax.random.key(0)), "a column for each"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(InputError, match=message):
        call(np.ones(9))
