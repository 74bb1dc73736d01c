"""What someone who is waiting sees."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from threading import Event, Timer
from typing import Any

from tqdm import tqdm

_PATIENCE = 1.0  # seconds
_TOLD = Event()


def _is_watched() -> bool:
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


@contextmanager
def compiling_notice() -> Iterator[None]:
    """After a second, someone who is watching is told why, once in a process."""

    def tell() -> None:
        if not _TOLD.is_set():
            _TOLD.set()
            tqdm.write("tailjax: compiling, for a few seconds. Later calls reuse it.", sys.stderr)

    timer = Timer(_PATIENCE, tell)
    timer.daemon = True
    if _is_watched():
        timer.start()
    try:
        yield
    finally:
        timer.cancel()


def progress_bar(total: int, label: str, progress: bool | None) -> "tqdm[Any]":
    """By default, a bar appears once work that someone is watching has lasted a second."""
    return tqdm(
        total=total,
        desc=label,
        unit=" series",
        leave=False,
        delay=0 if progress else _PATIENCE,
        disable=not (_is_watched() if progress is None else progress),
    )
