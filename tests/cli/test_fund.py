"""The commands on the bundled fund, and runs that nobody watches."""

import hashlib
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import tailjax
from tailjax.cli.main import main
from tailjax.files.output import write

FUND = (
    "prices.csv --positions holdings.csv --currency EUR --fx rates.csv --yields yields.csv "
    "--volatilities volatilities.csv"
)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(["example", "."]) == 0


def table(line, code=0):
    assert main([*line.split(), "-o", "out.csv"]) == code
    return pd.read_csv("out.csv")


def test_the_example_overwrites_nothing():
    Path("prices.csv").write_text("mine")
    assert (main(["example", "."]), Path("prices.csv").read_text()) == (2, "mine")


def test_json_has_the_librarys_numbers_for_each_days_and_records_the_run():
    assert main(f"forecast {FUND} --days 1,20 --strict -o out.json".split()) == 0
    rows, (market, fund) = json.loads(Path("out.json").read_text()), tailjax.example_fund()
    expected = [tailjax.forecast(market, portfolio=fund, days=x).next["VaR"] for x in (1, 20)]
    np.testing.assert_allclose([x["VaR"] for x in rows], np.concatenate(expected))
    run = rows[-1]["run"]
    assert run["sha256"]["rates.csv"] == hashlib.sha256(Path("rates.csv").read_bytes()).hexdigest()
    assert (run["version"], run["options"]["currency"]) == (tailjax.__version__, "EUR")


def test_five_daily_runs_make_the_history_of_one(monkeypatch):
    market = tailjax.example_fund()[0]
    days = market.prices.index[-6:-1]

    def run(day):
        return main(f"forecast prices.csv --as-of {day:%F} --append history.csv".split())

    def interrupted(_):
        raise KeyboardInterrupt

    assert [run(x) for x in days[[0, 1, 1]]] == [0, 0, 0]
    before = Path("history.csv").read_bytes()
    with monkeypatch.context() as patch:
        patch.setattr(write.os, "fsync", interrupted)
        assert run(days[2]) == 130
    assert Path("history.csv").read_bytes() == before
    assert [run(x) for x in days[[4, 2, 3]]] == [0, 0, 0]
    whole = tailjax.forecast(market.prices, kind="prices", train=days[0])
    np.testing.assert_allclose(pd.read_csv("history.csv")["VaR"], whole.VaR[-5:].stack(), rtol=1e-6)
    with pytest.warns(tailjax.TailjaxWarning, match="too_few"):
        expected = tailjax.backtest(market.prices, whole.VaR, 0.01, kind="prices")
    tested = table("backtest prices.csv --var history.csv --strict", 3)
    np.testing.assert_allclose(
        tested[["n", "hits", "loss"]], expected[["n", "hits", "loss"]], rtol=1e-6
    )
    assert main(["forecast", "prices.csv", "--append", "holdings.csv"]) == 2


def test_version_1_of_the_history_opens():
    Path("history.csv").write_text(
        "tailjax_history,as_of,series,p,days,VaR,ES,status,method\n"
        "1,2026-09-25,INDEX,0.01,1,1e-09,0.03,ok,auto\n1,2026-09-28,INDEX,0.01,1,0.5,0.6,ok,auto\n"
        "1,2026-09-29,INDEX,0.01,20,0.5,0.6,ok,auto\n"
    )
    assert table("backtest prices.csv --column INDEX --var history.csv")["n"].item() == 2


def test_each_model_of_one_file_is_compared(rng):
    days = pd.bdate_range("2022-01-03", periods=400, name="date")
    pd.Series(rng.standard_normal(400), days, name="pnl").to_csv("pnl.csv")
    pd.DataFrame({"right": 2.33, "high": 9.0}, days).to_csv("var.csv")
    ranks = table("compare pnl.csv --var var.csv").set_index("method")["rank"]
    assert ranks["right"] < ranks["high"]


def test_the_commands_for_decisions_and_limits():
    Path("sale.csv").write_text("asset,quantity\nRHINE,-15000\n")
    trades = table(f"what-if {FUND} --trade sale.csv")
    assert (trades["trade"].tolist(), (trades["VaR_change"] < 0).all()) == (["sale"] * 2, True)
    parts = table(f"explain {FUND} --since 2026-09-01")
    np.testing.assert_allclose(
        parts[["trades", "prices", "volatility", "correlation", "other"]].sum(axis=1),
        parts["VaR_change"],
    )
    weights = table("optimize prices.csv --most 0.2")["weight"]
    assert (weights.sum(), weights.max()) == pytest.approx((1, 0.2))
    assert table(f"aggregate {FUND}")["series"].tolist() == ["Equity", "Balanced", "total"]
    lost = table(f"stress {FUND} --scenarios scenarios.csv").set_index(["series", "scenario"])[
        "loss"
    ]
    Path("limits.csv").write_text(Path("limits.csv").read_text().replace("500000", "300000"))
    limits = table(f"limits {FUND} --limits limits.csv --scenarios scenarios.csv --strict", 3)
    breached = limits.loc[limits["breached"], "amount"].item()
    assert breached == pytest.approx(lost["Balanced", "Yields rise 1%"], rel=1e-14)


def test_a_methods_options_reach_every_command_by_flag_or_by_set():
    market, fund = tailjax.example_fund()
    how = tailjax.Method("historical", window=250)
    expected = tailjax.forecast(market, 0.01, how, portfolio=fund).next["VaR"].tolist()
    Path("var.csv").write_text("portfolio,measure,limit\n*,VaR,1e9\n")
    for command, column in [
        ("forecast --set window=250", "VaR"),
        ("aggregate --window 250", "VaR"),
        ("explain --set window=250", "VaR"),
        ("contributions --tomorrow --window 250", "VaR"),
        ("limits --limits var.csv --window 250", "amount"),
    ]:
        amounts = table(f"{command} {FUND} --method historical")[column].unique()
        np.testing.assert_allclose(amounts[:2], expected, rtol=1e-9, err_msg=command)
    assert main(f"aggregate {FUND} --set widow=250".split()) == 2
