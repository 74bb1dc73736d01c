"""The commands give what the functions do, for each way of holding assets."""

import io
from pathlib import Path

import pandas as pd
import pytest

import tailjax
from tailjax.cli.main import main

UNITS = {"x": {"KO": 300, "PG": -40}}
DATED = pd.DataFrame({"KO": [1.0, 0], "PG": [0, 3.0]}, pd.to_datetime(["2013-06-03", "2020-02-03"]))


@pytest.fixture
def prices(stocks, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    prices = 50 * (1 + stocks[["KO", "PG"]]).cumprod()
    prices.to_csv("prices.csv")
    Path("units.csv").write_text("portfolio,ticker,quantity\nx,KO,300\nx,PG,-40\n")
    DATED.to_csv("dated.csv", index_label="date")
    return prices


@pytest.mark.parametrize(
    ("flags", "how"),
    [
        ("--weights units.csv", {"positions": UNITS}),
        ("--positions units.csv --gaps proxy --days 10", {"positions": UNITS, "days": 10}),
        ("--positions dated.csv --over-time", {"positions": DATED, "over_time": True}),
        ("--kind levels -p 0.01,0.05", {"kind": "levels", "p": [0.01, 0.05]}),
    ],
)
def test_forecast(prices, capsys, flags, how):
    assert main(f"forecast prices.csv --format csv {flags}".split()) == 0
    table = pd.read_csv(io.StringIO(capsys.readouterr().out), index_col=0, parse_dates=["as_of"])
    expected = tailjax.forecast(prices, **{"kind": "prices"} | how).next
    pd.testing.assert_frame_equal(table[expected.columns], expected, check_dtype=False)


def test_a_traded_book_is_backtested_and_its_dates_are_not_ignored(prices, capsys):
    line = "backtest prices.csv --weights dated.csv --train 2000 --format csv"
    assert main([*line.split(), "--over-time"]) == 0
    how = {"kind": "prices", "weights": DATED, "over_time": True}
    expected = tailjax.backtest(
        prices, tailjax.forecast(prices, train=2000, **how).VaR, 0.01, **how
    )
    table = pd.read_csv(io.StringIO(capsys.readouterr().out))
    assert table["loss"].item() == pytest.approx(expected["loss"].item())
    assert main(line.split()) == 0
    assert "add --over-time" in capsys.readouterr().err


def test_a_spread_is_not_taken_for_returns(prices, capsys):
    spread = prices["KO"] - prices["PG"]
    (spread - spread.mean()).rename("Close").to_csv("spread.csv")
    assert main(["estimate", "spread.csv"]) == 2
    assert "--kind levels" in capsys.readouterr().err
