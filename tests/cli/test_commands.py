import io
import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import tailjax
from tailjax.cli.main import main


@pytest.fixture
def prices(stocks, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    prices = (1 + stocks[["KO", "PG", "XOM"]]).cumprod()
    prices.to_csv("prices.csv")
    Path("weights.csv").write_text("portfolio,PG,KO\neven,0.5,0.5\ncola,0,1\n")
    return prices


@pytest.fixture
def run(capsys):
    def run(line, code=0):
        assert main(line.split()) == code
        return capsys.readouterr()

    return run


def table(text):
    return pd.read_csv(io.StringIO(text))


def test_estimate_infers_prices_and_prints_the_librarys_table(prices, run):
    out, err = run(
        "estimate -p 0.01,0.05 prices.csv --method gpd --weights weights.csv --format csv"
    )
    weights = {"even": {"KO": 0.5, "PG": 0.5}, "cola": {"KO": 1}}
    expected = tailjax.estimate(prices, [0.01, 0.05], "gpd", kind="prices", weights=weights)
    pd.testing.assert_frame_equal(table(out), expected, check_dtype=False)
    assert "taking the data as prices" in err


def test_forecasts_written_to_a_file_backtest_like_those_made_on_the_spot(prices, run):
    how = "prices.csv --kind prices --weights weights.csv"
    assert run(f"forecast {how} --method caviar --train 1800 --show VaR -o var.csv") == ("", "")
    from_file = table(run(f"backtest {how} --var var.csv --format csv").out)
    direct = table(run(f"backtest {how} --method caviar --train 1800 --format csv").out)
    pd.testing.assert_frame_equal(from_file, direct[from_file.columns])
    assert list(direct["n"]) == [700, 700]


def test_files_are_joined_and_json_stays_valid(prices, run, rng):
    pd.DataFrame({"x": rng.pareto(0.5, 2500)}, prices.index).to_csv("wild.csv")
    pd.DataFrame({"x": 1.0}, prices.index[:500]).to_csv("flat.csv")
    out, err = run("estimate wild.csv flat.csv --kind losses --method gpd --format json")
    wild, flat = json.loads(out, parse_constant=pytest.fail)
    assert (wild["series"], wild["ES"]) == ("wild.x", "inf")
    assert (flat["VaR"], flat["n"], flat["status"]) == (None, 500, "constant")
    assert "1 constant" in err


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("estimate missing.csv", "missing.csv"),
        ("estimate prices.csv -p 0.99", "write -p 0.01"),
        ("estimate prices.csv --kind returns", "use --kind prices"),
        ("estimate prices.csv --method nope", "unknown method"),
        ("estimate claims.csv", "Add --kind"),
        ("estimate prices.csv -o nowhere/out.csv", "doesn't exist"),
        ("estimate prices.csv -o prices.csv", "is an input"),
        ("backtest prices.csv -p 0.01 -p 0.05", "one -p"),
        ("forecast prices.csv --show VaR", "--train"),
        ("backtest prices.csv --var prices.csv --train 5", "drop --train"),
    ],
)
def test_bad_input_exits_2_with_a_message(prices, run, rng, line, message):
    np.savetxt("claims.csv", rng.pareto(2, 300), header="claim", comments="")
    out, err = run(line, code=2)
    assert not out
    assert message in err.splitlines()[-1]


def test_the_demo_tells_the_whole_job(run):
    out = run("demo").out
    assert "European Central Bank" in out
    assert all(int(n.replace(",", "")) > 950 for n in re.findall(r"([\d,]+) of 1,000 fits", out))
    assert 0.5 < float(re.search(r"VaR on ([\d.]+)% of days", out)[1]) < 1.5


def test_contributions_and_return_levels(prices, run):
    how = "prices.csv --weights weights.csv --format csv"
    parts = table(run(f"contributions {how}").out).groupby("series")["component_VaR"].sum()
    whole = table(run(f"estimate {how}").out).set_index("series")["VaR"]
    np.testing.assert_allclose(parts[whole.index], whole)
    row = table(run(f"estimate {how} --method gpd --set threshold=0.02 --horizon 100").out).iloc[1]
    assert row["k"] == (prices["KO"].pct_change() < -0.02).sum()
    assert row["return_level"] == pytest.approx(row["VaR"])
