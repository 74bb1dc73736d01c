"""The report's flags, on plain series and on weights. tests/report/ has its two pages."""

import base64
import io
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from PIL import Image

import tailjax
from tailjax.cli.main import main
from tailjax.report import gallery
from tailjax.report.plots.subjects import padded
from tailjax.report.wording import Wording
from tailjax.verbs.estimates.estimators import chosen
from tailjax.verbs.forecasts.method import configured
from tests.portfolio.gate import checked
from tests.report.pages import report, shows, table, text, view

SCRIPT = '<script>alert("&")</script>'


@pytest.fixture
def prices(stocks, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    prices = (1 + stocks[["KO", "PG", "XOM"]]).cumprod().rename(columns={"PG": SCRIPT})
    prices = prices.assign(peg=1.0, dead=prices["XOM"].iloc[:1500])
    prices.to_csv("prices.csv")
    return prices


def test_series_are_shown_in_percent_with_the_tails_that_are_asked_for(prices, monkeypatch):
    drawn, picture = {}, gallery._picture

    def spy(caption, draw):
        return picture(caption, lambda ax: drawn.setdefault(caption, draw(ax=ax)))

    monkeypatch.setattr(gallery, "_picture", spy)
    page = report("prices.csv --tails hill,historical --series", SCRIPT)
    sound = prices.iloc[:, :3]
    tomorrow = tailjax.forecast(sound, kind="prices").next
    usual = tailjax.estimate(sound, method="hill", kind="prices").set_index("series")
    shown = table(page, "forecast")
    for name, row in tomorrow.iterrows():
        assert [shown[name]["VaR"], shown[name]["ES"]] == [f"{row.VaR:.2%}", f"{row.ES:.2%}"]
        assert shows(table(view(page, name), "estimate")["hill, 99%"]["VaR"], usual["VaR"][name])
    dead, peg, *_ = shown
    assert dead.startswith("dead stale")
    assert shown[dead]["VaR"].endswith("%†")
    assert f"nothing since {prices.index[1499]:%Y-%m-%d}" in text(view(page, "dead"))
    assert peg == "peg constant"
    assert shown[peg] == {"VaR": "–", "ES": "–", "Backtest": "not judged"}
    assert "taking the data as prices" in text(page.select_one("#notes + ul"))
    assert len(page.select("script")) == 1

    worst = drawn["The fitted tail, with its 95% band"].lines[0].get_xdata()[0]
    assert worst == pytest.approx(-100 * sound[SCRIPT].pct_change().min())
    assert len(page.select("img")) == len(view(page, SCRIPT).select("img")) == 4
    for image in page.select("img"):
        png = base64.b64decode(image["src"].removeprefix("data:image/png;base64,"))
        assert np.asarray(Image.open(io.BytesIO(png)).convert("L")).min() < 100


def test_methods_bring_their_own_plots(stocks):
    losses = padded(-stocks["KO"])
    pictures = gallery.of_tail(losses, 0.01, chosen(["hill", "ppd", "acer"], None))
    pictures += gallery.of_news(losses, 0.01, configured(tailjax.Method("caviar")))
    assert [x.caption for x in pictures[4:]] == [
        "The second-order shape over k",
        "ACER functions",
        "News impact on one day's VaR, fitted to all rows",
    ]


def money(value):
    return f"{value:,.0f}"


def test_positions_over_ten_days_at_two_levels_are_split_in_money(stocks, prices):
    prices = (100 * (1 + stocks.iloc[:, :9]).cumprod()).rename(columns={"GE": SCRIPT})
    prices.iloc[:300, 0] = np.nan
    book = pd.DataFrame(1000.0, ["long", "hedged"], prices.columns).rename_axis("portfolio")
    book.loc["hedged", SCRIPT] = -90_000
    prices.to_csv("prices.csv")
    book.to_csv("book.csv")
    page = report("prices.csv --positions book.csv --days 10 -p 0.01,0.025 --gaps proxy")
    how = {"kind": "prices", "positions": book, "days": 10, "gaps": "proxy"}
    following = tailjax.forecast(prices, [0.01, 0.025], **how).next.loc["hedged"]
    shown = table(view(page, "hedged"), "forecast")
    assert list(shown) == ["99%, 10 days", "97.5%, 10 days"]
    for cells, row in zip(shown.values(), following.itertuples(), strict=True):
        assert [cells["VaR"], cells["ES"]] == [money(row.VaR), money(row.ES)]
        assert cells["By proxy"] == f"{row.proxy_share:.2%}" != "0.00%"
    assert len(table(view(page, "hedged"), "backtest")) == 2

    parts = tailjax.contributions(prices, tomorrow=True, **how | {"positions": book[1:]})
    shown = table(view(page, "hedged"), "contributions")
    for row in parts.itertuples():
        assert shows(shown[row.asset]["Part of VaR"], row.component_VaR)
    assert shown["Total"]["Part of ES"] == money(following["ES"].iloc[0])


def test_levels_are_split_and_have_no_value(prices):
    spreads = 1000 * np.log(prices[["KO", "XOM"]] / 1.5)
    spreads.to_csv("spreads.csv")
    Path("book.csv").write_text("portfolio,KO,XOM\n7,30,-20\n8,10,10\n")
    page = report("spreads.csv --kind levels --positions book.csv")
    pnl = spreads.diff() @ np.array([30, -20])
    var = tailjax.forecast(-pnl, kind="losses").next["VaR"].item()
    assert table(page, "forecast")["7"]["VaR"] == money(var)
    assert table(view(page, "7"), "contributions")["Total"]["Part of VaR"] == money(var)
    assert "units held times changes of level" in text(page)
    assert "Value" not in text(page.main)


@pytest.mark.parametrize(
    ("kind", "book", "unit"),
    [
        ("prices", {"weights": [[1.5, -0.5]]}, "percent of value"),
        ("prices", {"weights": [[1e6, -1e6]]}, "the weights' currency"),
        ("prices", {"weights": [[0.5, 0.5], [900, 0]]}, "can't be ranked together"),
        ("prices", {"positions": [[0.01, 0.01]]}, "the currency of the holdings"),
        ("levels", {"weights": [[0.5, 0.5]]}, "changes of level"),
    ],
)
@pytest.mark.filterwarnings("ignore::tailjax.TailjaxWarning")
def test_only_shares_of_capital_are_in_percent(stocks, kind, book, unit):
    words = Wording(checked((1 + stocks.iloc[:, :2]).cumprod(), kind, **book))
    assert unit in words.unit
    assert words.in_percent == (unit == "percent of value")


@pytest.mark.parametrize(
    ("step", "period"), [("B", "day"), ("3h", "row of 3 hours"), ("W", "row of 7 days")]
)
def test_a_row_is_called_a_day_only_if_it_is_one(stocks, step, period):
    returns = stocks[["KO"]].set_axis(pd.date_range("1970", periods=2500, freq=step))
    assert Wording(checked(returns)).next_period == period


OWN = """
import jax.numpy as jnp
from tailjax import hill

def level(training, losses, p, regressors):
    return 2.5 * jnp.nanstd(training) * jnp.append(1.0, jnp.nan_to_num(regressors[:, 0], nan=1.0))

def tail(losses):
    return hill.fit(losses)
"""


def test_a_traded_book_with_the_users_own_methods_and_regressors(prices):
    Path("mine.py").write_text(OWN)
    pd.DataFrame({"fear": np.linspace(1, 1.2, 2500)}, prices.index).to_csv("fear.csv")
    days = prices.index[[0, 2000, 0]].rename("date")
    trades = {"portfolio": ["a", "a", "b"], "KO": [1e6, 0, 5e5], "XOM": [0, 2e6, 5e5]}
    pd.DataFrame(trades, days).reset_index().set_index("portfolio").to_csv("book.csv")
    own = Path("mine.py").resolve()
    arguments = f"--method {own}:level --tails {own}:tail --regressors fear.csv --plots 0"
    page = report(f"prices.csv --weights book.csv --over-time {arguments}")
    var = money(2.5 * 1.2 * 2e6 * prices["XOM"].pct_change().std(ddof=0))
    a = view(page, "a")
    assert table(a, "forecast") == {"99%, 1 day": {"VaR": var, "ES": "–"}}
    part = {"Weight": "2,000,000", "Part of VaR": var, "Part of ES": "–"}
    assert table(a, "contributions")["XOM"] == part
    assert "level, regressors fear" in text(page)
    assert list(table(a, "estimate")) == ["tail, 99%"]
    assert str(Path.cwd()) not in str(page)


def test_a_series_whose_losses_come_in_runs_has_a_red_light_and_every_exception(prices, stocks):
    returns = stocks[["KO", "XOM"]].copy()
    returns.iloc[1700::40, 0] = returns.iloc[1701::40, 0] = -0.2
    returns.to_csv("returns.csv")
    page = report("returns.csv --kind returns --train 1000")
    test = table(page, "backtest")["KO"]
    assert test["Tested"] == "1,500"
    assert "too many exceptions" in test["Backtest"]
    assert len(table(view(page, "KO"), "exceptions")) == int(test["Exceptions"]) >= 20


def test_without_matplotlib_the_tables_are_still_written(prices, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    page = report("prices.csv --tails hill,historical")
    assert len(table(page, "forecast")) == 5
    assert not page.select("img")
    assert "pip install matplotlib" in text(page)
    assert "pip install matplotlib" in capsys.readouterr().err


def test_losses_with_nothing_to_fit_still_get_either_page(prices):
    days = prices.index[:1250].repeat(2)[::-1]  # which the reader notes
    pd.DataFrame({"a": 1.0, "b": 2.0}, days).to_csv("claims.csv")
    line = f"{Path('claims.csv').resolve()} --kind losses --tails hill,historical"
    page = report(f"{line} --method auto")
    assert "claims.csv: " in text(page.footer)
    assert str(Path.cwd()) not in str(page)
    assert "a constant" in table(page, "forecast")
    for words in ("dates repeat", "no backtest was run", "no series has a tail"):
        assert words in text(page)
    page = report(f"{line} --strict --plots 1", code=3)
    assert table(page, "quantiles")["Hill"]["1 in 10"] == "– constant"


@pytest.mark.parametrize(
    ("arguments", "cure"),
    [
        ("-o report.pdf", "End it in .html"),
        ("-o missing/report.html", "doesn't exist"),
        ("--method gpd", "--tails gpd"),
        ("--tails gdp", "Did you mean 'gpd'"),
        ("--plots 25", "from 0 to 24"),
        ("--plots -1", "from 0 to 24"),
        ("--series Pepsi", "Choose from 'KO'"),
        ("--horizon 100y", "--kind losses"),
        ("--plots 1 --series KO", "not both"),
        ("-p 0.99", "-p 0.01"),
    ],
)
def test_bad_options_leave_the_old_report(prices, capsys, arguments, cure):
    Path("report.html").write_text("old")
    assert main(["report", "prices.csv", "-o", "report.html", *arguments.split()]) == 2
    assert cure in capsys.readouterr().err
    assert Path("report.html").read_text() == "old"
