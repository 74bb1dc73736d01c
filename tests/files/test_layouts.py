"""Vendors' layouts, each written from one made-up market, which has to come back."""

import warnings

import numpy as np
import pandas as pd
import pytest

import tailjax
from tailjax import InputError, TailjaxWarning

DAYS = pd.bdate_range("2019-12-02", periods=60)


@pytest.fixture
def prices(rng):
    values = [80, 25, 300] * np.exp(rng.normal(0, 0.015, (len(DAYS), 3)).cumsum(axis=0))
    return pd.DataFrame(values.round(3), DAYS, ["AA", "BB", "CC"])


@pytest.fixture
def bars(rng):
    """Open, high, low and close of a walk that goes on overnight."""
    walk = 50 * np.exp(rng.normal(0, 0.002, (len(DAYS), 50)).ravel().cumsum()).reshape(-1, 50)
    day = walk[:, 3:].round(3)
    columns = {"o": day[:, 0], "h": day.max(axis=1), "l": day.min(axis=1), "c": day[:, -1]}
    return pd.DataFrame(columns | {"v": rng.integers(1000, 9000, len(DAYS))}, DAYS)


def stacked(prices):
    return prices.rename_axis("date").reset_index().melt("date", var_name="id", value_name="x")


def same(table, expected):
    assert list(table) == list(expected)
    assert list(table.index) == list(expected.index)
    np.testing.assert_allclose(table, expected, rtol=1e-9)


def body(table, **how):
    return table.to_csv(header=False, **how)


@pytest.mark.parametrize("heading", ["PERMNO", "gvkey", "Stkcd", "firm"])
@pytest.mark.parametrize("form", ["%Y-%m-%d", "%Y%m%d", "%d%b%Y"])
def test_long_tables_with_numeric_identifiers(file, prices, heading, form):
    prices.columns = ["14593", "10107", "93436"]
    long = stacked(prices).assign(paid=DAYS[-1], size=7)[["id", "paid", "date", "size", "x"]]
    long.loc[long.index % 20 > 0, "paid"] = pd.NaT
    long.columns = [heading, "PAYDT", "caldt", "shrout", "Clsprc"]
    same(tailjax.read(file(long.to_csv(index=False, date_format=form))), prices)


def test_an_unknown_identifier_of_series_that_hardly_overlap(file, prices):
    prices.columns = ["1", "2", "3"]
    prices.iloc[22:, 0] = prices.iloc[:19, 1] = prices.iloc[41:, 1] = prices.iloc[:38, 2] = np.nan
    text = stacked(prices).dropna().to_csv(index=False, header=["date", "firm", "close"])
    same(tailjax.read(file(text)), prices)


def test_the_options_name_dates_identifiers_and_gaps(file, prices):
    long = stacked(prices).assign(loaded="2021-01-04", ticker="X").astype({"x": object})
    long.iloc[3, 2], long.iloc[64, 2] = "susp.", 0
    prices.iloc[3, 0] = prices.iloc[4, 1] = np.nan
    text = long[["loaded", "ticker", "date", "id", "x"]].rename(columns={"date": "d", "x": "close"})
    path = file(text.to_csv(index=False))
    with pytest.raises(InputError, match="missing="):
        tailjax.read(path)
    with pytest.raises(InputError, match=r"id_column=.*date_column="):
        tailjax.read(path, missing="susp.")
    same(tailjax.read(path, missing=["SUSP.", 0], id_column="ID", date_column="d"), prices)


@pytest.mark.parametrize("code", ["-66", "-99.0", "B", "C"])
def test_codes_for_a_missing_return(file, code):
    text = f"PERMNO,date,RET,vwretd\n1,20210301,{code},0.1\n1,20210302,-0.5,0.1\n2,20210301,-1,0.1"
    np.testing.assert_array_equal(tailjax.read(file(text)), [[np.nan, -1], [-0.5, np.nan]])


def test_a_return_in_percent_is_no_code(file):
    text = "date,return\n2021-03-01,-66\n2021-03-02,-2.5"
    assert list(tailjax.read(file(text))["return"]) == [-66, -2.5]


@pytest.mark.parametrize(
    ("price", "beside"),
    [
        ("PRC", "RET"),
        ("DlyPrc", "DlyRet"),
        ("Clsprc", "Dretwd"),
        ("close", "return"),
        ("PRC", "CFACPR"),
        ("prccd", "ajexdi"),
        ("close", "adj_factor"),
    ],
)
def test_a_split_in_a_raw_price_is_no_crash(file, prices, price, beside):
    factor = pd.DataFrame(1.0, DAYS, prices.columns)
    factor.iloc[:30, 1] = 4
    other = prices.pct_change() if "ret" in beside.lower() else factor
    other = 8 / factor if beside == "adj_factor" else other
    raw = prices * factor
    long = stacked(raw).assign(y=stacked(other)["x"])
    if price.upper() in ("PRC", "DLYPRC"):
        long.loc[5, "x"] *= -1
    path = file(long.to_csv(index=False, header=["date", "ticker", price, beside]))
    same(tailjax.read(path), prices)
    same(tailjax.read(path, column=price), raw)
    if beside != "return":
        one = long[long["id"] == "BB"].drop(columns="id")
        table = tailjax.read(file(one.to_csv(index=False, header=["date", price, beside])))
        same(table, prices["BB"].to_frame(price))


def test_a_return_in_another_unit_leaves_the_price_alone(file, prices):
    long = stacked(prices).assign(y=100 * stacked(prices.pct_change())["x"])
    path = file(long.to_csv(index=False, header=["date", "ticker", "close", "ret"]))
    same(tailjax.read(path), prices)


def test_a_row_for_each_dividend_of_a_day(file):
    text = "PERMNO,date,DIVAMT,RET\n1,20210301,0.1,0.02\n1,20210301,0.3,0.02\n1,20210302,,0.01"
    with pytest.warns(TailjaxWarning, match="duplicate rows, from line 3"):
        assert list(tailjax.read(file(text))["1"]) == [0.02, 0.01]


@pytest.mark.parametrize(
    "head",
    [
        "Start Date,1/1/2019,,\n,,,\n,AA,BB,CC\n,Last Price,Last Price,Last Price\n"
        "Dates,PX_LAST,PX_LAST,PX_LAST\n",
        ",AA,BB,CC\n,Net Value,Net Value,Net Value\nDates,FUND_NAV,FUND_NAV,FUND_NAV\n",
        ",AA,BB,CC\nTimestamp,Mid Yield,Mid Yield,Mid Yield\n",
        "Start,2019-12-02,,\nName,AA,BB,CC\nCode,U:A(P),D:B(P),J:C(P)\nCURRENCY,U$,E,Y\n",
        ",AA,BB,CC\nunit,USD,EUR,JPY\nDecimals,2,3,4\nlast update,2020-03,2020-04,2020-05\n",
        "AA,BB,CC\n",
    ],
)
def test_headers_of_several_rows_or_one_name_short(file, prices, head):
    same(tailjax.read(file(head + body(prices))), prices)


def test_sentences_above_a_table_that_is_set_out_with_spaces(file, prices):
    head = "These prices were made up for a test.\n\n  Daily closing prices\n   AA  BB  CC\n"
    same(tailjax.read(file(head + body(prices, sep=" ", date_format="%Y%m%d"))), prices)


def test_columns_and_cells_of_errors(file, prices):
    spoilt = prices.astype(object).assign(ZZ=None)
    spoilt.iloc[0, 3], spoilt.iloc[:5, 1] = "#N/A Invalid Security", "#N/A Field Not Applicable"
    prices.iloc[:5, 1] = np.nan
    for head in ("Date,AA,BB,CC,ZZ\n", ",AA,BB,CC,ZZ\nDates" + ",PX_LAST" * 4 + "\n"):
        with pytest.warns(TailjaxWarning, match="left out.*'ZZ'"):
            same(tailjax.read(file(head + body(spoilt))), prices)


@pytest.mark.parametrize("between", ["", "\n", "\n\n  Equal weighted, in percent\n"])
@pytest.mark.parametrize(("corner", "form"), [("Date", "%Y-%m-%d"), ("", "%Y%m%d")])
def test_stacked_tables(file, prices, between, corner, form):
    tables = [prices.iloc[:15], 2 * prices.iloc[:, :2], prices.iloc[20:25] + 1]
    texts = [x.rename_axis(corner).to_csv(date_format=form) for x in tables]
    path = file("Some words.\n\n" + between.join(texts) + "\nCopyright 2021")
    with pytest.warns(TailjaxWarning, match="second table.*table=2"):
        same(tailjax.read(path), tables[0])
    for number, table in enumerate(tables, 1):
        same(tailjax.read(path, table=number), table)
    with pytest.raises(InputError, match=r"no table 4\. It has 3"):
        tailjax.read(path, table=4)


@pytest.mark.parametrize(
    "head",
    [
        "Prices\nAA,,,BB,,,CC,,\nDate,PX_LAST,,Date,PX_LAST,,Date,PX_LAST,\n",
        ",AA,,,BB,,,CC,\nDate,Close,,Date,Close,,Date,Close,\n",
        "AA,,,BB,,,CC,,\n",
        "Date,AA,,Date.1,BB,,Date.2,CC,\n",
    ],
)
@pytest.mark.parametrize("short", [0, 1, 2])
def test_tables_side_by_side(file, prices, rng, head, short):
    prices = prices.mask(rng.random(prices.shape) < 0.1)
    prices.iloc[:40, short] = np.nan
    tables = [prices[x].dropna().reset_index().assign(gap=None) for x in prices]
    path = file(head + body(pd.concat(tables, axis=1), index=False, date_format="%m/%d/%Y"))
    same(tailjax.read(path), prices.dropna(how="all"))
    assert list(tailjax.read(path, column="bb")) == ["BB"]


@pytest.mark.parametrize("serials", [False, True])
def test_tables_side_by_side_with_dates_in_digits(file, prices, serials):
    prices.iloc[5:9, 0] = prices.iloc[20:22, 1] = np.nan
    days = (DAYS - pd.Timestamp("1899-12-30")).days if serials else DAYS.strftime("%Y%m%d")
    tables = [prices[x].set_axis(days.astype(str)).dropna().rename_axis("Date") for x in prices]
    text = pd.concat([x.reset_index() for x in tables], axis=1).to_csv(index=False)
    same(tailjax.read(file(text)), prices)


def test_the_date_of_an_event_begins_no_table(file, prices):
    table = prices.copy()
    table.insert(1, "Ex date", pd.Series(DAYS[::20], DAYS[::20]))
    same(tailjax.read(file(table.to_csv(index_label="Date"))), prices)


@pytest.mark.parametrize("order", ["ohlcv", "ochlv", "cohlv", "lhocv", "olhc"])
@pytest.mark.parametrize("headed", [False, True])
def test_quotes_whose_names_say_nothing(file, bars, order, headed):
    path = file(bars[list(order)][::-1].to_csv(header=headed))
    with pytest.warns(TailjaxWarning, match="as the close.*column="):
        same(tailjax.read(path), bars["c"].to_frame("c" if headed else "close"))


def test_four_series_are_no_quotes(file, rng):
    for _ in range(100):
        moves = rng.normal(0, 0.01, (30, 1)) * rng.random() + rng.normal(0, 0.005, (30, 4))
        starts = 100 * np.exp(rng.normal(0, rng.choice([0, 0.2]), 4))
        table = pd.DataFrame((starts * np.exp(moves.cumsum(axis=0))).round(2), DAYS[:30])
        assert tailjax.read(file(body(table))).shape == (30, 4)


@pytest.mark.parametrize(
    "names", ["日期 开盘 最高 最低 收盘 成交量", "Data Abertura Máxima Mínima Fechamento Volume"]
)
def test_quotes_in_other_languages(file, bars, names):
    text = names.replace(" ", ",") + "\n" + body(bars)
    same(tailjax.read(file(text)), bars["c"].to_frame(names.split()[4]))


@pytest.mark.parametrize(
    ("head", "form", "step"),
    [
        ("Yr,Mon,Day,", "%Y,%m,%d,", "D"),
        ("Tag,Monat,Jahr,", "%d,%m,%Y,", "D"),
        ("year,month,day,hour,minute,", "%Y,%m,%d,%H,%M,", "90min"),
        ("<DATE>,<TIME>,", "%Y%m%d,%H%M%S,", "90min"),
        ("<DATE>,<TIME>,", "%y%m%d,%H%M,", "5h"),
        ("Date,Time,", "%Y%m%d,%H:%M,", "90min"),
        ("Date,", "%d%m%y,", "D"),
        ("Date,", "%Y%m%d%H%M,", "90min"),
        ("Date,", "%Y%m%d %H%M%S,", "90min"),
        (None, "%Y,%m,%d,", "D"),
    ],
)
def test_dates_in_digits_and_in_several_columns(file, prices, head, form, step):
    times = pd.date_range("2019-12-02", periods=len(prices), freq=step)
    rows = [f"{time:{form}}{x}" for time, x in zip(times, prices["AA"], strict=True)]
    table = tailjax.read(file("\n".join([f"{head}AA"] * bool(head) + rows)))
    same(table.set_axis(["AA"], axis=1), prices[["AA"]].set_axis(times))


def test_rows_that_r_has_numbered(file, prices):
    rows = [f'"{i + 7}" {line}' for i, line in enumerate(body(prices, sep=" ").splitlines())]
    same(tailjax.read(file("\n".join(['"Date" "AA" "BB" "CC"', *rows]))), prices)


@pytest.mark.parametrize("quoting", [0, 1])
def test_a_long_table_in_many_blocks(file, rng, monkeypatch, quoting):
    monkeypatch.setattr("tailjax.files.formats.parsing._BLOCK", 1)
    monkeypatch.setattr("tailjax.files.formats.text_lines._BLOCK", 5000)
    days, names = pd.bdate_range("2010-01-01", periods=250), [f"{i:04}" for i in range(99)]
    truth = pd.DataFrame(rng.normal(0, 0.01, (250, 100)).round(4), days, [*names, "N, A"])
    long = stacked(truth).astype({"x": object})
    long.iloc[-1, 2], truth.iloc[-1, -1] = "B", np.nan  # text, in the last block only
    text = long.to_csv(index=False, header=["date", "ticker", "ret"], quoting=quoting)
    same(tailjax.read(file(text.replace("\n", "\n\n", 9))), truth)


def test_each_shared_layout_gives_its_table(reference):
    folder = reference.parent / "faults" / "files"
    paths = [x for x in sorted((folder / "expected").iterdir()) if not x.name.startswith("w_")]
    assert len(paths) >= 19
    for path in paths:
        expected = pd.read_csv(path, index_col=0, parse_dates=True)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", TailjaxWarning)
            table = tailjax.read(folder / path.stem)
        if path.name.startswith(("crsp_split", "crsp_negprc")):
            table, expected = table.pct_change().iloc[1:], expected.iloc[1:]
        same(table, expected)
