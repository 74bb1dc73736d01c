"""Values, losses and compounding, against sums that are worked out by hand."""

import jax.numpy as jnp
import numpy as np
import pytest

from tailjax import valuation
from tailjax.valuation import compounding
from tailjax.valuation.pricers import stock
from tailjax.valuation.revaluation import Group, Term


def term(scale, place):
    return Term(jnp.array([scale]), jnp.array([place]))


@pytest.fixture
def instruments():
    """A share at 40 and a future of 50 on it, both at 0.8 to the unit, and a 2-year zero at 5%."""
    groups = (
        Group(stock, False, term(1.0, 0), {}, term(1.0, 1)),
        Group(stock, True, term(50.0, 0), {}, term(1.0, 1)),
        Group(
            valuation.bond,
            False,
            term(1.0, 2),
            {"coupon": term(0.0, -1), "maturity": term(2.0, -1)},
            term(1.0, -1),
        ),
    )
    return valuation.Instruments(
        groups, jnp.array([40, 0.8, 0.05]), jnp.array([False, False, True])
    )


def test_values_are_in_the_base_currency_and_a_futures_is_nothing(instruments):
    np.testing.assert_allclose(valuation.values(instruments), [32, 0, 1.05**-2])


def test_prices_move_by_ratios_and_yields_by_differences(instruments):
    lost = valuation.losses(instruments, np.eye(3), [[-0.1, 0.25, 0.01], [0, np.nan, 0]])
    np.testing.assert_allclose(lost[:, 0], [32 - 36, 50 * 4, 1.05**-2 - 1.06**-2])
    assert np.isnan(lost[:, 1]).all()


def test_moves_compound_but_those_of_yields_add_up(instruments):
    moves = valuation.compound(instruments, [[0.1, 0.5, 0.01], [0.2, -0.5, 0.02], [0, 0, 0]], 2)
    np.testing.assert_allclose(moves, [[0.32, -0.25, 0.03], [0.2, -0.5, 0.02]])


def test_the_capital_of_long_short_and_balanced_positions():
    found = compounding.capital_of(np.array([300, -300, 100, 1e-11]), np.full(4, 300.0))
    np.testing.assert_allclose(found, [300, -300, 900, np.inf])
