"""Parquet files and frames as grids."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from itertools import product
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd

from tailjax._extras import require
from tailjax.errors import InputError
from tailjax.files.formats import limits
from tailjax.files.formats.grid import Grid, as_text
from tailjax.files.frames import headings
from tailjax.files.job import ReadOptions
from tailjax.files.values import numbers

_BATCH_BYTES = 2**27


@contextmanager
def opening(what: str, job: ReadOptions) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # about styles and other things not read
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # each library has its own, for each kind of damage
        raise job.error(f"can't read it as {what}: {error}. Save it again, or as CSV.") from None


def parquet(data: bytes, job: ReadOptions) -> Grid:
    module = require("pyarrow.parquet", "files", f"reading the Parquet file {job.name}")
    with opening("Parquet", job):
        file, size = module.ParquetFile(io.BytesIO(data)), 0
        limits.require_shape(file.metadata.num_rows, file.metadata.num_columns, job)
        for more in _sizes_of_text(module, data, file.metadata, job):
            limits.require_bytes(size := size + more, limits.unpacked(len(data)), job)
        frame = file.read().to_pandas()
    grid = of_frame(frame, job)
    del frame
    import_module("pyarrow").default_memory_pool().release_unused()  # or it keeps it for seconds
    return grid


def _sizes_of_text(
    parquet: ModuleType, data: bytes, metadata: Any, job: ReadOptions
) -> Iterator[int]:
    """The bytes that the text comes to, a piece at a time. A file stores a repeated one only once.

    No value is longer than its column's chunk before compression, which bounds a batch of rows.
    """
    values = 0
    for group, place in product(range(metadata.num_row_groups), range(metadata.num_columns)):
        chunk = metadata.row_group(group).column(place)
        limits.require_shape(0, 0, job, values := values + chunk.num_values)  # lists hold several
        if chunk.physical_type == "FIXED_LEN_BYTE_ARRAY":
            yield chunk.num_values * metadata.schema.column(place).length
        elif chunk.physical_type == "BYTE_ARRAY":
            yield (stored := chunk.total_uncompressed_size)
            path, by_parts = chunk.path_in_schema, any("DELTA" in x for x in chunk.encodings)
            file = parquet.ParquetFile(io.BytesIO(data), read_dictionary=[] if by_parts else [path])
            rows = max(_BATCH_BYTES // max(stored, 1), 1) if by_parts else 2**20
            for batch in file.iter_batches(rows, [group], [path]):
                yield _letters(batch.column(0))


def _letters(column: Any) -> int:
    while hasattr(column, "flatten"):  # lists or structures, with the text innermost
        column = inner[0] if isinstance(inner := column.flatten(), list) else inner
    if not hasattr(column, "dictionary"):
        return int(column.nbytes)
    lengths = import_module("pyarrow.compute").binary_length(column.dictionary)
    return int(lengths.take(column.indices).sum().as_py() or 0)


def of_frame(frame: pd.DataFrame, job: ReadOptions) -> Grid:
    """A row's number stands in for its line. The frame's own columns come last."""
    if frame.empty:
        raise job.error("it is empty: there is no data in it.")
    levels = [
        [str(x) for x in frame.columns.get_level_values(i)] for i in range(frame.columns.nlevels)
    ]
    if len(levels) > 2:
        raise job.error("its columns have more than two levels. Keep the ticker and the field.")
    levels.sort(key=lambda level: -sum(headings.key(name) in headings.GENERIC for name in level))
    frame = frame.set_axis(pd.RangeIndex(frame.shape[1]), axis=1)
    # An index of small numbers without a name only counts the rows. Larger ones may be dates.
    counts = frame.index.dtype.kind in "iu" and frame.index.min() < 10_000
    if frame.index.names != [None] or not counts:
        heads = ["" if name is None else str(name) for name in frame.index.names]
        frame = frame.reset_index(allow_duplicates=True)
        levels = [heads + level for level in levels]
    floats, texts = np.empty(frame.shape[::-1]), {}
    for place, (_, column) in enumerate(frame.items()):
        if column.dtype.kind in "fiu":
            floats[place] = column.to_numpy(np.float64, na_value=np.nan)
        else:
            texts[place] = as_text(column)
    cells = ((row + 1, x) for column in texts.values() for row, x in enumerate(column[:10_000]))
    heads, *series = ([name.strip() for name in level] for level in levels)
    lines, decimal = np.arange(len(frame)) + 1, numbers.decimal_mark(cells, ",", job)
    return Grid(heads, series[0] if series else None, 1, lines, floats, texts, decimal, job)
