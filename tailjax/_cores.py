"""How many threads are worth starting, ours and NumPy's."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from threading import Lock

from threadpoolctl import ThreadpoolController

_LIMITING = Lock()


def cores() -> int:
    """Those that this process may run on, which can be fewer than the machine has."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


_libraries = cache(ThreadpoolController)


@contextmanager
def blas_on_one_thread() -> Iterator[None]:
    """Our threads fill the cores, and BLAS's own would spin beside them after each product.

    The limit is the whole process's, and threadpoolctl lets only the thread that set it lift it. So
    of jobs that overlap only the first sets it, and none touches a limit of 1 that another has set.
    """
    if not _LIMITING.acquire(blocking=False):
        yield
        return
    try:
        blas = _libraries().select(user_api="blas").info()
        threaded = [x["filepath"] for x in blas if x["num_threads"] != 1]
        with _libraries().select(filepath=threaded).limit(limits=1):
            yield
    finally:
        _LIMITING.release()
