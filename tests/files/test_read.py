import numpy as np
import pandas as pd
import pytest

import tailjax
from tailjax.files.read import read_weights


@pytest.fixture
def file(tmp_path):
    def write(text):
        (tmp_path / "data.csv").write_text(text)
        return tmp_path / "data.csv"

    return write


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
    assert read_weights(file("A,B\n1,2\n")).to_dict() == {"A": {0: 1}, "B": {0: 2}}


def test_the_example_is_the_ecbs_data():
    prices = tailjax.example_prices()
    assert prices.shape[1] == 10
    assert prices.notna().all(axis=None)
    assert 1 / prices.loc["1999-01-04", "GBP"] == pytest.approx(0.7111)
