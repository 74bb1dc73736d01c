"""Outside regressors, news impact and gradients."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

from tailjax import InputError, caviar
from tests import twins

N, P = 2892, 0.05
LINEAR = caviar.Model(
    lambda b, var, day: b[0] + b[1] * day.x[0] + b[2] * day.x[1], lambda var, _: [(var, 0, 0)]
)


def test_regressors_bear_on_the_next_day_and_are_carried_over_gaps(rng):
    x = rng.uniform(0, 2, (N, 2))
    losses = (1 + 2 * np.roll(x[:, 0], 1)) * rng.normal(size=N)
    given = x.copy()
    given[:3, 0] = given[100, 1] = np.nan
    x[100, 1] = x[99, 1]
    fit = caviar.fit(losses, P, LINEAR, regressors=given)
    assert (fit.status, fit.n) == (0, N - 3)
    errors = fit.standard_errors(losses, regressors=given)
    assert (np.abs(fit.params - stats.norm.isf(P) * np.array([1, 2, 0])) < 3 * errors).all()
    assert (errors < 0.3).all()
    expected = fit.params[0] + x @ fit.params[1:]
    np.testing.assert_allclose(fit.forecast(losses, given)[4:], expected[3:-1], rtol=1e-12)
    np.testing.assert_allclose(fit.news_impact([0, 1], x=x[-1]), expected[-1], rtol=1e-12)
    with pytest.raises(InputError, match="made with 2 regressors, but 0"):
        fit.forecast(losses)


def test_regressors_that_are_missing_or_unused_are_named():
    with pytest.raises(InputError, match=r"0 regressors in day\.x"):
        caviar.fit(np.ones(9), P, LINEAR)
    with pytest.raises(InputError, match="built-in models use no regressors"):
        caviar.fit(np.ones(9), P, regressors=np.ones(9))


def test_news_impact_is_one_step_from_the_mean_var(rng):
    losses = -twins.garch(rng, N)[0]
    fit = caviar.fit(losses, P)
    usual = twins.caviar_path("asymmetric_slope", fit.params, losses, P)[:-1].mean()
    expected = [twins.STEPS["asymmetric_slope"](fit.params, usual, y) for y in (-3, 0, 2)]
    np.testing.assert_allclose(fit.news_impact([-3, 0, 2]), expected, rtol=1e-10)


def test_contributions_are_near_the_truth_in_forward_and_reverse_mode(rng):
    """For elliptical losses an asset's share of the VaR is its share of the variance."""
    covariance = np.array([[1, 0.5, 0], [0.5, 4, -1], [0, -1, 2]])
    weights = np.array([0.5, 0.3, 0.2])
    truth = weights * (covariance @ weights) / (weights @ covariance @ weights)

    @partial(jax.jit, compiler_options=twins.QUICK_TO_COMPILE)
    def shares(assets):
        def var(weights):
            return caviar.fit(assets @ weights, P, "symmetric_absolute")._mean_var

        value, sensitivities = jax.linearize(var, jnp.asarray(weights))
        backward = jax.linear_transpose(sensitivities, weights)(jnp.ones(()))[0]
        return weights * jax.vmap(sensitivities)(jnp.eye(3)) / value, weights * backward / value

    errors = []
    for _ in range(12):
        assets = rng.multivariate_normal(np.zeros(3), covariance, N)
        forward, backward = shares(assets * twins.garch(rng, N)[1][:, None])
        np.testing.assert_allclose(forward, backward, rtol=1e-8)
        errors.append(forward - truth)
    # One day's losses, which is what the exact minimum's derivative rests on, would give about 0.2.
    assert np.sqrt(np.mean(np.square(errors))) < 0.03


def test_before_any_day_the_forecast_is_the_first_var(rng):
    fit = caviar.fit(rng.standard_t(4, N), P)
    assert fit.forecast([]).shape == (0,)
    assert fit.forecast_next([]) == fit.initial
