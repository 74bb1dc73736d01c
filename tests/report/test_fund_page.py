"""The page of the bundled fund, against the public verbs."""

import contextlib
import copy
import re
import shutil
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import tailjax
from tailjax.cli.main import main
from tailjax.report import backtests, fund
from tests.report.pages import FIGURE, FUND, number, read, report, rows_of, shows, table, text, view

LIMITS = """portfolio,measure,limit,p,days
*,VaR_share,0.2,0.01,20
Equity,VaR,300000,,
Balanced,ES,200000,0.025,
Balanced,Yields rise 1%,900000,,
"""


@pytest.fixture(scope="module")
def example(tmp_path_factory):
    with contextlib.chdir(folder := tmp_path_factory.mktemp("example")):
        assert main(["example", "."]) == 0
        Path("limits.csv").write_text(LIMITS)
        return folder, report(FUND)


@pytest.fixture
def page(example):
    return example[1]


@pytest.fixture
def folder(example, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(example[0], tmp_path / "fund"))


def verbs_tables(folder):
    """By the name of each table of the page, with the column series."""
    market, held = tailjax.example_fund()
    how = {"portfolio": held}
    scenarios = folder / "scenarios.csv"
    unseen = tailjax.forecast(market, train=2 * len(market.prices) // 3, **how)
    changes = tailjax.explain(market, **how)
    forecasts = tailjax.aggregate(market, **how).join(changes["VaR_change"])
    tables = {
        "forecast": forecasts.rename(index={"total": "All together"}).rename_axis("series"),
        "explain": changes,
        "limits": tailjax.limits(market, folder / "limits.csv", scenarios=scenarios, **how),
        "stress": tailjax.stress(market, scenarios, **how),
        "groups": tailjax.contributions(market, tomorrow=True, by="sector", **how),
        "contributions": tailjax.contributions(market, tomorrow=True, **how),
        "valued": held.valued(market),
        "backtest": tailjax.backtest(market, unseen.VaR, 0.01, unseen.ES, **how),
        "exceptions": tailjax.exceptions(market, unseen.VaR, **how),
    }
    return {x: t.reset_index().rename(columns={"portfolio": "series"}) for x, t in tables.items()}


COLUMNS = {
    "Value": "value",
    "VaR of value": "VaR_share",
    "Change in VaR": "VaR_change",
    "Change": "VaR_change",
    "VaR then": "VaR_before",
    "Part of VaR": "component_VaR",
    "Part of ES": "component_ES",
    "Holdings moved": "reached",
    "Tested": "n",
    "Exceptions": "hits",
    "Rate": "hit_rate",
    "In the last 250": "hits_250",
    "VaR": "VaR",
    "ES": "ES",
}
TOTALS = {"Part of VaR": "VaR", "Part of ES": "ES", "Value": "value"}
NAMED_BY = {
    "stress": "scenario",
    "groups": "sector",
    "contributions": "asset",
    "valued": "asset",
    "exceptions": "date",
}


def test_every_figure_on_the_page_is_in_a_verbs_table(example):
    folder, page = example[0], copy.copy(example[1])
    verbs, seen = verbs_tables(folder), set()
    for element in page.select("table"):
        name, article = element["data-name"], element.find_parent("article")
        for row in rows_of(element):
            is_total = row.labels == ["Total"]
            source = verbs["forecast" if is_total else name]
            source = source[source["series"] == (article.h2.text if article else row.labels[0])]
            if name in NAMED_BY and not is_total:
                source = source[
                    list(map(row.labels[-1].startswith, source[NAMED_BY[name]].astype(str)))
                ]
            figures = {
                (TOTALS if is_total else COLUMNS).get(head, head.lower()): cell
                for head, cell in row.cells.items()
                if cell and head != "Backtest"
            }
            assert figures
            assert any(
                all(shows(cell, candidate[column]) for column, cell in figures.items())
                for candidate in source.to_dict("records")
            ), (name, row)
        seen.add(name)
        element.decompose()
    assert seen == set(verbs)

    for frame in page.select("head, script, footer, .chart, .cards"):
        frame.decompose()
    prose = re.sub(r"\d{4}-\d\d-\d\d", "", page.get_text(" "))
    (saved,) = set(FIGURE.findall(prose)) - {"99%", "1%", "1%,"}
    assert shows(saved, verbs["forecast"]["diversification"].iloc[-1])


def test_a_portfolio_has_one_value_and_its_parts_add_up(page):
    equity = view(page, "Equity")
    value, var = (table(page, "forecast")["Equity"][x] for x in ("Value", "VaR"))
    holdings = table(equity, "valued")
    assert (
        holdings.pop("Total")["Value"] == table(equity, "forecast")["99%, 1 day"]["Value"] == value
    )
    assert sum(number(x["Value"]) for x in holdings.values()) == pytest.approx(number(value), abs=4)
    assert (
        number(holdings["INDEX future"]["Value"])
        == 0
        > number(holdings["INDEX future"]["Exposure"])
    )
    for name in ("groups", "contributions"):
        parts = {label: number(x["Part of VaR"]) for label, x in table(equity, name).items()}
        assert parts.pop("Total") == number(var) == pytest.approx(sum(parts.values()), abs=4)
    assert number(table(equity, "groups")["hedge"]["Part of VaR"]) < 0


def test_a_backtest_has_one_verdict_everywhere(page):
    verdicts = {
        row.cells["Backtest"]
        for element in page.select("table")
        for row in rows_of(element)
        if "Backtest" in row.cells and row.labels == ["Balanced"]
    }
    assert verdicts == {x["Backtest"] for x in table(view(page, "Balanced"), "backtest").values()}
    assert len(verdicts) == 1


@pytest.mark.parametrize(
    ("changes", "verdict", "doubted"),
    [
        ({}, "green", False),
        ({"kupiec_mc_p": 0.01, "hits": 0}, "green, but too few exceptions", True),
        ({"es_p": 0.011}, "green", False),
        ({"traffic_light_250": "yellow", "es_p": 0.001}, "yellow, and ES too low", True),
        ({"days": 10, "traffic_light_250": None, "traffic_light": "yellow"}, "yellow", True),
        ({"status": "at_bound", "traffic_light_250": "red", "es_p": 0.001}, "not judged", False),
    ],
)
def test_a_verdict_is_the_light_and_what_the_other_tests_reject(changes, verdict, doubted):
    sound = {"n": 1000, "hits": 10, "p": 0.01, "days": 1, "status": "ok"}
    sound |= {"traffic_light": "green", "traffic_light_250": "green"}
    judged = backtests.with_verdicts(pd.DataFrame([sound | changes])).iloc[0]
    assert (judged["verdict"], judged["doubted"]) == (verdict, doubted)


def test_a_chart_draws_each_rows_loss_and_var_to_one_scale():
    losses = pd.DataFrame({"a": [5, np.nan, -3, 33, 99, 0]})
    var = pd.DataFrame({"a": [np.nan, 1, 50, 50, 50, 60]})
    chart = backtests.History(losses, var, None).chart("a", 250)
    assert list(chart.rows) == [2, 3, 4, 5]
    assert (chart.losses, chart.VaR) == ("M0 0V0h1V33h1V99h1V0h1V0", "M0 0V50h3V60h1V0")
    assert (chart.exceptions, chart.tick, chart.tick_height) == ("M2.5 99h0", 90, 90 / 99)


def test_the_page_needs_nothing_else_and_has_no_tail_plots_unasked(page):
    assert not re.search(r"https?:|url\(|@import|src=", str(page))
    links = {x["href"] for x in page.select("a[href]")}
    assert links <= {f"#{x['id']}" for x in page.select("[id]")}
    assert "SHA-256 of holdings.csv" in text(page.footer)
    assert not page.select('table[data-name="estimate"]')


def test_each_limit_has_its_amount_and_its_own_level_and_period(page, folder):
    limits = table(page, "limits")
    share = limits["Equity, 99% VaR of value, 20 days"]
    assert number(share["Amount"]) == pytest.approx(0.2 * number(share["Used"]), abs=0.001)
    assert limits["Equity, 99% VaR, 1 day"]["Amount"] == table(page, "forecast")["Equity"]["VaR"]
    longer = report(f"{FUND} -p 0.025 --days 10")
    assert "The 97.5% VaR and ES over the next 10 days" in text(longer)
    assert table(longer, "limits") == limits


def test_all_that_rests_on_a_frozen_price_is_marked_and_the_fault_is_told_once(folder):
    prices = pd.read_csv("prices.csv", index_col=0)
    prices.loc[prices.index[-30] :, "LOIRE"] = prices["LOIRE"].iloc[-31]
    prices.to_csv("prices.csv")
    page = report(f"{FUND} --strict", code=3)
    for element in page.select("table:not([data-name=statuses])"):
        article = element.find_parent("article")
        for row in rows_of(element):
            is_stale = not (article.h2.text if article else row.labels[0]).startswith("Equity")
            for head, cell in row.cells.items():
                if FIGURE.match(cell) and head not in ("Limit", "Quantity"):
                    assert cell.endswith("†") == is_stale, (head, row)
    assert list(table(page, "statuses")) == ["Balanced stale"]
    (warning,) = page.select("#warnings + ul li")
    assert text(page).count("LOIRE'") == text(warning).count("LOIRE'") > 0
    assert [x.text for x in page.select(".card strong")] == ["0", "1", "0", "1"]


def test_every_breach_is_counted_and_listed(folder):
    names = [f"Fund {i}" for i in range(12)]
    lines = pd.read_csv("holdings.csv").query("portfolio == 'Equity'")
    pd.concat(lines.assign(portfolio=name) for name in names).to_csv("holdings.csv", index=False)
    Path("limits.csv").write_text("portfolio,measure,limit\n*,Dollar falls 10%,1\n*,ES,1e9\n")
    page = report(f"{FUND} --method ewma")
    card = page.select_one(".card")
    assert text(card) == "12 of 24 limits breached"
    assert 9 <= len(table(page.select_one("#summary"), "limits")) < 12
    listed = rows_of(page.select_one(card["href"]).find_next("table"))
    assert {x.labels[0] for x in listed[:12] if x.labels[1].endswith("breached")} == set(names)
    assert len(listed) == 24


def test_views_that_are_left_out_are_named_and_can_be_asked_for(folder, monkeypatch):
    monkeypatch.setattr(fund, "MOST_VIEWS", 1)
    monkeypatch.setattr(fund, "_LINES", 3)
    for name, other in [("Equity", "Balanced"), ("Balanced", "Equity")]:
        page = report(f"{FUND} --series {name} --plots 0")
        assert [x.h2.text for x in page.select("article")] == [name]
        assert other in table(page, "forecast")
        assert "whose names are not links" in text(page)
        assert "--series NAME --plots 0" in text(page)
    for column, kind in [("Part of VaR", "contributions"), ("Value", "valued")]:
        parts = {label: number(x[column]) for label, x in table(page.article, kind).items()}
        assert list(parts)[3].endswith(" others")
        assert parts.pop("Total") == pytest.approx(sum(parts.values()), abs=2)


def test_with_a_store_the_history_is_the_published_one(folder):
    prices = pd.read_csv("prices.csv", index_col=0)
    Path("limits.csv").write_text("portfolio,measure,limit\n*,VaR,1e9\n")
    first, _, third, last = prices.index[-4:]
    assert main(["run", ".", "--as-of", first]) == 0
    published = table(read("report.html"), "forecast")["Equity"]["VaR"]
    prices.loc[prices.index[-3] :, "RHINE"] *= 0.85
    prices.to_csv("prices.csv")
    assert main(["run", ".", "--as-of", third]) == 0

    page = report(f"--settings tailjax.toml --as-of {third}")
    for equity in (view(read("report.html"), "Equity"), view(page, "Equity")):
        assert "The published VaR against" in text(equity)
        assert "The recomputed VaR against" in text(equity)  # as one day gives no verdict
        (recomputed, test) = table(equity, "backtest").values()
        assert recomputed["Backtest"] != test["Backtest"] == "not judged"
        assert [test[x].rstrip("†") for x in ("Tested", "Not published", "Exceptions")] == ["1"] * 3
        assert {x: row["VaR"] for x, row in table(equity, "exceptions").items()} == {
            prices.index[-3]: published
        }
        assert f"since {first}" in text(equity)
        assert table(equity, "explain")[""]["VaR then"] == published
    assert last not in text(page)
    assert not page.select("#faults")


def test_a_portfolio_that_cannot_be_priced_has_no_figures_and_spoils_no_other(page, folder):
    lines = pd.read_csv("holdings.csv")
    lines.assign(asset=lines["asset"].replace("LOIRE", "SEINE")).to_csv("holdings.csv", index=False)
    spoiled = report(FUND)
    shown = table(spoiled, "forecast")
    assert shown["Equity"] == table(page, "forecast")["Equity"]
    assert (
        shown["Balanced breached unpriced"]["VaR"] == shown["All together unpriced"]["VaR"] == "–"
    )
    assert "SEINE unpriced" in table(view(spoiled, "Balanced"), "valued")


def test_the_page_has_the_benchmark_in_its_stated_currency(folder):
    Path("limits.csv").write_text("portfolio,measure,limit\nEquity,relative_VaR,2\n")
    page = report(f"{FUND} --benchmark LOIRE --benchmark-currency JPY")
    market, held = tailjax.example_fund()
    how = {"portfolio": held, "benchmark": "LOIRE"}
    with warnings.catch_warnings(action="ignore", category=tailjax.TailjaxWarning):
        stated = tailjax.limits(market, "limits.csv", benchmark_currency="JPY", **how)
        unstated = tailjax.limits(market, "limits.csv", **how)
    (row,) = table(page, "limits").values()
    assert shows(row["Amount"], stated["amount"].item())
    assert not shows(row["Amount"], unstated["amount"].item())
