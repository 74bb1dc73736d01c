"""Statuses as words, and the warnings of the table functions."""

import inspect
import warnings
from collections import Counter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tailjax.errors import TailjaxWarning
from tailjax.numerics.status import Status

_WORDS = np.array([status.name.lower() for status in sorted(Status)], dtype=object)


def warn(message: str) -> None:
    """Warn from the first caller outside the package."""
    level, frame = 1, inspect.currentframe()
    while frame is not None and frame.f_globals.get("__name__", "").startswith("tailjax."):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, TailjaxWarning, stacklevel=level)


def words(codes: NDArray[Any]) -> NDArray[Any]:
    named: NDArray[Any] = _WORDS[codes]
    return named


def warn_unless_ok(codes: NDArray[Any], what: str) -> None:
    """One warning with the count of each status, if any is not OK."""
    faults = Counter(words(codes[codes != Status.OK]))
    if faults:
        counts = ", ".join(f"{count:,} {word}" for word, count in faults.most_common())
        warn(f"{faults.total():,} of {codes.size:,} {what} are not ok: {counts}.")
