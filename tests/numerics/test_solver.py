import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest
from scipy import optimize

from tailjax import Status
from tailjax.dynamic.caviar.search import Round, race
from tailjax.numerics.solvers.linear import solve_positive
from tailjax.numerics.solvers.problem import Bounds, by_autodiff
from tailjax.numerics.solvers.solver import Stop, at_minimum, minimize

OPEN = Bounds(np.full(2, -np.inf), np.full(2, np.inf))
START = np.array([-1.2, 1.0])


@by_autodiff
def rosenbrock(x, a):
    """Least at (a, a²)."""
    return (a - x[0]) ** 2 + 10 * (x[1] - x[0] ** 2) ** 2


@pytest.mark.parametrize("optimizer", [None, optax.lbfgs(), optax.adam(0.02)])
def test_any_optimizer_finds_each_minimum_of_a_batch(optimizer):
    def solve(a):
        return minimize(rosenbrock, START, a, OPEN, Stop(20_000, 1e-14, 1e-14), optimizer)

    a = np.array([-1.0, 0.5, 1.5])
    solution = jax.jit(jax.vmap(solve))(a)
    np.testing.assert_allclose(solution.params, np.column_stack([a, a**2]), atol=1e-6)
    assert (solution.status == 0).all()
    assert len(set(solution.steps.tolist())) > 1  # each stopped by its own rule


def test_tiny_steps_are_not_convergence():
    solution = minimize(rosenbrock, START, 1.0, OPEN, Stop(50, 1e-9, 1e-6), optax.sgd(1e-14))
    assert (solution.status, solution.steps) == (Status.NOT_CONVERGED.value, 50)


def test_a_diverging_optimizer_leaves_the_best_point_and_a_status():
    solution = minimize(rosenbrock, START, 1.0, OPEN, Stop(500, 1e-9, 1e-6), optax.sgd(10.0))
    assert solution.status == Status.NOT_CONVERGED.value
    np.testing.assert_array_equal(solution.params, START)


def test_bounded_quadratics_agree_with_scipy(rng):
    objective = by_autodiff(lambda x, data: jnp.sum((data[0] @ x - data[1]) ** 2))
    box = Bounds(np.zeros(4), np.ones(4))
    solve = jax.jit(lambda d: minimize(objective, jnp.full(4, 0.5), d, box, Stop(99, 1e-16, 1e-9)))
    for _ in range(50):
        a, b = rng.normal(size=(6, 4)) + 2 * rng.normal(size=(6, 1)), rng.normal(size=6)
        solution = solve((a, b))
        expected = optimize.lsq_linear(a, b, (0, 1), method="bvls").x
        assert solution.status == 0
        np.testing.assert_allclose(solution.params, expected, atol=1e-7)


def test_a_race_finds_the_deeper_of_two_wells():
    wells = by_autodiff(lambda x, tilt: (x[0] ** 2 - 1) ** 2 + tilt * x[0])
    line = Bounds(np.array([-np.inf]), np.array([np.inf]))
    stop = Stop(50, 1e-16, 1e-9)
    winner = race(
        lambda start, tilt, stop: minimize(wells, start, tilt, line, stop),
        jnp.array([[2.0], [0.7], [-3.0]]),
        [Round(3, 0.5, stop), Round(1, 0.1, stop)],
    )
    assert winner.params[0] == pytest.approx(np.roots([4, 0, -4, 0.1]).min())


def test_the_minimum_moves_with_the_data():
    def solution(a):
        return at_minimum(rosenbrock, jnp.array([1.5, 2.25]), a, OPEN)

    np.testing.assert_allclose(jax.jacrev(solution)(1.5), [1, 3])
    np.testing.assert_allclose(jax.jacfwd(solution)(1.5), [1, 3])


def test_elimination_solves_and_always_points_downhill(rng):
    solve = jax.jit(solve_positive)
    for _ in range(50):
        root, vector, free = rng.normal(size=(5, 5)), rng.normal(size=5), rng.random(5) < 0.8
        matrix, expected = root @ root.T, np.zeros(5)
        expected[free] = np.linalg.solve(matrix[np.ix_(free, free)], vector[free])
        np.testing.assert_allclose(solve(matrix, vector, free), expected, rtol=1e-7)
        assert vector @ np.asarray(solve(root + root.T, vector, np.ones(5, bool))) > 0
