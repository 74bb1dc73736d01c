"""The solver's steps and its stopping rule, on a parabola."""

import jax.numpy as jnp
import pytest

from tailjax.numerics.solvers.newton import NEWTON
from tailjax.numerics.solvers.problem import Bounds, by_autodiff
from tailjax.numerics.solvers.solver import Stop, minimize


def open_box():
    return Bounds(jnp.array([-jnp.inf]), jnp.array([jnp.inf]))


def test_the_gap_is_how_far_the_value_is_above_the_minimum():
    parabola = by_autodiff(lambda x, _: 3 * (x[0] - 2) ** 2 + 5)
    first = minimize(parabola, jnp.zeros(1), (), open_box(), Stop(1, 0, 0))
    assert (first.value, first.gap) == pytest.approx((17, 12))


def test_after_a_failed_step_the_length_recovers_threefold_with_each_success():
    here, lengths = jnp.ones(1), []
    state, how = NEWTON.init(here), {"curvature": jnp.eye(1), "bounds": open_box()}
    for value in (0.5, jnp.nan, 0.4, 0.3, 0.2):
        step, state = NEWTON.update(here, state, here, value=jnp.array(value), **how)
        lengths.append(float(-step[0]))
    assert lengths == pytest.approx([1, 0.1, 0.3, 0.9, 1], rel=1e-3)
