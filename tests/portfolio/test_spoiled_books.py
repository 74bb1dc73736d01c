"""A clean book, spoiled in one way at a random place, gives the clean answer or says what is wrong.

Any warning that a test does not expect fails it.
"""

from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest

from tailjax import InputError, TailjaxWarning, backtest, contributions, estimate, forecast

W = {"A": 0.6, "B": 0.39, "C": 0.01}
BOOKS = {"with": W, "without": {"A": 0.5, "B": 0.5}}
pytestmark = pytest.mark.parametrize("seed", range(3))


def usual(data, **how):
    return estimate(data, 0.01, "historical", **{"kind": "prices", "weights": W} | how)


def tomorrow(data, **how):
    return forecast(data, **{"kind": "prices", "weights": W} | how).next


def told(function, *arguments, **how):
    with pytest.warns(TailjaxWarning) as caught:
        result = function(*arguments, **how)
    return result, " ".join(str(x.message) for x in caught)


def same(one, other):
    pd.testing.assert_frame_equal(one[["VaR", "ES", "status"]], other[["VaR", "ES", "status"]])


def place(seed, low=100, high=1100):
    return int(np.random.default_rng(seed).integers(low, high))


def test_holidays_and_faults_of_what_is_not_held_stay_quiet(book, seed):
    prices = book(seed)
    prices = prices.mask(np.random.default_rng(seed).random(prices.shape) < 0.04)
    prices.iloc[-1] = book(seed).iloc[-1]
    clean = tomorrow(prices)
    assert (clean["status"].item(), clean["as_of"].item()) == ("ok", prices.index[-1])
    for value in (-37.6, np.inf, -999, 1e6, "oops"):
        spoiled = prices.astype({"D": object})
        spoiled.iloc[place(seed), 3] = value
        same(tomorrow(spoiled.infer_objects()), clean)


@pytest.mark.parametrize("value", [-37.6, np.inf])
def test_a_bad_asset_spoils_only_those_that_hold_it(book, seed, value):
    prices = book(seed)
    clean = usual(prices, weights=BOOKS)
    prices.iloc[place(seed), 2] = value
    for verb in (tomorrow, usual):
        table, words = told(verb, prices, weights=BOOKS)
        assert list(table["status"]) == ["not_finite", "ok"]
        assert np.isnan(table["VaR"].iloc[0])
        assert f"{value} in column 'C'" in words
    same(table[1:], clean[1:])
    with pytest.raises(InputError, match="column 'C'"):
        usual(prices)


def test_a_late_price_is_stale_and_a_proxy_sees_the_crash(book, seed):
    prices, late = book(seed), place(seed, 1, 20)
    prices.iloc[-1, :2] *= 0.88
    clean = tomorrow(prices, weights=BOOKS)
    prices.iloc[-late:, 2] = np.nan
    table, words = told(tomorrow, prices, weights=BOOKS)
    assert list(table["status"]) == ["stale", "ok"]
    assert list(table["as_of"]) == [prices.index[-late - 1], prices.index[-1]]
    assert "'C'" in words
    assert 'gaps="proxy"' in words
    with pytest.warns(TailjaxWarning, match="on a proxy") if late >= 10 else nullcontext():
        filled = tomorrow(prices, weights=BOOKS, gaps="proxy")
    np.testing.assert_allclose(filled["VaR"], clean["VaR"], rtol=0.02)
    assert list(filled["status"]) == ["ok", "ok"]
    risks = pd.Series(W) * prices.pct_change().abs().mean()
    share = risks["C"] / risks.sum() * late / 1199
    np.testing.assert_allclose(filled["proxy_share"], [share, 0], rtol=1e-2)


@pytest.mark.parametrize("kind", ["prices", "returns"])
def test_a_late_listing_is_incomplete_and_a_proxy_keeps_the_history(book, seed, kind):
    data = book(seed) if kind == "prices" else book(seed).pct_change()
    clean = usual(data, weights=BOOKS, kind=kind)
    data.iloc[: place(seed, 400), 2] = np.nan
    for verb in (usual, tomorrow):
        table, words = told(verb, data, weights=BOOKS, kind=kind)
        assert list(table["status"]) == ["incomplete", "ok"]
        assert "history to the missing days of 'C'" in words
    filled = usual(data, weights=BOOKS, kind=kind, gaps="proxy")
    np.testing.assert_allclose(filled[["VaR", "ES", "n"]], clean[["VaR", "ES", "n"]], rtol=0.01)


def test_a_weekly_price_is_incomplete_and_a_proxy_keeps_the_day(book, seed):
    prices = book(seed)
    clean = usual(prices)
    prices["C"] = prices["C"].where(prices.index.day_of_week == seed)
    table, words = told(usual, prices)
    assert table["status"].item() == "incomplete"
    assert "only when 'C' is priced" in words
    assert usual(prices, gaps="proxy")["VaR"].item() == pytest.approx(clean["VaR"].item(), rel=0.01)


@pytest.mark.parametrize("kind", ["prices", "returns"])
def test_a_frozen_price_is_stale_but_cash_is_not(book, seed, kind):
    prices, rows = book(seed).assign(B=1.0), place(seed, 5, 120)
    prices.iloc[-rows:, 2] = prices.iloc[-rows - 1, 2]
    data = prices if kind == "prices" else prices.pct_change()
    table, words = told(tomorrow, data, weights=BOOKS, kind=kind)
    assert list(table["status"]) == ["stale", "ok"]
    assert "'C' has stopped moving" in words
    alone, _ = told(tomorrow, data[["A", "C"]], weights=None, kind=kind)
    assert list(alone["status"]) == ["ok", "stale"]


@pytest.mark.parametrize("kind", ["prices", "returns"])
@pytest.mark.parametrize(
    ("rows", "factor", "message"),
    [(3, 100, "change of unit"), (2000, 2, "split"), (2000, 20, "split"), (2000, 0.1, "split")],
)
def test_slips_and_splits_are_named(book, seed, kind, rows, factor, message):
    prices, row = book(seed), place(seed)
    prices.iloc[row : row + rows, 1] /= factor
    _, words = told(usual, prices if kind == "prices" else prices.pct_change(), kind=kind)
    assert message in words
    assert f"'B' at {prices.index[row]:%F}" in words


def test_a_marker_is_a_gap(book, seed):
    returns = 100 * book(seed).pct_change()
    returns.iloc[place(seed), 1] = -99.99
    table, words = told(usual, returns, kind="returns")
    same(table, usual(returns.replace(-99.99, np.nan), kind="returns"))
    assert "taken as missing, in 'B'" in words


def test_an_identical_row_is_dropped_and_another_refused(book, seed):
    prices, row = book(seed), place(seed)
    twice = prices.iloc[np.sort(np.append(np.arange(1200), row))].copy()
    table, words = told(usual, twice)
    same(table, usual(prices))
    assert f"identical repeated rows, of {prices.index[row]:%F}" in words
    twice.iloc[row, 0] *= 1.01
    with pytest.raises(InputError, match="duplicate dates"):
        usual(twice)


@pytest.mark.parametrize(
    "spell",
    [
        lambda x: x.strftime("%m/%d/%Y"),
        lambda x: x.strftime("%d.%m.%Y"),
        lambda x: x.strftime("%d %b %Y"),
        lambda x: x.strftime("%Y%m%d").astype(int),
        lambda x: x.tz_localize("America/New_York").astype(str),
        lambda x: pd.Index(x.date),
    ],
)
def test_dates_in_any_spelling_are_dates(book, seed, spell):
    prices = book(seed)
    spelt = prices.set_axis(spell(prices.index))
    assert tomorrow(spelt)["as_of"].item() == prices.index[-1]
    with pytest.raises(InputError, match="oldest to newest"):
        tomorrow(spelt[::-1])


def test_a_long_frame_is_its_wide_one(book, seed):
    prices = book(seed)
    long = prices.stack().rename("close").sample(frac=1, random_state=seed)
    for data in (long, long.swaplevel(), long.reset_index(level=1)):
        same(usual(data), usual(prices))
    with pytest.raises(InputError, match=r"'close', 'open'\. Keep one"):
        usual(long.to_frame().assign(open=1.0))


@pytest.mark.parametrize("hour", [0, 16])
def test_daily_bars_of_several_zones_meet(book, seed, hour):
    prices = book(seed)
    zones = ["America/New_York", "Europe/London", "Asia/Tokyo", "Pacific/Auckland", "UTC"]
    stamped = prices.set_axis(prices.index + pd.Timedelta(hours=hour))
    columns = [
        stamped[x].tz_localize(zone).tz_convert("UTC")
        for x, zone in zip(prices, np.roll(zones, seed), strict=False)
    ]
    table, words = told(tomorrow, pd.concat(columns, axis=1, sort=True))
    same(table, tomorrow(prices))
    assert table["as_of"].item() == prices.index[-1]
    assert "time zones" in words


def test_returns_on_two_calendars_lose_no_move(book, seed):
    prices = book(seed).set_axis(pd.date_range("2015-01-01", periods=1200))
    prices.loc[prices.index.day_of_week > 4, "B"] = np.nan
    returns = prices.apply(lambda column: column.dropna().pct_change())
    same(usual(returns, kind="returns"), usual(prices))


def test_polars_and_pyarrow_keep_their_names_and_dates(book, seed):
    polars, arrow = pytest.importorskip("polars"), pytest.importorskip("pyarrow")
    prices = book(seed)
    weights = pd.DataFrame(BOOKS).fillna(0).T.iloc[:, ::-1]
    expected = tomorrow(prices, weights=weights)
    flat, named = prices.reset_index(names="date"), weights.reset_index(names="portfolio")
    for convert in (polars.from_pandas, arrow.table, lambda x: polars.from_pandas(x).lazy()):
        for data in (flat, flat.melt("date")):
            found = tomorrow(convert(data), weights=convert(named))
            pd.testing.assert_frame_equal(found, expected, check_dtype=False)


def test_money_has_no_log_return(book, seed):
    for how in ({"weights": {"A": 5, "B": 5}}, {"weights": None, "positions": {"A": 1}}):
        with pytest.raises(InputError, match="Drop log_returns"):
            usual(book(seed), log_returns=True, **how)


def test_levels_may_cross_zero_and_are_not_taken_for_returns(book, seed):
    prices = book(seed)
    spread = prices["A"] - prices["A"].median()
    same(
        usual(spread, kind="levels", weights=None),
        usual(-spread.diff(), kind="losses", weights=None),
    )
    assert 'kind="levels"' in told(usual, spread, kind="returns", weights=None)[1]
    parts = contributions(
        prices - 100, None, 0.01, "historical", kind="levels", positions=W, smooth=False
    )
    expected = usual(-(prices.diff()[list(W)] @ pd.Series(W)), kind="losses", weights=None)
    assert parts["component_VaR"].sum() == pytest.approx(expected["VaR"].item())


def test_dated_weights_and_counts_are_not_misread_in_silence(book, seed):
    prices = book(seed)
    dated = pd.DataFrame([W, W], prices.index[[0, place(seed)]])
    assert "over_time=True" in told(usual, prices, weights=dated)[1]
    shares = pd.Series({"A": 300, "B": 40}, name="Shares")
    assert "positions=" in told(usual, prices, weights=shares)[1]


@pytest.mark.parametrize("unit", [100, 0.01])
def test_a_var_in_another_unit_is_named(book, seed, unit):
    returns = book(seed).pct_change()[-500:]
    var = 2.6 * returns.rolling(100).std().shift()
    backtest(returns, var, 0.01)
    _, words = told(backtest, returns, var * [1, unit, 1, 1], 0.01)
    assert f"the VaR of 'B' is about {unit:g} times" in words
