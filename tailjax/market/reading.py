"""Reading a file of series, and guessing the pairs and units of a market's tables."""

from collections.abc import Mapping, Sequence

import pandas as pd

from tailjax._types import File
from tailjax.files.job import ReadOptions
from tailjax.files.read import read_series, texts
from tailjax.files.settling import Reading
from tailjax.market import currencies
from tailjax.market.checks import units
from tailjax.market.checks.screening import suspects


def read(
    path: File | Sequence[File],
    *,
    column: str | Sequence[str] | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    date_column: str | None = None,
    id_column: str | None = None,
    missing: str | float | Sequence[str | float] | None = None,
    table: int | None = None,
) -> pd.DataFrame:
    """Read a file as floats, with a column for each series and the oldest row first.

    The file may be text in any common form, packed or not, Excel or Parquet; and wide, long or one
    of open, high, low and close. Dates become a DatetimeIndex. Gaps become NaN, and are never
    filled. Rows that repeat a date are kept, because claims may.

    What was assumed is logged to the "tailjax" logger at level INFO. Suspect data, and data that
    is left out, give a `TailjaxWarning`. Where a file could mean two things, an `InputError` names
    the line and the option that settles it. The frame keeps both in `attrs["diagnostics"]`.

    Args:
        path: a file, "-" for standard input, or a list of files to join by date.
        column: the name of the column to take, or a list of them, in any case. By default every
            series, and of several prices the adjusted close, else the close.
        dayfirst: whether 01/02/2021 is 1 February. By default the dates have to show it.
        decimal: the decimal mark, "." or ",". By default the numbers have to show it.
        encoding: of a text file. By default UTF-8 or UTF-16, else Windows-1252.
        sheet: the name of a workbook's sheet. By default the one with the most rows of numbers.
        date_column: the name of the column of dates, where the file has several.
        id_column: the name of the column that says which series a row belongs to.
        missing: a further word or number that marks a gap, or a list of them.
        table: which of several stacked tables to take, counting from 1. By default the first.

    Returns:
        A frame of float64, of rows by series.

    Example:
        >>> import pathlib, tempfile, tailjax
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "kurse.csv")
        ...     _ = path.write_text("Datum;ALFA\\n16.03.2021;4.092,08\\n15.03.2021;4.111,65\\n")
        ...     prices = tailjax.read(path)
        >>> prices["ALFA"].tolist()
        [4111.65, 4092.08]
    """
    how = ReadOptions(
        "", dayfirst, decimal, encoding, sheet, date_column, id_column, texts(missing), table
    )
    return screened(path, column, how)


def screened(path: File | Sequence[File], column: object, how: ReadOptions) -> pd.DataFrame:
    return read_series(path, column, how, suspects)


def guessed(
    fx: pd.DataFrame | None = None,
    yields: pd.DataFrame | None = None,
    volatilities: pd.DataFrame | None = None,
    pairs: Mapping[str, str] | None = None,
) -> Reading:
    """The keywords of `Market` that say what these tables hold. Any `pairs` that are given stay."""
    reading = Reading({}, {}) if fx is None else currencies.guessed_pairs(fx, pairs or {})
    for what, table in (("yields", yields), ("volatilities", volatilities)):
        if table is not None:
            unit = "percent" if units.in_percent(table, what).any() else "fraction"
            reading.settings[f"{what}_unit"] = unit
            if doubt := units.doubt_of_unit(table, what, unit):
                reading.reasons[f"{what}_unit",] = doubt
    return reading
