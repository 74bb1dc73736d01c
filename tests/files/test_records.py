"""Our own tables are read strictly, but as any spreadsheet saves them."""

import pandas as pd
import pytest

from tailjax.errors import InputError
from tailjax.files.job import ReadOptions
from tailjax.files.records import FileWithOptions, records


def read(given):
    return records(given, "the table", ["name", "limit"], ["p", "day"], ["limit", "p"], ["day"])


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("name,limit,p,day\nZürich,20%,0.01,2026-09-29\nB,1234500.5,,\n", "utf-8"),
        (
            'Name,Limit,p,day,\r\nZürich,20%,1%,9/29/2026,\r\nB,"1,234,500.50",,,\r\n,,,,\r\n',
            "cp1252",
        ),
        (
            "sep=;\nname;limit;p;day\nZürich;20,00 %;0,01;29.09.2026\n;;;\nB;1.234.500,5;;\n",
            "utf-8-sig",
        ),
        ("name\tlimit\tp\tday\nZürich\t2000bp\t0,01\t29/09/2026\nB\t1 234 500,5\n", "utf-16"),
    ],
)
def test_any_locale_gives_the_same_records(tmp_path, text, encoding):
    (path := tmp_path / "t.csv").write_bytes(text.encode(encoding))
    table = read(path)
    assert table["name"].tolist() == ["Zürich", "B"]
    assert table["limit"].tolist() == [0.2, 1234500.5]
    assert table["p"].fillna(-1).tolist() == [0.01, -1]
    assert table["day"][0] == pd.Timestamp("2026-09-29")


def test_a_workbook_gives_the_sheet_with_the_headings_and_its_errors_are_refused(tmp_path):
    pytest.importorskip("openpyxl")
    for cell, path in ((1.234, tmp_path / "good.xlsx"), ("#REF!", tmp_path / "bad.xlsx")):
        with pd.ExcelWriter(path) as book:
            pd.DataFrame({"other": range(9)}).to_excel(book, sheet_name="a", index=False)
            pd.DataFrame({"name": ["A"], "limit": cell}).to_excel(book, sheet_name="b", index=False)
    assert read(tmp_path / "good.xlsx")["limit"].tolist() == [1.234]
    with pytest.raises(InputError, match="line 2, column 'limit'"):
        read(tmp_path / "bad.xlsx")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,limit\nA,50k\nB,9\n", "line 2, column 'limit': '50k' is no number"),
        ("name,limit\nA,1\nB,#N/A\n", "line 3, column 'limit'"),
        ("name,limit,p\nA,1,n/a\n", "line 2, column 'p'"),
        ("name,limit\nA,1\nchecked by Jo\n", "line 3, column 'limit': the cell is empty"),
        ("Limits\nname,limit\nA,1\n", "must be the first line"),
        ("name,limit,horizon\nA,1,20\n", "'horizon' is unknown"),
        ("name,limit,limit\nA,1,2\n", "twice"),
        ("name,limit\nA,200,000\n", "line 2: a value has no heading"),
        ('name,limit\nA,"200,000"\n', "ambiguous"),
        ("name,limit,day\nA,1,soon\n", "line 2, column 'day'"),
        ("", "must be the first line"),
    ],
)
def test_nothing_is_passed_over(tmp_path, text, message):
    (path := tmp_path / "t.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read(path)


def test_a_frame_is_as_strict_and_keeps_its_units():
    table = read({"name": ["A", "B", "C"], "limit": ["5%", 7.5, "$3"], "note": "mine"})
    assert table["limit"].tolist() == [0.05, 7.5, 3]
    assert table["limit_unit"].tolist() == ["%", "", "$"]
    with pytest.raises(InputError, match="'confidence' is unknown"):
        read({"name": ["A"], "limit": 1, "confidence": 0.99})


@pytest.mark.parametrize(
    ("cell", "mark", "number"), [("200,000", ".", 2e5), ("200,000", ",", 200), ("0.25", ",", 0.25)]
)
def test_the_decimal_option_settles_only_a_doubt(tmp_path, cell, mark, number):
    (path := tmp_path / "t.csv").write_text(f'name,limit\nA,"{cell}"\n')
    assert read(FileWithOptions(path, ReadOptions("", decimal=mark)))["limit"].item() == number
