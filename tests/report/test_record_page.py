"""The page of a record of extremes, and that of claims."""

import re

import numpy as np
import pandas as pd
import pytest

import tailjax
from tailjax.report import gallery, record
from tests.report.pages import FIGURE, number, report, shows, table, text


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def assert_rows_are(shown, estimates, column, stem):
    """Each method's cells are its figures with their intervals, and the last is its tail index."""
    for cells, (_, rows) in zip(
        shown.values(), estimates.groupby("method", sort=False), strict=True
    ):
        wanted = rows[[column, f"{stem}_low", f"{stem}_high"]].to_numpy().tolist()
        index, low, high = rows[["evi", "evi_low", "evi_high"]].iloc[0]
        wanted.append([index, low, high] if low < high else [index])
        for cell, values in zip(cells.values(), wanted, strict=True):
            figures = FIGURE.findall(cell) or ["–"]
            assert all(shows(*pair) for pair in zip(figures, values, strict=True)), cell


def test_a_record_has_return_levels_in_years_and_plots_that_agree(rng, monkeypatch):
    times = pd.date_range("2000", periods=12 * 730, freq="12h", name="time")
    waves = pd.Series(rng.rayleigh(2, times.size).round(2), times, name="height")
    waves.drop(times[3000:3200]).to_csv("waves.csv")
    drawn, picture = [], gallery._picture

    def spy(caption, draw):
        return picture(caption, lambda ax: drawn.append(ax) or draw(ax=ax))

    monkeypatch.setattr(gallery, "_picture", spy)
    page = report("waves.csv --kind losses --tails gumbel")
    periods = ["10 years", "50 years", "100 years"]
    levels = tailjax.estimate(
        tailjax.read("waves.csv"), 0.01, "gumbel", kind="losses", horizon=periods
    )
    shown = table(page, "levels")
    assert list(shown["Gumbel, of block maxima"]) == [*periods, "Tail index"]
    assert_rows_are(shown, levels, "return_level", "return")
    truth = 2 * np.sqrt(2 * np.log(100 * 730))
    assert levels["return_low"].iloc[-1] < truth < levels["return_high"].iloc[-1]
    curve = drawn[0].lines[1].get_xydata()
    np.testing.assert_allclose(curve[-1], [100, levels["return_level"].iloc[-1]], rtol=1e-6)
    assert len(page.select("img")) == 2
    assert "usually 12 hours apart" in text(page.main)
    assert not re.search("(?i)VaR|holding|backtest|traffic|next day", text(page.main))

    page = report("waves.csv --kind losses --tails gumbel --horizon 5,20,1000y --plots 0")
    assert list(table(page, "levels")["Gumbel, of block maxima"])[:3] == ["5y", "20y", "1000y"]
    assert not page.select("img")


@pytest.mark.parametrize(
    ("times", "methods", "horizons", "options"),
    [
        (
            pd.date_range("2000", "2010", freq="3h"),
            "acer gev gumbel gpd",
            ["10 years", "50 years", "100 years"],
            {"block": "1 year", "run": "48 hours"},
        ),
        (
            pd.date_range("1950", "2010", freq="YS"),
            "acer gev gumbel",
            ["10 years", "50 years", "100 years"],
            {"block": "1 year"},
        ),
        (
            pd.date_range("2000", periods=9000, freq="s"),
            "acer gev gumbel",
            ["1 day", "1 month", "1 year"],
            {"block": 450},
        ),
        (
            pd.Timestamp("2000") + pd.to_timedelta(np.arange(300) ** 2 % 3001, "D").sort_values(),
            "auto hill reduced_bias ppd gpd historical",
            None,
            {},
        ),
    ],
)
def test_the_methods_and_periods_suit_the_data(rng, monkeypatch, times, methods, horizons, options):
    def estimate(market, p=None, *, method, horizon=None, options, progress):
        raise LookupError(" ".join(method), horizon, options)

    monkeypatch.setattr(record, "estimate", estimate)
    pd.Series(rng.rayleigh(2, times.size), times.rename("time"), name="x").to_csv("data.csv")
    with pytest.raises(LookupError) as asked:
        report("data.csv --kind losses")
    assert asked.value.args == (methods, horizons, options)


def test_claims_have_quantiles_a_tail_index_and_layers(rng):
    claims = 1e6 * (1 + rng.pareto(3, 2500))
    days = pd.date_range("2020", periods=1250, name="date").repeat(2)
    pd.Series(claims, days, name="paid").to_csv("claims.csv")
    page = report("claims.csv --kind losses --tails hill,historical --plots 0")
    ps = [0.1, 0.05, 0.01, 0.001]
    estimates = tailjax.estimate(claims, ps, ["hill", "historical"], kind="losses")
    shown = table(page, "quantiles")
    assert list(shown["Hill"]) == ["1 in 10", "1 in 20", "1 in 100", "1 in 1,000", "Tail index"]
    assert_rows_are({"Hill": shown["Hill"]}, estimates[:4], "VaR", "VaR")
    assert shows(shown["Observed"]["1 in 100"].split()[0], estimates["VaR"][6])

    layers, fit = table(page, "layers"), tailjax.hill.fit(claims)
    assert len(layers) == 4
    for label, cells in layers.items():
        limit, attachment = map(number, label.replace("All", "inf").split(" in excess of "))
        assert shows(cells["Observed"], np.clip(claims - attachment, 0, limit).mean())
        assert shows(cells["By hill"], float(fit.layer(attachment, limit)))
    assert not re.search("(?i)VaR|holding|backtest|return level", text(page.main))
