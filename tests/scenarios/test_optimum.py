"""The solver behind `optimize`, on scenarios of its own, with and without the exact Hessian."""

from importlib import import_module

import numpy as np
import pytest
from scipy import optimize, special

from tailjax.numerics.status import Status
from tailjax.scenarios import optimum

verb = import_module("tailjax.verbs.funds.optimize")
ASSETS, SCENARIOS, P = 60, 1024, 0.05
EQUAL = np.full(ASSETS, 1 / ASSETS)
ROWS = np.array([np.ones(ASSETS), np.arange(ASSETS) < 10], float)


@pytest.fixture
def losses(rng):
    market = rng.standard_t(5, SCENARIOS) * rng.uniform(0.5, 1.5, (ASSETS, 1))
    return 0.01 * (market + rng.standard_t(5, (ASSETS, SCENARIOS)))


def problem(least=0.0, most=np.inf, in_group=-np.inf, cost=0.0):
    """The weights add up to 1, and the first ten to at least `in_group`."""
    ends = np.append(least + 0 * EQUAL, [1, in_group]), np.append(most + 0 * EQUAL, [1, np.inf])
    fields = np.zeros(SCENARIOS), ROWS, *ends, EQUAL, cost + 0 * EQUAL
    return optimum.Problem(*(x[None] for x in fields))


def solved(losses, wanted, exact):
    weights, status = verb._least(losses, wanted, P, exact)
    return np.asarray(weights[0]), Status(int(status[0]))


def least_by_slsqp(losses, width, most, in_group, cost):
    """The least rounded ES plus cost, over what is bought, what is sold, and α."""

    def weights(z):
        return EQUAL + z[:ASSETS] - z[ASSETS:-1]

    def objective(z):
        excess = (weights(z) @ losses - z[-1]) / width
        value = z[-1] + width * np.logaddexp(0, excess).mean() / P + cost * z[:-1].sum()
        slopes = special.expit(excess) / (P * SCENARIOS)
        gradient = np.concatenate([cost + losses @ slopes, cost - losses @ slopes])
        return 100 * value, 100 * np.append(gradient, 1 - slopes.sum())

    rows = np.hstack([ROWS, -ROWS, np.zeros((2, 1))])
    best = optimize.minimize(
        objective,
        np.append(np.zeros(2 * ASSETS), 0.02),
        jac=True,
        method="SLSQP",
        bounds=[(0, most - EQUAL[0])] * ASSETS + [(0, EQUAL[0])] * ASSETS + [(None, None)],
        constraints=[
            optimize.LinearConstraint(rows[:1], 0, 0),
            optimize.LinearConstraint(rows[1:], in_group - 10 / ASSETS),
        ],
        options={"ftol": 1e-12, "maxiter": 500},
    )
    assert best.success
    return weights(best.x)


@pytest.mark.parametrize("exact", [True, False])
def test_bounds_a_group_and_costs_give_the_weights_of_another_solver(losses, exact):
    limits = {"most": 0.06, "in_group": 0.3, "cost": 0.002}
    weights, status = solved(losses, problem(**limits), exact)
    width = 0.004 * ASSETS * np.std(weights @ losses)
    assert status == Status.OK
    np.testing.assert_allclose(weights, least_by_slsqp(losses, width, **limits), atol=3e-4)
    np.testing.assert_allclose(ROWS @ weights, [1, 0.3], atol=1e-8)


@pytest.mark.parametrize("exact", [True, False])
@pytest.mark.parametrize(
    ("limits", "status"),
    [
        ({"most": 1 / ASSETS}, Status.OK),
        ({"most": 0.9999 / ASSETS}, Status.INFEASIBLE),
        ({"most": 0.05, "in_group": 0.5}, Status.OK),
        ({"most": 0.05, "in_group": 0.5001}, Status.INFEASIBLE),
        ({"least": 0.02, "most": 0.01}, Status.INFEASIBLE),
    ],
)
def test_infeasible_begins_just_where_the_limits_cant_be_met(losses, exact, limits, status):
    assert solved(losses, problem(**limits), exact)[1] == status


@pytest.mark.parametrize("exact", [True, False])
@pytest.mark.parametrize("least", [0, -np.inf])
def test_riskless_assets_take_all_the_weight(losses, exact, least):
    losses -= losses.mean(axis=1, keepdims=True)
    losses[:2] = 0
    weights, status = solved(losses, problem(least), exact)
    assert status == Status.OK
    assert weights[:2].sum() == pytest.approx(1, abs=1e-5)


def test_a_search_that_does_not_converge_is_done_again_exactly(losses, monkeypatch):
    wanted, least = problem(), verb._least

    def giving_up(unit_losses, problems, p, exact):
        weights, status = least(unit_losses, problems, p, exact)
        return (weights, status) if exact else (0 * weights, 0 * status + int(Status.NOT_CONVERGED))

    expected = solved(losses, wanted, exact=True)[0]
    monkeypatch.setattr(optimum, "FEW", 59)
    monkeypatch.setattr(verb, "_least", giving_up)
    weights, _, status = verb._solved((losses, P), wanted)
    assert status.tolist() == [Status.OK]
    np.testing.assert_allclose(weights[0], expected, atol=1e-7)
