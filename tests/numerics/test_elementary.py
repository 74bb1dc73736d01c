import jax
import numpy as np

from tailjax.numerics.compiler.elementary import exp, log, log1p_of_fraction


def test_log_equals_numpys_over_all_floats_and_near_one(rng):
    near = rng.choice([-1, 1], 5000) * 10 ** rng.uniform(-16, -0.2, 5000)
    roots = np.sqrt(2) ** np.arange(-6, 7)
    x = np.concatenate(
        [10 ** rng.uniform(-307, 308, 5000), 1 + near, roots, np.nextafter(roots, 0)]
    )
    np.testing.assert_allclose(jax.jit(log)(x), np.log(x), rtol=1e-15, atol=0)


def test_edges_and_derivatives():
    x = np.array([0.0, -0.0, np.inf, -1, -np.inf, np.nan])
    np.testing.assert_array_equal(jax.jit(log)(x), [-np.inf, -np.inf, np.inf, *[np.nan] * 3])
    assert (jax.grad(log)(4.0), jax.hessian(log)(4.0)) == (1 / 4, -1 / 16)


def test_log1p_of_a_fraction_is_numpys():
    x = np.concatenate([np.linspace(0, 1, 1001), np.geomspace(1e-300, 1, 1001)])
    np.testing.assert_allclose(jax.jit(log1p_of_fraction)(x), np.log1p(x), rtol=1e-15, atol=0)


def test_exp_equals_numpys_and_has_its_edges_and_derivatives(rng):
    halfway = (np.arange(-40, 40) + 0.5) * np.log(2)
    x = np.concatenate([rng.uniform(-708, 709, 5000), rng.normal(size=5000), halfway, [0]])
    np.testing.assert_allclose(jax.jit(exp)(x), np.exp(x), rtol=1e-15, atol=0)
    x = np.array([-np.inf, -800, 0, 800, np.inf, np.nan])
    np.testing.assert_array_equal(jax.jit(exp)(x), [0, 0, 1, np.inf, np.inf, np.nan])
    assert jax.grad(exp)(2.0) == jax.hessian(exp)(2.0) == exp(np.float64(2))
