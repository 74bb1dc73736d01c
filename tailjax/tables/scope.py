"""Whether a table function is working on one batch of a larger job, which then speaks for it."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple


class Batch(NamedTuple):
    threads: int | None  # None for all cores


CURRENT: ContextVar[Batch | None] = ContextVar("tailjax batch", default=None)


@contextmanager
def as_batch(threads: int | None) -> Iterator[None]:
    """Within this, table functions show no warning and no progress bar."""
    token = CURRENT.set(Batch(threads))
    try:
        yield
    finally:
        CURRENT.reset(token)
