"""Values that only fill gaps, and series that are not prices."""

import warnings

import numpy as np
import pandas as pd
import pytest

import tailjax
from tailjax._diagnostics import collected
from tailjax.market.checking import rows_of
from tailjax.market.checks import kinds, screening
from tailjax.verbs.inputs import book_for

DAYS = pd.bdate_range("2020-01-06", periods=1000)


@pytest.fixture
def prices(rng):
    return pd.DataFrame(
        50 * np.exp(0.01 * rng.standard_t(5, (1000, 2)).cumsum(0)), DAYS, ["A", "B"]
    )


def losses(data, kind="prices"):
    """The checked losses, and the codes of the warnings."""
    with warnings.catch_warnings(), collected() as told:
        warnings.simplefilter("ignore", tailjax.TailjaxWarning)
        found = book_for(data, kind=kind)
    table = pd.DataFrame(found.past_losses(slice(None)).T, found.index, found.names)
    return table, {x.code for x in told if x.level == "warning"}


@pytest.mark.parametrize("week", ["Mon Tue Wed Thu Fri", "Sun Mon Tue Wed Thu"])
@pytest.mark.parametrize("kind", ["prices", "levels", "returns", "losses"])
def test_filled_weekends_give_the_losses_of_the_trading_days(prices, kind, week):
    prices.index = pd.bdate_range("2020-01-06", periods=1000, freq="C", weekmask=week)
    changes = kind in ("returns", "losses")
    data = prices.pct_change()[1:] if changes else prices
    filled = data.asfreq("D").fillna(0) if changes else data.asfreq("D").ffill()
    found, codes = losses(filled, kind)
    pd.testing.assert_frame_equal(found, losses(data, kind)[0], check_freq=False)
    assert codes == {"filled_weekends"}
    assert rows_of(tailjax.Market(filled, kind=kind)).equals(data.index)


def test_a_series_that_trades_at_weekends_keeps_them(prices, rng):
    table = prices.asfreq("D").ffill()
    table["coin"], table["cash"] = np.exp(0.03 * rng.standard_normal(len(table)).cumsum()), 1.0
    found = losses(table)[0]
    np.testing.assert_allclose(found["coin"], -table["coin"].pct_change(), atol=1e-15)
    np.testing.assert_allclose(found["A"].dropna(), -prices["A"].pct_change()[1:], atol=1e-15)
    assert not losses(table[["coin", "cash"]])[1]


def test_days_without_a_claim_are_observations(rng):
    days = pd.date_range("2020-01-01", periods=700)
    claims = pd.Series(rng.pareto(3, 700) * (days.day_of_week < 5), days)
    found, codes = losses(claims, "losses")
    assert (len(found), codes) == (700, set())


def test_the_time_before_a_listing_is_left_out(prices):
    prices.iloc[:300, 0] = np.nan
    right = losses(prices)[0]
    for data, kind in (prices.bfill(), "prices"), (prices.pct_change().fillna(0), "returns"):
        found, codes = losses(data, kind)
        np.testing.assert_allclose(found[1:], right[1:], atol=1e-15)
        assert codes == {"filled_start"}


def test_zeros_that_fill_gaps_are_told_from_those_that_a_tick_makes(prices, rng):
    returns, ticked = prices.pct_change()[1:], (2 * prices).round() / 2
    assert (ticked.diff() == 0).mean(axis=None) > 0.25
    assert not losses(ticked)[1] | losses(ticked.pct_change()[1:], "returns")[1]
    assert losses(returns.mask(rng.random(returns.shape) < 0.2, 0), "returns")[1] == {"filled_gaps"}
    assert losses(prices[::5].reindex(DAYS).ffill())[1] == {"filled_gaps"}


@pytest.mark.parametrize("name", ["10-Year Yield (%)", "DGS10", "^TNX", "30 Yr", "bund_yield"])
def test_a_yield_is_not_taken_for_a_price(prices, name):
    table = prices.assign(A=prices["A"] / 20).rename(columns={"A": name})
    assert losses(table)[1] == {"kind_doubtful"}
    assert not losses(table, "levels")[1]
    with pytest.raises(tailjax.InputError, match=r'yield.*kind="levels"'):
        kinds.infer(table[[name]])


@pytest.mark.parametrize("name", ["High Yield Corporate", "Yield Plus Fund", "3M", "Exchange rate"])
def test_a_price_may_have_a_name_like_a_yields(prices, name):
    assert not losses((prices["A"] / 20).rename(name))[1]


def test_an_accounts_lone_jumps_are_reported(prices):
    account = prices["A"].rename("Account Value")
    assert not losses(account)[1]
    account = account * 1.15 ** (np.arange(1000) // 42)
    assert losses(account)[1] == {"cash_flows"}
    assert not losses(account.rename("A"))[1]


def test_a_split_is_told_from_a_crash_by_the_days_after_it(prices):
    series = prices["A"] / np.where(np.arange(1000) >= 500, 2, 1)
    assert losses(series)[1] == {"split"}
    series.iloc[501:506] *= [1.12, 0.95, 1.08, 0.9, 1.05]
    assert not losses(series)[1]


def test_a_long_gap_is_a_warning_if_it_could_change_the_answer(prices):
    series = prices["A"].copy()
    series.iloc[500:520] = np.nan
    series.iloc[520:] *= series.iloc[499] / series.iloc[520] * 1.01
    assert not losses(series)[1]
    assert losses(series[400:600])[1] == {"long_gap"}
    series.iloc[520:] *= 0.8
    assert losses(series)[1] == {"long_gap"}


def test_the_summary_is_that_of_each_series_alone(rng, monkeypatch):
    monkeypatch.setattr(screening, "_BLOCK_CELLS", 100)
    table = rng.choice([1.0, 1.1, 2, np.nan], (40, 9))
    table[[0, 7, 39]] = np.nan
    found, values = screening._summary(table, False), [x[~np.isnan(x)] for x in table]
    assert found.still.clip(0).tolist() == [sum(np.diff(x) == 0) for x in values]
    assert found.jumps.clip(0).tolist() == [sum(abs(np.diff(x)) > 0.5) for x in values]
