import jax
import jax.numpy as jnp
import numpy as np
import pytest

from tailjax.scenarios.reversion import variance_ratios


@pytest.mark.parametrize("days", [2, 10, 40])
@pytest.mark.parametrize("echo", [-0.9, -0.5, 0.6])
def test_a_moving_average_has_its_closed_form(rng, echo, days):
    news = rng.standard_normal((100_001, 1))
    moves = news[1:] + echo * news[:-1]
    expected = 1 + 2 * (1 - 1 / days) * echo / (1 + echo**2)
    assert variance_ratios(moves, days) == pytest.approx(expected, rel=0.06)


@pytest.mark.parametrize(("rows", "days"), [(1024, 10), (1024, 60), (60, 10), (30, 20)])
def test_a_random_walk_is_seldom_taken_for_anything_else(rng, rows, days):
    moves = rng.standard_t(5, (1024, 1000))
    moves[:-rows] = np.nan
    ratios = variance_ratios(moves, days)
    assert np.mean(ratios == 1) > 0.9
    assert np.mean(ratios < 0.5) < 0.01


@pytest.mark.parametrize("days", [10, 50, 60])
def test_no_moves_or_too_few_give_a_random_walk_and_a_finite_gradient(rng, days):
    moves = np.column_stack([np.zeros(50), np.full(50, np.nan), rng.standard_normal(50)])
    np.testing.assert_array_equal(variance_ratios(moves, days), 1)
    gradient = jax.grad(lambda x: variance_ratios(x, days).sum())(jnp.asarray(moves))
    assert np.isfinite(gradient).all()
