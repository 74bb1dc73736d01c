"""The history of forecasts that --append adds to. It is a stored format: CSV, with a version."""

import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import pandas as pd

from tailjax._diagnostics import warn
from tailjax._spelling import option
from tailjax.errors import InputError
from tailjax.files.frames.labels import show, show_some
from tailjax.files.job import ReadOptions
from tailjax.files.output.write import require_writable, write
from tailjax.files.records import FileWithOptions, records
from tailjax.files.values.formulas import protected

VERSION = 1
_MARK = "tailjax_history"
_KEY = ["as_of", "series", "p", "days"]
_RESULTS = ["VaR", "ES", "status", "method"]
_OF_HOLDINGS = ["currency", "file", "holdings"]  # each is written only if some row has it
_UNNAMED = "portfolio"  # the name of holdings that give themselves none


def _first_lines(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(1000).replace(b"\0", b"")


def is_history(path: Path) -> bool:
    return path.is_file() and _MARK.encode() in _first_lines(path)[:40]


def read(path: Path, how: ReadOptions) -> pd.DataFrame:
    """A history's rows, as it was written or as a spreadsheet has saved it since."""
    if not is_history(path):
        raise InputError(
            f"{path} is no history of forecasts, and would be lost. Name another file."
        )
    if any(int(version) > VERSION for version in re.findall(rb"\n(\d+)\b", _first_lines(path))):
        raise InputError(f"{path} is from a later tailjax. Upgrade to read it.")
    needed, optional = [_MARK, *_KEY], [*_RESULTS, *_OF_HOLDINGS]
    numbers = [_MARK, "p", "days", "VaR", "ES"]
    table = records(FileWithOptions(path, how), "", needed, optional, numbers, ["as_of"])
    if (table[_MARK] > VERSION).any():
        raise InputError(f"{path} is from a later tailjax. Upgrade to read it.")
    table = table.drop(columns=[f"{name}_unit" for name in numbers])
    return table.astype({_MARK: int, "days": int})


def append(path: Path, forecasts: pd.DataFrame, how: ReadOptions) -> None:
    """Add the `forecasts`. Each replaces any for the same day, series, p and days, unless stale."""
    require_writable(path)
    table = forecasts.assign(**{_MARK: VERSION}, series=forecasts["series"].map(str))
    table = table.reindex(columns=[_MARK, *_KEY, *_RESULTS, *_OF_HOLDINGS])
    with _alone(path):
        if path.exists() and path.stat().st_size and len(old := read(path, how)):
            table = pd.concat([old.astype(object), _addable(table, old, path).astype(object)])
        table = table.drop_duplicates(_KEY, keep="last").sort_values("as_of", kind="stable")
        table = table.drop(columns=[name for name in _OF_HOLDINGS if table[name].isna().all()])
        table["as_of"] = pd.to_datetime(table["as_of"])
        for name in table.columns.intersection(["series", "file"]):
            table[name] = table[name].map(protected, na_action="ignore")
        write(path, table.to_csv(index=False, lineterminator="\n"))


def _addable(new: pd.DataFrame, old: pd.DataFrame, path: Path) -> pd.DataFrame:
    """Those of the `new` rows that may join the `old`. What would corrupt them is refused."""
    currencies = pd.concat([x[["series", "currency"]].astype(object) for x in (old, new)]).dropna()
    counts = currencies.groupby("series")["currency"].nunique()
    if len(mixed := counts.index[counts > 1].intersection(pd.Index(new["series"]))):
        raise InputError(
            f"the history {path} has {show_some(mixed)} in another currency. Keep to that one, or "
            "begin another history."
        )
    earlier = old.drop_duplicates(_KEY, keep="last").set_index(_KEY)
    earlier = earlier.reindex(pd.MultiIndex.from_frame(new[_KEY])).set_axis(new.index)
    is_taken = earlier[_MARK].notna()
    is_another_fund = earlier["file"].notna() & (earlier["file"] != new["file"])
    is_another_fund &= earlier["holdings"] != new["holdings"]
    if (clashes := is_another_fund & (new["series"] == _UNNAMED)).any():
        raise InputError(
            f"this would replace the forecast for {show(earlier['file'][clashes].iloc[0])} in "
            f"the history {path}, for neither file names its fund. Add a column portfolio, or give "
            "each fund a history of its own."
        )
    is_kept_out = is_taken & (new["status"] == "stale")
    if is_kept_out.any():
        names = new.loc[is_kept_out, "series"].unique()
        message = f"the history keeps its forecast of {show_some(names)}, for the new one is stale."
        warn("forecast_kept", message, names)
    is_changed = is_taken & ~is_kept_out & ~np.isclose(new["VaR"], earlier["VaR"], 1e-6, 0, True)
    if is_changed.any():
        names = new.loc[is_changed, "series"].unique()
        message = f"the history had another forecast of {show_some(names)}, which this replaces."
        warn("forecast_revised", message, names)
    return new[~is_kept_out]


@contextmanager
def _alone(path: Path) -> Iterator[None]:
    """Runs at the same time take turns, where the system can lock a folder."""
    if sys.platform == "win32":
        yield
        return
    import fcntl

    folder = os.open(path.resolve().parent, os.O_RDONLY)
    try:
        with suppress(OSError):  # as on some network drives
            fcntl.flock(folder, fcntl.LOCK_EX)
        yield
    finally:
        os.close(folder)


def on_rows(
    forecasts: pd.DataFrame, dates: pd.DatetimeIndex, p: float, days: int, what: object
) -> pd.DataFrame:
    """The forecasts for `p` and `days`, each with the `date` of the row after its `as_of`."""
    chosen = forecasts[((forecasts["p"] - p).abs() < 1e-12) & (forecasts["days"] == days)]
    if chosen.empty:
        levels = forecasts[["p", "days"]].drop_duplicates().itertuples(index=False)
        has = "; ".join(f"{option('p', float(x))} {option('days', int(y))}" for x, y in levels)
        raise InputError(
            f"{what} has no forecast for {option('p', p)} and {option('days', days)}. "
            f"It has {has or 'none'}."
        )
    rows = dates.tz_localize(None).searchsorted(chosen["as_of"], "right")
    chosen = chosen.assign(row=rows)[rows < len(dates)].sort_values("as_of", kind="stable")
    if chosen.empty:
        raise InputError(
            f"{what} has no forecast from before the data's last day, so none can be tested yet."
        )
    chosen = chosen.drop_duplicates(["row", "series"], keep="last")
    return chosen.assign(date=dates[chosen["row"]])
