"""The verdicts and the page's size, on findings that are made up."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from tailjax import Forecast
from tailjax.inputs.losses import Losses
from tailjax.report.findings import Findings
from tailjax.report.gallery import pictures, worth_a_look
from tailjax.report.page import page


def findings(names):
    """Every series sound and alike."""

    def table(**columns):
        return pd.DataFrame(columns | {"status": "ok"}, index=pd.Index(names, name="series"))

    losses = Losses(pd.DataFrame(0.0, range(3), names), "losses", None, False)
    tomorrow = table(VaR=1.0, ES=2.0)
    p_values = dict.fromkeys(["kupiec_mc_p", "dq_mc_p", "es_p"], 0.5)
    tests = table(n=1000, hits=10, hit_rate=0.01, traffic_light="green", **p_values)
    row = {"VaR": 1.0, "VaR_low": 0.5, "VaR_high": 1.5, "ES": 2.0, "evi": 0.3, "k": 50}
    unseen = Forecast(None, None, tomorrow, pd.DataFrame({"last": [1]}), 0.01)
    estimates = {"gpd": table(**row), "hill": table(**row)}
    return Findings(losses, 0.01, False, False, {}, tomorrow, unseen, tests, estimates)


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
    html = page(found, "made up", {}, [])
    assert set(re.findall(r"9\.00[^<]*", html)) == {"9.00 at_bound"}
    for text in ("failed: too few hits", "failed: hits predictable", "not judged: at_bound", "∞"):
        assert text in html


def test_five_thousand_series_that_all_fail_stay_short_and_small():
    names = [f"The portfolio of desk number {i}" for i in range(5000)]
    found = findings(names)
    found.tests["es_p"], found.estimates["hill"]["VaR"] = 0.001, 2.0
    found.tomorrow.loc[names[::2], "status"] = "not_converged"
    html = page(found, "made up", {}, [f"note {i}" for i in range(5000)])
    assert len(html.encode()) < 2e6
    assert re.sub(r"(?s)<details>.*?</details>", "", html).count("<tr>") < 60
    assert set(re.findall(r"The portfolio of desk number \d+", html)) == set(names)


def test_methods_bring_their_own_plots(stocks):
    found, returns = findings(["KO"]), stocks[["KO"]]
    row = found.estimates["hill"]
    found = replace(
        found,
        losses=Losses(returns, "returns", None, False),
        forecasting={"model": "asymmetric_slope"},
        unseen=replace(found.unseen, VaR=returns * np.nan, ES=returns * np.nan),
        estimates={"hill": row, "ppd": row, "acer": row},
    )
    captions = [picture.caption for picture in pictures(found, "KO")]
    assert captions[4:] == [
        "The second-order shape over k",
        "ACER functions",
        "News impact, fitted to all rows",
    ]
