"""The pages in Chromium: on a desktop, a phone and A4, with long names in several scripts."""

import contextlib
import re
import shutil

import numpy as np
import pandas as pd
import pytest

from tailjax.cli.main import main
from tests.report.pages import FUND, report, shows

CHROMIUM = next(
    filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
)
pytestmark = pytest.mark.skipif(not CHROMIUM, reason="there is no Chromium to open the pages in")

STEMS = [
    "Nordlicht Global Sustainable Emerging Markets Small Companies Fund, Class",
    "グローバル・サステナブル新興国小型株式ファンド為替ヘッジなし毎月決算型",
    "Фонд акций развивающихся рынков малой капитализации",
    "صندوق الأسهم العالمية للأسواق الناشئة",
    "ACCOUNT_WITH_NO_PLACE_TO_BREAK_0000000000000000000000",
]
NAMES = [f"{stem} {i}" for stem in STEMS for i in range(12)]
NAMES[:2] = ['</noscript><img src=x onerror="document.title=1">', "=1+1"]
PHONE, DESKTOP = 360, 1280
A4 = (210 - 24) / 25.4 * 96, (297 - 24) / 25.4 * 96  # in pixels, within the margins

# The cells whose text leaves them, their table's box or the page.
CLIPPED = """() => [...document.querySelectorAll("th, td, .card, figcaption")].filter((cell) => {
  const range = document.createRange();
  range.selectNodeContents(cell);
  const text = range.getBoundingClientRect();
  const boxes = [cell, cell.closest(".table") ?? cell, document.documentElement];
  const leaves = (box) => text.left < box.left - 1 || text.right > box.right + 1;
  return text.width && boxes.map((x) => x.getBoundingClientRect()).some(leaves);
}).map((cell) => cell.textContent)"""
OPEN_ALL = """() => {
  for (const view of [...document.querySelectorAll("article")].filter((x, i) => i % 5 == 0)) {
    location.hash = view.id;
    dispatchEvent(new Event("hashchange"));
  }
  document.querySelectorAll("button").forEach((x) => x.textContent.startsWith("Show") && x.click());
}"""
SEARCH = """(names) => names.map((name) => {
  const input = document.querySelector("input");
  input.value = name.toUpperCase();
  input.dispatchEvent(new Event("input"));
  input.dispatchEvent(new KeyboardEvent("keydown", { key: "Enter" }));
  dispatchEvent(new Event("hashchange"));
  const view = document.getElementById(location.hash.slice(1));
  const tables = [...view.querySelectorAll("table")].filter((x) => x.offsetHeight);
  return [view.querySelector("h2").textContent, tables.map((x) => x.dataset.name)];
})"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """With the pages of 60 funds of billions, of which every third is in breach, and of claims."""
    with contextlib.chdir(folder := tmp_path_factory.mktemp("pages")):
        assert main(["example", "."]) == 0
        lines = pd.read_csv("holdings.csv").query("portfolio == 'Balanced'")
        funds = (
            lines.assign(portfolio=name, quantity=lines["quantity"] * (1000 + i))
            for i, name in enumerate(NAMES)
        )
        pd.concat(funds).to_csv("holdings.csv", index=False)
        limits = np.where(np.arange(60) % 3, 9e9, 9e6)
        pd.DataFrame({"portfolio": NAMES, "measure": "VaR", "limit": limits}).to_csv(
            "limits.csv", index=False
        )
        report(f"{FUND} --method ewma")
        shutil.move("report.html", "funds.html")
        claims = 1e9 * (1 + np.random.default_rng(0).pareto(3, 2500))
        pd.DataFrame({NAMES[20]: claims}).to_csv("claims.csv", index=False)
        report("claims.csv --kind losses --tails hill,historical --plots 0")
        shutil.move("report.html", "claims.html")
    return folder


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=CHROMIUM)


@pytest.fixture
def opened(browser, folder):
    """Opens a page at a width. It must raise no error, and ask for nothing but itself."""
    tab, complaints = browser.new_page(offline=True), []
    tab.on("pageerror", complaints.append)
    tab.on("console", complaints.append)
    tab.on("request", lambda x: x.url.startswith("file:") or complaints.append(x.url))

    def open_page(name="funds.html", width=DESKTOP):
        tab.set_viewport_size({"width": round(width), "height": 800})
        tab.goto((folder / name).as_uri())
        return tab

    yield open_page
    tab.close()
    assert not complaints


@pytest.mark.parametrize("name", ["funds.html", "claims.html"])
@pytest.mark.parametrize(
    ("media", "width"), [("screen", DESKTOP), ("screen", PHONE), ("print", A4[0])]
)
def test_no_figure_is_clipped(opened, name, media, width):
    tab = opened(name, width)
    tab.emulate_media(media=media)
    tab.evaluate(OPEN_ALL)
    shown = tab.evaluate("[...document.querySelectorAll('td')].filter((x) => x.offsetWidth).length")
    assert shown > (1000 if name == "funds.html" else 15)
    assert tab.evaluate(CLIPPED) == []
    assert tab.evaluate("document.documentElement.scrollWidth") <= round(width)


def test_the_first_page_prints_on_one_sheet_in_readable_type(opened):
    tab = opened(width=A4[0])
    tab.emulate_media(media="print", color_scheme="dark")
    texts = tab.locator("#summary :is(td, p)")
    sizes = texts.evaluate_all("(all) => all.map((x) => getComputedStyle(x).fontSize)")
    assert set(sizes) == {"12px"}  # which is 9 points
    assert tab.evaluate("getComputedStyle(document.body).backgroundColor") == "rgb(255, 255, 255)"
    tab.add_style_tag(content="main > :not(#summary), footer { display: none }")
    assert len(re.findall(rb"/Type\s*/Page\b", tab.pdf(prefer_css_page_size=True))) == 1


def test_search_reaches_every_portfolio_and_finds_the_breaches(opened):
    tab = opened()
    tab.get_by_role("searchbox").fill("breached")
    found = tab.locator("#portfolios + .table tbody tr:visible a").all_text_contents()
    assert sorted(found) == sorted(NAMES[::3])
    for name, (heading, tables) in zip(NAMES, tab.evaluate(SEARCH, NAMES), strict=True):
        assert heading == name
        assert {"forecast", "limits", "stress", "contributions", "valued", "backtest"} <= set(
            tables
        )
    assert tab.title().startswith("Risk report")


def test_a_click_opens_a_view_on_a_phone_in_the_dark(opened):
    tab = opened(width=PHONE)
    tab.emulate_media(color_scheme="dark")
    link = tab.locator("#summary tbody a").first
    link.click()
    heading = tab.locator("article h2")
    assert heading.text_content() == link.text_content()
    assert 0 < heading.bounding_box()["y"] < 200
    paper = tab.evaluate("getComputedStyle(document.body).backgroundColor")
    assert max(map(int, re.findall(r"\d+", paper))) < 50


def saved(tab, box):
    with tab.expect_download() as download:
        box.get_by_text("Save as CSV").click()
    return pd.read_csv(download.value.path(), encoding="utf-8-sig")


def test_a_table_is_sorted_and_saved_whole(opened):
    tab = opened()
    box = tab.locator("#portfolios + .table")
    box.get_by_role("button", name="Value", exact=True).click()
    assert box.locator("tbody tr:visible a").all_text_contents() == NAMES[:-26:-1]
    table = saved(tab, box)
    assert table["Portfolio"].tolist() == [*NAMES[:1:-1], "'=1+1", NAMES[0], "All together"]
    assert table["Value"][:-1].sum() == pytest.approx(table["Value"].iloc[-1], abs=30)
    assert (table["Status"] == "breached").sum() == 20

    tab = opened("claims.html")
    hill = saved(tab, tab.locator(".table").first).iloc[0]
    assert hill["1 in 100, from"] < hill["1 in 100"] < hill["1 in 100, to"]
    assert shows(tab.locator("td b").nth(2).text_content(), hill["1 in 100"])
