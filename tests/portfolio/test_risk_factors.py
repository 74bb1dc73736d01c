"""Rates, yields, volatilities, volumes and the index get the checks that prices get."""

import numpy as np
import pandas as pd
import pytest

import tailjax
from tailjax import Market, Portfolio
from tailjax.market.reading import guessed
from tailjax.verbs.inputs import book_for

pytestmark = pytest.mark.filterwarnings("ignore::tailjax.TailjaxWarning")

DAYS = pd.bdate_range(end="2026-09-30", periods=400)


def walk(last, step=0.004, seed=0):
    path = np.exp(step * np.random.default_rng(seed).standard_normal(len(DAYS)).cumsum())
    return pd.Series(last * path / path[-1], DAYS)


PRICES = pd.DataFrame({"A": walk(100, 0.01, 1), "B": walk(50, 0.01, 2)})
IN_YEN = pd.DataFrame({"asset": ["A"], "quantity": 1000, "currency": "JPY"})


def francs(rates, **how):
    valued = Portfolio(IN_YEN, currency="CHF").valued(Market(PRICES, fx=pd.DataFrame(rates), **how))
    return valued["value"].item()


@pytest.mark.parametrize(
    ("rates", "pairs"),
    [
        ({"FXJPYCHF": walk(0.0055)}, {}),
        ({"JPYCHF": walk(0.55)}, {}),
        ({"100 JPY/CHF": walk(0.55), "nr": walk(7)}, {}),
        ({"JPY100": walk(0.55)}, {"JPY100": "100 JPYCHF"}),
        ({"JPYCHF": walk(0.0055), "CHFJPY": walk(0.0055)}, {"CHFJPY": "skip"}),
    ],
)
def test_pairs_by_any_name_and_for_any_amount(rates, pairs):
    assert francs(rates, pairs=pairs) == pytest.approx(550)
    settings = guessed(fx=pd.DataFrame(rates), pairs=pairs).settings
    assert francs(rates, **settings, guess=False) == pytest.approx(550)


@pytest.mark.parametrize(
    ("rates", "how", "message"),
    [
        ({"JPYCHF": walk(180)}, {}, 'pairs={"JPYCHF": "CHFJPY"}'),
        ({"JPY100": walk(0.55)}, {}, "'JPY100' doesn't say which pair"),
        ({"JPYCHF": walk(0.0055)}, {"guess": False}, 'pairs={"JPYCHF": "JPYCHF"}'),
        ({"JPYCHF": walk(0.0055), "USDJPY": walk(150), "CHFUSD": walk(0.82)}, {}, "contradict"),
    ],
)
def test_rates_that_cannot_be_placed_are_asked_for(rates, how, message):
    with pytest.raises(tailjax.InputError, match=message):
        francs(rates, **how)


BOOK = pd.DataFrame(
    {
        "portfolio": ["bond", "put", "abroad", "stock"],
        "asset": ["Y", "A", "B", "A"],
        "type": ["bond", "put", "stock", "stock"],
        "quantity": [1e6, 100, 100, 100],
        "currency": ["USD", "USD", "EUR", "USD"],
        "coupon": [0.03, None, None, None],
        "maturity": [5, None, None, None],
        "strike": [None, 100, None, None],
        "expiry": [None, 1, None, None],
        "volatility": [None, "V", None, None],
    }
)
TABLES = {
    "yields": walk(0.03, 0.015, 3).to_frame("Y"),
    "volatilities": walk(0.2, 0.02, 4).to_frame("V"),
    "fx": walk(1.1, 0.004, 5).to_frame("EURUSD"),
}


def statuses(prices=PRICES, **tables):
    market = Market(prices, **TABLES | tables)
    forecast = tailjax.forecast(market, 0.01, "ewma", portfolio=Portfolio(BOOK, currency="USD"))
    status = forecast.next["status"]
    return status[status != "ok"].to_dict()


@pytest.mark.parametrize(
    ("table", "holder"), [("yields", "bond"), ("volatilities", "put"), ("fx", "abroad")]
)
def test_a_frozen_or_slipped_factor_changes_the_status_of_its_holders_alone(table, holder):
    frozen, slipped = TABLES[table].copy(), TABLES[table].copy()
    frozen.iloc[-30:] = frozen.iloc[-31, 0]
    assert statuses(**{table: frozen}) == {holder: "stale"}
    slipped.iloc[-3] /= 100
    assert statuses(**{table: slipped}) == {holder: "suspect"}


def test_a_split_counts_while_it_is_recent_and_the_holding_is_large():
    def status(rows, weight):
        prices = PRICES.copy()
        prices.iloc[:-rows, 0] *= 3
        held = Portfolio({"A": weight, "B": 1 - weight})
        return tailjax.forecast(Market(prices), 0.01, "ewma", portfolio=held).next["status"].item()

    assert [status(1, 0.2), status(1, 0.001), status(200, 0.2)] == ["suspect", "ok", "ok"]


def test_a_future_that_was_adjusted_by_differences_is_suspect():
    points = np.linspace(0, 60, 400) + 0.5 * np.random.default_rng(7).standard_normal(400).cumsum()
    future = Portfolio(pd.DataFrame({"asset": ["F"], "type": "future", "quantity": 1}))
    for prices, expected in ((points - points.min() + 1, "suspect"), (np.exp(points / 20), "ok")):
        market = Market(pd.DataFrame({"F": prices}, DAYS))
        risk = tailjax.forecast(market, 0.01, "ewma", portfolio=future).next
        assert risk["status"].item() == expected


def test_a_low_yield_in_percent_is_no_fraction():
    low = (walk(0.13, 0.02) * -1).to_frame("Y")
    with pytest.raises(tailjax.InputError, match='yields_unit="percent"'):
        statuses(yields=low)
    assert guessed(yields=low).settings == {"yields_unit": "percent"}
    market = Market(PRICES, yields=low, yields_unit="percent")
    valued = Portfolio(BOOK[:1]).valued(market)
    assert valued["price"].item() == pytest.approx(
        sum(0.03 / 0.9987**t for t in range(1, 6)) + 0.9987**-5
    )
    assert "unit_doubtful" not in [x.code for x in valued.attrs["diagnostics"]]


def test_slips_in_volumes_and_in_the_index_are_left_out():
    volumes = (
        1e6 * np.exp(0.3 * np.random.default_rng(0).standard_normal(PRICES.shape)) + 0 * PRICES
    )
    index = walk(5000, 0.01)
    volumes.iloc[-3:, 0] /= 1000
    index.iloc[-1] *= 100
    moves = book_for(Market(PRICES, volumes=volumes, index=index)).moves
    assert np.argwhere(np.isnan(moves.bars.all.volumes)).tolist() == [[0, 397], [0, 398], [0, 399]]
    assert np.flatnonzero(np.isnan(moves.index_moves.losses)).tolist() == [0, 399]


def test_nothing_after_as_of_is_checked():
    index = walk(5000, 0.01)
    index.iloc[-5] = 0
    highs = (1.01 * PRICES).astype(object)
    highs.iloc[-5, 0] = "n/q"
    market = Market(PRICES, index=index, highs=highs, lows=0.99 * PRICES, as_of=DAYS[-10])
    moves = book_for(market).moves
    assert np.isfinite(moves.bars.all.highs[:, 1:]).all()
    assert np.isfinite(moves.index_moves.losses[1:]).all()


@pytest.mark.parametrize("key", ["EXR.D.USD.EUR.SP00.A", "BBEX3.D.USD.EUR.BB.AC.000"])
def test_a_central_banks_key_is_of_dollars_for_a_euro(key):
    prices = pd.DataFrame({"A": 100.0}, pd.bdate_range("2026-01-05", periods=3))
    market = tailjax.Market(prices, fx=pd.DataFrame({key: [1.2, 1.21, 1.25]}, prices.index))
    line = pd.DataFrame({"asset": ["USD"], "type": "cash", "quantity": 100})
    assert tailjax.Portfolio(line, currency="EUR").valued(market)["value"].item() == 80
