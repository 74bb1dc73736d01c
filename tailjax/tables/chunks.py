"""Running the core over many series: chunks of a few fixed shapes, on a pool of threads."""

import os
import sys
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, TypeVar

import jax
import numpy as np
from tqdm import tqdm

from tailjax.tables import scope
from tailjax.tables.frames import Floats

T = TypeVar("T")

_LANES = 64  # enough to fill the vector units, and few enough to stay in the cache
_STEP = 1280  # rows: just over five years of trading days
_MOST_CELLS = 2**20


@dataclass(frozen=True)
class Shape:
    """The shape that every chunk of a job is padded to. Each new shape compiles once."""

    lanes: int
    days: int

    @classmethod
    def for_job(cls, series: int, days: int) -> "Shape":
        steps = (days - 1) // _STEP + 1
        if series == 1:  # compiling is nearly all the cost, so there are few lengths
            return cls(1, _STEP << (steps - 1).bit_length())
        grain = 1 << max((steps - 1).bit_length() - 3, 0)  # four lengths to each doubling
        padded = _STEP * grain * -(-steps // grain)
        return cls(min(_LANES, 1 << (max(_MOST_CELLS // padded, 1).bit_length() - 1)), padded)

    def blank(self) -> Floats:
        return np.full((self.lanes, self.days), np.nan)

    def pad(self, rows: Floats) -> Floats:
        padded = self.blank()
        padded[: rows.shape[0], : rows.shape[1]] = rows
        return padded

    def sorted(self, rows: Floats) -> Floats:
        """Each row from its largest value down, then its NaN and the padding."""
        padded = self.blank()
        front = padded[: rows.shape[0], : rows.shape[1]]
        np.negative(rows, out=front)
        front.sort(axis=1)
        np.negative(front, out=front)
        return padded


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def each_chunk(
    work: Callable[[slice], T], total: int, shape: Shape, label: str, progress: bool | None
) -> Iterator[tuple[slice, T]]:
    """Each chunk of `range(total)` with its result, in order, computed in float64 on all cores.

    Few chunks are in flight at once, so memory stays bounded and an interrupt is soon obeyed.
    """

    def in_float64(chunk: slice) -> tuple[slice, T]:
        with jax.enable_x64(True):  # the setting belongs to the thread
            return chunk, work(chunk)

    chunks = deque(slice(i, min(i + shape.lanes, total)) for i in range(0, total, shape.lanes))
    running: deque[Future[tuple[slice, T]]] = deque()
    batch = scope.CURRENT.get()
    workers = (batch and batch.threads) or _cores()
    pool = ThreadPoolExecutor(workers)
    try:
        with progress_bar(total, label, False if batch else progress) as bar:
            while chunks or running:
                while chunks and len(running) < 2 * workers:
                    running.append(pool.submit(in_float64, chunks.popleft()))
                chunk, result = running.popleft().result()
                bar.update(chunk.stop - chunk.start)
                yield chunk, result
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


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


def unpadded(results: T, chunk: slice) -> T:
    """A kernel's results in NumPy, without the lanes that only filled the shape."""
    trimmed: T = jax.tree.map(lambda x: np.asarray(x)[: chunk.stop - chunk.start], results)
    return trimmed


def joined(parts: list[T]) -> T:
    """The results of all chunks, end to end."""
    whole: T = jax.tree.map(lambda *leaves: np.concatenate(leaves), *parts)
    return whole
