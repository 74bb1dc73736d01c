"""The three ways to run a job: at once on threads, a batch at a time, and on a Dask cluster.

A batch is a whole number of chunks, so its results are those of one call on all the series.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor
from dataclasses import replace
from functools import wraps
from inspect import signature
from itertools import pairwise
from typing import Any, ParamSpec, TypeVar, get_args

import pandas as pd

from tailjax._cores import blas_within_quota
from tailjax._diagnostics import collected, warn
from tailjax._progress import progress_bar
from tailjax.engine.cluster import on_cluster
from tailjax.engine.job import Job, Part
from tailjax.engine.threads import ONCE, Threads
from tailjax.files.frames.labels import show_some
from tailjax.numerics.guards import unguarded
from tailjax.portfolio.book import Book

P = ParamSpec("P")
T = TypeVar("T")

_HERE = 2048  # series to a batch: enough to keep all cores busy to its end
_ON_A_WORKER = 256  # enough to dwarf Dask's cost for a task, and little to redo if a worker dies


def keeping_diagnostics(function: Callable[P, T]) -> Callable[P, T]:
    """Its result, a table or a dataclass, gets all that was told during the call."""

    @unguarded
    @wraps(function)
    def keeping(*args: P.args, **kwargs: P.kwargs) -> T:
        with blas_within_quota(), collected() as diagnostics:
            result = function(*args, **kwargs)
        facts = result.attrs if isinstance(result, pd.DataFrame) else vars(result)
        facts.update(diagnostics=tuple(diagnostics))
        return result

    return keeping


def verb(describe: Callable[P, Job[T]]) -> Callable[P, T]:
    """The table function that runs the job which `describe` makes of its arguments."""

    @keeping_diagnostics
    @wraps(describe)
    def function(*args: P.args, **kwargs: P.kwargs) -> T:
        return run(describe(*args, **kwargs))

    # To help() and editors it returns the result, and not the job.
    (result,) = get_args(describe.__annotations__["return"])
    function.__annotations__ = describe.__annotations__ | {"return": result}
    facts = vars(function)
    facts["__signature__"] = signature(describe).replace(return_annotation=result)
    facts["_describe"] = describe
    del facts["__wrapped__"]
    return function


def job_of(function: Callable[P, T]) -> Callable[P, Job[T]]:
    """What makes the job of a `verb`, without running it."""
    describe: Callable[P, Job[T]] = vars(function)["_describe"]
    return describe


def run(job: Job[T]) -> T:
    if job.client is not None:
        return job.join(list(in_batches(job)))
    whole = job.compute(job.book, job.beside, Threads(progress=job.progress))
    return job.join(list(_with_warnings([whole], job.what)))


def begun(job: Job[T], pool: Executor) -> Job[T]:
    """The same job with its computing under way, so that a command's jobs compile side by side."""
    threads = Threads(progress=job.progress, small=ONCE)
    part = pool.submit(unguarded(job.compute), job.book, job.beside, threads)
    return replace(job, compute=lambda *_: part.result())


def in_batches(job: Job[T]) -> Iterator[T]:
    """The parts' values as they come, in order, so that the caller need not hold them all."""
    total, size = len(job.book), _HERE if job.client is None else _ON_A_WORKER
    # A last series is not left on its own, where it would be compiled for anew.
    edges = [*range(0, max(total - 1, 1), size), total]
    batches = (job.of_series(slice(*ends)) for ends in pairwise(edges))
    parts: Iterator[Part[T]]
    if job.client is None:
        small = ONCE if len(edges) == 2 else 0  # all batches must share one program
        parts = (x.compute(x.book, x.beside, Threads(progress=False, small=small)) for x in batches)
    else:
        pieces = ((x.compute, x.book.split()[1], x.beside) for x in batches)
        parts = on_cluster(job.client, _on_a_worker, job.book.split()[0], pieces)

    def shown() -> Iterator[Part[T]]:
        with progress_bar(total, job.what, job.progress) as bar:
            for part, (first, stop) in zip(parts, pairwise(edges), strict=True):
                bar.update(stop - first)
                yield part

    return _with_warnings(shown(), job.what)


@unguarded
def _on_a_worker(
    shared: dict[str, Any],
    piece: tuple[Callable[..., Part[T]], dict[str, Any], object],
) -> Part[T]:
    compute, own, beside = piece  # each task keeps to one thread, as Dask expects
    return compute(Book(**shared, **own), beside, Threads(1, progress=False, small=0))


def _with_warnings(parts: Iterable[Part[T]], what: str) -> Iterator[T]:
    """Each part's value, and after the last, the warnings for all of them."""
    statuses: Counter[str] = Counter()
    subjects: dict[tuple[str, str], dict[str, None]] = defaultdict(dict)
    for part in parts:
        statuses.update(part.statuses)
        for x in part.diagnostics:
            subjects[x.code, x.message] |= dict.fromkeys(x.subjects)
        yield part.value
    for (code, message), names in subjects.items():
        if names:
            warn(code, message.format(show_some(names)), names)
    if faults := Counter({word: count for word, count in statuses.items() if word != "ok"}):
        counts = ", ".join(f"{count:,} {word}" for word, count in faults.most_common())
        warn("not_ok", f"{faults.total():,} of {statuses.total():,} {what} are not ok: {counts}.")
