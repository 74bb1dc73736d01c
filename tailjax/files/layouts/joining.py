"""Several files' tables, side by side."""

import re
from collections import Counter
from pathlib import Path

import pandas as pd

from tailjax.errors import InputError
from tailjax.files.dates.index import require_time_order
from tailjax.files.formats import limits
from tailjax.files.formats.source import STANDARD_INPUT
from tailjax.files.frames import headings
from tailjax.files.frames.labels import show_some
from tailjax.files.job import ReadOptions

_ENDINGS = re.compile(
    r"(?<=.)(\.(csv|tsv|txt|dat|xls[xm]?|parquet|gz|bz2|xz|zip))+$", re.IGNORECASE
)


def joined(paths: list[str], frames: list[pd.DataFrame], jobs: list[ReadOptions]) -> pd.DataFrame:
    """All the files' columns on all their dates.

    A lone column with a name like Close is named after its file. Any other name that two files
    share gets the file's in front.
    """
    stems = ["stdin" if x == STANDARD_INPUT else _ENDINGS.sub("", Path(x).name) for x in paths]
    if len(set(stems)) < len(stems):
        stems = paths
    uses = Counter(name for frame in frames for name in frame.columns)
    for stem, frame, job in zip(stems, frames, jobs, strict=True):
        old = list(frame.columns)
        if len(old) == 1 and (
            headings.key(old[0]) in headings.GENERIC or re.fullmatch(r"column \d+", old[0])
        ):
            frame.columns = [stem]
        else:
            frame.columns = [f"{stem}.{name}" if uses[name] > 1 else name for name in old]
        if new := [name for name in frame.columns if name not in old]:
            job.note(f"named after the file: {show_some(new)}.")
    table = by_date(frames, jobs)
    if table.columns.has_duplicates:
        twice = show_some(table.columns[table.columns.duplicated()])
        raise InputError(f"the name {twice} repeats. Give each file once, or rename one.")
    return table


def by_date(frames: list[pd.DataFrame], jobs: list[ReadOptions]) -> pd.DataFrame:
    for frame, job in zip(frames, jobs, strict=True):
        if not isinstance(frame.index, pd.DatetimeIndex):
            raise job.error("it has no dates to join the files by. Run it on its own.")
        try:
            require_time_order(frame.index)
        except InputError as error:
            raise job.error(str(error)) from None
    days = len(frames[0].index.append([frame.index for frame in frames[1:]]).unique())
    limits.require_shape(
        days, sum(frame.shape[1] for frame in frames), ReadOptions("the joined tables")
    )
    table = pd.concat(frames, axis=1, sort=True)
    table.index.name = frames[0].index.name
    return table
