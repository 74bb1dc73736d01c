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


@jax.jit
def smoothed(losses, weights, bandwidth):
    ladder = Ladder.of(losses, np.ones(losses.size, bool), bandwidth, "uniform")
    masses = ladder.masses(weights)
    return ladder.levels, masses, ladder.survival(masses)
