"""How the command's files are read, as its options say."""

from argparse import Namespace
from dataclasses import replace
from pathlib import Path

import pandas as pd

from tailjax.cli.flags.options import input_files
from tailjax.cli.output import destination
from tailjax.files.job import ReadOptions
from tailjax.market.reading import screened

_FOR_ALL = ("dayfirst", "decimal", "encoding", "date_column", "id_column", "missing", "table")


def other_job(options: Namespace) -> ReadOptions:
    shared = {name: vars(options)[name] for name in _FOR_ALL}
    return ReadOptions("", output=destination(options), strict=False, **shared)


def data_job(options: Namespace) -> ReadOptions:
    """With other files beside the data, a flag may be meant for one of those."""
    return replace(other_job(options), sheet=options.sheet, strict=len(input_files(options)) == 1)


def read_forecasts(path: Path, options: Namespace) -> pd.DataFrame:
    return screened(path, None, other_job(options))
