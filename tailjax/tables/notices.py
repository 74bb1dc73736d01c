"""Statuses as words, and the warnings of the table functions."""

import inspect
import warnings
from collections import Counter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tailjax.errors import TailjaxWarning
from tailjax.numerics.status import Status
from tailjax.tables import scope

_WORDS = np.array([status.name.lower() for status in sorted(Status)], dtype=object)


def warn(message: str) -> None:
    """Warn from the first caller outside the package, unless this is one batch of many."""
    if scope.CURRENT.get() is not None:
        return
    level, frame = 1, inspect.currentframe()
    while frame is not None and frame.f_globals.get("__name__", "").startswith("tailjax."):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, TailjaxWarning, stacklevel=level)


def words(codes: NDArray[Any]) -> NDArray[Any]:
    named: NDArray[Any] = _WORDS[codes]
    return named


def warn_unless_ok(codes: NDArray[Any], what: str) -> None:
    """One warning with the count of each status, if any is not OK."""
    warn_of_counts(Counter(words(codes)), what)


def warn_of_counts(statuses: Counter[str], what: str) -> None:
    faults = Counter({word: count for word, count in statuses.items() if word != "ok"})
    if faults:
        counts = ", ".join(f"{count:,} {word}" for word, count in faults.most_common())
        warn(f"{faults.total():,} of {statuses.total():,} {what} are not ok: {counts}.")
