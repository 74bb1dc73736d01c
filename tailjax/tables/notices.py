"""What the table functions tell the user: statuses as words, warnings and progress."""

import inspect
import sys
import warnings
from collections import Counter
from typing import Any

import numpy as np
from numpy.typing import NDArray
from tqdm import tqdm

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


def progress_bar(total: int, label: str, progress: bool | None) -> "tqdm[Any]":
    """By default, a bar appears once work that someone is watching has lasted a second."""
    watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    return tqdm(
        total=total,
        desc=label,
        unit=" series",
        leave=False,
        delay=0 if progress else 1,
        disable=not (watched if progress is None else progress),
    )
