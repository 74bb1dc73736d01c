import jax
import numpy as np
import pytest
import QuantLib as ql

from tailjax import valuation

TODAY = ql.Date(30, 9, 2026)


@pytest.mark.parametrize("kind", ["call", "put"])
def test_options_and_their_sensitivities_match_quantlib(kind, rng):
    ours = jax.jit(jax.value_and_grad(getattr(valuation, kind), (0, 3, 4)))
    for spot, years, volatility, rate in rng.uniform(
        [50, 0.01, 0.05, -0.01], [150, 5, 0.9, 0.08], (30, 4)
    ):
        payoff = ql.PlainVanillaPayoff(getattr(ql.Option, kind.title()), 100)
        growth = np.exp(rate * years)
        theirs = ql.BlackCalculator(payoff, spot * growth, volatility * years**0.5, 1 / growth)
        expected = theirs.value(), theirs.delta(spot), theirs.vega(years), theirs.rho(years)
        price, gradients = ours(spot, 100.0, years, volatility, rate)
        np.testing.assert_allclose([price, *gradients], expected, rtol=1e-9, atol=1e-11)


@pytest.mark.parametrize("frequency", [1, 2])
@pytest.mark.parametrize("level", [-0.004, 0.0, 1e-7, 0.035, 0.12])
def test_bonds_and_their_durations_match_quantlib(frequency, level):
    ql.Settings.instance().evaluationDate = TODAY
    end, days = ql.Date(15, 2, 2034), ql.Thirty360(ql.Thirty360.European)
    schedule = ql.MakeSchedule(ql.Date(15, 2, 2020), end, ql.Period(frequency), backwards=True)
    bond = ql.FixedRateBond(0, 100, schedule, [0.03], days, ql.Unadjusted)
    rate = ql.InterestRate(level, days, ql.Compounded, frequency)
    dirty = (ql.BondFunctions.cleanPrice(bond, rate) + bond.accruedAmount()) / 100
    price, gradient = jax.value_and_grad(valuation.bond)(
        level, 0.03, days.yearFraction(TODAY, end), frequency
    )
    assert price == pytest.approx(dirty, rel=1e-11)
    assert -gradient / price == pytest.approx(
        ql.BondFunctions.duration(bond, rate, ql.Duration.Modified), rel=1e-9
    )


def test_an_option_with_no_time_or_volatility_left_is_its_payoff_with_finite_gradients():
    for years, volatility in [(0.0, 0.2), (1.0, 0.0)]:
        price, gradients = jax.value_and_grad(valuation.put, (0, 2, 3))(
            90.0, 100.0, years, volatility
        )
        assert (price, gradients[0]) == (10, -1)
        assert np.isfinite(gradients).all()
