import base64
import io
import re
import sys
from html import unescape
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from PIL import Image

import tailjax
from tailjax.cli.main import main
from tailjax.report import gallery

SCRIPT = '<script>alert("&")</script>'


@pytest.fixture
def prices(stocks, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    prices = (1 + stocks[["KO", "PG", "XOM"]]).cumprod().rename(columns={"PG": SCRIPT})
    prices = prices.assign(peg=1.0, dead=prices["XOM"].iloc[:1500])
    prices.to_csv("prices.csv")
    return prices


def report(*arguments, file="prices.csv"):
    assert (
        main(["report", file, "-o", "report.html", "--tails", "hill,historical", *arguments]) == 0
    )
    return Path("report.html").read_text(encoding="utf-8")


def rows(html, section, end="</section>"):
    """The cells' text in a section's tables, by the first cell."""
    part = re.search(rf'(?s)(id|class)="{section}">.*?{end}', html)[0]
    cells = (re.findall("<td>(.*?)</td>", row) for row in part.split("<tr>"))
    texts = ([unescape(re.sub("<.*?>", "", x)) for x in row] for row in cells if row)
    return {row[0]: row[1:] for row in texts}


def test_the_page_holds_the_librarys_numbers_and_needs_nothing_else(prices, monkeypatch):
    drawn, picture = {}, gallery._picture

    def spy(caption, draw, *more):
        return picture(caption, lambda ax: drawn.setdefault(caption, draw(ax=ax)), *more)

    monkeypatch.setattr(gallery, "_picture", spy)
    html = report("--series", SCRIPT)
    sound = prices.iloc[:, :3]
    tomorrow = tailjax.forecast(sound, kind="prices").next.sort_values("VaR", ascending=False)
    usual = tailjax.estimate(sound, method="hill", kind="prices").set_index("series")
    shown = rows(html, "tomorrow")
    assert list(shown) == [*tomorrow.index, "dead", "peg"]
    for name, row in tomorrow.iterrows():
        assert shown[name][:3] == [f"{x:.2%}" for x in (row.VaR, row.ES, usual.VaR[name])]
    assert shown["dead"][0].endswith("% stale")
    assert shown["dead"][3] == f"{prices.index[1499]:%Y-%m-%d}"
    assert shown["peg"][:3] + shown["peg"][4:] == ["constant"] * 3 + ["not judged: constant"]
    assert set(rows(html, "all")) == set(prices)
    assert "stale</span> means that" in html
    assert set(rows(html, "fits")) == {"dead", "peg"}
    assert "taking the data as prices" in html

    unseen = tailjax.forecast(sound, kind="prices", train=1666)
    test = tailjax.backtest(sound, unseen.VaR, 0.01, kind="prices").loc[SCRIPT]
    _, var, _, hits = drawn["99% forecasts and their hits"].lines
    np.testing.assert_allclose(var.get_ydata(), 100 * unseen.VaR[SCRIPT].iloc[1666:])
    assert hits.get_label() == f"hits: {test.hits} in {test.n}"
    worst = drawn["The fitted tail, with its 95% band"].lines[0].get_xdata()[0]
    assert worst == pytest.approx(-100 * sound[SCRIPT].pct_change().min())

    assert html.count("<script") == 1
    assert SCRIPT not in html
    assert not re.search(r"https?:|url\(|@import", html)
    assert set(re.findall(r'href="(.*?)"', html)) <= {
        f"#{x}" for x in re.findall(r'id="(.*?)"', html)
    }
    sources = re.findall(r'src="(.*?)"', html)
    assert len(sources) == 5
    for source in sources:
        png = base64.b64decode(source.removeprefix("data:image/png;base64,"))
        assert np.asarray(Image.open(io.BytesIO(png)).convert("L")).min() < 100


@pytest.fixture
def undrawn(monkeypatch):
    """For tests of the numbers: the plots would take most of their time."""
    monkeypatch.setitem(sys.modules, "matplotlib", None)


def money(value):
    return f"{value:,.0f}"


def test_positions_over_ten_days_at_two_levels_are_split_in_money(stocks, prices, undrawn):
    prices = (100 * (1 + stocks.iloc[:, :9]).cumprod()).rename(columns={"GE": SCRIPT})
    prices.iloc[:300, 0] = np.nan
    book = pd.DataFrame(1000.0, ["long", "hedged"], prices.columns).rename_axis("portfolio")
    book.loc["hedged", SCRIPT] = -90_000
    prices.to_csv("prices.csv")
    book.to_csv("book.csv")
    arguments = "--positions book.csv --days 10 -p 0.01,0.025 --gaps proxy --series hedged"
    html = report(*arguments.split())
    how = {"kind": "prices", "positions": book, "days": 10, "gaps": "proxy"}
    following = tailjax.forecast(prices, [0.01, 0.025], **how).next.loc["hedged"]
    shown = rows(html, "tomorrow")["hedged"]
    assert shown[:4] == [money(x) for x in following[["VaR", "ES"]].to_numpy().ravel()]
    assert shown[5] == f"{following.proxy_share.iloc[0]:.1%}" != "0.0%"
    for text in (
        "10 days;",
        "99% (p = 0.01), 97.5% (p = 0.025)",
        "money, in",
        "At 97.5%",
        "overlap",
    ):
        assert text in html
    assert "omorrow's" not in unescape(html)
    assert SCRIPT not in html

    parts = tailjax.contributions(prices, tomorrow=True, **how | {"positions": book[1:]})
    parts = parts.set_index("asset").sort_values("component_VaR", key=abs, ascending=False)
    shown = rows(html, "drivers", "</table>")
    assert list(shown) == [*parts.index[:6], "3 others", "Total"]
    columns = ["position", "weight", "component_VaR", "component_ES"]
    assert shown[SCRIPT][:4] == [money(x) for x in parts.loc[SCRIPT, columns]]
    assert shown["Total"][2:5] == [*map(money, following[["VaR", "ES"]].iloc[0]), "100%"]


def test_levels_are_split_by_their_units_and_have_no_value(prices, undrawn):
    spreads = 1000 * np.log(prices[["KO", "XOM"]] / 1.5)
    spreads.to_csv("spreads.csv")
    Path("book.csv").write_text("portfolio,KO,XOM\n7,30,-20\n8,10,10\n")
    arguments = "--kind levels --positions book.csv --series 7"
    html = report(*arguments.split(), file="spreads.csv")
    pnl = spreads.diff() @ np.array([30, -20])
    var = tailjax.forecast(-pnl, kind="losses").next["VaR"].item()
    assert rows(html, "tomorrow")["7"][0] == money(var)
    assert rows(html, "drivers", "</table>")["Total"][:2] == ["–", money(var)]
    assert "units held times changes of level" in html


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
    arguments = f"--method {own}:level --tails {own}:tail --regressors fear.csv --series a"
    html = report("--weights", "book.csv", "--over-time", *arguments.split())
    shown = rows(html, "tomorrow")["a"]
    assert shown[:2] == [money(2.5 * 1.2 * 2e6 * prices["XOM"].pct_change().std(ddof=0)), "–"]
    assert rows(html, "drivers", "</table>")["XOM"][:2] == ["2,000,000", shown[0]]
    assert "level (your own), regressors fear" in html
    assert "mine.py:tail" in rows(html, "plots")
    assert str(Path.cwd()) not in html
    assert html.count("<img") == 5


def test_a_series_whose_losses_come_in_runs_fails_its_backtest(prices, stocks):
    returns = stocks[["KO", "XOM"]].copy()
    returns.iloc[1700::40, 0] = returns.iloc[1701::40, 0] = -0.2
    returns.to_csv("returns.csv")
    failed = rows(report("--kind", "returns", "--plots", "0", file="returns.csv"), "backtests")
    assert int(failed["KO"][0]) >= 20
    assert failed["KO"][1:3] == ["8.3", "red"]
    assert "too many hits" in failed["KO"][-1]


def test_without_matplotlib_the_tables_are_still_written(prices, undrawn, capsys):
    html = report()
    assert len(rows(html, "tomorrow")) == 5
    assert "<img" not in html
    assert "pip install matplotlib" in html
    assert "pip install matplotlib" in capsys.readouterr().err


def test_data_with_nothing_to_fit_still_gets_a_report(prices):
    days = prices.index[:1250].repeat(2)[::-1]  # which the reader notes
    pd.DataFrame({"a": 1.0, "b": 2.0}, days).to_csv("claims.csv")
    html = report("--kind", "losses", file=str(Path("claims.csv").resolve()))
    assert "<li>claims.csv: " in html
    assert str(Path.cwd()) not in html
    assert rows(html, "tomorrow")["a"][0] == "constant"
    for text in (
        "dates repeat",
        "no backtest was run",
        "no forecast is ok",
        "no series has a tail",
    ):
        assert text in html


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
        ("-p 0.99", "-p 0.01"),
    ],
)
def test_bad_options_leave_the_old_report(prices, capsys, arguments, cure):
    Path("report.html").write_text("old")
    assert main(["report", "prices.csv", "-o", "report.html", *arguments.split()]) == 2
    assert cure in capsys.readouterr().err
    assert Path("report.html").read_text() == "old"
