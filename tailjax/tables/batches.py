"""A table function over a batch of series at a time, here or on a Dask cluster.

A batch is a whole number of chunks, so its results are those of one call on all the series.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from itertools import pairwise
from typing import Any, TypeVar

import pandas as pd

from tailjax.tables.alignment import aligned, forecast_rows
from tailjax.tables.cluster import on_cluster
from tailjax.tables.frames import Floats, as_frame
from tailjax.tables.losses import Losses
from tailjax.tables.notices import progress_bar, warn_of_counts
from tailjax.tables.results import Forecast, status_counts
from tailjax.tables.scope import as_batch

T = TypeVar("T")

_HERE = 2048  # series to a batch: enough to keep all cores busy to its end
_ON_A_WORKER = 256  # enough to dwarf Dask's cost for a task, and little to redo if a worker dies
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
    else:  # each task keeps to one thread, as Dask expects
        results = on_cluster(client, partial(_run, call, threads=1), shared, pieces)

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
    return status_counts(result) if isinstance(result, Forecast) else Counter(result["status"])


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
