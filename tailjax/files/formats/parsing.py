"""The rows of data, through pandas' parser. A column with more than plain numbers stays text."""

import io
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import union_categoricals

from tailjax._cores import cores
from tailjax.files.formats.grid import Arrays, as_text
from tailjax.files.formats.line_kinds import Rows
from tailjax.files.formats.separators import ONE_COLUMN
from tailjax.files.formats.text_lines import Ints
from tailjax.files.values.numbers import GAPS

_WIDE = 100  # columns
_BLOCK = 2**19  # cells


def parse(rows: Rows, data: Ints, width: int, labels: set[int], decimal: str) -> Arrays:
    floats = np.empty((width, len(data)))
    plain = width >= _WIDE and labels <= {0} and (rows.counts[data] == width).all()
    if plain and _end_to_end(rows, data, floats[len(labels) :], len(labels), decimal):
        names = [rows.lines[row].partition(rows.separator)[0].strip('"') for row in data if labels]
        return floats, dict.fromkeys(labels, as_text(np.array(names, object)))
    # Under this first row, pandas takes no column of labels for numbers.
    top = (rows.separator.join("?" if i in labels else "NA" for i in range(width)) + "\n").encode()

    def fill(part: slice) -> dict[int, object]:
        """The columns of labels, and None for any other that turns out to hold text."""
        text, gaps = 2 * top + rows.lines.joined(data[part]), set(range(width)) - labels
        kinds = dict.fromkeys(labels, "category")
        frame = _parsed(text, width, gaps, sep=rows.separator, decimal=decimal, dtype=kinds)[1:]
        if len(frame) != len(data[part]):
            raise rows.job.error(
                "a quotation mark inside a cell runs over several rows. Remove it."
            )
        numeric = [i for i, kind in enumerate(frame.dtypes) if kind.kind in "fiu"]
        floats[numeric, part] = frame[numeric].to_numpy(np.float64).T
        return dict.fromkeys(gaps - set(numeric)) | {i: as_text(frame[i].array) for i in labels}

    # Text costs time for each block, and memory for each thread.
    parts = _in_blocks(fill, len(data), max(3 * _BLOCK // width, 20_000), threads=2)
    if more := set().union(*parts) - labels:
        return parse(rows, data, width, labels | more, decimal)
    return floats, {i: union_categoricals([x[i] for x in parts]) for i in labels}


def _in_blocks(work: Callable[[slice], Any], rows: int, step: int, threads: int = 8) -> list[Any]:
    """The parser lets go of the interpreter's lock, so blocks run side by side."""
    with ThreadPoolExecutor(min(cores(), threads)) as pool:
        return list(pool.map(work, (slice(x, x + step) for x in range(0, rows, step))))


def _parsed(text: bytes, width: int, gaps: set[Any], **options: Any) -> pd.DataFrame:
    """Only the columns in `gaps` may have any, for NA is a ticker too."""
    frame: pd.DataFrame = pd.read_csv(
        io.BytesIO(text),
        header=0,
        names=range(width),
        na_values=dict.fromkeys(gaps, GAPS),
        keep_default_na=False,
        skipinitialspace=b" " in text,
        skip_blank_lines=False,
        low_memory=False,
        **options,
    )
    return frame


def _end_to_end(rows: Rows, data: Ints, floats: Any, labels: int, decimal: str) -> bool:
    """Fill `floats` from a wide table, after one column of labels or none, if all is plain.

    pandas spends time on each column, so it is given the rows end to end as a single one.
    """

    def fill(part: slice) -> bool:
        block = [rows.lines[row].split(rows.separator, labels)[-1] for row in data[part]]
        text = rows.separator.join(["header", *block, ""]).encode()
        if b'"' in text:
            return False
        column = _parsed(
            text, 1, {0}, sep=ONE_COLUMN, lineterminator=rows.separator, decimal=decimal
        )[0]
        if plain := column.dtype.kind in "fiu" and len(column) == floats[:, part].size:
            floats[:, part] = column.to_numpy().reshape(len(block), -1).T
        return plain

    return all(_in_blocks(fill, len(data), max(_BLOCK // len(floats), 1)))
