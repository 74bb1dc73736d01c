"""One book and one method behind every verb."""

import os
import subprocess
import sys
import warnings

import numpy as np
import pandas as pd
import pytest

import tailjax
from tailjax import InputError, Method, Portfolio, TailjaxWarning
from tailjax.cli.main import main
from tailjax.portfolio.example import contents
from tailjax.verbs.forecasts import forecast as forecasting
from tailjax.verbs.forecasts.forecasters import FORECASTERS
from tests.twins import exhaustive

QUICK = ("auto", "joint", "ewma", "historical")  # to compile
OPTIONS = {
    "auto": {"window": 600},
    "pooled": {"window": 700},
    "joint": {"window": 1200},
    "blend": {"window": 1400, "tail_share": 0.15},
    "ewma": {"train": 1400, "window": 1300},
    "garch": {"train": 1400},
    "caviar": {"window": 1400, "model": "symmetric_absolute"},
    "caviar_evt": {"window": 1400, "moderate": 0.04},
    "kernel": {"window": 1400, "smoother": "nadaraya_watson"},
    "kernel_evt": {"window": 1400, "tail_share": 0.15},
    "historical": {"window": 250},
}


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """The example fund's folder, and the flags that name its files."""
    folder = tmp_path_factory.mktemp("fund")
    for name, text in contents().items():
        (folder / name).write_bytes(text)
    names = {"positions": "holdings", "fx": "rates", "yields": "yields"}
    names |= {"volatilities": "volatilities"}
    flags = [x for flag, name in names.items() for x in (f"--{flag}", str(folder / f"{name}.csv"))]
    return folder, [str(folder / "prices.csv"), *flags, "--currency", "EUR"]


@pytest.mark.parametrize(
    "name", [pytest.param(x, marks=() if x in QUICK else exhaustive) for x in FORECASTERS]
)
def test_every_verb_gives_a_fund_the_same_var(name, files, tmp_path):
    (market, fund), method = tailjax.example_fund(), Method(name, **OPTIONS[name])
    how = {"method": method, "portfolio": fund}
    limits = pd.DataFrame({"portfolio": ["*"], "measure": "VaR", "limit": 1e6})
    with warnings.catch_warnings(action="ignore", category=TailjaxWarning):
        var = tailjax.forecast(market, **how).next["VaR"]
        plain = tailjax.forecast(market, method=name, portfolio=fund, **OPTIONS[name]).next["VaR"]
        traded = tailjax.what_if(market, {"sale": {"RHINE": -1000}}, **how)
        parts = tailjax.contributions(market, **how).groupby("series", sort=False)
        others = [
            plain,
            tailjax.limits(market, limits, **how)["amount"],
            traded["VaR"] - traded["VaR_change"],
            tailjax.explain(market, **how)["VaR"],
            tailjax.aggregate(market, **how)["VaR"].iloc[:-1],
            parts["VaR"].first(),
            parts["component_VaR"].sum(),
        ]
    assert (var > 0).all()
    for other in others:
        np.testing.assert_allclose(other, var, rtol=1e-6)

    limits.to_csv(tmp_path / "limits.csv", index=False)
    flags = [f"--{x.replace('_', '-')}={value}" for x, value in OPTIONS[name].items()]
    flags += ["--method", name, "--limits", str(tmp_path / "limits.csv"), "--plots", "0"]
    assert main(["report", *files[1], *flags, "-o", str(tmp_path / "report.html")]) == 0
    page = (tmp_path / "report.html").read_text("utf-8")
    for amount in var:
        assert f"{amount:,.0f}" in page
        assert f"{amount / 1e6:.1%}" in page


COUNTING = """
import sys
import jax
from tailjax.cli.main import main
from tailjax.portfolio.matching.matching import Matching

events, match = [], Matching.__init__
jax.monitoring.register_event_duration_secs_listener(lambda name, _, **__: events.append(name))
Matching.__init__ = lambda *x: events.append("matched") or match(*x)
assert main(sys.argv[1:]) == 0
print(events.count("matched"), sum(x.endswith("jaxpr_to_mlir_module_duration") for x in events))
"""


def test_the_report_matches_its_holdings_once_and_compiles_few_programs(files, tmp_path):
    folder, flags = files
    flags = [*flags, "--limits", folder / "limits.csv", "--scenarios", folder / "scenarios.csv"]
    command = [sys.executable, "-c", COUNTING, "report", *flags, "-o", tmp_path / "report.html"]
    assert "JAX_COMPILATION_CACHE_DIR" in os.environ  # or programs would come from our own cache
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    matchings, programs = map(int, done.stdout.split())
    assert matchings == 1
    assert 0 < programs <= 18


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Method("ewma", windw=5), "Did you mean 'window'"),
        (lambda: Method("ewma", smoother="dkll"), "smoother is an option of the methods kernel"),
        (lambda: Method("kernel", smoother="box"), "unknown smoother 'box'"),
        (lambda: Method("gpd"), "unknown method 'gpd'"),
        (lambda: tailjax.forecast([1.0, 2], method=Method(window=1), window=2), "window is given"),
    ],
)
def test_an_option_that_would_not_be_obeyed_is_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()


def test_compare_ranks_methods_that_each_have_their_own_options(stocks):
    methods = {days: Method("historical", window=days) for days in (250, 1000)}
    table = tailjax.compare(stocks["KO"], 0.05, methods, train=2000).set_index("method")
    losses = -stocks["KO"]
    for days in methods:
        var = losses.rolling(days).quantile(0.95).shift()
        assert table.loc[days, "hits"] == (losses > var).iloc[2000:].sum()


def test_the_precision_is_that_of_the_whole_job_whatever_the_batch(stocks, monkeypatch):
    monkeypatch.setattr(forecasting, "_IN_FLOAT32", 20)
    job = tailjax.engine.running.job_of(tailjax.forecast)(stocks)
    threads = tailjax.engine.threads.Threads()
    whole = job.compute(job.book, None, threads).value.next["VaR"]
    batch = job.compute(job.book.take(slice(3)), None, threads).value.next["VaR"]
    assert (whole == whole.astype(np.float32)).all()
    np.testing.assert_array_equal(batch, whole.iloc[:3])


@pytest.fixture
def market(rng):
    dates = pd.bdate_range(end="2026-09-30", periods=1500)
    levels = np.exp(0.01 * rng.standard_normal((1500, 4)).cumsum(axis=0))
    levels = pd.DataFrame([100, 50, 160, 0.85] * levels / levels[-1], dates)
    levels.columns = ["A", "B", "EURJPY", "EURGBP"]
    return tailjax.Market(levels[["A", "B"]], fx=levels[["EURJPY", "EURGBP"]])


@pytest.mark.parametrize(
    "trade",
    [
        {"A": -5},
        pd.DataFrame({"asset": ["A", "EUR"], "type": [None, "cash"], "quantity": [-5, 9]}),
        pd.DataFrame({"asset": ["A", "B"], "currency": [None, "EUR"], "quantity": [-5, 0]}),
    ],
)
def test_a_trade_keeps_its_assets_currency_type_and_multiplier(market, trade):
    line = {"asset": ["A"], "type": "future", "currency": "JPY", "multiplier": 1000, "quantity": 10}
    fund = Portfolio(line, currency="EUR")
    table = tailjax.what_if(market, {"half": trade}, method="ewma", portfolio=fund)
    assert table["VaR"].item() == pytest.approx(-table["VaR_change"].item())


def test_a_blank_cell_takes_what_the_assets_other_lines_say(market):
    lines = {"portfolio": ["X", "Y"], "asset": "A", "quantity": 1000}
    lines |= {"currency": ["GBp", None], "multiplier": [10, None], "type": ["future", None]}
    table = Portfolio(pd.DataFrame(lines), currency="EUR").valued(market)
    assert table["exposure"].tolist() == pytest.approx([10_000 / 0.85] * 2)
    assert table["type"].tolist() == ["future"] * 2


def test_one_price_has_one_currency(market):
    lines = {"portfolio": [*"XYZ"], "asset": [*"AAB"], "quantity": 1}
    fund = Portfolio(lines | {"currency": ["GBp", "GBP", "JPY"]}, currency="EUR")
    with pytest.warns(TailjaxWarning, match="'A' give different currencies"):
        assert fund.valued(market)["status"].tolist() == ["ambiguous", "ambiguous", "ok"]
