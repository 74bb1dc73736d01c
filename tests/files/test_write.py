import csv
import io
import json

import numpy as np
import pandas as pd
import pytest

import tailjax
from tailjax.files.output.render import render as render_parts
from tailjax.files.output.write import write

NAMES = ["=1+1", "+A", "-B", "@SUM(A1)", "'=C", "'quoted", "<script>", 'a,"b";c']


def render(table, form):
    return "".join(render_parts([table], form))


def test_names_stay_text_and_come_back(file):
    table = pd.DataFrame(-0.5, pd.to_datetime(["2021-03-01"]).rename("Date"), NAMES)
    text = render(table.reset_index(), "csv")
    assert text.startswith("Date,'=1+1,'+A,'-B,'@SUM(A1),''=C,'quoted,<script>,")
    pd.testing.assert_frame_equal(tailjax.read(file(text)), table)
    rows = list(csv.reader(io.StringIO(render(pd.DataFrame({"x": NAMES, "y": -0.5}), "csv"))))
    assert not any(name.startswith(("=", "+", "-", "@")) for name, _ in rows)
    assert {number for _, number in rows[1:]} == {"-0.5"}


@pytest.mark.parametrize("names", [["x"], ["x", "y"], ["0", "1"], ["7203"], ["low", "high"]])
@pytest.mark.parametrize("dated", [False, True])
def test_forecasts_come_back_in_their_rows(file, rng, names, dated):
    table = pd.DataFrame(rng.uniform(0.02, 0.03, (400, len(names))), columns=names)
    table.iloc[:390], table.iloc[395, 0] = np.nan, np.inf
    if dated:
        table.index = pd.to_datetime(pd.bdate_range("2020-01-01", periods=400).astype(str))
    text = render(table.reset_index(drop=not dated), "csv")
    pd.testing.assert_frame_equal(tailjax.read(file(text)), table, check_names=False, rtol=1e-12)


def test_json_is_valid_whatever_is_missing():
    table = pd.DataFrame(
        {"last": pd.to_datetime(["2021-03-01", None]), "ES": [np.inf, np.nan], 0: ["=1", None]}
    ).assign(k=pd.array([1, None], "Int64"))
    assert json.loads(render(table, "json"), parse_constant=pytest.fail) == [
        {"last": "2021-03-01", "ES": "inf", "0": "=1", "k": 1},
        {"last": None, "ES": None, "0": None, "k": None},
    ]


def test_a_name_cannot_steer_the_terminal():
    assert r"\x1b[2J" in render(pd.DataFrame({"series": ["\x1b[2J"]}), "table")


def test_a_file_is_replaced_whole_or_not_at_all(file, monkeypatch):
    path = file("old")
    path.chmod(0o600)
    mode = path.stat().st_mode
    write(path, "new")
    assert (path.read_text(), path.stat().st_mode) == ("new", mode)

    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(tailjax.InputError, match="No space"):
        write(path, "newer")
    assert [x.read_text() for x in path.parent.iterdir()] == ["new"]
