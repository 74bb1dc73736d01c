"""The GPD, the GEV and the PPD for given parameters."""

import jax
import numpy as np
import pytest
from scipy import integrate, stats

from tailjax import InputError, gev, gpd, ppd

EVIS = np.array([-1.5, -0.3, 0.0, 1e-9, 0.4])
CASES = [
    (gpd, (EVIS, 2.0), stats.genpareto(EVIS, scale=2)),
    (gev, (EVIS, 3.0, 2.0), stats.genextreme(-EVIS, 3, 2)),
]


@pytest.mark.parametrize(("ours", "params", "theirs"), CASES)
def test_the_functions_broadcast_and_are_scipys(ours, params, theirs):
    x = np.array([[-40.0], [-1.0], [0.5], [4.0], [30.0], [np.inf], [np.nan]])
    p = np.array([[1e-6], [0.01], [0.6], [0.999999]])
    with np.errstate(all="ignore"):
        densities = np.where(np.isinf(x), 0, theirs.pdf(x))
    np.testing.assert_allclose(jax.jit(ours.density)(x, *params), densities, rtol=1e-9)
    np.testing.assert_allclose(jax.jit(ours.survival)(x, *params), theirs.sf(x), rtol=1e-9)
    np.testing.assert_allclose(jax.jit(ours.quantile)(p, *params), theirs.isf(p), rtol=1e-8)
    means = integrate.quad_vec(lambda d: theirs.isf(p * np.exp(-d)) * np.exp(-d), 0, 60)[0]
    np.testing.assert_allclose(jax.jit(ours.expected_shortfall)(p, *params), means, rtol=1e-7)
    draws = jax.jit(ours.sample, static_argnums=1)(jax.random.key(0), (4000, 1), *params)
    chances = theirs.sf(draws)
    assert stats.kstest(chances.ravel(), "uniform").pvalue > 0.001
    assert np.abs(np.corrcoef(chances.T) - np.eye(len(EVIS))).max() < 0.06


@pytest.mark.parametrize(("ours", "params", "theirs"), CASES)
def test_chances_of_0_and_1_give_the_ends_of_the_support(ours, params, theirs):
    p = np.array([[0.0], [1.0], [-0.1], [1.1]])
    np.testing.assert_allclose(jax.jit(ours.quantile)(p, *params), theirs.isf(p), rtol=1e-12)
    at_0, at_1, *beyond = jax.jit(ours.expected_shortfall)(p, *params)
    np.testing.assert_allclose([at_0, at_1], [theirs.isf(0), theirs.mean()], rtol=1e-6)
    assert np.isnan(beyond).all()


def test_the_ppd_runs_from_1_to_infinity():
    p, evi = np.array([[0.0], [1.0]]), np.array([0.4, -0.4])
    pareto, no_such = stats.pareto(2.5), np.nan
    expected = [[pareto.isf(0), no_such], [pareto.isf(1), no_such]]
    np.testing.assert_allclose(ppd.quantile(p, evi, -1.0, 0.0), expected)
    expected = [[np.inf, no_such], [pareto.mean(), no_such]]
    np.testing.assert_allclose(ppd.expected_shortfall(p, evi, -1.0, 0.0), expected)


@pytest.mark.parametrize(("ours", "location"), [(gpd, ()), (gev, (3.0,))])
def test_parameters_at_and_beyond_their_limits(ours, location):
    evi, scale = np.array([1.0, 0.2, 0.2]), np.array([1.0, -1.0, 1.0])
    shortfall = jax.jit(ours.expected_shortfall)(np.array([0.1, 0.1, 2]), evi, *location, scale)
    np.testing.assert_array_equal(shortfall, [np.inf, np.nan, np.nan])
    slope = jax.jit(jax.grad(ours.expected_shortfall, 1))(0.01, 0.0, *location, 1.0)
    up, down = jax.jit(ours.expected_shortfall)(0.01, np.array([1e-5, -1e-5]), *location, 1.0)
    assert slope == pytest.approx(float(up - down) / 2e-5, rel=1e-6)
    with pytest.raises(InputError, match=r"evi \(3,\)"):
        ours.quantile(np.ones(2), evi, *location, 1.0)


def test_the_ppd_takes_parameters_for_each_row():
    evi, rho, c = np.array([0.2, 0.3]), np.array([-1.0, -0.5]), np.array([0.1, 0.2])
    z = np.asarray(jax.jit(ppd.quantile)(0.01, evi, rho, c))
    np.testing.assert_allclose((1 - c) * z ** (-1 / evi) + c * z ** ((rho - 1) / evi), 0.01)
    assert jax.eval_shape(ppd.expected_shortfall, 0.01, 0.2, rho, 0.1).shape == (2,)
    assert jax.eval_shape(lambda key: ppd.sample(key, (), evi, rho, c), jax.random.key(0)).size == 2
