"""Tasks on a Dask cluster, a few in flight at a time. Scheduling and retries are Dask's."""

import warnings
from collections import deque
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

from tailjax._diagnostics import warn
from tailjax.errors import InputError

T = TypeVar("T")

_AHEAD = 3  # tasks in flight for each of the cluster's threads


def on_cluster(
    client: Any, work: Callable[[Any, Any], T], shared: Any, pieces: Iterator[Any]
) -> Iterator[T]:
    """`work(shared, piece)` for each piece, in order. `shared` is sent once."""
    if not all(hasattr(client, name) for name in ("submit", "nthreads")):
        raise InputError(f"client must be a distributed.Client, but got {type(client).__name__}.")
    if not client.nthreads():
        warn("no_workers", "the cluster has no workers yet. Waiting for one.")
    # A task, not scattered data: the scheduler can then make it again if its workers die.
    sent = _submit(client, _Held, shared)
    running: deque[Any] = deque()
    try:
        for piece in pieces:
            running.append(_submit(client, _task, _Held(work), sent, _Held(piece)))
            while len(running) >= _AHEAD * max(sum(client.nthreads().values()), 1):
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
    finally:
        client.cancel([sent, *running])


def _submit(client: Any, *task: Any) -> Any:
    with warnings.catch_warnings():
        # Dask's advice is to scatter large inputs, but those could not be made again.
        warnings.filterwarnings("ignore", "Sending large graph")
        return client.submit(*task, pure=False)


class _Held:
    """Keeps Dask from looking into a value for tasks of its own."""

    def __init__(self, value: Any) -> None:
        self.value = value


def _task(work: _Held, shared: _Held, piece: _Held) -> Any:
    return work.value(shared.value, piece.value)
