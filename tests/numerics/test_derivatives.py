"""Implicit derivatives of higher orders, inside loops, and on bounds that move."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from tailjax import acer, ppd
from tailjax.numerics.compiler.elementary import log
from tailjax.numerics.solvers.problem import Bounds, by_autodiff
from tailjax.numerics.solvers.roots import bisect
from tailjax.numerics.solvers.solver import at_minimum
from tests import twins


def cube_root(a):
    return bisect(lambda x: x**3 - a, jnp.zeros_like(a), jnp.full_like(a, 9))


def least(a):
    objective = by_autodiff(lambda x, a: x[0] ** 4 / 4 - a * x[0])
    found, ends = jax.lax.stop_gradient(jnp.cbrt(a))[None], jnp.full(1, jnp.inf)
    return at_minimum(objective, found, a, Bounds(-ends, ends))[0]


@pytest.mark.parametrize("root", [cube_root, least, lambda a: jnp.exp(log(a) / 3)])
def test_third_and_mixed_derivatives_inside_a_scan(root):
    def total(a, b):
        return jax.lax.map(lambda c: b * root(c * a), np.array([1.0, 8.0])).sum()  # 3 b ∛a

    def both(a, b):
        third = jax.jacfwd(jax.grad(jax.grad(total)))(a, b)
        return third, jax.grad(jax.grad(total, 1))(a, b)

    found = jax.jit(both, compiler_options=twins.QUICK_TO_COMPILE)(8.0, 1.0)
    np.testing.assert_allclose(found, [10 / 9 / 256, 1 / 4])


def test_the_hessian_of_the_ppd_quantile():
    def quantile(t):
        return ppd.quantile(0.1, *t)

    t, both = np.array([0.5, -1.0, 0.4]), jax.jit(jax.jacfwd(jax.value_and_grad(quantile)))
    differences = [(both(t + h)[0] - both(t - h)[0]) / 2e-6 for h in 1e-6 * np.eye(3)]
    np.testing.assert_allclose(both(t)[1], differences, rtol=1e-6)


@pytest.mark.parametrize("side", [1.0, -1.0])
def test_a_parameter_on_a_bound_moves_with_it_and_pulls_the_others(side):
    objective = by_autodiff(lambda x, _: x[0] ** 2 + (x[1] - 3 * x[0]) ** 2)

    def minimum(near):
        ends = jnp.sort(jnp.stack([near, side * jnp.inf]))
        box = Bounds(jnp.stack([ends[0], -jnp.inf]), jnp.stack([ends[1], jnp.inf]))
        return at_minimum(objective, side * jnp.array([1.0, 3.0]), (), box)

    np.testing.assert_allclose(jax.jit(jax.jacrev(minimum))(side), [1, 3])


@twins.exhaustive
def test_acer_follows_the_smallest_loss_when_b_rests_on_it():
    @jax.jit
    def both(x, move):
        def var(x):
            fit = acer.fit(x, order=1)
            return fit.value_at_risk(1e-4), fit.curve.b

        return jax.jvp(var, (x,), (move,), has_aux=True)

    losses = 1 + np.random.default_rng(0).pareto(3, (3, 1000))[1]
    move = losses * np.log(losses)
    _, slope, b = both(losses, move)
    up, down = (both(losses + h * move, move)[0] for h in (1e-6, -1e-6))
    np.testing.assert_allclose(b, losses.min(), atol=1e-6)
    np.testing.assert_allclose(slope, (up - down) / 2e-6, rtol=1e-5)
