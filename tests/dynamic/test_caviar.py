from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest
from scipy import optimize, stats

from tailjax import InputError, Status, caviar
from tailjax.dynamic.caviar.models import MODELS
from tests import twins

N, P = 2892, 0.01  # the size of Engle and Manganelli's sample, so that compiled fits are shared
every_model = pytest.mark.parametrize("model", twins.STEPS)


@pytest.fixture
def losses(rng):
    return -twins.garch(rng, N)[0]


@every_model
def test_forecasts_and_loss_equal_the_twins_across_gaps(rng, losses, model):
    losses[rng.random(N) < 0.05] = np.nan
    losses[:40] = losses[-7:] = np.nan
    fit = caviar.fit(losses, P, model)
    path = twins.caviar_path(model, fit.params, losses, P, 10 / float(fit._scale))
    assert (int(fit.status), int(fit.n)) == (0, np.isfinite(losses).sum())
    np.testing.assert_allclose(fit.forecast(losses), path[:-1], rtol=1e-10)
    assert fit.forecast_next(losses) == pytest.approx(path[-1], rel=1e-10)
    assert fit.loss == pytest.approx(twins.check_loss(losses, path[:-1], P), rel=1e-10)

    closed = caviar.fit(twins.padded(losses[~np.isnan(losses)], N), P, model)
    np.testing.assert_allclose(closed.params, fit.params, rtol=1e-6, atol=1e-10)


@every_model
def test_the_unit_changes_nothing_else(losses, model):
    fit = caviar.fit(losses, P, model)
    for unit in (1e-4, 0.01, 1e6):
        other = caviar.fit(unit * losses, P, model)
        assert other.status == fit.status
        np.testing.assert_allclose(other.forecast(unit * losses) / unit, fit.forecast(losses), 1e-7)


@pytest.mark.parametrize("model", ["symmetric_absolute", "asymmetric_slope", "adaptive"])
def test_a_simplex_from_our_fit_finds_next_to_nothing_better(losses, model):
    fit = caviar.fit(losses, P, model)

    def loss(params):
        path = twins.caviar_path(model, params, losses, P, 10 / float(fit._scale))
        return twins.check_loss(losses, path[:-1], P)

    polished = optimize.minimize(loss, fit.params, method="Nelder-Mead")
    assert fit.loss <= polished.fun * 1.0001


def test_the_true_var_and_shortfall_are_recovered(rng):
    returns, sigma = twins.garch(rng, N)
    fit, law = caviar.fit(-returns, 0.05, "ar_tgarch"), stats.t(6, scale=1.5**-0.5)
    var, shortfall = law.isf(0.05), law.expect(lb=law.isf(0.05), conditional=True)
    assert np.mean(np.abs(fit.forecast(-returns) / (sigma * var) - 1)) < 0.1
    assert np.mean(np.abs(fit.forecast_shortfall(-returns) / (sigma * shortfall) - 1)) < 0.1


@every_model
def test_a_forecast_uses_only_earlier_days_and_survives_a_wild_one(losses, model):
    fit = caviar.fit(losses, P, model)
    changed = losses.copy()
    changed[2000], changed[2100], changed[2200] = 30, np.inf, -1e300
    before, after = fit.forecast(losses), fit.forecast(changed)
    np.testing.assert_array_equal(before[:2001], after[:2001])
    assert after[2001] > before[2001]
    assert np.isfinite(after).all()


def test_a_wild_day_in_training_leaves_a_sound_fit(losses):
    clean = caviar.fit(losses, P)
    losses[-1] = -1e5  # no forecast that is scored can depend on it
    wild = caviar.fit(losses, P)
    assert wild.status == 0
    np.testing.assert_allclose(wild.forecast(losses), clean.forecast(losses), rtol=0.05)


@pytest.mark.parametrize(
    ("change", "status"),
    [
        (lambda x: x * np.nan, Status.TOO_FEW_OBSERVATIONS),
        (lambda x: twins.padded(x[:20], N), Status.TOO_FEW_OBSERVATIONS),
        (lambda x: twins.padded(x[:250], N), Status.TOO_FEW_LOSSES),
        (lambda x: x * 0 + 2, Status.CONSTANT),
        (lambda x: -np.abs(x), Status.TOO_FEW_LOSSES),
        (lambda x: np.append(x[1:], np.inf), Status.NOT_FINITE),
    ],
)
def test_statuses(losses, change, status):
    assert Status(int(caviar.fit(change(losses), P).status)) == status


def test_a_users_model_gets_the_same_fit_even_with_a_matrix_product(losses):
    def step(b, var, day):
        return jnp.stack(b) @ jnp.stack([jnp.ones_like(var), var, jnp.abs(day.y)])

    model = caviar.Model(step, MODELS["symmetric_absolute"].starts, persistence=1)
    batch = np.stack([losses, 2 * losses])
    fits = jax.vmap(lambda x: caviar.fit(x, P, model))(batch)
    built_in = caviar.fit(losses, P, "symmetric_absolute")
    np.testing.assert_allclose(fits.loss, [built_in.loss, 2 * built_in.loss], rtol=1e-5)
    np.testing.assert_allclose(fits.forecast(batch)[1], 2 * built_in.forecast(losses), rtol=0.01)


def test_an_explosive_model_stays_finite_and_says_so(losses):
    model = caviar.Model(lambda b, var, day: b[0] * var, lambda *_: [(3.0,)], bounds=[(2, 4)])
    fit = caviar.fit(losses, P, model)
    assert fit.status == Status.UNSTABLE.value
    assert np.isfinite(fit.forecast(losses)).all()


def test_a_binding_constraint_is_reported(losses):
    model = caviar.Model(lambda b, var, day: b[0], lambda var, _: [(var,)], bounds=[(0.1, 0.7)])
    fit = caviar.fit(losses, P, model)
    assert fit.status == Status.AT_BOUND.value
    assert fit.params[0] == pytest.approx(0.7)


@pytest.mark.parametrize(
    "optimizer", [optax.lbfgs(), optax.adam(optax.cosine_decay_schedule(0.02, 2000))]
)
def test_other_optimizers_reach_the_same_loss(losses, optimizer):
    fit = caviar.fit(losses, P, "symmetric_absolute", optimizer=optimizer)
    assert fit.status == 0
    assert fit.loss <= 1.0005 * caviar.fit(losses, P, "symmetric_absolute").loss


def test_standard_errors_follow_the_sandwich_formula(losses):
    fit = caviar.fit(losses, P, "indirect_garch")
    fit = replace(fit, params=jnp.round(fit.params, 3))

    def path(params):
        return twins.caviar_path("indirect_garch", params, losses, P)[:-1]

    b = np.asarray(fit.params)
    sensitivities = np.column_stack([(path(b + h) - path(b - h)) / 2e-6 for h in 1e-6 * np.eye(3)])
    distance = np.abs(losses - path(b))
    c = np.sort(distance)[39]
    d = np.linalg.inv(sensitivities[distance <= c].T @ sensitivities[distance <= c] / (2 * c * N))
    expected = np.sqrt(np.diag(P * (1 - P) * d @ (sensitivities.T @ sensitivities / N) @ d / N))
    np.testing.assert_allclose(fit.standard_errors(losses), expected, rtol=1e-5)


@every_model
def test_built_in_models_run_as_one_kernel(model):
    """A new JAX primitive in a step would otherwise cost a large factor in speed, unnoticed."""
    fits = jax.vmap(lambda x: caviar.fit(x, P, model))
    loops_over_days, over_series = 3, 5
    assert twins.one_kernel_loops(fits, np.ones((2, N))) == loops_over_days + over_series


def test_bad_models_are_named():
    with pytest.raises(InputError, match=r"unknown model 'garch'.*indirect_garch"):
        caviar.fit(np.ones(9), P, "garch")
    with pytest.raises(InputError, match="2 parameters"):
        caviar.fit(np.ones(9), P, caviar.Model(max, lambda *_: [(1,)], bounds=[(0, 1), (0, 1)]))
    with pytest.raises(InputError, match="steepness"):
        caviar.adaptive(-1)
