"""What the user passed, as a frame of finite floats with sound labels."""

from collections.abc import Mapping
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tailjax.errors import InputError
from tailjax.inputs.labels import first_cell, show, show_some

Floats = NDArray[np.float64]


def as_frame(data: Any, what: str, *, allow_infinite: bool = False) -> pd.DataFrame:
    """`data` as float64 columns with distinct names. Only NaN and None count as missing."""
    frame = _to_frame(data, what)
    if 0 in frame.shape:
        raise InputError(f"{what} is empty: it has {len(frame)} rows and {frame.shape[1]} columns.")
    if frame.columns.has_duplicates:
        repeated = frame.columns[frame.columns.duplicated()].unique()
        raise InputError(f"{what} repeats the column {show_some(repeated)}. Rename or drop one.")
    for place, dtype in enumerate(frame.dtypes):
        if dtype.kind not in "fiu":
            _require_numbers(frame.iloc[:, place], what)
    if any(dtype != np.float64 for dtype in set(frame.dtypes)):
        plain = all(isinstance(x, np.dtype) and x.kind in "fiu" for x in set(frame.dtypes))
        cells = frame.to_numpy() if plain else frame.to_numpy(object, na_value=np.nan)
        values = cells.astype(np.float64)
        frame = pd.DataFrame(values, index=frame.index, columns=frame.columns)
    if not allow_infinite and (infinite := np.isinf(frame.to_numpy())).any():
        raise InputError(
            f"{what} has an infinite value: {first_cell(frame, infinite)}. A price of zero often "
            "causes one. Correct it, or mark it missing with NaN."
        )
    return frame


def _to_frame(data: Any, what: str) -> pd.DataFrame:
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


def _require_numbers(column: "pd.Series[Any]", what: str) -> None:
    place = f"column {show(column.name)} of {what}"
    present = column.dropna().astype(object)
    holds = pd.api.types.infer_dtype(present)
    if holds in ("empty", "floating", "integer", "mixed-integer-float", "decimal"):
        return
    if holds.startswith("date") or holds == "period":
        raise InputError(f"{place} holds dates. Make it the index: set_index({column.name!r}).")
    text = present[present.map(lambda value: isinstance(value, str))]
    if text.empty:
        raise InputError(f"{place} holds {holds} values, not numbers. Drop or convert it.")
    words = text[pd.to_numeric(text, errors="coerce").isna()]
    if words.empty:
        raise InputError(f"{place} holds numbers as text. Convert it with astype(float).")
    raise InputError(
        f"{place} holds text: {words.iloc[0]!r} in row {show(words.index[0])}. Correct it or "
        "mark it missing with NaN. A column of dates or names belongs in the index."
    )
