"""A month of daily runs, against the plain twin of a fund."""

import sqlite3
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import numpy as np
import pandas as pd
import pytest

from tailjax.cli import parser, settings
from tailjax.cli.commands import run as run_command
from tailjax.cli.main import main
from tailjax.store import daily
from tests.fund_twin import Fund

DATES = pd.bdate_range(end="2026-09-30", periods=330, name="date")
MONTH = DATES[-22:]
TRADE, SPLIT, OPENED, MISSED, CLOSED, REPEATED, KILLED, AT_ONCE = MONTH[
    [3, 6, 8, 10, 12, 14, 16, 18]
]
P = 0.05
KILLED_IN_MID_WRITE = """
import os, sys
from tailjax.cli.main import main
from tailjax.store import daily

def spill_and_die(store, *_):
    with store._connected() as connection:  # so that the file itself is half written
        connection.execute("PRAGMA cache_size = 1")
        connection.execute("UPDATE forecasts SET VaR = 0, method = zeroblob(50000)")
    os._exit(9)

daily._add_outcomes = spill_and_die
main(sys.argv[1:])
"""

_steps = np.random.default_rng(3).standard_t(5, (len(DATES), 5)) * [0.012, 0.01, 0.008, 0.004, 3e-4]
_walks = pd.DataFrame(_steps.cumsum(0), DATES, ["ALFA", "BRVO", "IDX", "EURUSD", "EUR_5Y"])
PRICES = np.exp(_walks[["ALFA", "BRVO", "IDX"]]) * [80, 40, 4000]  # adjusted for the split
FX, YIELDS = 1.1 * np.exp(_walks[["EURUSD"]]), 0.03 + _walks[["EUR_5Y"]]


def tables_on(day):
    """The market as its vendor had it that day. ALFA's old prices are halved when it splits."""
    prices = PRICES.loc[:day] * [1 if day >= SPLIT else 2, 1, 1]
    return {"prices": prices, "fx": FX.loc[:day], "yields": YIELDS.loc[:day]}


def holdings_on(day):
    shares = 2 if day >= SPLIT else 1
    call = {"strike": 160 / shares, "expiry": "2027-06-18", "volatility": 0.25, "multiplier": 100}
    bond = {"coupon": 0.03, "maturity": "2031-08-15"}
    lines = [
        ("Growth", "ALFA", "stock", (9000 if day >= TRADE else 1000) * shares, "USD", {}),
        ("Growth", "ALFA", "call", -10 * shares, "USD", call),
        ("Growth", "IDX", "future", -1, "USD", {"multiplier": 50}),
        ("Growth", "EUR", "cash", 5e4 + 100 * day.day, "EUR", {}),
        ("Old", "BRVO", "stock", 5000, "EUR", {}),
        ("Old", "EUR_5Y", "bond", 1e6, "EUR", bond),
        ("New", "BRVO", "stock", 700, "EUR", {}),
    ]
    names = ["portfolio", "asset", "type", "quantity", "currency"]
    is_open = {"Growth": True, "Old": day < CLOSED, "New": day >= OPENED}
    rows = [dict(zip(names, x, strict=False)) | x[-1] for x in lines if is_open[x[0]]]
    return pd.DataFrame(rows).reindex(columns=[*names, *call, *bond])


def deliver(folder, day, holdings=None):
    for name, table in tables_on(day).items():
        table.to_csv(folder / f"{name}.csv")
    holdings = holdings_on(day) if holdings is None else holdings
    holdings.to_csv(folder / f"holdings_{day:%F}.csv", index=False)


def stored(folder, table):
    with closing(sqlite3.connect(folder / "tailjax.db")) as connection:
        return pd.read_sql(f"SELECT * FROM {table} ORDER BY as_of, series", connection)


def twin_of(day):
    """Each portfolio's forecast, value, stress loss and next loss, from that day's own files."""
    fund = Fund(tables_on(day), holdings_on(day), "EUR")
    for name in fund.portfolios:
        lines = fund.held(name)
        var, shortfall = fund.forecast(lines, P)
        row = {"as_of": f"{day:%F}", "series": name, "VaR": var, "ES": shortfall}
        row["value"] = sum(fund.value(line) for line in lines)
        row["stress"] = fund.losses_to(lines, fund.shocked({"prices": -0.2})).sum()
        if day < DATES[-1]:
            later = Fund(tables_on(DATES[-1]), fund.holdings, "EUR")
            place = DATES.get_loc(day)
            old, new = later.levels[place], later.levels[place + 1]
            after = new | {"ALFA": fund.levels[-1]["ALFA"] * new["ALFA"] / old["ALFA"]}
            rows = later.until(place + 1).ageing / fund.ageing  # each is the mean spacing
            row["loss"] = fund.losses_to(lines, after, days=rows).sum()
        yield row


@pytest.fixture(scope="module")
def twin():
    return pd.DataFrame([row for day in MONTH.drop(MISSED) for row in twin_of(day)])


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """The fund's folder at the end of the month. No page is written, which is most of the work."""
    folder = tmp_path_factory.mktemp("month")
    (folder / "limits.csv").write_text(
        f"portfolio,measure,limit,p\n*,VaR,1e6,{P}\nOld,VaR,1e6,{P}\n"
    )
    (folder / "scenarios.csv").write_text("scenario,factor,move\nCrash,prices,-0.2\n")
    deliver(folder, MONTH[0])
    assert main(f"init {folder} --currency EUR --method historical -p {P}".split()) == 0
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(run_command.report, "write_page", lambda *_, **__: None)
        for day in MONTH.drop([MISSED, AT_ONCE]):
            live_through(folder, day, patch)
    return folder


def live_through(folder, day, patch):
    line = ["run", str(folder), "--as-of", f"{day:%F}"]
    if day == REPEATED:  # at first with a wrong statement
        deliver(folder, day, holdings_on(day).assign(portfolio="Wrong"))
        main(line)
    deliver(folder, day)
    if day == CLOSED:
        (folder / "limits.csv").write_text(f"portfolio,measure,limit,p\n*,VaR,1e6,{P}\n")
    if day == KILLED:
        before, size = stored(folder, "forecasts"), (folder / "tailjax.db").stat().st_size
        killed = subprocess.run([sys.executable, "-c", KILLED_IN_MID_WRITE, *line], check=False)
        assert killed.returncode == 9
        assert (folder / "tailjax.db").stat().st_size > size
        pd.testing.assert_frame_equal(stored(folder, "forecasts"), before)
    if day == AT_ONCE + pd.offsets.BDay():
        holdings_on(AT_ONCE).to_csv(folder / f"holdings_{AT_ONCE:%F}.csv", index=False)
        run_together(folder, [AT_ONCE, day], patch)
    else:
        assert main(line) == 0


def run_together(folder, days, patch):
    """Runs for these days, which all begin to write at the same moment."""
    save, barrier = daily.save, threading.Barrier(len(days), timeout=120)

    def save_together(*arguments):
        barrier.wait()
        save(*arguments)

    def run(day):
        options = parser.build().parse_args(["run", str(folder), "--as-of", f"{day:%F}"])
        settings.complete(options)
        run_command.run(options)

    with patch.context() as inner, ThreadPoolExecutor(len(days)) as pool:
        inner.setattr(daily, "save", save_together)
        list(pool.map(run, days))


@pytest.mark.parametrize(
    ("table", "column", "expected"),
    [
        ("forecasts", "VaR", "VaR"),
        ("forecasts", "ES", "ES"),
        ("forecasts", "value", "value"),
        ("outcomes", "loss", "loss"),
        ("stress", "loss", "stress"),
        ("limits", "amount", "VaR"),
    ],
)
def test_the_store_has_the_twins_figures(folder, twin, table, column, expected):
    rows = stored(folder, table).drop_duplicates(["as_of", "series"] if table == "limits" else None)
    twin = twin.dropna(subset=expected).sort_values(["as_of", "series"])
    assert rows[["as_of", "series"]].to_numpy().tolist() == twin.iloc[:, :2].to_numpy().tolist()
    np.testing.assert_allclose(rows[column], twin[expected], rtol=1e-8)
    assert set(rows["status"]) == {"ok"}


def test_the_store_has_each_days_holdings_as_they_were_stated(folder):
    rows = stored(folder, "holdings").query("asset == 'ALFA' and type == 'stock'")
    assert rows["amount"].tolist() == [1000] * 3 + [9000] * 3 + [18000] * 15


def table(folder, line):
    output = folder / "out.txt"
    words = [*line.split(), "--settings", str(folder / "tailjax.toml")]
    assert main([*words, "--format", "csv", "-o", str(output)]) == 0
    return pd.read_csv(output, index_col="series")


def test_the_backtest_is_of_what_was_published_and_counts_the_missed_day(folder, twin):
    tested = twin.dropna().assign(hit=twin["loss"] > twin["VaR"]).groupby("series")["hit"]
    got = table(folder, "backtest").sort_index()
    assert got["n"].tolist() == tested.size().tolist()
    assert got["hits"].tolist() == tested.sum().tolist()
    assert got["hits"].sum() > 0
    assert got["missed"].tolist() == [1, 1, 1]


@pytest.mark.parametrize("day", [TRADE, SPLIT, OPENED])
def test_explain_starts_from_what_was_held_and_published(folder, twin, day):
    deliver(folder, day)  # for that day's statement is in that day's shares
    got = table(folder, f"explain --as-of {day:%F}")
    deliver(folder, MONTH[-1])
    var = twin.pivot(index="as_of", columns="series", values="VaR").loc[: f"{day:%F}"].fillna(0)
    np.testing.assert_allclose(got["VaR_before"], var.iloc[-2][got.index], rtol=1e-8)
    np.testing.assert_allclose(got["VaR"], var.iloc[-1][got.index], rtol=1e-8)
    parts = got[["trades", "prices", "volatility", "correlation", "other"]].sum(axis=1)
    np.testing.assert_allclose(parts, got["VaR_change"], atol=1e-6)
    has_traded = got["trades"].abs() > 1e-6
    assert got.index[has_traded].tolist() == {TRADE: ["Growth"], SPLIT: [], OPENED: ["New"]}[day]
