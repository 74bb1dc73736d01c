import io

import pandas as pd
import pytest

import tailjax
from tailjax.cli.main import main


@pytest.fixture
def returns(stocks, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    stocks[["KO", "PG"]].to_csv("returns.csv")
    (2.5 * stocks[["KO", "PG"]].rolling(60).std().shift()).dropna().to_csv("var.csv")
    return stocks[["KO", "PG"]]


def test_compare_ranks_a_file_beside_our_methods(returns, capsys):
    line = "compare returns.csv --method auto,historical --var var.csv --train 2000 --format csv"
    assert main(line.split()) == 0
    table = pd.read_csv(io.StringIO(capsys.readouterr().out))
    methods = {"auto": "auto", "historical": "historical", "var.csv": tailjax.read("var.csv")}
    expected = tailjax.compare(returns, 0.01, methods, train=2000)
    pd.testing.assert_frame_equal(table, expected, check_dtype=False, rtol=1e-5)


@pytest.mark.parametrize("command", ["backtest", "compare"])
def test_the_reading_options_hold_for_the_forecasts_too(returns, capsys, command):
    for name in ("returns", "var"):
        table = pd.read_csv(f"{name}.csv", index_col=0, parse_dates=True)
        table = table[table.index.day <= 12].rename(columns={"KO": "Кола"})
        table.to_csv(f"{name}.csv", date_format="%d/%m/%Y", encoding="cp1251")
    line = f"{command} returns.csv --var var.csv --dayfirst --encoding cp1251 --format csv"
    assert main(line.split()) == 0
    table = pd.read_csv(io.StringIO(capsys.readouterr().out))
    assert set(table["series"]) == {"Кола", "PG"}
    assert table["n"].min() > 300


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("compare returns.csv --method auto", "two methods"),
        ("compare returns.csv --es var.csv", "one --es for each --var"),
        ("compare returns.csv --var var.csv -o var.csv", "is an input"),
        ("forecast returns.csv --method kernel --smoother loess", "unknown smoother"),
        ("backtest returns.csv --bandwidth cv", "option of the methods kernel"),
    ],
)
def test_bad_input_exits_2_with_a_message(returns, capsys, line, message):
    assert main(line.split()) == 2
    assert message in capsys.readouterr().err.splitlines()[-1]
