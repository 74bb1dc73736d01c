import jax
import numpy as np
import pytest

from tailjax.numerics.samples.order import largest_first


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_it_sorts_as_numpy_does_with_nan_of_either_sign_last(rng, dtype):
    special = [np.nan, -np.nan, np.inf, -np.inf, 0.0, -0.0, 1e-30, -1e-30, 1.0, 1.0]
    values = rng.permutation(np.append(rng.standard_t(1, 90), special)).astype(dtype)
    np.testing.assert_array_equal(largest_first(values), -np.sort(-values))


def test_the_gradient_goes_to_the_day_of_each_rank():
    gradient = jax.grad(lambda x: largest_first(x)[1])(np.array([3.0, np.nan, 5, -1]))
    assert gradient.tolist() == [1, 0, 0, 0]
