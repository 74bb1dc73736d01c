"""Running the core over many series, a chunk at a time on a pool of threads."""

from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import nullcontext
from typing import NamedTuple, TypeVar

import jax
import numpy as np

from tailjax._compiling import as_on_this_thread, optimizing
from tailjax._cores import blas_on_one_thread, cores
from tailjax._progress import progress_bar
from tailjax.engine.padding import Shape

T = TypeVar("T")

_FEW, _USUAL_DAYS = 64, 2560
# Once it has freed a block this large, glibc stops handing a chunk's memory back to the system,
# only to fault each page in again for the next.
_KEPT_BY_MALLOC = 31 * 2**20
ONE_CHUNK = 16
"""`min_series_to_optimize` for a method with a solver."""
ONCE = 2048
"""`Threads.small` for a job that its process will not run again."""


class Threads(NamedTuple):
    workers: int | None = None  # None for all cores
    progress: bool | None = None
    small: int = _FEW  # the most series for which a program may be left unoptimized

    def shape(self, series: int, days: int, *, min_series_to_optimize: int = 0) -> Shape:
        """The chunks' shape. Optimizing pays from `min_series_to_optimize` series of ten years."""
        shape = Shape.for_job(series, days)
        if (
            series * max(shape.days, _USUAL_DAYS)
            > min(self.small, min_series_to_optimize) * _USUAL_DAYS
        ):
            return shape
        return shape.unoptimized()

    def over(self, work: Callable[[slice], T], total: int, shape: Shape, label: str) -> T:
        """The results for all chunks of `range(total)`, end to end, computed in float64.

        Few chunks are in flight at once, so memory stays bounded and an interrupt is soon obeyed.
        """
        np.empty(_KEPT_BY_MALLOC, np.uint8)
        with jax.enable_x64(True), optimizing(shape.optimized):
            in_float64 = as_on_this_thread(lambda chunk: (chunk, work(chunk)))
        chunks = deque(slice(i, min(i + shape.batch, total)) for i in range(0, total, shape.batch))
        running: deque[Future[tuple[slice, T]]] = deque()
        parts, workers = [], self.workers or cores()
        pool, blas = (
            ThreadPoolExecutor(workers),
            blas_on_one_thread if len(chunks) > 1 else nullcontext,
        )
        try:
            with blas(), progress_bar(total, label, self.progress) as bar:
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
    """A kernel's results in NumPy, without the rows that only filled the shape."""
    trimmed: T = jax.tree.map(lambda x: np.asarray(x)[: chunk.stop - chunk.start], results)
    return trimmed
