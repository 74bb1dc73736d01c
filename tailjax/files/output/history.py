"""The history of forecasts that daily runs add to. It is a stored format: CSV, with a version."""

import io
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from tailjax._spelling import option
from tailjax.errors import InputError
from tailjax.files.output.write import require_writable, write
from tailjax.files.values.formulas import cleaned, protected

VERSION = 1
_KEY = ["as_of", "series", "p", "days"]
_COLUMNS = ["tailjax_history", *_KEY, "VaR", "ES", "status", "method"]


def is_history(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return _COLUMNS[0].encode() in file.read(len(_COLUMNS[0]) + 4)


def read(path: Path) -> pd.DataFrame:
    if not is_history(path):
        raise InputError(
            f"{path} is no history of forecasts, and would be lost. Name another file."
        )
    try:
        # As text, for pandas' own parser may change a number's last digit at each rewriting.
        table = pd.read_csv(io.BytesIO(path.read_bytes()), dtype=object, keep_default_na=False)
        table = table.astype({_COLUMNS[0]: int})
        if (table[_COLUMNS[0]] > VERSION).any():
            raise InputError(f"{path} is from a later tailjax. Upgrade to read it.")
        numbers = {x: [float(y or "nan") for y in table[x]] for x in ("p", "VaR", "ES")}
        return table.astype({"days": int}).assign(
            **numbers,
            as_of=pd.to_datetime(table["as_of"], format="ISO8601"),
            series=table["series"].map(cleaned),
        )
    except InputError:
        raise
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(f"the history {path} is damaged: {error}") from None


@contextmanager
def _alone(path: Path) -> Iterator[None]:
    """Runs at the same time take turns, where the system can lock a folder."""
    if sys.platform == "win32":
        yield
        return
    import fcntl
    import os

    folder = os.open(path.resolve().parent, os.O_RDONLY)
    try:
        fcntl.flock(folder, fcntl.LOCK_EX)
        yield
    finally:
        os.close(folder)


def append(path: Path, forecasts: pd.DataFrame) -> None:
    """A forecast replaces any for the same day, series, p and days. The file is written whole."""
    require_writable(path)
    new = forecasts.assign(**{_COLUMNS[0]: VERSION}, series=forecasts["series"].map(str))[_COLUMNS]
    with _alone(path):
        parts = [read(path), new] if path.exists() and path.stat().st_size else [new]
        table = (
            pd.concat(parts).drop_duplicates(_KEY, keep="last").sort_values("as_of", kind="stable")
        )
        write(
            path,
            table.assign(series=table["series"].map(protected)).to_csv(
                index=False, lineterminator="\n"
            ),
        )


def forecasts(path: Path, dates: pd.DatetimeIndex, p: float, days: int) -> list[pd.DataFrame]:
    """VaR and ES, each in the row after the day that it was made on."""
    table = read(path)
    own = table[((table["p"] - p).abs() < 1e-12) & (table["days"] == days)]
    if own.empty:
        has = "; ".join(
            f"{option('p', float(x))}, {option('days', int(y))}"
            for x, y in table[["p", "days"]].drop_duplicates().itertuples(index=False)
        )
        raise InputError(
            f"{path} has no forecast for {option('p', p)} and {option('days', days)}. It has {has}."
        )
    rows = dates.tz_localize(None).searchsorted(own["as_of"], "right")
    own = own.assign(row=rows)[rows < len(dates)].drop_duplicates(["row", "series"], keep="last")
    if own.empty:
        raise InputError(
            f"{path} has no forecast from before the data's last day, so none can be tested yet."
        )
    return [
        own.assign(date=dates[own["row"]]).pivot(index="date", columns="series", values=x)
        for x in ("VaR", "ES")
    ]
