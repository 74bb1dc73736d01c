"""Instruments in currencies, against a plain twin."""

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import tailjax
from tailjax import Market, Portfolio, valuation
from tailjax.verbs.inputs import book_for
from tests import fund_twin as twin


def losses(market, holdings, days=1, **how):
    found = book_for(market, Portfolio(holdings, currency="EUR", **how), days=days)
    return pd.DataFrame(found.past_losses(slice(None)).T, found.index, found.names).dropna(
        how="all"
    )


def lines(*rows, columns="asset type quantity currency"):
    return pd.DataFrame(list(rows), columns=columns.split())


def but(market, **tables):
    names = "prices", "fx", "yields", "volatilities"
    return Market(**{x: getattr(market, x) for x in names} | tables)


def same(ours, theirs):
    np.testing.assert_allclose(
        ours, theirs, rtol=1e-9, atol=1e-9 * np.abs(np.asarray(theirs)).mean()
    )


def test_a_sold_put_loses_more_than_its_delta_says(market, holdings):
    put = holdings[holdings["type"] == "put"].assign(quantity=-8, currency="EUR", volatility="0.18")
    held = Portfolio(put, currency="EUR", time_decay=False)
    risk = tailjax.estimate(market, 0.01, "historical", portfolio=held, days=10)
    exact = twin.losses(market, put, 10, time_decay=False).squeeze()
    assert risk["VaR"].item() == pytest.approx(exact.quantile(0.99), rel=1e-9)
    by_delta = -held.valued(market)["exposure"].item() * market.prices["INDEX"].pct_change(10)
    assert risk["VaR"].item() > 1.2 * by_delta.quantile(0.99)


def test_the_gradient_of_var_in_the_quantities_matches_finite_differences(market, holdings):
    arrays = Portfolio(holdings, currency="EUR").arrays(market)

    @jax.jit
    def var(quantities):
        lost = valuation.losses(arrays.instruments, quantities, arrays.moves)
        return tailjax.gpd.fit(lost, 100).value_at_risk(0.01)

    held = arrays.quantities[0]
    steps = np.diag(1e-6 * np.abs(held))[held != 0]
    expected = [(var(held + x) - var(held - x)) / 2 for x in steps]
    np.testing.assert_allclose(steps @ jax.grad(var)(held), expected, rtol=1e-4, atol=1e-9)


def test_values_and_weights_hold_what_the_quantities_do(market, holdings):
    table = Portfolio(holdings, currency="EUR").valued(market)
    money = table["value"].where(table["type"] != "future", table["exposure"])
    rest, expected = holdings.drop(columns="quantity"), losses(market, holdings)
    same(losses(market, rest.assign(value=money)), expected)
    same(losses(market, rest.assign(weight=money / 1e7)), expected / 1e7)


def test_any_pairs_give_the_same_rates_and_missing_ones_are_named(market, holdings):
    fx = market.fx
    crosses = {
        "USD/EUR": 1 / fx.EURUSD,
        "GBPJPY=X": fx.EURUSD * fx.USDJPY / fx.EURGBP,
        "JPY=X": fx.USDJPY,
    }
    ecb = {"USD": fx.EURUSD, "JPY": fx.EURUSD * fx.USDJPY, "GBP": fx.EURGBP}
    for rates in (crosses, ecb):
        same(losses(but(market, fx=pd.DataFrame(rates)), holdings), losses(market, holdings))
    with pytest.raises(tailjax.InputError, match="no rate for EURGBP, EURJPY"):
        losses(but(market, fx=fx[["EURUSD"]]), holdings)
    with pytest.raises(tailjax.InputError, match="in USD, EUR, GBP, JPY"):
        Portfolio(holdings).valued(market)


def test_a_holiday_of_the_rates_loses_no_move(market, holdings):
    gappy = but(market, fx=market.fx.drop(market.fx.index[700]))
    found, day = losses(gappy, holdings, time_decay=False), market.fx.index[701]
    daily, over_two = (twin.by_portfolio(market, holdings, x, time_decay=False) for x in (1, 2))
    same(found.loc[day], over_two.loc[day])
    same(found.drop(day), daily.drop(market.fx.index[700:702]))


def test_holdings_over_time_are_valued_at_each_days_market(market, holdings):
    dates, later = (
        market.prices.index,
        holdings.assign(quantity=holdings["quantity"][::-1].abs().to_numpy() ** 0.5),
    )
    dated = pd.concat([holdings.assign(date=dates[1400]), later.assign(date=dates[1450])])
    for days in (1, 5):
        found = losses(market, dated, days)
        assert found.index[0] == dates[1401]
        for row, stated in [(1401, 1400), (1430, 1400), (1451, 1450)]:
            held = dated[dated["date"] == dates[stated]]
            expected = twin.by_portfolio(market, held, days, row - 1)
            same(found.loc[dates[row]], expected.loc[dates[row + days - 1]])
    past = tailjax.forecast(market, portfolio=Portfolio(dated, currency="EUR"), train=1440).VaR
    then = but(market, as_of=dates[1469])
    known = tailjax.forecast(then, portfolio=Portfolio(dated, currency="EUR")).next
    np.testing.assert_allclose(past.iloc[1470], known["VaR"], rtol=1e-3)


@pytest.mark.parametrize(
    ("method", "days"), [("historical", 1), ("historical", 10), ("pooled", 10)]
)
def test_contributions_add_up_by_instrument_and_by_tag(market, holdings, method, days):
    how = {"portfolio": Portfolio(holdings, currency="EUR"), "method": method, "days": days}
    parts = tailjax.contributions(market, smooth=False, **how)
    whole = (
        tailjax.forecast(market, **how).next
        if method == "pooled"
        else tailjax.estimate(market, **how)
    )
    same(parts.groupby("series", sort=False)["component_ES"].sum(), whole["ES"])
    same(parts["position"], holdings["quantity"])
    sectors = tailjax.contributions(market, by="sector", smooth=False, **how)
    expected = parts.groupby([holdings["portfolio"], holdings["sector"]], sort=False)[
        "component_VaR"
    ].sum()
    same(sectors.set_index(["series", "sector"])["component_VaR"][expected.index], expected)
    if method == "historical":
        each = twin.losses(market, holdings[holdings["portfolio"] == "Equity"], days)
        worst = each.loc[each.sum(axis=1).nlargest(15).index]
        shares = np.clip(len(each) / 100 - np.arange(15), 0, 1)
        same(parts["component_ES"][:8], shares @ worst / shares.sum())


def test_a_pricer_of_ones_own(market):
    def digital(level, strike, width=50.0):
        return 1 / (1 + jnp.exp((strike - level) / width))

    held = lines(
        ("INDEX", "digital", 1000, "USD", 5100), columns="asset type quantity currency strike"
    )
    level, rate = market.prices["INDEX"], 1 / market.fx["EURUSD"]
    worth = (
        1000
        * np.asarray(digital((5200 * level / level.shift()).to_numpy(), 5100))
        * rate
        / rate.shift()
        / 1.12
    )
    same(
        losses(market, held, pricers={"digital": digital}).squeeze(),
        (1000 * float(digital(5200.0, 5100)) / 1.12 - worth)[1:],
    )
    with pytest.raises(tailjax.InputError, match="'INDEX' is a 'digital'"):
        losses(market, held)


def test_one_bad_line_loses_one_portfolio(market, holdings):
    holdings.loc[0, "asset"] = "ALDERR"
    with pytest.warns(tailjax.TailjaxWarning) as told:
        risk = tailjax.forecast(market, portfolio=Portfolio(holdings, currency="EUR"))
    assert "Is it 'ALDER'?" in str(told[0].message)
    assert risk.next["status"].tolist() == ["unpriced", "ok"]
    assert risk.next["VaR"].isna().tolist() == [True, False]
    assert ("unusable_asset", ("ALDERR",)) in [(x.code, x.subjects) for x in risk.diagnostics]


def test_what_has_expired_is_named_and_has_no_risk(market, holdings):
    holdings.loc[holdings["type"] == "put", ["expiry", "strike"]] = "2026-09-18", 6000
    with pytest.warns(tailjax.TailjaxWarning, match="'INDEX' have expired"):
        found = losses(market, holdings)
    same(found, twin.by_portfolio(market, holdings[holdings["type"] != "put"]))


def test_a_last_price_in_another_unit_values_nothing(market, holdings):
    prices = market.prices.copy()
    prices.iloc[-1, prices.columns.get_loc("THAMES")] /= 100
    with pytest.warns(tailjax.TailjaxWarning):
        table = Portfolio(holdings, currency="EUR").valued(but(market, prices=prices))
    assert table.loc[table["status"] != "ok", "asset"].tolist() == ["THAMES"]


def test_yields_in_percent_are_said_or_refused(market, holdings):
    with pytest.raises(tailjax.InputError, match='yields_unit="percent"'):
        losses(but(market, yields=100 * market.yields), holdings)
    same(
        losses(but(market, yields=100 * market.yields, yields_unit="percent"), holdings),
        losses(market, holdings),
    )


def test_closes_at_other_hours_are_warned_of_and_synchronized(rng):
    half_days = 0.007 * rng.standard_normal((3001, 1)) + 0.002 * rng.standard_normal((3001, 2))
    logs, days = half_days.cumsum(axis=0), pd.bdate_range("2018-01-01", periods=1500)
    prices = pd.DataFrame({"EAST": np.exp(logs[0:-1:2, 0]), "WEST": np.exp(logs[1::2, 1])}, days)
    spread = pd.DataFrame({"asset": ["EAST", "WEST"], "value": [1.0, 1.0]})
    with pytest.warns(tailjax.TailjaxWarning, match="'EAST' follow the others"):
        plain = losses(Market(prices), spread)
    true = np.diff(logs[1::2].sum(axis=1)).std()
    assert plain.std().item() < 0.92 * true
    assert losses(Market(prices, synchronize=True), spread).std().item() == pytest.approx(
        true, rel=0.05
    )


def test_past_quantities_are_valued_at_the_prices_that_were_quoted(tmp_path, rng):
    days, returns = pd.bdate_range("2020-01-01", periods=400), 0.01 * rng.standard_normal(400)
    quoted = 50 * np.cumprod(1 + returns - 0.03 * (np.arange(400) % 60 == 59))
    table = pd.DataFrame({"PERMNO": 101, "date": days, "PRC": quoted, "RET": returns})
    table.to_csv(path := tmp_path / "crsp.csv", index=False)
    held = pd.DataFrame({"date": days[:1], "asset": [101], "quantity": [1000]})
    same(losses(Market(path), held, over_time=True).squeeze(), -1000 * quoted[:-1] * returns[1:])
    with pytest.warns(tailjax.TailjaxWarning, match="never quoted"):
        losses(Market(tailjax.read(path)), held, over_time=True)
