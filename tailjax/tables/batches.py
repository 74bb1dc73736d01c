"""A table function over a batch of series at a time, here or on a Dask cluster.

A batch is a whole number of chunks, so its results are those of one call on all the series.
"""

import warnings
from collections import Counter, deque
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from itertools import pairwise
from typing import Any, TypeVar

import pandas as pd

from tailjax.errors import InputError
from tailjax.tables.alignment import aligned, forecast_rows
from tailjax.tables.chunks import progress_bar
from tailjax.tables.frames import Floats, as_frame
from tailjax.tables.losses import Losses
from tailjax.tables.notices import warn_of_counts
from tailjax.tables.scope import as_batch

T = TypeVar("T")

_HERE = 2048  # series to a batch: enough to keep all cores busy to its end
_ON_A_WORKER = 256  # enough to dwarf Dask's cost for a task, and little to redo if a worker dies
_AHEAD = 3  # tasks in flight for each of the cluster's threads
_FORECASTS = ("VaR", "ES")  # the arguments that have a column for each series


def in_batches(function: Callable[..., T], arguments: Mapping[str, Any], what: str) -> Iterator[T]:
    """`function(**arguments)`, a batch at a time and in order, with one warning at the end.

    The batches run on `arguments["client"]`, if that is not None.
    """
    given = dict(arguments)
    client, progress, data = given.pop("client", None), given.pop("progress"), given.pop("data")
    logs = given.get("log_returns", False)
    losses = Losses(data, given["kind"], given["weights"], logs, needs_time_order=False)
    forecasts = {
        name: aligned(given.pop(name), name, losses, allow_infinite=name == "ES")
        for name in _FORECASTS
        if given.get(name) is not None
    }
    if forecasts:
        forecast_rows([forecasts["VaR"]])  # refuses a table with no forecast in any batch
    shared = None if given.pop("weights") is None else as_frame(data, "the data")
    if shared is None:
        given.update(kind="losses", log_returns=False)

    size = _HERE if client is None else _ON_A_WORKER
    # A last series is not left on its own, where it would be compiled for anew.
    edges = [*range(0, max(len(losses) - 1, 1), size), len(losses)]
    pieces = (_piece(losses, forecasts, slice(*ends)) for ends in pairwise(edges))
    call = partial(function, **given)
    results: Iterator[T]
    if client is None:
        results = (_run(call, shared, piece, None) for piece in pieces)
    else:
        results = _on_cluster(client, call, shared, pieces)

    counts: Counter[str] = Counter()
    with progress_bar(len(losses), what, progress) as bar:
        for result, (first, stop) in zip(results, pairwise(edges), strict=True):
            counts.update(_statuses(result))
            bar.update(stop - first)
            yield result
    warn_of_counts(counts, what)


def gathered(
    function: Callable[..., pd.DataFrame], arguments: Mapping[str, Any], what: str
) -> pd.DataFrame:
    """All the batches' tables as one."""
    parts = list(in_batches(function, arguments, what))
    return pd.concat(parts, ignore_index="series" in parts[0].columns)


def _statuses(result: Any) -> Counter[str]:
    """Those of a table's rows, or of a forecast's fits, where a stale series' last is not ok."""
    if isinstance(result, pd.DataFrame):
        return Counter(result["status"])
    stale = int((result.next["status"] == "stale").sum())
    return Counter(result.fits["status"]) + Counter(stale=stale) - Counter(ok=stale)


def _piece(losses: Losses, forecasts: dict[str, Floats], series: slice) -> dict[str, Any]:
    """The arguments that differ from batch to batch."""

    def labelled(values: Floats) -> pd.DataFrame:
        return pd.DataFrame(values.T, losses.index, losses.names[series])

    piece = {name: labelled(values[series]) for name, values in forecasts.items()}
    if losses.weights is None:
        return piece | {"data": labelled(losses.chunk(series))}
    return piece | {"weights": losses.weights.iloc[series]}


def _run(call: Callable[..., T], shared: Any, piece: dict[str, Any], threads: int | None) -> T:
    with as_batch(threads):
        return call(**{"data": shared, "weights": None} | piece)


def _on_cluster(
    client: Any,
    call: Callable[..., T],
    shared: pd.DataFrame | None,
    pieces: Iterator[dict[str, Any]],
) -> Iterator[T]:
    """Scheduling and retries are Dask's. Each task keeps to one thread, as Dask expects."""
    if not all(hasattr(client, name) for name in ("submit", "nthreads")):
        raise InputError(f"client must be a distributed.Client, but got {type(client).__name__}.")
    # A task, not scattered data: the scheduler can then make it again if its workers die.
    assets = _submit(client, _Held, shared)
    running: deque[Any] = deque()
    try:
        for piece in pieces:
            running.append(_submit(client, _task, _Held(call), assets, _Held(piece)))
            while len(running) >= _AHEAD * max(sum(client.nthreads().values()), 1):
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
    finally:
        client.cancel([assets, *running])


def _submit(client: Any, *task: Any) -> Any:
    with warnings.catch_warnings():
        # Dask's advice is to scatter large inputs, but those could not be made again.
        warnings.filterwarnings("ignore", "Sending large graph")
        return client.submit(*task, pure=False)


class _Held:
    """Keeps Dask from looking into a value for tasks of its own."""

    def __init__(self, value: Any) -> None:
        self.value = value


def _task(call: _Held, assets: _Held, piece: _Held) -> Any:
    return _run(call.value, assets.value, piece.value, 1)
