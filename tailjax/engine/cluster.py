"""Tasks on a Dask cluster, a few in flight at a time. Scheduling and retries are Dask's."""

import hashlib
import warnings
from collections import deque
from collections.abc import Callable, Iterator
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any, TypeVar

from tailjax._diagnostics import warn
from tailjax._process import source_files
from tailjax.errors import InputError

T = TypeVar("T")

_AHEAD = 3  # tasks in flight for each of the cluster's threads


def on_cluster(
    client: Any, work: Callable[[Any, Any], T], shared: Any, pieces: Iterator[Any]
) -> Iterator[T]:
    """`work(shared, piece)` for each piece, in order. `shared` is sent once."""
    if not all(hasattr(client, name) for name in ("submit", "nthreads")):
        raise InputError(f"client must be a distributed.Client, but got {type(client).__name__}.")
    ours, workers = release(), client.nthreads()
    if workers:
        _refuse_other_releases(client, ours)
    else:
        warn("no_workers", "the cluster has no workers yet. Waiting for one.")
    # A task, not scattered data: the scheduler can then make it again if its workers die.
    sent = _submit(client, _Held, shared)
    running: deque[Any] = deque()
    try:
        for piece in pieces:
            running.append(_submit(client, _task, ours, _Held(work), sent, _Held(piece)))
            while len(running) >= _AHEAD * max(sum(client.nthreads().values()), 1):
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
    except Exception:
        # A worker that joined with another release may fail before it gets to its own check.
        if client.status == "running" and client.nthreads().keys() - workers.keys():
            _refuse_other_releases(client, ours)
        raise
    finally:
        client.cancel([sent, *running])


def release() -> str:
    """This process's version of tailjax, with a checksum that tells its commits apart."""
    try:
        version = import_module("tailjax").__version__
    except ImportError:  # it is run from its source, and not installed
        version = "unnumbered"
    return f"{version} (source {_source_checksum()})"


@cache
def _source_checksum() -> str:
    """It depends neither on the package's folder nor on the system's line endings."""
    files = sorted(map(Path, source_files()), key=lambda path: path.parts)
    source = b"".join(path.read_bytes().replace(b"\r\n", b"\n") for path in files)
    return hashlib.sha256(source).hexdigest()[:8] if files else "changed since it was imported"


def _refuse_other_releases(client: Any, ours: str) -> None:
    # A lambda travels as code, so a worker can run it whatever it has installed.
    answers = client.run(
        lambda: import_module("tailjax.engine.cluster").release(), on_error="return"
    )
    for address, answer in answers.items():
        if isinstance(answer, ImportError | AttributeError):
            raise _mismatch(f"the Dask worker at {address}", "no tailjax, or an older one", ours)
        if isinstance(answer, str) and answer != ours:  # a worker that has just died is no matter
            raise _mismatch(f"the Dask worker at {address}", f"tailjax {answer}", ours)


def _mismatch(worker: str, theirs: str, ours: str) -> InputError:
    return InputError(
        f"{worker} has {theirs}, but this process has tailjax {ours}. Install the same version on "
        "every machine, and restart the workers."
    )


def _submit(client: Any, *task: Any) -> Any:
    with warnings.catch_warnings():
        # Dask's advice is to scatter large inputs, but those could not be made again.
        warnings.filterwarnings("ignore", "Sending large graph")
        return client.submit(*task, pure=False)


class _Held:
    """Keeps Dask from looking into a value for tasks of its own."""

    def __init__(self, value: Any) -> None:
        self.value = value


def _task(clients_release: str, work: _Held, shared: _Held, piece: _Held) -> Any:
    if release() != clients_release:  # this worker joined after the job began
        raise _mismatch("a Dask worker", f"tailjax {release()}", clients_release)
    return work.value(shared.value, piece.value)
