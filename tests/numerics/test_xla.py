import jax
import jax.numpy as jnp
import numpy as np

from tailjax.numerics.compiler.xla import as_one_kernel


def test_a_kernel_may_share_a_constant_with_another_loop(rng):
    """XLA copies the constant for that loop, and aborts if the kernel then never reads the copy."""

    def both(values):
        zero = jnp.zeros(1)
        total = as_one_kernel(lambda: jax.lax.scan(lambda c, x: (c + x, None), zero, values)[0])
        return jax.lax.fori_loop(0, 9, lambda _, c: c + total, zero)

    values = rng.random((100, 1))
    np.testing.assert_allclose(jax.jit(both)(values), 9 * values.sum(), rtol=1e-13)
