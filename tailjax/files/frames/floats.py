"""What the user passed, as a frame of finite floats with sound labels."""

from collections.abc import Mapping
from os import PathLike
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tailjax.errors import InputError
from tailjax.files.frames.foreign import as_pandas
from tailjax.files.frames.labels import first_cell, show, show_some

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]
Rows = NDArray[np.intp]


class Fault(NamedTuple):
    """Why a column can't be used from some row on, and the cure."""

    message: str
    row: int = 0


Faults = dict[int, Fault]


def as_frame(data: object, what: str, *, allow_infinite: bool = False) -> pd.DataFrame:
    """`data` as float64 columns with distinct names. Only NaN and None count as missing."""
    frame, faults = as_floats(labelled(data, what), what, allow_infinite=allow_infinite)
    if faults:
        raise InputError(next(iter(faults.values())).message)
    return frame


def labelled(data: object, what: str) -> pd.DataFrame:
    """`data` as a frame with distinct names, whatever its cells hold."""
    frame = _to_frame(as_pandas(data), what)
    if 0 in frame.shape:
        raise InputError(f"{what} is empty: it has {len(frame)} rows and {frame.shape[1]} columns.")
    if frame.columns.has_duplicates:
        repeated = frame.columns[frame.columns.duplicated()].unique()
        raise InputError(f"{what} repeats the column {show_some(repeated)}. Rename or drop one.")
    return frame


def as_floats(
    frame: pd.DataFrame, what: str, *, allow_infinite: bool = False
) -> tuple[pd.DataFrame, Faults]:
    """In one block of float64, with NaN throughout each column that has a fault."""
    faults, types = {}, frame.dtypes.tolist()
    if all(isinstance(x, np.dtype) and x.kind in "fiu" for x in set(types)):
        values = frame.to_numpy(np.float64)
    else:
        values = np.full(frame.shape, np.nan, order="F")
        for place, dtype in enumerate(types):
            column = frame.iloc[:, place]
            if dtype.kind not in "fiu" and (fault := _why_no_numbers(column, what)):
                faults[place] = Fault(fault)
            else:
                values[:, place] = column.astype(object).where(column.notna(), np.nan)
    frame = pd.DataFrame(values, frame.index, frame.columns, copy=False)
    for place in () if allow_infinite else np.flatnonzero(np.isinf(values).any(axis=0)).tolist():
        cell = first_cell(frame.iloc[:, [place]], np.isinf(values[:, [place]]))
        faults[place] = Fault(
            f"{what} has an infinite value: {cell}. A price of zero often causes one. Correct it, "
            "or mark it missing with NaN."
        )
    return blanked(frame, faults), faults


def blanked(frame: pd.DataFrame, faults: Faults) -> pd.DataFrame:
    if not faults:
        return frame
    values = frame.to_numpy(copy=True)
    for place, fault in faults.items():
        values[fault.row :, place] = np.nan
    return pd.DataFrame(values, frame.index, frame.columns, copy=False)


def _to_frame(data: object, what: str) -> pd.DataFrame:
    if isinstance(data, pd.DataFrame):
        return data
    if isinstance(data, pd.Series):
        return data.to_frame()
    if isinstance(data, str | PathLike):
        raise InputError(f"{what} must be a table, not a file name. Load it with tailjax.read.")
    try:
        return pd.DataFrame(data if isinstance(data, Mapping) else np.asanyarray(data))
    except (TypeError, ValueError) as error:
        raise InputError(
            f"{what} must be a DataFrame, a Series, or an array with a column for each series "
            f"({error})."
        ) from None


def _why_no_numbers(column: pd.Series, what: str) -> str | None:
    place = f"column {show(column.name)} of {what}"
    present = column.dropna().astype(object)
    holds = pd.api.types.infer_dtype(present)
    if holds in ("empty", "floating", "integer", "mixed-integer-float", "decimal"):
        return None
    if holds.startswith("date") or holds == "period":
        return f"{place} holds dates. Make it the index: set_index({column.name!r})."
    text = present[present.map(lambda value: isinstance(value, str))]
    if text.empty:
        return f"{place} holds {holds} values, not numbers. Drop or convert it."
    words = text[pd.to_numeric(text, errors="coerce").isna()]
    if words.empty:
        return f"{place} holds numbers as text. Convert it with astype(float)."
    return (
        f"{place} holds text: {words.iloc[0]!r} in row {show(words.index[0])}. Correct it or "
        "mark it missing with NaN. A column of dates or names belongs in the index."
    )
