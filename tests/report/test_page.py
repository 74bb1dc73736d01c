"""The verdicts and the page's size, on findings that are made up."""

import json
import os
import re
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from html import unescape

import numpy as np
import pandas as pd
import pytest

from tailjax import Forecast
from tailjax.report.findings import Findings
from tailjax.report.gallery import pictures, worth_a_look
from tailjax.report.page import page
from tailjax.report.setting import Setting
from tailjax.verbs.forecasts.method import Method, configured
from tests.portfolio.gate import checked


def setting(losses, method="auto"):
    return Setting(losses, Method(method), configured(Method(method)), 2)


def findings(names):
    """Every series sound and alike."""

    def table(**columns):
        return pd.DataFrame(columns | {"status": "ok"}, index=pd.Index(names, name="series"))

    losses = checked(pd.DataFrame(0.0, range(3), names), "losses")
    tomorrow = table(VaR=1.0, ES=2.0, as_of=2)
    p_values = dict.fromkeys(["kupiec_mc_p", "dq_mc_p", "es_p"], 0.5)
    tests = table(n=1000, hits=10, hit_rate=0.01, traffic_light="green", **p_values)
    row = {"VaR": 1.0, "VaR_low": 0.5, "VaR_high": 1.5, "ES": 2.0, "evi": 0.3, "k": 50}
    unseen = Forecast(None, None, tomorrow, pd.DataFrame({"last": [1]}), 0.01)
    estimates = {"gpd": table(**row), "hill": table(**row)}
    return Findings(setting(losses), 0.01, tomorrow, unseen, tests, estimates)


def test_only_numbers_that_are_ok_are_ranked_judged_or_compared():
    found = findings(list("abcde"))
    found.tomorrow["VaR"], found.tomorrow.loc["a", "status"] = [9, 1, 3, 2, 0.5], "at_bound"
    found.tests.loc[["a", "b"], ["kupiec_mc_p", "hit_rate"]] = 0.01, 0.001
    found.tests.loc["a", "status"], found.tests.loc["c", "es_p"] = "at_bound", 0.011
    found.tests.loc["d", "dq_mc_p"] = 0.001
    hill = found.estimates["hill"]
    hill["VaR"], hill.loc["a", "status"] = [9, 1, 1.2, 1.3, 1], "poor_fit"
    hill.loc["e", "ES"] = np.inf
    assert list(found.riskiest) == ["c", "d", "b", "e"]
    assert list(found.failed) == ["d", "b"]
    assert list(found.doubtful) == ["a"]
    assert list(found.disputed) == ["e", "d"]
    assert worth_a_look(found, 4) == ["c", "d", "e", "a"]
    html = page([found], "made up", {}, [])
    assert set(re.findall(r"9\.00[^<]*", html)) == {"9.00 at_bound"}
    for text in ("failed: too few hits", "failed: hits predictable", "not judged: at_bound", "∞"):
        assert text in html


def test_five_thousand_series_that_all_fail_stay_short_and_small():
    names = [f"The portfolio of desk number {i}" for i in range(5000)]
    found = findings(names)
    found.tests["es_p"], found.estimates["hill"]["VaR"] = 0.001, 2.0
    found.tomorrow.loc[names[::2], "status"] = "not_converged"
    html = page([found], "made up", {}, [f"note {i}" for i in range(5000)])
    assert len(html.encode()) < 2e6
    assert re.sub(r"(?s)<details>.*?</details>", "", html).count("<tr>") < 60
    assert set(re.findall(r"The portfolio of desk number \d+", html)) == set(names)


@pytest.mark.parametrize(
    ("kind", "book", "unit"),
    [
        ("prices", {"weights": [[1.5, -0.5]]}, "percent of value"),
        ("prices", {"weights": [[1e6, -1e6]]}, "money, in the weights' currency"),
        ("prices", {"weights": [[0.5, 0.5], [900, 0]]}, "can't be ranked together"),
        ("prices", {"positions": [[0.01, 0.01]]}, "money, in the currency of the prices"),
        ("levels", {"weights": [[0.5, 0.5]]}, "changes of level"),
    ],
)
@pytest.mark.filterwarnings("ignore::tailjax.TailjaxWarning")
def test_only_shares_of_capital_are_in_percent(stocks, kind, book, unit):
    made = setting(checked((1 + stocks.iloc[:, :2]).cumprod(), kind, **book))
    assert unit in made.unit
    assert made.in_percent == (unit == "percent of value")


READER = """<script>
const section = document.getElementById("all"), input = section.querySelector("input"), seen = [];
const names = () => [...section.querySelectorAll("td:first-child")].map((x) => x.textContent);
const look = () => seen.push(names());
const sort = (i) => { section.querySelectorAll("th button")[i].click(); look(); };
const find = (text) => { input.value = text; input.dispatchEvent(new Event("input")); look(); };
look(); sort(1); sort(1); sort(0); find("DESK 29"); find("stale"); find("<b>");
document.body.textContent = JSON.stringify(seen);
</script>"""


@pytest.mark.skipif(not shutil.which("chromium"), reason="chromium is not installed")
def test_a_reader_finds_and_sorts_any_series_in_a_browser(tmp_path):
    names = ["</script><b>", *(f"desk {i}" for i in range(1, 300))]
    found = findings(names)
    found.tomorrow["VaR"] = [np.nan, 5e-6, *(9.0 * np.arange(2, 300))]
    found.tomorrow.loc[[names[0], "desk 7"], "status"] = "constant", "stale"
    # The page's own policy stays, and only the reader's script is added to what it allows.
    html = page([found], "made up", {}, []).replace("script-src", "script-src 'nonce-r'")
    (file := tmp_path / "page.html").write_text(html + READER.replace(">", " nonce=r>", 1), "utf-8")
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking"
    flags += f" disable-component-update disable-sync dump-dom user-data-dir={tmp_path / 'user'}"
    flags += " no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = ["chromium", *(f"--{x}" for x in flags.split()), file.as_uri()]
    dom = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout
    first, down, up, by_name, *searches = json.loads(
        unescape(re.search("<body>(.*)</body>", dom)[1])
    )
    assert first[:3] == ["desk 7", names[0], "desk 299"]
    assert down == names[:-26:-1]
    assert up == names[1:26]
    assert by_name == names[:25]
    assert searches == [["desk 29", *names[290:]], ["desk 7"], [names[0]]]


def test_methods_bring_their_own_plots(stocks):
    found, returns = findings(["KO"]), stocks[["KO"]]
    row = found.estimates["hill"]
    found = replace(
        found,
        setting=setting(checked(returns), "caviar"),
        unseen=replace(found.unseen, VaR=returns * np.nan, ES=returns * np.nan),
        estimates={"hill": row, "ppd": row, "acer": row},
    )
    captions = [picture.caption for picture in pictures(found, 0, ThreadPoolExecutor(1))]
    assert captions[4:] == [
        "The second-order shape over k",
        "ACER functions",
        "News impact on one day's VaR, fitted to all rows",
    ]
