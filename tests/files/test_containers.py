"""Archives, workbooks and Parquet, and the limits on size."""

import bz2
import gzip
import io
import lzma
import re
import subprocess
import sys
import tracemalloc
import zipfile

import numpy as np
import pandas as pd
import pytest

import tailjax
from tailjax.files.formats import binary, limits

PRICES = pd.DataFrame(
    {"A": [1.234, np.nan, 1.236], "B": [1e-7 / 3, 1.1e-7 / 3, 1.2e-7 / 3]},
    pd.to_datetime(["2021-03-01", "2021-03-02", "2021-03-03"]).rename("Date"),
)
CSV = PRICES.to_csv().encode()


def zipped(**members):
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return packed.getvalue()


def assert_prices(table):
    pd.testing.assert_frame_equal(table, PRICES, rtol=1e-14, atol=0)


@pytest.mark.parametrize(
    "pack", [gzip.compress, bz2.compress, lzma.compress, lambda x: zipped(README="hello", a=x)]
)
def test_an_archive_is_known_by_its_content_and_refused_if_cut_short(file, pack):
    assert_prices(tailjax.read(file(pack(CSV))))
    with pytest.raises(tailjax.InputError, match="can't unpack"):
        tailjax.read(file(pack(CSV)[:-30]))


def test_an_archive_of_several_tables_is_refused(file):
    with pytest.raises(tailjax.InputError, match="2 files: 'a', 'b'"):
        tailjax.read(file(zipped(a=CSV, b=CSV)))


def test_a_workbook(tmp_path):
    pytest.importorskip("openpyxl")
    path = tmp_path / "book.xlsx"
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"About": ["Prices"]}).to_excel(book, sheet_name="Cover", index=False)
        PRICES.to_excel(book, sheet_name="Data", startrow=2, startcol=1, na_rep="#N/A")
    assert_prices(tailjax.read(path))
    with pd.ExcelWriter(path, mode="a") as book:
        (2 * PRICES).to_excel(book, sheet_name="Double")
    assert_prices(tailjax.read(path, sheet="double") / 2)
    with pytest.warns(tailjax.TailjaxWarning, match="left out 'Double'.*sheet="):
        assert_prices(tailjax.read(path))
    with pytest.raises(tailjax.InputError, match=r"no sheet 'x'.*'Cover'"):
        tailjax.read(path, sheet="x")


@pytest.mark.parametrize(
    "frame",
    [
        PRICES,
        PRICES.tz_localize("Asia/Tokyo").iloc[::-1].reset_index(),
        PRICES.astype("Float64"),
        PRICES.reset_index().melt("Date", var_name="ticker").set_index(["Date", "ticker"]),
        pd.concat({"Volume": PRICES * 0, "Close": PRICES}, axis=1).swaplevel(axis=1),
    ],
)
def test_parquet(file, frame):
    pytest.importorskip("pyarrow")
    assert_prices(tailjax.read(file(frame.to_parquet())))
    with pytest.raises(tailjax.InputError, match="as Parquet"):
        tailjax.read(file(frame.to_parquet()[:-9]))


@pytest.mark.parametrize(
    ("content", "module"),
    [
        (b"PAR1\0", "pyarrow.parquet"),
        (b"\xd0\xcf\x11\xe0", "xlrd"),
        (zipped(**{"xl/workbook.xml": ""}), "openpyxl"),
    ],
    ids=["parquet", "xls", "xlsx"],
)
def test_a_missing_extra_is_named(file, monkeypatch, content, module):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(tailjax.InputError, match=f"pip install {module.split('.')[0]} "):
        tailjax.read(file(content))


def test_text_needs_no_extra_and_no_jax(file):
    code = (
        "import sys; sys.modules.update(jax=None, pyarrow=None, openpyxl=None, xlrd=None)\n"
        f"import tailjax; assert tailjax.read({str(file(CSV))!r}).shape == (3, 2)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize(
    ("limit", "most", "content"),
    [
        ("BYTES", 50, CSV),
        ("ROWS", 2, CSV),
        ("COLUMNS", 2, CSV),
        ("CELLS", 8, CSV),
        ("CELLS", 15, "date,ticker,x\n" + "".join(f"2021-03-0{i},T{i},1\n" for i in range(1, 5))),
        ("ANY_EXPANSION_BYTES", 1000, gzip.compress(b"1\n" * 10**6)),
        ("ANY_EXPANSION_BYTES", 1000, zipped(a=b"1\n" * 10**6)),
    ],
    ids=["bytes", "rows", "columns", "cells", "pivoted", "gzip", "zip"],
)
def test_limits(file, monkeypatch, limit, most, content):
    monkeypatch.setattr(limits, limit, most)
    with pytest.raises(tailjax.InputError, match=r"too large.*limit"):
        tailjax.read(file(content))


@pytest.mark.parametrize("piped", [False, True])
@pytest.mark.parametrize(
    ("limit", "unit"),
    [
        ("COLUMNS", b"1.5,"),
        ("COLUMNS", b"1  "),
        ("ROWS", b"1\r"),
        ("CELLS", b"1;2\n"),
        ("LINE", b"text"),
    ],
)
def test_a_limit_stops_the_reading_early(file, monkeypatch, piped, limit, unit):
    monkeypatch.setattr(limits, limit, 200_000)
    content = unit * 4_000_000
    path = "-" if piped else file(content)
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(content)))
    tracemalloc.start()
    try:
        with pytest.raises(tailjax.InputError, match=f"200,000 .*{limit.lower()}"):
            tailjax.read(path)
        assert tracemalloc.get_traced_memory()[1] < len(content) / 2
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("level", range(1, 10))
def test_bzip2_at_any_level(file, level):
    assert_prices(tailjax.read(file(bz2.compress(CSV, level))))


def workbook(rows, change=lambda book: None, size_tag=True):
    book = pytest.importorskip("openpyxl").Workbook()
    for row in rows:
        book.active.append(row)
    change(book)
    book.save(data := io.BytesIO())
    with zipfile.ZipFile(data) as parts:
        tag = b"$^" if size_tag else b"<dimension[^>]*>"
        return zipped(**{x: re.sub(tag, b"", parts.read(x)) for x in parts.namelist()})


@pytest.mark.parametrize("size_tag", [True, False])
def test_only_a_sheets_values_count_towards_its_size(file, size_tag):
    def formatted(book):
        book.active.cell(100_000, 16_384).number_format = "0.00"

    rows = [["Date", "A", "B"], *PRICES.astype(object).fillna("#DIV/0!").itertuples()]
    assert_prices(tailjax.read(file(workbook(rows, formatted, size_tag))))
    for last in (2_000, 20_000):
        far = workbook([[1]] * 2_000, lambda x, n=last: x.active.cell(n, 16_384, 1), size_tag)
        with pytest.raises(tailjax.InputError, match="too large"):
            tailjax.read(file(far))


@pytest.mark.parametrize("epoch", ["1899-12-30", "1904-01-01"])
def test_serial_dates_count_from_the_workbooks_own_epoch(file, epoch):
    serials = (PRICES.index - pd.Timestamp(epoch)).days
    rows = [["Date", "A"], *zip(serials, [1.5, 1.6, 1.7], strict=True)]
    content = workbook(rows, lambda book: setattr(book, "epoch", pd.Timestamp(epoch)))
    assert list(tailjax.read(file(content)).index) == list(PRICES.index)


@pytest.mark.parametrize("form", ["dictionary", "PLAIN", "DELTA_BYTE_ARRAY", "fixed", "lists"])
def test_parquet_text_is_measured_before_it_is_spread_out(file, monkeypatch, form):
    arrow, parquet = pytest.importorskip("pyarrow"), pytest.importorskip("pyarrow.parquet")
    monkeypatch.setattr(limits, "ANY_EXPANSION_BYTES", 2**20)
    monkeypatch.setattr(binary, "of_frame", lambda *_: pytest.fail("it was spread out"))
    text = b"x" * 10_000
    column = arrow.array(
        [[text] if form == "lists" else text] * 1_000,
        arrow.binary(len(text)) if form == "fixed" else None,
    )
    how = {"use_dictionary": False, "column_encoding": form} if form.isupper() else {}
    parquet.write_table(arrow.table({"a": column}), data := io.BytesIO(), compression="zstd", **how)
    with pytest.raises(tailjax.InputError, match="too large"):
        tailjax.read(file(data.getvalue()))
