"""Every diagnostic code, provoked by a small input. A new code needs a row in `CASES`."""

import json
from concurrent.futures import Future
from pathlib import Path

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import tailjax
from tailjax import Market, Portfolio
from tailjax._diagnostics import collected
from tailjax.cli.main import main
from tailjax.portfolio.scenarios.crises import CRISES
from tailjax.verbs.estimates.regressors import regressors_of
from tailjax.verbs.inputs import book_for
from tests.diagnostic_codes import diagnostic_codes

P = 0.05
DATES = pd.bdate_range("2024-01-01", periods=320)
NOISE = np.random.default_rng(0).standard_normal((len(DATES), 2))
RETURNS = pd.DataFrame(0.01 * NOISE, DATES, ["A", "B"])
PRICES = 100 * (1 + RETURNS).cumprod()
BOTH = Portfolio({"A": 1000.0, "B": 1000.0}, measure="value")
VAR = 0.016 + 0 * RETURNS
IN_TWO_CURRENCIES = """portfolio,asset,quantity,currency
x,A,1,GBP
x,A,1,GBp
y,B,1,GBP
"""
NOTE = {"type": "bond", "coupon": 0.03, "maturity": 5, "currency": "USD"}
HEDGED = Portfolio(
    pd.DataFrame({"type": ["stock", "put"], "strike": [None, 100], "expiry": [None, 0.01]}).assign(
        asset="A", quantity=1, volatility=[None, 0.2]
    )
)
WITH_AN_OLD_PUT = """asset,type,quantity,strike,expiry,volatility
A,put,1,90,2024-06-21,0.2
B,stock,1,,,
"""


# Inputs.


def with_a(table, rows, values):
    """A copy of the table, with other values in these rows of the column A."""
    table = table.copy()
    table.iloc[rows, 0] = values
    return table


def times(rows, factor):
    """The prices, with these rows of A's multiplied by a factor."""
    return with_a(PRICES, rows, factor * PRICES["A"].iloc[rows])


def written(text):
    Path("data.csv").write_text(text if isinstance(text, str) else text.to_csv(), "utf-8")
    return "data.csv"


def lagging():
    """Prices of which A's follow B's by a day."""
    return 100 * (1 + RETURNS.assign(A=RETURNS["A"] / 3 + RETURNS["B"].shift().fillna(0))).cumprod()


def bars(**columns):
    close = PRICES["A"].rename_axis("Date")
    table = {"Open": close, "High": 1.02 * close, "Low": 0.98 * close, "Close": close}
    return pd.DataFrame(table | columns)


def in_two_time_zones():
    east = PRICES["A"].tz_localize("Asia/Tokyo").tz_convert("UTC")
    west = PRICES["B"].tz_localize("America/New_York").tz_convert("UTC")
    return pd.concat([east, west], axis=1, sort=True)


def daily_then_hourly():
    hours = pd.date_range(DATES[160], periods=len(DATES) - 160, freq="h")
    return RETURNS["A"].set_axis(DATES[:160].append(hours))


def with_highs_below_lows():
    highs = with_a(1.01 * PRICES, np.s_[100:], 0.9 * PRICES["A"].iloc[100:])
    return Market(PRICES, highs=highs, lows=0.99 * PRICES)


def with_deposits():
    deposits = np.zeros(len(DATES))
    deposits[30::50] = 0.2
    return (100 * (1 + RETURNS["A"] / 2 + deposits).cumprod()).to_frame("Account Value")


class IdleCluster:
    """A stand-in for a Dask client that has no workers, and does each task as it is submitted."""

    def nthreads(self):
        return {}

    def submit(self, function, *arguments, **_):
        future = Future()
        future.set_result(function(*(x.result() if type(x) is Future else x for x in arguments)))
        return future

    def cancel(self, futures):
        pass


def peeking(training, losses, p):
    return 0.01 + jnp.append(jnp.abs(jnp.nan_to_num(losses)), 0.0)


def blank(training, losses, p, regressors=None):
    return jnp.full(len(losses) + 1, jnp.nan)


# Ways to look at them. Each gives the diagnostics.


def told(result):
    return result.attrs["diagnostics"] if isinstance(result, pd.DataFrame) else result.diagnostics


def estimated(data, kind="prices", **how):
    return told(tailjax.estimate(data, P, "historical", kind=kind, cross_check=False, **how))


def forecast(data, method="historical", **how):
    market = data if isinstance(data, Market) else Market(data)
    return told(tailjax.forecast(market, P, method, **how))


def held(data=PRICES, **columns):
    """Of a portfolio with these columns, which by default holds one A."""
    holdings = pd.DataFrame({"asset": ["A"], "quantity": 1} | columns)
    return forecast(data, portfolio=Portfolio(holdings))


def stated(text, **how):
    """Of the portfolio in a file with this text."""
    return forecast(PRICES, portfolio=Portfolio(written(text), **how))


def stressed(data, scenario=(DATES[5], DATES[9])):
    return told(tailjax.stress(data, {"week": scenario}, portfolio=BOTH))


def in_the_known_crises():
    """Of data that covers only the last of them."""
    return told(tailjax.stress(PRICES.shift(60, freq="B"), portfolio=BOTH))


def with_a_bond(**terms):
    market = Market(PRICES, yields=PRICES[A].add_prefix("Y") / 5000)
    return held(market, asset=["YA"], type="bond", coupon=0.03, maturity=5, **terms)


def backtested(var):
    return told(tailjax.backtest(RETURNS, var, P, draws=9))


def read(text):
    return told(tailjax.read(written(text)))


def limited(**columns):
    limits = {"portfolio": ["*"], "measure": "VaR", "limit": 1e6, "p": P} | columns
    return told(tailjax.limits(PRICES, limits, portfolio=BOTH, method="historical"))


def command(name, *flags):
    assert main([name, written(PRICES), "-p", str(P), *flags, "-o", "out.json"]) == 0
    diagnostics = json.loads(Path("out.json").read_text("utf-8"))[-1]["diagnostics"]
    return [tailjax.Diagnostic(**x) for x in diagnostics]


def appended(*flags):
    """Of a second run on a history."""
    assert main(["forecast", written(PRICES), *HISTORICAL, "-p", str(P), "--append", "h.csv"]) == 0
    return command("forecast", *HISTORICAL, "--append", "h.csv", *flags)


def retested():
    """Of a history that is tested on other holdings than it was made with."""
    held = ["--weights", "w.csv"]
    Path("w.csv").write_text("portfolio,A,B\nA,1,0\n")
    command("forecast", *HISTORICAL, *held, "--as-of", str(DATES[-2]), "--append", "h.csv")
    Path("w.csv").write_text("portfolio,A,B\nA,0,1\n")
    return command("backtest", *held, "--var", "h.csv")


def reported():
    """Of a report on constant losses with repeated dates. Its page has messages, but no codes."""
    losses = pd.DataFrame({"A": 1.0}, DATES[:160].repeat(2))
    flags = ["--kind", "losses", "--method", "historical", "--tails", "historical", "-p", str(P)]
    with collected() as diagnostics:
        assert main(["report", written(losses), *flags, "-o", "report.html"]) == 0
    return diagnostics


HISTORICAL = ["--method", "historical"]
A, FILE, NONE = ["A"], ["data.csv"], []


# For each code, its subjects and what provokes it.
def with_late_regressor():
    with collected() as diagnostics:
        regressors_of(RETURNS[A].iloc[200:], False, None, book_for(RETURNS))
    return diagnostics


CASES = {
    # Files.
    "adjusted_prices": (FILE, lambda: read(bars(**{"Adj Close": 0.9 * PRICES["A"]}))),
    "close_outside_range": (FILE, lambda: read(bars(Close=times(np.s_[9:10], 1.5)["A"]))),
    "columns_unused": (["the limits"], lambda: limited(note="agreed in May")),
    "file_assumption": (FILE, lambda: read(PRICES.iloc[::-1])),
    "file_doubt": (FILE, lambda: read(PRICES.assign(C="text"))),
    "price_column": (FILE, lambda: read(bars())),
    # The market.
    "asynchronous_closes": (A, lambda: forecast(lagging(), portfolio=BOTH)),
    "bad_bars": (A, lambda: forecast(with_highs_below_lows(), "auto")),
    "cash_flows": (["Account Value"], lambda: estimated(with_deposits())),
    "early_jump": (A, lambda: forecast(times(np.s_[3:4], 2), "auto")),
    "filled_gaps": (A, lambda: estimated(with_a(RETURNS, np.s_[::4], 0), "returns")),
    "filled_start": (A, lambda: estimated(with_a(RETURNS, np.s_[:40], 0), "returns")),
    "filled_weekends": (A, lambda: estimated(PRICES[A].asfreq("D").ffill())),
    "jump": (A, lambda: estimated(times(np.s_[100:], 100))),
    "kind_doubtful": (
        A,
        lambda: estimated(RETURNS[A].cumsum() - RETURNS[A].cumsum().mean(), "returns"),
    ),
    "long_gap": (A, lambda: estimated(with_a(PRICES, np.s_[100:120], np.nan))),
    "marker": (NONE, lambda: estimated(with_a(PRICES, 100, -999))),
    "repeated_rows": (NONE, lambda: estimated(PRICES.iloc[[0, *range(len(DATES))]])),
    "suspect_moves": (A, lambda: forecast(times(np.s_[-1:], 0.5), portfolio=BOTH)),
    "split": (A, lambda: estimated(times(np.s_[100:], 0.5))),
    "stale_values": (A, lambda: estimated(with_a(RETURNS, np.s_[100:120], 0), "returns")),
    "synchronized": (A, lambda: forecast(Market(lagging(), synchronize=True), portfolio=BOTH)),
    "table_unused": (["yields"], lambda: held(Market(PRICES, yields=PRICES[["B"]] / 5000))),
    "time_zones": (NONE, lambda: estimated(in_two_time_zones())),
    "unit_doubtful": (A, lambda: estimated(15 * RETURNS[A], "returns", days=5)),
    # Holdings.
    "column_doubtful": (NONE, lambda: held(Factor=50)),
    "currency_conflict": (A, lambda: stated(IN_TWO_CURRENCIES, currency="GBP")),
    "dates_unused": (NONE, lambda: estimated(PRICES, weights=0.5 + RETURNS.iloc[:2])),
    "expired": (A, lambda: stated(WITH_AN_OLD_PUT)),
    "expires_early": (["portfolio"], lambda: forecast(PRICES, portfolio=HEDGED, days=20)),
    "fixed_spread": (["YA"], lambda: with_a_bond(spread=0.01)),
    "holdings_after_data": (NONE, lambda: held(asset=2 * A, date=["2024-01-01", "2026-01-01"])),
    "left_out": (["C"], lambda: stated("asset,value\nA,100\nC,1\n")),
    "measure_doubtful": (NONE, lambda: estimated(PRICES, weights=[6, 6], days=5)),
    "multiplier_missing": (A, lambda: stated("Symbol,Asset Class,Quantity\nA,Futures,1\n")),
    "names_merged": (FILE, lambda: stated("portfolio,asset,quantity\nOne,A,1\nONE,B,1\n")),
    "stand_in_unsized": (
        ["C"],
        lambda: stated("asset,type,quantity\nC,swap,1\n", stand_ins={"C": "A"}),
    ),
    "stand_in_unused": (["C"], lambda: stated("asset,quantity\nA,1\n", stand_ins={"C": "A"})),
    "tags": (FILE, lambda: stated("Symbol,Quantity,Sector\nA,1,banks\n")),
    "term_assumed": (["frequency"], lambda: held(Market(PRICES, yields=PRICES[A] / 5000), **NOTE)),
    "term_inherited": (A, lambda: held(asset=2 * A, multiplier=[10, None], portfolio=["x", "y"])),
    "unusable_asset": (["C"], lambda: held(asset=["A", "C"], portfolio=["sound", "spoilt"])),
    "value_mismatch": (A, lambda: held(value=1e6)),
    # Missing days.
    "ended_early": (A, lambda: forecast(with_a(PRICES, np.s_[-3:], np.nan), portfolio=BOTH)),
    "frozen": (
        A,
        lambda: forecast(with_a(PRICES, np.s_[-9:], PRICES["A"].iloc[-9]), portfolio=BOTH),
    ),
    "proxied_to_the_end": (
        A,
        lambda: forecast(Market(with_a(PRICES, np.s_[-30:], np.nan), gaps="proxy"), portfolio=BOTH),
    ),
    "short_history": (A, lambda: forecast(with_a(PRICES, np.s_[:220], np.nan), portfolio=BOTH)),
    "sparse_prices": (A, lambda: forecast(with_a(PRICES, np.s_[::2], np.nan), portfolio=BOTH)),
    "stress_proxied": (A, lambda: stressed(with_a(PRICES, np.s_[:50], np.nan))),
    # Scenarios.
    "crises_not_covered": (list(CRISES)[:-1], in_the_known_crises),
    "period_not_spanned": (["week"], lambda: stressed(PRICES.iloc[::21], (DATES[10], DATES[52]))),
    "shock_unused": (["week"], lambda: stressed(PRICES, {"prices": -0.1, "yields": 0.01})),
    # Methods and their results.
    "forecast_peeks": (A, lambda: backtested(VAR.assign(A=0.003 + RETURNS["A"].ewm(5).std()))),
    "forecast_unit": (A, lambda: backtested(VAR.assign(A=1.6))),
    "limit_breached": (["portfolio"], lambda: limited(limit=1)),
    "method_blank": (["blank"], lambda: forecast(PRICES, blank)),
    "method_peeks": (["peeking"], lambda: forecast(PRICES, peeking, train=250)),
    "no_workers": (NONE, lambda: estimated(PRICES, client=IdleCluster())),
    "not_ok": (NONE, lambda: estimated(PRICES.assign(A=100.0))),
    "regressors_missing": (NONE, with_late_regressor),
    "short_horizon": (NONE, lambda: estimated(PRICES, horizon=10)),
    "stale_regressor": (A, lambda: forecast(PRICES, blank, regressors=RETURNS[A].iloc[:200])),
    "uneven_spacing": (A, lambda: estimated(daily_then_hourly(), "losses", horizon="1 year")),
    "untested_rows": (NONE, lambda: backtested(VAR.shift(5, freq="B"))),
    # Commands.
    "days_missed": (A, lambda: backtested(with_a(VAR, np.s_[9:10], np.nan))),
    "forecast_kept": (["A", "B"], lambda: appended("--as-of", "2030-01-01")),
    "forecast_revised": (["A", "B"], lambda: appended("--window", "100")),
    "limit_unchecked": (["gone"], lambda: limited(portfolio=["*", "gone"])),
    "not_stored": (A, retested),
    "outdated": (NONE, lambda: forecast(Market(PRICES, as_of="2030-01-01"))),
    "kind_inferred": (NONE, lambda: command("forecast", "--method", "historical")),
    "no_backtest": (NONE, reported),
    "no_plots": (NONE, reported),
    "repeated_dates": (NONE, reported),
    "train_assumed": (NONE, lambda: command("backtest", "--method", "historical")),
}


@pytest.mark.filterwarnings("ignore::tailjax.TailjaxWarning")
@pytest.mark.parametrize("code", CASES)
def test_a_code_is_given_with_its_subjects(code, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    subjects, provoke = CASES[code]
    assert (code, subjects) in [(x.code, list(x.subjects)) for x in provoke()]


def test_the_inputs_have_no_fault_until_a_case_puts_one_in():
    sound = [estimated(PRICES), forecast(PRICES, portfolio=BOTH), backtested(VAR), limited()]
    assert [x.code for diagnostics in sound for x in diagnostics] == []


def test_every_code_in_the_source_has_a_case():
    assert set(CASES) == diagnostic_codes()
