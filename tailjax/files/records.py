"""Small tables with fixed headings, such as those of scenarios and of limits."""

from os import PathLike

import numpy as np
import pandas as pd

from tailjax._diagnostics import note
from tailjax.errors import InputError
from tailjax.files.frames.foreign import as_pandas
from tailjax.files.frames.labels import show_some
from tailjax.files.job import ReadOptions
from tailjax.files.read import read_cells, telling


def records(
    source: object, what: str, needed: list[str], optional: list[str], numbers: list[str]
) -> pd.DataFrame:
    """From a frame or a file. An `optional` column that it lacks is NaN. Others are kept."""
    if isinstance(source, str | PathLike):
        grid = read_cells(source, ReadOptions(""))
        with telling(grid.job):
            columns = {
                grid.name(i).lower(): grid.numbers([i])[0]
                if grid.name(i).lower() in numbers
                else np.array([str(x).strip() or None for x in grid.text(i)], object)
                for i in grid.used()
            }
        source, what = columns, grid.job.name
    table = pd.DataFrame(as_pandas(source)).reset_index(drop=True)
    if lacking := [x for x in needed if x not in table or table[x].isna().any()]:
        raise InputError(
            f"{what}: every row needs {show_some(lacking)}. The headings are "
            f"{show_some(needed + optional, 10)}."
        )
    if others := [x for x in table if x not in needed + optional]:
        note("columns_unused", f"{what}: {show_some(others)} is not used.")
    return table.assign(**{x: np.nan for x in optional if x not in table})
