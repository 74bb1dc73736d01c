"""Forecasts from whole bars, dates and the index; and losses that would mislead the forecaster."""

import warnings

import numpy as np
import pandas as pd
import pytest

import tailjax
from tailjax import InputError, TailjaxWarning, pooled
from tailjax.cli.main import main
from tailjax.verbs import inputs
from tailjax.verbs.forecasts import pooled_inputs

ROWS, TRAIN = 500, 300


def made_up():
    rng, dates = np.random.default_rng(3), pd.bdate_range("2020", periods=ROWS, name="Date")
    moves, gaps, above, below, busy = 0.01 * rng.standard_t(8, (5, ROWS, 3))
    moves *= np.exp(0.6 * np.sin(np.arange(ROWS) / 25))[:, None]
    closes = pd.DataFrame(50 * np.exp(moves.cumsum(axis=0)), dates, list("ABC"))
    opens = closes * np.exp(0.3 * gaps - moves)
    return {
        "prices": closes,
        "opens": opens,
        "highs": np.maximum(opens, closes) * np.exp(np.abs(above) / 2),
        "lows": np.minimum(opens, closes) / np.exp(np.abs(below) / 2),
        "volumes": 0 * closes + np.exp(10 + 30 * busy).round(),
    }


BARS = made_up()


def forecast(index="mean", **changes):
    return tailjax.forecast(tailjax.Market(**BARS | changes, index=index), train=TRAIN)


def inputs_of(market, **held):
    return pooled_inputs.for_training(inputs.book_for(market, **held))[1]


def quotes(name):
    fields = dict(zip(["Close", "Open", "High", "Low", "Volume"], BARS.values(), strict=True))
    return pd.DataFrame({field: x[name] for field, x in fields.items()})


def test_the_result_names_its_inputs():
    result = forecast(volumes=BARS["volumes"][["A", "B"]])
    assert result.next["inputs"].tolist() == [
        *["closes dates opens ranges volumes index dispersion"] * 2,
        "closes dates opens ranges index dispersion",
    ]
    assert result.fits["inputs"].tolist() == result.next["inputs"].tolist()


@pytest.mark.parametrize("name", BARS)
def test_no_table_changes_a_forecast_up_to_its_day(rng, name):
    day, before = rng.integers(TRAIN + 10, ROWS - 10), forecast().VaR
    changed = BARS[name].copy()
    changed.iloc[day:] *= rng.uniform(0.97, 1.03, (ROWS - day, 3))
    with warnings.catch_warnings(action="ignore", category=TailjaxWarning):
        after = forecast(**{name: changed}).VaR
    pd.testing.assert_frame_equal(after[: day + 1], before[: day + 1], check_exact=True)
    assert (after[day + 1 :] != before[day + 1 :]).any(axis=None)


def test_a_series_forecast_is_its_own_whatever_rows_its_neighbours_add():
    closes = BARS["prices"]
    days = closes.index.union(pd.date_range(closes.index[0], closes.index[TRAIN + 50]))
    coin = np.exp(0.02 * np.random.default_rng(0).normal(size=len(days)).cumsum())
    start = str(closes.index[TRAIN - 1].date())
    among = tailjax.forecast(closes.reindex(days).assign(coin=coin), kind="prices", train=start).VaR
    alone = tailjax.forecast(closes, kind="prices", train=start).VaR[TRAIN:]
    np.testing.assert_allclose(among.loc[alone.index, alone.columns], alone, rtol=1e-9)


def test_bars_become_losses_from_the_last_close_and_a_portfolios_are_its_holdings():
    market, before = tailjax.Market(**BARS), BARS["prices"].shift()
    high, low, opening = (1 - BARS[x] / before for x in ("highs", "lows", "opens"))
    found = inputs_of(market)
    for ours, theirs in (found.least, high), (found.greatest, low), (found.opening, opening):
        np.testing.assert_allclose(-np.expm1(-ours), theirs, atol=1e-14)
    found = inputs_of(market, weights={"A": 0.6, "B": -0.4})
    for ours, a, b in (
        (found.least, high, low),
        (found.greatest, low, high),
        (found.opening, opening, opening),
    ):
        np.testing.assert_allclose(-np.expm1(-ours[:, 0]), 0.6 * a["A"] - 0.4 * b["B"], atol=1e-14)


def test_unsound_bars_are_named_and_left_out():
    changed = {name: x.copy() for name, x in BARS.items()}
    changed["highs"].iloc[100, 0] = changed["lows"].iloc[100, 0] * 0.99
    for name in "opens", "highs", "lows":  # as they were quoted, before a dividend
        changed[name].iloc[:250, 1] *= 1.02
    with pytest.warns(TailjaxWarning, match="bars of 'A' and 'B'|bars of 'A', 'B'"):
        lacking = np.isnan(inputs_of(tailjax.Market(**changed)).least)
    assert np.flatnonzero(lacking[:, 0]).tolist() == [0, 100]
    assert lacking[10:250, 1].all()
    assert not lacking[271:, 1:].any()
    with pytest.warns(TailjaxWarning, match="bars of 'B'"):
        found = inputs_of(tailjax.Market(BARS["prices"], opens=BARS["opens"] * [1, 1.04, 1]))
    assert np.isnan(found.opening[20:, 1]).all()


@pytest.mark.parametrize("layout", ["each", "long", "flat", "adjusted"])
def test_files_give_their_bars_unasked(tmp_path, layout):
    paths, tables = [tmp_path / f"{x}.csv" for x in "ABC"], {x: quotes(x) for x in "ABC"}
    if layout == "long":
        pd.concat(tables, names=["Ticker"]).swaplevel().sort_index().to_csv(paths := paths[0])
    elif layout == "flat":
        pd.concat([x.add_prefix(f"{name}.") for name, x in tables.items()], axis=1).to_csv(
            paths := paths[0]
        )
    else:
        for path, table in zip(paths, tables.values(), strict=True):
            if layout == "adjusted":
                table["Adj Close"] = table["Close"]
                table.iloc[:200, :4] *= 2
            table.to_csv(path)
    ours, theirs = inputs_of(tailjax.Market(paths)), inputs_of(tailjax.Market(**BARS))
    for found, expected in zip(ours[:5], theirs[:5], strict=True):
        np.testing.assert_allclose(found, expected, atol=1e-12)


def test_the_command_reads_bars_and_an_index(tmp_path):
    paths, out = [str(tmp_path / f"{x}.csv") for x in "ABC"], tmp_path / "out.csv"
    for name, path in zip("ABC", paths, strict=True):
        quotes(name).to_csv(path)
    flags = ["--kind", "prices", "--index", "mean", "--train", str(TRAIN), "--output", str(out)]
    assert main(["forecast", *paths, *flags]) == 0
    np.testing.assert_allclose(pd.read_csv(out)["VaR"], forecast().next["VaR"], rtol=1e-5)


def test_a_close_outside_its_own_range_is_doubted(tmp_path):
    table = quotes("A")
    table.iloc[-2, 0] *= 0.8
    table.to_csv(tmp_path / "A.csv")
    with pytest.warns(TailjaxWarning, match="outside its own high and low on line 500"):
        tailjax.read(tmp_path / "A.csv")


def test_an_index_is_matched_by_date_and_is_a_row_late_if_it_closes_later():
    closes, index = BARS["prices"][["A"]], BARS["prices"]["C"]
    expected = -index.pct_change().to_numpy()
    np.testing.assert_allclose(
        inputs_of(tailjax.Market(closes[5:], index=index)).index[1:], expected[6:]
    )
    np.testing.assert_allclose(inputs_of(tailjax.Market(BARS["prices"], index="C")).index, expected)
    tokyo = closes.shift(15, "h").tz_localize("Asia/Tokyo")
    new_york = index.shift(16, "h").tz_localize("America/New_York")
    np.testing.assert_allclose(
        inputs_of(tailjax.Market(tokyo, index=new_york)).index[1:], expected[:-1]
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"index": "median"}, 'index must be "mean"'),
        ({"index": BARS["prices"]}, "one series"),
        ({"opens": BARS["opens"].add_prefix("x")}, "no column in common"),
        ({"opens": BARS["opens"].shift(5000, "D")}, "no date in common"),
        ({"opens": BARS["opens"], "kind": "levels"}, 'need kind="prices"'),
    ],
)
def test_tables_that_do_not_fit_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        tailjax.forecast(tailjax.Market(BARS["prices"], **options))


def test_rows_within_a_day_get_their_daily_cycle(rng):
    times = pd.timedelta_range("09:30:00", periods=13, freq="30min")
    index = pd.DatetimeIndex([day + x for day in pd.bdate_range("2020", periods=90) for x in times])
    sizes = np.where(np.arange(len(index)) % 13, 0.001, 0.006)[:, None]
    returns = pd.DataFrame(sizes * rng.normal(size=(len(index), 16)), index)
    result = tailjax.forecast(returns, train=390)
    ratios = result.VaR[390:] / (2.326 * sizes[390:])
    for some in ratios[::13], ratios[5::13], result.next["VaR"] / (2.326 * 0.006):
        assert np.median(some) == pytest.approx(1, abs=0.15)
    assert set(result.next["inputs"]) == {"closes hours"}
    with pytest.warns(TailjaxWarning, match="16 unstable"):
        tailjax.forecast(returns[:100])


@pytest.mark.filterwarnings("ignore::tailjax.TailjaxWarning")
def test_a_flat_stretch_or_an_early_bad_print_does_not_lower_the_var(rng):
    def ratio(prices, network=None):
        ours, theirs = (
            tailjax.forecast(x, kind="prices", model=network).next for x in (prices, clean)
        )
        return (ours["VaR"] / theirs["VaR"]).median()

    clean = 100 * np.exp(0.01 * rng.standard_t(5, (900, 16)).cumsum(axis=0))
    for row in 0, 2, 30:
        assert ratio(clean * np.where(np.arange(900) == row, 7, 1)[:, None]) == pytest.approx(
            1, abs=0.04
        )
    for row in 0, 896:
        flat = np.insert(clean, [row] * 250, clean[row], axis=0)
        assert ratio(flat) == pytest.approx(1, abs=0.08)
    assert ratio(flat, pooled.load()._replace(adjustment=None)) < 0.7  # as it always was
