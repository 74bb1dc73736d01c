"""The rows of data, through pandas' parser. A column with more than plain numbers stays text."""

import io
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import pandas as pd

from tailjax.engine.cores import cores
from tailjax.files.formats.grid import Arrays, arrays
from tailjax.files.formats.line_kinds import Rows
from tailjax.files.formats.separators import ONE_COLUMN
from tailjax.files.values.numbers import GAPS

_WIDE = 100  # columns
_BLOCK = 2**19  # cells


def parse(rows: Rows, data: list[int], width: int, labels: set[int], decimal: str) -> Arrays:
    lines = [rows.lines[row] for row in data]
    if width >= _WIDE and labels <= {0} and all(rows.count(row) == width for row in data):
        plain = _end_to_end(lines, rows.separator, width, len(labels), decimal)
        if plain is not None:
            return plain
    blank_header = rows.separator * (width - 1) or '""'
    text = "\n".join([blank_header, *lines, ""])
    converters = dict.fromkeys(labels, str)
    frame = _parsed(text, width, sep=rows.separator, decimal=decimal, converters=converters)
    if len(frame) != len(data):
        raise rows.job.error("a quotation mark inside a cell runs over several rows. Remove it.")
    floats, texts = arrays(frame)
    for column in labels & texts.keys():  # pandas takes the ticker NA for a gap, even as text
        for place in np.flatnonzero(texts[column] == ""):
            texts[column][place] = "".join(rows.cells(data[place])[column:][:1])
    return floats, texts


def _parsed(text: str, width: int, **options: Any) -> pd.DataFrame:
    frame: pd.DataFrame = pd.read_csv(
        io.BytesIO(text.encode()),
        header=0,
        names=range(width),
        na_values=GAPS,
        keep_default_na=False,
        skipinitialspace=" " in text,
        skip_blank_lines=False,
        low_memory=False,
        **options,
    )
    return frame


def _end_to_end(
    lines: list[str], separator: str, width: int, labels: int, decimal: str
) -> Arrays | None:
    """A wide table of plain numbers, after one column of labels or none. Otherwise None.

    pandas spends time on each column, so it is given the rows end to end as a single one.
    """
    if any('"' in line for line in lines):
        return None
    floats, step = np.empty((width, len(lines))), max(_BLOCK // width, 1)

    def fill(begin: int) -> bool:
        block = lines[begin : begin + step]
        if labels:
            block = [line[line.index(separator) + 1 :] for line in block]
        text = separator.join(["header", *block, ""])
        column = _parsed(text, 1, sep=ONE_COLUMN, lineterminator=separator, decimal=decimal)[0]
        if column.dtype.kind not in "fiu" or len(column) != len(block) * (width - labels):
            return False
        floats[labels:, begin : begin + step] = column.to_numpy().reshape(len(block), -1).T
        return True

    # The parser lets go of the interpreter's lock, so blocks run side by side.
    with ThreadPoolExecutor(min(cores(), 8)) as pool:
        if not all(pool.map(fill, range(0, len(lines), step))):
            return None
    if not labels:
        return floats, {}
    return floats, {0: np.array([line[: line.index(separator)] for line in lines], object)}
