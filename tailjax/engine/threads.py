"""Running the core over many series, a chunk at a time on a pool of threads."""

from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from typing import NamedTuple, TypeVar

import jax
import numpy as np

from tailjax.engine.compiling import in_haste
from tailjax.engine.cores import cores
from tailjax.engine.padding import Shape
from tailjax.engine.progress import progress_bar

T = TypeVar("T")

_FEW, _USUAL_DAYS = 64, 2560
ONCE = 1024
"""`Threads.haste` for a job that its process will not run again."""


class Threads(NamedTuple):
    workers: int | None = None  # None for all cores
    progress: bool | None = None
    haste: int = _FEW  # a light method on at most so many series is not worth compiling well

    def shape(self, series: int, days: int, *, light: bool = False) -> Shape:
        """`light` is for a method that costs little beside its compiling."""
        shape = Shape.for_job(series, days)
        small = series * max(shape.days, _USUAL_DAYS) <= self.haste * _USUAL_DAYS
        return replace(shape, hasty=light and small)

    def over(self, work: Callable[[slice], T], total: int, shape: Shape, label: str) -> T:
        """The results for all chunks of `range(total)`, end to end, computed in float64.

        Few chunks are in flight at once, so memory stays bounded and an interrupt is soon obeyed.
        """

        device = jax.config.values["jax_default_device"]

        def in_float64(chunk: slice) -> tuple[slice, T]:
            # Each thread has its own settings.
            with jax.enable_x64(True), jax.default_device(device), in_haste(shape.hasty):
                return chunk, work(chunk)

        chunks = deque(slice(i, min(i + shape.lanes, total)) for i in range(0, total, shape.lanes))
        running: deque[Future[tuple[slice, T]]] = deque()
        parts, workers = [], self.workers or cores()
        pool = ThreadPoolExecutor(workers)
        try:
            with progress_bar(total, label, self.progress) as bar:
                while chunks or running:
                    while chunks and len(running) < 2 * workers:
                        running.append(pool.submit(in_float64, chunks.popleft()))
                    chunk, result = running.popleft().result()
                    bar.update(chunk.stop - chunk.start)
                    parts.append(result)
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
        whole: T = jax.tree.map(lambda *leaves: np.concatenate(leaves), *parts)
        return whole


def unpadded(results: T, chunk: slice) -> T:
    """A kernel's results in NumPy, without the lanes that only filled the shape."""
    trimmed: T = jax.tree.map(lambda x: np.asarray(x)[: chunk.stop - chunk.start], results)
    return trimmed
