import io
import json
import warnings
from importlib.resources import files
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import tailjax
from tailjax.cli.main import main

HISTORICAL = "--method historical -p 0.05 --format csv"


@pytest.fixture
def prices(rng, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    values = 50 * np.exp(rng.normal(0, 0.01, (400, 2)).cumsum(axis=0))
    days = pd.bdate_range("2020-01-01", periods=400, name="Date")
    prices = pd.DataFrame(values.round(4), days, ["=1+1", "KO"])
    prices.to_csv("prices.csv")
    return prices


@pytest.fixture
def run(capsys, monkeypatch):
    def run(line, code=0, piped=b""):
        monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(piped)))
        assert main(line.split()) == code
        return capsys.readouterr()

    return run


def table(text):
    return pd.read_csv(io.StringIO(text), index_col="series")


def test_standard_input_gives_the_same_and_says_what_was_assumed(prices, run):
    german = prices[::-1].to_csv(sep=";", decimal=",", date_format="%d.%m.%Y").encode("utf-16")
    out, err = run(f"estimate - {HISTORICAL} -o -", piped=german)
    assert out == run(f"estimate prices.csv {HISTORICAL}").out
    assert list(table(out).index) == ["'=1+1", "KO"]
    assert err.count("tailjax: standard input: taking dates as day first.\n") == 1


def test_files_of_quotes_match_weights_by_their_names(prices, run):
    for name, column in zip(["PG", "KO"], prices, strict=True):
        quotes = pd.DataFrame({"Open": prices[column], "Close": prices[column].to_numpy()[::-1]})
        quotes.to_csv(f"{name}.csv.gz")
    weights = b"Ticker;Weight\npg;25%\nko;75%"
    line = f"estimate PG.csv.gz KO.csv.gz --column open --weights - {HISTORICAL} -o out.csv"
    assert run(line, piped=weights).out == ""
    expected = tailjax.estimate(prices, 0.05, "historical", kind="prices", weights=[0.25, 0.75])
    assert table(Path("out.csv").read_text())["VaR"].item() == pytest.approx(expected["VaR"].item())


@pytest.mark.parametrize("weights", ["", "--weights weights.csv"])
def test_forecasts_under_awkward_names_can_be_tested(prices, run, weights):
    Path("weights.csv").write_text("=1+1,KO\n0.5,0.5\n0,1\n")
    run(f"forecast prices.csv {weights} -p 0.05 --method caviar --train 300 --show VaR -o var.csv")
    piped = Path("var.csv").read_bytes()
    out = run(f"backtest prices.csv {weights} -p 0.05 --var - --format json", piped=piped).out
    names = ["0", "1"] if weights else ["=1+1", "KO"]
    assert {row["series"]: row["n"] for row in json.loads(out)} == dict.fromkeys(names, 100)


@pytest.mark.parametrize(
    ("line", "piped", "message"),
    [
        ("estimate -", b"", "standard input: it is empty"),
        ("forecast -", b"Date,A\n01/02/2021,1\n01/03/2021,2", "--dayfirst"),
        ("estimate - --no-dayfirst", b"Date,A\n13/02/2021,1", "with the month first"),
        ("estimate - --decimal ,", b"Date;A\n2021-03-01;1.5", "mark is a comma"),
        ("estimate prices.csv --encoding nope", b"", "unknown encoding"),
        ("backtest - --var -", b"", "only once"),
        ("estimate .", b"", "can't read"),
        ("estimate prices.csv -o out.xls", b"", "writes no .xls"),
        ("estimate prices.csv -o out.xlsx --format csv", b"", "Drop one"),
        ("estimate prices.csv --date-column when", b"", "no column 'when'"),
        ("estimate -", b"Date,A\n2021-03-01,1\n2021-03-02,x", "gap with --missing WORD."),
    ],
)
def test_bad_input_exits_2(prices, run, line, piped, message):
    out, err = run(line, code=2, piped=piped)
    assert not out
    assert message in err.splitlines()[-1]


def test_the_ecbs_full_file_gets_honest_statuses(run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("ecb.zip").write_bytes((files("currency_converter") / "eurofxref-hist.zip").read_bytes())
    rates = pd.read_csv("ecb.zip", index_col=0, parse_dates=True).iloc[::-1, :-1]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", tailjax.TailjaxWarning)
        pd.testing.assert_frame_equal(tailjax.read("ecb.zip"), rates, check_freq=False)

    out, err = run("estimate ecb.zip --format csv")
    usual, following = table(out), table(run("forecast ecb.zip --format csv").out)
    assert "pegged" in err
    assert usual.loc["ISK", "n"] == rates["ISK"].count() - 2  # nine years are no day's return
    for result in (usual, following):
        sound = result[result["status"] == "ok"]
        assert list(result.index) == list(rates)
        assert result.loc["EEK", "status"] == "constant"
        assert len(sound) > 20
        assert ((sound["VaR"] > 0) & (sound["ES"] >= sound["VaR"])).all()
    dead = rates.columns[rates.iloc[-20:].isna().all()]
    assert len(dead) >= 10
    assert (following.loc[dead, "status"] != "ok").all()
    for name, var in usual.loc[usual["status"] == "ok", "VaR"].items():
        assert 0.005 < (rates[name].dropna().pct_change() < -var).mean() < 0.02, name
