"""Labels and cells as messages quote them."""

import unicodedata
from collections.abc import Hashable, Iterable

import numpy as np
import pandas as pd
from numpy.typing import NDArray


def show(label: Hashable) -> str:
    """A row or column label as a message quotes it."""
    if isinstance(label, pd.Timestamp):
        return str(label.date() if label == label.normalize() else label)
    return repr(label) if isinstance(label, str) else str(label)


def show_some(labels: Iterable[object], most: int = 5) -> str:
    shown = [show(label) for label in labels]
    rest = f" and {len(shown) - most:,} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + rest


def first_cell(frame: pd.DataFrame, mask: NDArray[np.bool_]) -> str:
    """The first cell where `mask` holds, in words."""
    row, column = np.unravel_index(np.argmax(mask), mask.shape)
    value: object = frame.iat[int(row), int(column)]
    return (
        f"{value} in column {show(frame.columns[int(column)])}, row {show(frame.index[int(row)])}"
    )


def quoted(text: str) -> str:
    """The user's text, short and safe enough for a message."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def folded(name: object) -> str:
    """A name in a form that is the same whatever its case, and its kind or number of spaces."""
    return " ".join(unicodedata.normalize("NFKC", str(name)).casefold().split())
