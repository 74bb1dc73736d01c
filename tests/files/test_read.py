import numpy as np
import pandas as pd
import pytest

import tailjax
from tests.portfolio.gate import as_table

NAN = np.nan
LONG = "date,ticker,open,close\n2021-03-01,A,1,2\n2021-03-01,B,3,4"


def read_weights(path):
    return as_table(path).table


def test_dates_become_the_index_oldest_first(file):
    table = tailjax.read(file("Date,A,B\n2021-03-02,2,\n2021-03-01,1.5,7\n\n"))
    assert list(table.index) == [pd.Timestamp("2021-03-01"), pd.Timestamp("2021-03-02")]
    assert list(table) == ["A", "B"]
    np.testing.assert_array_equal(table, [[1.5, 7], [2, np.nan]])


def test_a_file_without_dates_keeps_every_column_and_gap(file):
    np.testing.assert_array_equal(tailjax.read(file("A,B\n1,2\n3,4\n")), [[1, 2], [3, 4]])
    np.testing.assert_array_equal(tailjax.read(file("A\n1\n\n3\n"))["A"], [1, np.nan, 3])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no data"),
        ("Date,A\n", "no data"),
        ("Date,A\n2021-03-01,1\n\n2021-03-02,oops\n", "line 4, column 'A': 'oops'"),
        ("Date,A\n2021-03-01,1\n2021-13-45,2\n", "line 3: '2021-13-45' is not a date"),
        ("Date,A\n2021-03-01,1\n,2\n", "line 3: the date is missing"),
        ("Date,A,A\n2021-03-01,1,2\n", "'A' repeats"),
        ("Date,A\n2021-03-01,1,2\n", "line 2"),
        ("Date,A\n2021-03-01,1\n2021-03-02,1,2\n", "line 3"),
    ],
)
def test_a_bad_file_is_refused_with_its_line(file, text, message):
    with pytest.raises(tailjax.InputError, match=message):
        tailjax.read(file(text))


def test_weights_keep_their_names(file):
    assert read_weights(file("portfolio,A\n007,1\n")).to_dict() == {"A": {"007": 1}}
    assert read_weights(file("book,A\nx,1\n")).to_dict() == {"A": {"x": 1}}
    assert read_weights(file("A,B\n1,2\n")).to_dict() == {"A": {"0": 1}, "B": {"0": 2}}


def test_the_example_is_the_ecbs_data():
    prices = tailjax.example_prices()
    assert prices.shape[1] == 10
    assert prices.notna().all(axis=None)
    assert 1 / prices.loc["1999-01-04", "GBP"] == pytest.approx(0.7111)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Date,A\n2021-03-01,(1.5)\n2021-03-02,−2\n2021-03-03,3-", {"A": [-1.5, -2, -3]}),
        ('Date,A\n2021-03-01,"1,23,456.5"\n2021-03-02,-$2', {"A": [123456.5, -2]}),
        ("Date,A\n2021-03-01,1.5%\n2021-03-02,0\n2021-03-03,-2%", {"A": [0.015, 0, -0.02]}),
        ("Rendite\n0,12\n-1,5\n2", {"Rendite": [0.12, -1.5, 2]}),
        ("0,05\n-1,5", {"column 1": [0.05, -1.5]}),
        ("A,B\n0,12\n-1,5", {"A": [0, -1], "B": [12, 5]}),
        ("100,50\n101.5,50.5", {"column 1": [100, 101.5], "column 2": [50, 50.5]}),
        ("7203,6758\n0.01,0.02", {"7203": [0.01], "6758": [0.02]}),
        ("Date,0.25,0.5\n2021-03-01,1.5,2.5", {"0.25": [1.5], "0.5": [2.5]}),
        (",A\n0,0.5\n1,0.25", {"A": [0.5, 0.25]}),
        (",Date,A\n0,2021-03-01,0.5\n1,2021-03-02,0.25", {"A": [0.5, 0.25]}),
        (
            "day,stock,x\n2021-04-01,7203,1\n2021-04-01,KO,2\n2021-04-02,KO,3",
            {"7203": [1, NAN], "KO": [2, 3]},
        ),
        ("Date,Close,Volume\n,USD,shares\n2021-03-01,1,2", {"Close": [1]}),
        ("Date,Close,Close\n,A,B\n2021-03-01,1,2", {"A": [1], "B": [2]}),
        ("Title\n,Date,Open,Close\n,2021-03-01,1,2", {"Close": [2]}),
        ("Date,KO,PRC\n2021-03-01,0.01,-0.02", {"KO": [0.01], "PRC": [-0.02]}),
        ("A\nN/A\n2\n-999\n4", {"A": [NAN, 2, NAN, 4]}),
        ("April 2021\nDate,A,B\n,EUR,EUR\n2021-04-01,1,2", {"A": [1], "B": [2]}),
        ("Rows,1\n\n,Group,Group\nDate,A,B\n,-,-\n2021-04-01,1,2", {"A": [1], "B": [2]}),
        ('Date,"A\nfund"\n2021-04-01,1', {"A fund": [1]}),
        ("B,A,Date\n1,2,2021-04-01", {"B": [1], "A": [2]}),
        ("Date,A,,B\n2021-04-01,1,,", {"A": [1], "B": [NAN]}),
        ("            A    B\n2021-04-01  1.5  2.5", {"A": [1.5], "B": [2.5]}),
        ("Date         Adj Close  Volume\n1 Apr 2021   1.5        20", {"Adj Close": [1.5]}),
        ("Date,LOW,OPEN,KO\n2021-04-01,1,2,3", {"LOW": [1], "OPEN": [2], "KO": [3]}),
        ("Date,Close,Adj Close\n2021-04-01,1,", {"Close": [1]}),
        ("Date,X.Open,X.Close,X.Adjusted,Y.Close\n2021-04-01,1,2,3,4", {"X": [3], "Y": [4]}),
        (",X,,Y,\nDate,Open,Close,Open,Close\n2021-04-01,1,2,3,4", {"X": [2], "Y": [4]}),
        ("date,symbol,ret\n20210401,0700,1\n20210401,5,2", {"0700": [1], "5": [2]}),
        ("date,ticker,ret\n2021-04-01,X,1\n2021-04-02,x,2\n2021-04-05,X,3", {"X": [1, 2, 3]}),
        (
            "day,what,x\n2021-04-01,a,1\n2021-04-01,b,2\n2021-04-02,a,3",
            {"a": [1, 3], "b": [2, NAN]},
        ),
        ("Date,claim\n2021-04-02,5\n2021-04-01,900\n2021-04-01,7", {"claim": [900, 7, 5]}),
    ],
)
def test_values(file, text, expected):
    pd.testing.assert_frame_equal(
        tailjax.read(file(text)).reset_index(drop=True), pd.DataFrame(expected, dtype=float)
    )


@pytest.mark.parametrize(
    ("head", "written", "expected"),
    [
        ("Date", ["1. Mär 2021", "2 juil. 2021"], ["2021-03-01", "2021-07-02"]),
        ("Date", ["31/12/68", "02/01/69"], ["1968-12-31", "1969-01-02"]),
        ("Date", ["01.02.2021", "02.02.2021"], ["2021-02-01", "2021-02-02"]),
        ("Date", ["2021-03-26T23:30Z", "2021-03-29T00:30+01:00"], ["2021-03-26", "2021-03-29"]),
        (
            "Date",
            ["3/26/2021 9:30 AM", "3/26/2021 1:00 PM"],
            ["2021-03-26 09:30", "2021-03-26 13:00"],
        ),
        (
            "Date,Time",
            ["2021-03-26,09:30", "2021-03-26,10:00"],
            ["2021-03-26 09:30", "2021-03-26 10:00"],
        ),
        ("Year,Month", ["2020,12", "2021,1"], ["2020-12-01", "2021-01-01"]),
        ("year", ["1990", "1990"], ["1990-01-01", "1990-01-01"]),
        ("timestamp", ["1614556800000", "1614643200000"], ["2021-03-01", "2021-03-02"]),
    ],
)
def test_dates(file, head, written, expected):
    table = tailjax.read(file(f"{head},A\n" + "".join(f"{x},1.5\n" for x in written)))
    pd.testing.assert_index_equal(table.index, pd.to_datetime(expected), check_names=False)
    assert list(table) == ["A"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("\n<!DOCTYPE html>\n<p>Error 404</p>", "line 2: this is an HTML"),
        ("429 Too Many Requests", "line 1: there is no data.*429 Too"),
        ('{"error": "too many requests"}', "JSON"),
        ("Too many requests. Try again later.", "line 1: there is no data.*Too many"),
        ("Date,A\n2021-03-01,1\nMarket closed\n2021-03-03,2", "line 3.*a note"),
        ("Date,A,Until,B\n2021-03-01,1,2021-03-02,2", "side by side"),
        ("Name,2021-03-01,2021-03-02\nA,1.5,2.5", "line 1.*Transpose"),
        ("Date,A,B\n2021-03-01,1,2\n2021-03-02,1", "line 3: it has 2 cells.*cut short"),
        ('Date,A\n2021-03-01,"1\n2021-03-02,2\n2021-03-03,"3', "line 2.*never closed"),
        ("Date,A\n2021-03-12,1\n2021-03-1", "line 3.*cut short"),
        ("Date,A\n214312,1\n214315,2", "line 2: '214312' is not a date"),
        ("when,A\n" + "".join(f"202102{i},1\n" for i in range(10, 30)), "line 21: '20210229'"),
        (",A\n202112,1.5\n202113,2.5", "line 3: '202113' is not a date"),
        ("Date,A\noops,1\n2021-03-02,2", "line 2: 'oops' is not a date"),
        ("Date,A\n20210301,1\n20210231,2\n20210303,2", "line 3: '20210231' is not a date"),
        ("Date,A\n13/01/2021,1\n01/14/2021,2", "line 3.*day first"),
        ("Date,A\n2021-02-03,1\n13/02/2021,2", "line 3.*another form"),
        ("Date,A\n21-03-12,1\n21-03-15,2\n21-03-16,2", "four digits"),
        ("Date,A\nMar-01,1\nMar-02,2\nMar-03,2", "four digits"),
        ("Date;A\n2021-03-01;1.234", "line 2: '1.234' is ambiguous.*decimal="),
        ('Date,A\n2021-03-01,"1,234"', "line 2: '1,234' is ambiguous.*decimal="),
        ("12,5\n13,25", "ambiguous.*decimal="),
        ("Date;A\n2021-03-01;1,5\n2021-03-02;1,6\n2021-03-03;1.7", "line 4.*mark is a comma"),
        ("Date,A\n2021-03-01,1%\n2021-03-02,2", "line 3.*another unit"),
        ("Date,A\n2021-03-01,$1\n2021-03-02,€2", "line 3.*another unit"),
        ("Date,A\n2021-03-01,1\n2021-03-02,1.2M", "line 3.*'1.2M' is text"),
        ("Date,A\n2021-03-01,True\n2021-03-02,False", "line 2.*'True' is text"),
        ("Date,Volume\n2021-03-01,1", "'Volume'.*column="),
        ("Date,Open,High,Low,Volume\n2021-03-01,1,2,3,4", "closing price.*column="),
        ("date,ticker,close\n2021-03-01,A,1\n2021-03-01,A,2", "line 3: 'A' has a duplicate"),
        ("ticker,ret\nA,0.1\nB,0.2", "no dates"),
    ],
)
def test_what_is_in_doubt_is_refused(file, text, message):
    with pytest.raises(tailjax.InputError, match=message):
        tailjax.read(file(text))


@pytest.mark.parametrize(
    ("text", "message", "expected"),
    [
        ("Date,A\n2021-03-01,1\n2021-03-02,2\nTotal,3", "left out line 4", [1, 2]),
        ("kind,A\nfire,1\nflood,2\nTotal,3", "left out (line 4|the column 'kind')", [1, 2]),
        ("A\n1\n2\noops", "left out line 4", [1, 2]),
        ("Date,A,Volume\n2021-03-01,1,500", "left out the column 'Volume'", [1]),
        ("id,A\n17,1.5\n4,2.5", "left out the column 'id'", [1.5, 2.5]),
        ("Date,kind,A\n2021-03-01,fire,1\n2021-03-01,fire,2", "left out the column 'kind'", [1, 2]),
    ],
)
def test_what_is_left_out_is_warned_of(file, text, message, expected):
    with pytest.warns(tailjax.TailjaxWarning, match=message) as caught:
        assert tailjax.read(file(text)).to_dict("list") == {"A": expected}
    assert caught[0].filename == __file__


def test_options_settle_what_is_in_doubt(file):
    path = file("Дата;Цена\n01/02/2021;1.234".encode("cp1251"))
    table = tailjax.read(path, dayfirst=True, decimal=",", encoding="cp1251")
    assert table.to_dict() == {"Цена": {pd.Timestamp("2021-02-01"): 1234}}
    table = tailjax.read(path, dayfirst=False, decimal=".")
    assert table.iloc[:, 0].to_dict() == {pd.Timestamp("2021-01-02"): 1.234}


@pytest.mark.parametrize(
    ("text", "column", "expected"),
    [
        ("Date,Open,Close,Volume\n2021-03-01,1,2,3", "volume", {"Volume": [3]}),
        ("Date,A,B,C\n2021-03-01,1,2,oops", ["b", "A"], {"B": [2], "A": [1]}),
        (LONG, "open", {"A": [1], "B": [3]}),
        (LONG, ["B", "open"], {"B": [3]}),
        ("Price,Open,Close\nTicker,A,A\nDate,,\n2021-03-01,1,2", "Open", {"A": [1]}),
    ],
)
def test_column_overrides(file, text, column, expected):
    assert tailjax.read(file(text), column=column).to_dict("list") == expected
    with pytest.raises(tailjax.InputError, match="no column 'Z'"):
        tailjax.read(file(text), column="Z")


def test_assumptions_are_logged(file, caplog):
    with caplog.at_level("INFO", "tailjax"):
        tailjax.read(file("Title\nDate;Open;Close\n14/03/2021;1,5;2\n13/03/2021;1;2"))
    for said in ("semicolons", "skipped line 1", "comma", "day first", "'Close'", "oldest first"):
        assert said in caplog.text


def test_files_are_joined_by_day_and_named_after_themselves(file):
    paths = [
        file("Date,Open,Close\n2021-03-01 16:00-05:00,1,2\n2021-03-02 16:00-05:00,3,4", "KO.csv"),
        file("Datum;Kurs\n02.03.2021;5,5\n15.03.2021;6", "SAP.DE.csv"),
    ]
    table = tailjax.read(paths)
    assert list(table) == ["KO", "SAP.DE"]
    np.testing.assert_array_equal(table, [[2, NAN], [4, 5.5], [NAN, 6]])
    with pytest.raises(tailjax.InputError, match="Give each file once"):
        tailjax.read(paths[:1] * 2)
    with pytest.raises(tailjax.InputError, match="no dates to join"):
        tailjax.read([*paths, file("A\n1")])


@pytest.mark.parametrize(
    "how", [{}, {"sep": "\t"}, {"sep": ";", "decimal": ",", "na_rep": "N/A"}, {"index": False}]
)
def test_a_wide_table_reads_like_a_narrow_one(file, rng, monkeypatch, how):
    monkeypatch.setattr("tailjax.files.formats.parsing._BLOCK", 1000)
    days = pd.bdate_range("2021-01-01", periods=30)
    truth = pd.DataFrame(rng.normal(size=(30, 120)).round(4), days).add_prefix("S")
    truth = truth.mask(rng.random(truth.shape) < 0.2)
    np.testing.assert_array_equal(tailjax.read(file(truth.to_csv(**how))), truth)
    spoilt = truth.astype(object)
    spoilt.iloc[20, 110] = "True"
    with pytest.raises(tailjax.InputError, match="line 22, column 'S110': 'True'"):
        tailjax.read(file(spoilt.to_csv(sep=how.get("sep", ","), index="index" not in how)))


@pytest.mark.parametrize(
    "text",
    [
        "Title\n\n Portfolio ; A ; B \nFund;25,0%;75,0%\ny;0%;100%\n\nSource: us",
        "portfolio,ticker,weight\nFund,A,0.25\nFund,B,0.75\ny,B,1",
        "ticker\tFund\ty\nA\t0.25\t0\nB\t0.75\t1",
    ],
)
def test_shapes_of_weights(file, text):
    expected = {"Fund": {"A": 0.25, "B": 0.75}, "y": {"A": 0, "B": 1}}
    assert read_weights(file(text.encode("utf-16"))).to_dict("index") == expected


def test_weights_of_one_portfolio_and_of_numbered_assets(file):
    expected = {"7203": {"portfolio": 0.25}, "NA": {"portfolio": 0.75}}
    assert read_weights(file("Symbol,Weight\n7203,0.25\nNA,0.75")).to_dict() == expected
    assert list(read_weights(file("book,7203,6758\nx,1,0"))) == ["7203", "6758"]
    with pytest.warns(tailjax.TailjaxWarning, match="add up to 100"):
        assert read_weights(file("A,B\n40,60")).to_dict("list") == {"A": [40], "B": [60]}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0.5,0.5\n0.2,0.8", "need a header"),
        ("portfolio,A,B\nx,1,\ny,0,1", "line 2, column 'B'.*Write 0"),
        ("portfolio,A,B\nx,,\ny,0,1", "line 2, column 'A'.*Write 0"),
        ("portfolio,A,B\nx,1,0\ny,,", "line 3, column 'A'.*Write 0"),
        ("portfolio,A,B\nx,half,0.5\ny,0,1", "line 2, column 'A': 'half'"),
        ("portfolio,A\nx,1\n,1", "line 3.*name is missing"),
    ],
)
def test_bad_weights_are_refused(file, text, message):
    with pytest.raises(tailjax.InputError, match=message):
        read_weights(file(text))
