"""All that the user is told besides a result: one value, and one way to tell it."""

import inspect
import logging
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Literal, NamedTuple

from tailjax.errors import TailjaxWarning

_INSIDE = ("tailjax.", "contextlib")
LOG = logging.getLogger("tailjax")


class Diagnostic(NamedTuple):
    """A warning, or a note of what was assumed.

    Attributes:
        code: its kind, for programs. Codes stay the same, while messages may be reworded.
        message: the cause and the cure, for people.
        subjects: the series, assets or files that it is about, as text.
        level: a warning is raised as a `TailjaxWarning`, and a note is logged at level INFO.
    """

    code: str
    message: str
    subjects: tuple[str, ...] = ()
    level: Literal["warning", "note"] = "warning"

    def __deepcopy__(self, _: object) -> "Diagnostic":
        """pandas copies a table's `attrs` at every step, and these never change."""
        return self


_KEPT: ContextVar[tuple[list[Diagnostic], ...]] = ContextVar("tailjax diagnostics", default=())
_MUTED: ContextVar[bool] = ContextVar("tailjax muted", default=False)


def about(code: str, message: str, subjects: Iterable[object] = ()) -> Diagnostic:
    return Diagnostic(code, message, tuple(dict.fromkeys(map(str, subjects))))


def warn(code: str, message: str, subjects: Iterable[object] = ()) -> None:
    tell(about(code, message, subjects))


def note(code: str, message: str, subjects: Iterable[object] = ()) -> None:
    tell(about(code, message, subjects)._replace(level="note"))


def tell(diagnostic: Diagnostic) -> None:
    """Keep it, and show it once. A warning points at the first caller outside the package."""
    is_new = diagnostic not in so_far()
    keep([diagnostic])
    if _MUTED.get() or not is_new:
        return
    if diagnostic.level == "note":
        LOG.info("%s", diagnostic.message)
        return
    level, frame = 1, inspect.currentframe()
    while frame is not None and frame.f_globals.get("__name__", "").startswith(_INSIDE):
        level, frame = level + 1, frame.f_back
    warnings.warn(diagnostic.message, TailjaxWarning, stacklevel=level)


def keep(diagnostics: Iterable[Diagnostic]) -> None:
    """For the results under way, without showing them again."""
    for diagnostic in diagnostics:
        for kept in _KEPT.get():
            if diagnostic not in kept:
                kept.append(diagnostic)


@contextmanager
def collected() -> Iterator[list[Diagnostic]]:
    """A list of what is told on this thread within this."""
    kept: list[Diagnostic] = []
    token = _KEPT.set((*_KEPT.get(), kept))
    try:
        yield kept
    finally:
        _KEPT.reset(token)


def so_far() -> list[Diagnostic]:
    """What the outermost `collected` has."""
    return [x for kept in _KEPT.get()[:1] for x in kept]


@contextmanager
def muted() -> Iterator[None]:
    """For going over input again: nothing is shown, or kept for those outside."""
    tokens = _KEPT.set(()), _MUTED.set(True)
    try:
        yield
    finally:
        _KEPT.reset(tokens[0])
        _MUTED.reset(tokens[1])
