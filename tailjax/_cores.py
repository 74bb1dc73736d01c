"""How many threads are worth starting, ours and NumPy's."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from threading import Lock
from typing import Any

from threadpoolctl import ThreadpoolController

_LIMITS: list[Any] = []  # one for each job under way; the first knows the user's own setting
_CHANGING = Lock()


def cores() -> int:
    """Those that this process may run on, which can be fewer than the machine has."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


_libraries = cache(ThreadpoolController)


@contextmanager
def blas_on_one_thread() -> Iterator[None]:
    """Our threads fill the cores, and BLAS's own would spin beside them after each product."""
    with _CHANGING:
        _LIMITS.append(_libraries().limit(limits=1, user_api="blas"))
    try:
        yield
    finally:
        with _CHANGING:
            _LIMITS.pop().restore_original_limits()
