"""What the searches of `ppd` and `acer` work out the quick way, against the plain way."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import special

from tailjax.numerics.samples.order import Sample
from tailjax.numerics.solvers.problem import by_autodiff
from tailjax.tails.acer import curve
from tailjax.tails.hill.log_moments import Logs
from tailjax.tails.ppd import likelihood, second_order
from tests import tail_twins as twins


def agree(quick, plain, points, data):
    quick, plain = jax.jit(quick), jax.jit(plain)
    for params in points:
        for ours, theirs in zip(quick(params, data), plain(params, data), strict=True):
            np.testing.assert_allclose(ours, theirs, rtol=1e-8, atol=1e-10)


def test_the_ppd_likelihood_has_autodiffs_derivatives():
    rng = np.random.default_rng(0)
    logs = np.log(np.sort(rng.pareto(2, 200))[::-1])
    constants = logs[80], np.mean(logs[:80] - logs[80]), -0.7
    agree(
        likelihood._in_closed_form,
        likelihood._objective,
        rng.uniform([-1, 0], [1, 1], (20, 2)),
        (logs, np.int32(80), constants),
    )


def test_acers_search_has_the_derivatives_of_a_plain_regression():
    rng = np.random.default_rng(0)
    heights, weights = np.linspace(0, 3, 30), rng.uniform(1, 50, 30)
    data = curve._Data(heights, rng.normal(-1 - heights, 0.1), weights, 2.0)

    @by_autodiff
    def plain(params, data):
        log_a, b, c = curve._natural(params)
        x = jax.nn.softplus(log_a + c * jnp.log(heights - b))
        x, y = (v - jnp.sum(weights * v) / weights.sum() for v in (x, data.log_rates))
        gamma = -jnp.sum(weights * x * y) / jnp.sum(weights * x * x)
        centre, stiffness = curve._prior(False, params)
        penalty = data.penalty * jnp.sum(stiffness * (params - centre) ** 2)
        return jnp.sum(weights * (y + gamma * x) ** 2) + penalty

    agree(curve._objective, plain, rng.uniform([-6, -3.8, -2], [6, 2, 1.5], (20, 3)), data)


@pytest.mark.parametrize("outlier", [1, 1e6])
def test_the_table_from_half_powers_is_the_exact_one(outlier):
    x = np.sort(np.random.default_rng(0).pareto(2, 1000))
    x[-1] *= outlier
    ks, alphas = np.array([100, 500, 900], np.int32), np.array(second_order._ALPHAS)
    exact = [
        [twins.moment(x, k, a) / twins.moment(x, k, 1) ** (a - 1) for a in alphas] for k in ks
    ] / special.gamma(alphas + 1)
    np.testing.assert_allclose(table(x, ks), exact, rtol=1e-3)


@jax.jit
def table(x, ks):
    return second_order._grid_table(Logs.of(Sample.of(jnp.asarray(x))), ks)
