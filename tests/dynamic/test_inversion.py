import jax
import numpy as np
import pytest

from tailjax.dynamic.kernel.inversion import Ladder


@pytest.mark.parametrize("bandwidth", [1e-6, 0.2, 50.0])
@pytest.mark.parametrize("shift", [0, 30, -30])
def test_running_sums_equal_the_plain_smoothing(rng, bandwidth, shift):
    losses, weights = shift + rng.standard_t(2, 400), rng.normal(1, 2, (400, 3)) / 400
    levels, masses, ours = smoothed(losses, weights, bandwidth)
    chances = np.clip(0.5 + (levels[None, :] - levels[:, None]) / (2 * bandwidth), 0, 1)
    np.testing.assert_allclose(ours, np.asarray(chances) @ masses, atol=1e-7)
    np.testing.assert_allclose(levels @ masses, losses @ weights, rtol=1e-9)


@pytest.mark.parametrize("outlier", [0, 1e7, -1e7])
def test_running_sums_keep_their_digits_in_float32(rng, outlier):
    losses = np.append(rng.standard_t(4, 999), outlier).astype(np.float32)
    weights = (rng.random((1000, 3)) / 500).astype(np.float32)
    levels, masses, ours = (np.array(x, float) for x in smoothed(losses, weights, np.float32(0.2)))
    chances = np.clip(0.5 + (levels[None, :] - levels[:, None]) / 0.4, 0, 1)
    np.testing.assert_allclose(ours, chances @ masses, rtol=1e-4, atol=1e-9)


def test_a_crossing_by_rounding_alone_leaves_the_gradient_finite(rng):
    losses = rng.normal(size=50).astype(np.float32)
    ladder = Ladder.of(losses, np.ones(50, bool), np.float32(0.2), "uniform")
    survival = np.linspace(1, -1, ladder.levels.size, dtype=np.float32).clip(0)[:, None]
    survival[-9:-7, 0] = 1e-25, -1e-25
    gradient = jax.grad(lambda x: ladder.invert(x, np.float32(0.1)).sum())(survival)
    assert np.isfinite(gradient).all()


@jax.jit
def smoothed(losses, weights, bandwidth):
    ladder = Ladder.of(losses, np.ones(losses.size, bool), bandwidth, "uniform")
    masses = ladder.masses(weights)
    return ladder.levels, masses, ladder.survival(masses)
