"""What a JAX program may count on, for every method of `estimate`."""

from functools import cache, partial
from importlib import import_module

import jax
import numpy as np
import pytest

from tailjax.verbs.estimates.estimators import ESTIMATORS
from tests.twins import exhaustive

P, N = 0.004, 2500
SLOW = ("gev", "gumbel")
every = pytest.mark.parametrize(
    "name", [pytest.param(x, marks=exhaustive if x in SLOW else ()) for x in ESTIMATORS]
)


def risk(name, losses):
    fit = import_module(f"tailjax.{name}").fit(losses)
    return fit.value_at_risk(P), fit.expected_shortfall(P), fit.status


@pytest.fixture
def batch(rng):
    losses = rng.standard_t(4, (4, N))
    losses[1, 2000:] = losses[1, ::50] = np.nan
    losses[2], losses[3] = 0.0, np.nan
    return losses


@cache
def with_gradient(name):
    def var_twice(losses):
        results = risk(name, losses)
        return results[0] + results[1], results

    return jax.jit(jax.vmap(jax.grad(var_twice, has_aux=True)))


@every
def test_jit_and_vmap_equal_a_plain_loop_and_do_not_retrace(name, batch, compilations):
    _, together = with_gradient(name)(batch)
    apart = [risk(name, losses) for losses in batch]
    np.testing.assert_allclose(np.transpose(together), apart, rtol=1e-8)
    of_heavy_tail = 8 if name == "gumbel" else 0  # a poor fit, which this sample shows
    assert together[2].tolist() == [0, of_heavy_tail, 2, 1]
    compilations.clear()
    with_gradient(name)(2 * batch), risk(name, 2 * batch[0])
    assert not compilations


@every
def test_float32_stays_float32_and_agrees(name, batch):
    single = jax.jit(partial(risk, name))(batch[1].astype(np.float32))
    assert single[0].dtype == single[1].dtype == np.float32
    np.testing.assert_allclose(single, risk(name, batch[1]), rtol=1e-3)


@every
def test_gradients_add_up_and_survive_padding_and_failed_neighbours(name, batch):
    sensitivities, (var, shortfall, _) = with_gradient(name)(batch)
    assert np.isfinite(sensitivities).all()
    assert not np.asarray(sensitivities)[np.isnan(batch)].any()
    np.testing.assert_allclose(
        np.nansum(sensitivities * batch, axis=1)[:2], (var + shortfall)[:2], 1e-6
    )


@every
def test_gradients_equal_finite_differences_of_the_refit(name, batch, rng):
    """The step is too small to change a rank."""
    move = 1e-7 * rng.normal(size=batch.shape) * np.abs(batch)
    sensitivities, _ = with_gradient(name)(batch)
    up, down = (np.sum(with_gradient(name)(batch + x)[1][:2], axis=0) for x in (move, -move))
    np.testing.assert_allclose(
        np.nansum(sensitivities * move, axis=1)[:2], (up - down)[:2] / 2, rtol=1e-4
    )


def test_forward_mode_equals_reverse_mode_even_at_a_bound(batch, rng):
    batch[1] = rng.beta(1, 0.5, N)
    move = rng.normal(size=N)
    sensitivities, (_, _, status) = with_gradient("gpd")(batch)
    forward = jax.jit(lambda x: jax.jvp(lambda x: sum(risk("gpd", x)[:2]), (x,), (move,))[1])
    assert status[1] == 4
    np.testing.assert_allclose([forward(x) for x in batch[:2]], sensitivities[:2] @ move, rtol=1e-8)
