"""One table, written in forms crossed at random. It comes back, or a message says why not."""

import contextlib
import gzip
import io
import warnings
import zipfile

import numpy as np
import pandas as pd
import pytest

import tailjax

DATES = {
    "iso": "%Y-%m-%d",
    "slashed": "%Y/%m/%d",
    "day first": "%d/%m/%Y",
    "month first": "%m/%d/%Y",
    "dotted": "%d.%m.%Y",
    "short year": "%m/%d/%y",
    "named": "%d-%b-%Y",
    "spelt out": "%B %d, %Y",
    "digits": "%Y%m%d",
    "months": "%Y%m",
    "serial": None,
    "offsets": None,
}
FORMS = {
    "date": list(DATES),
    "shape": ["wide", "wide", "long", "quotes", "field first", "ticker first", "bare", "undated"],
    "separator": [",", ",", ";", "\t", " ", ", "],
    "marks": [(".", ""), (".", ""), (".", ","), (",", ""), (",", "."), (",", "\u00a0"), (".", "'")],
    "unit": ["{}", "{}", "${}", "{}\u00a0€", "{}%"],
    "gap": ["", ".", "null", "N/A", "#N/A N/A", -99.99, -999],
    "encoding": ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"],
    "end": ["\n", "\r\n", "\r"],
    "packing": [None, None, "gzip", "zip"],
    "case": [str, str.upper, str.lower, " {} ".format],
    "rows": [8, 45, 150],
    **{name: [False, True] for name in ("title", "notes", "blank", "margin", "newest", "quoted")},
}


def draw(rng):
    form = {name: choices[rng.integers(len(choices))] for name, choices in FORMS.items()}
    if form["separator"] == " ":  # spaces can't show an empty cell
        form |= {"gap": form["gap"] or "NA", "margin": False}
    begin = pd.Timestamp("2001-01-01") + pd.Timedelta(days=int(rng.integers(7000)))
    step = "MS" if form["date"] == "months" else "B"
    days = pd.date_range(begin, periods=form["rows"], freq=step)
    values = [4000, 80, 950] * np.exp(rng.normal(0, 0.02, (len(days), 3)).cumsum(axis=0))
    truth = pd.DataFrame(values.round(2), days, ["ALFA", "Bêta", "NA"])
    truth.iloc[rng.integers(len(days) - 1, size=3), 1] = np.nan
    return form, truth


def cells(form, truth):
    """The rows of the header and of the data, and the table that they hold."""
    decimal, thousands = form["marks"]

    def number(x):
        if np.isnan(x):
            return str(form["gap"]).replace(".9", decimal + "9")
        text = f"{x:,.2f}".translate(str.maketrans({".": decimal, ",": thousands}))
        return form["unit"].format(text)

    if form["date"] == "serial":
        days = list((truth.index - pd.Timestamp("1899-12-30")).days.astype(str))
    elif form["date"] == "offsets":
        days = list(truth.index.tz_localize("Europe/London").astype(str))
    else:
        days = list(truth.index.strftime(DATES[form["date"]]))
    rows, named, shape = list(zip(days, truth.to_numpy(), strict=True)), list(truth), form["shape"]
    date, close, volume, ticker = map(form["case"], ["Date", "Close", "Volume", "Ticker"])
    if form["newest"] and shape != "undated":
        rows.reverse()
    if shape == "long":
        data = [[d, n, number(x)] for d, xs in rows for n, x in zip(named, xs, strict=True)]
        return [[date, ticker, close]], data, truth
    if shape == "quotes":
        data = [[d, number(xs[0]), number(xs[2]), number(xs[1]), "1500"] for d, xs in rows]
        head = [date, "Open", close, form["case"]("Adj Close"), volume]
        return [head], data, truth[["Bêta"]]
    if shape.endswith("first"):
        levels = [["Price", *[volume] * 3, *[close] * 3], [ticker, *named, *named]]
        head = [*levels[:: 1 if shape == "field first" else -1], [date, *[""] * 6]]
        return head, [[d, "7", "8", "9", *map(number, xs)] for d, xs in rows], truth
    if shape == "undated":
        return [named], [list(map(number, xs)) for _, xs in rows], truth.reset_index(drop=True)
    data = [[d, *map(number, xs)] for d, xs in rows]
    return [] if shape == "bare" else [[date, *named]], data, truth


def content(form, head, data):
    separator = form["separator"]

    def line(row):
        risky = (form["quoted"] or any(mark in cell for mark in separator) for cell in row)
        row = [f'"{x}"' if x and quote else x for x, quote in zip(row, risky, strict=True)]
        return separator.join(["", *row, ""] if form["margin"] else row)

    lines = [line(row) for row in head + data]
    if form["blank"]:
        lines.insert(len(head) + 3, "")
    if form["title"]:
        lines = ["Übersicht 2021", "", *lines]
    if form["notes"]:
        lines += ["", "Source: made up; no warranty"]
    raw = (form["end"].join(lines) + form["end"]).encode(form["encoding"])
    if form["packing"] == "zip":
        with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
            archive.writestr("table.csv", raw)
        return packed.getvalue()
    return gzip.compress(raw) if form["packing"] else raw


def is_ambiguous(form, truth):
    either = form["date"] in ("day first", "month first", "short year")
    return either and form["shape"] != "undated" and truth.index.day.max() <= 12


@pytest.mark.parametrize("seed", range(6))
def test_crossed_forms_give_the_same_table(file, seed):
    rng = np.random.default_rng(seed)
    for _ in range(60):
        form, truth = draw(rng)
        head, data, expected = cells(form, truth)
        path, options = file(content(form, head, data)), {}
        if is_ambiguous(form, truth):
            with pytest.raises(tailjax.InputError, match=r"line \d+.*ambiguous.*dayfirst=True"):
                tailjax.read(path)
            options["dayfirst"] = form["date"] == "day first"
        table = tailjax.read(path, **options)
        assert list(table.index) == list(expected.index), form
        scale = 100 if form["unit"] == "{}%" else 1
        np.testing.assert_allclose(scale * table, expected, rtol=1e-14, err_msg=str(form))
        assert form["shape"] in ("bare", "quotes") or list(table) == list(expected), form


@pytest.mark.parametrize("seed", range(3))
def test_a_stray_word_is_refused_with_its_line_in_every_form(file, seed):
    rng = np.random.default_rng(100 + seed)
    for _ in range(60):
        form, truth = draw(rng)
        form["blank"] = False
        head, data, _ = cells(form, truth)
        row = [0, len(data) - 1, rng.integers(len(data))][rng.integers(3)]
        data[row][-2 if form["shape"] == "quotes" else -1] = "halted"
        line = 2 * form["title"] + len(head) + row + 1
        with pytest.raises(tailjax.InputError, match=rf"line {line}\b.*halted"):
            tailjax.read(
                file(content(form, head, data)), dayfirst=form["date"] in ("day first", "dotted")
            )


def test_a_damaged_file_never_crashes(file):
    rng = np.random.default_rng(200)
    for _ in range(300):
        form, truth = draw(rng)
        raw = bytearray(content(form, *cells(form, truth.iloc[:6])[:2]))
        for place in rng.integers(len(raw), size=rng.integers(1, 4)):
            raw[place] = rng.choice(list(b'\n\t ",;.-0x\xff'))
        with warnings.catch_warnings(), contextlib.suppress(tailjax.InputError):
            warnings.simplefilter("ignore", tailjax.TailjaxWarning)
            assert set(tailjax.read(file(bytes(raw))).dtypes) == {np.dtype(float)}


def test_each_shared_file_reads_as_the_clean_one(reference):
    folder = reference.parent / "files"
    clean = pd.read_csv(folder / "clean.csv", index_col=0, parse_dates=True)
    paths = sorted(folder.glob("*.csv"))
    assert len(paths) >= 8
    for path in paths:
        table = tailjax.read(path)
        if path.name.startswith(("yahoo", "investing", "nasdaq")):
            table, expected = table.set_axis(["ALFA"], axis=1), clean[["ALFA"]]
        else:
            expected = clean
        pd.testing.assert_frame_equal(table, expected, check_names=False, check_exact=True)
