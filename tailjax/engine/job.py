"""A job: what a table function computes, as a plain value that says nothing of how it is run."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Generic, NamedTuple, TypeVar

import jax
import pandas as pd
from jaxtyping import PyTree

from tailjax._diagnostics import Diagnostic
from tailjax._types import Client
from tailjax.engine.threads import Threads
from tailjax.portfolio.book import Book

T = TypeVar("T")


class Part(NamedTuple, Generic[T]):
    """The result for some of a job's series, and what the user is to be told once all are done."""

    value: T
    statuses: Counter[str]
    diagnostics: Sequence[Diagnostic] = ()  # each with {} where all parts' subjects are to be named


def counted(table: pd.DataFrame) -> Part[pd.DataFrame]:
    return Part(table, Counter(table["status"].to_numpy()))


def stacked(tables: list[Any]) -> Any:
    """The usual way to join: each part has the rows of its own series."""
    return pd.concat(tables, ignore_index="series" in tables[0].columns)


@dataclass(frozen=True, eq=False)
class Job(Generic[T]):
    """Any run of the series, computed apart, gives what it would as part of the whole.

    Attributes:
        what: its results in the plural, for the progress bar and the warning.
        compute: takes `book` and `beside`, cut to some series, and the threads to work on. It is
            sent to a cluster's workers, so it holds no data. It raises no warning.
        beside: a pytree of arrays with a row for each series, such as forecasts to test.
        join: makes the result from the parts' values, in order.
        progress: the user's wish, as is `client`.
    """

    what: str
    book: Book
    compute: Callable[[Book, Any, Threads], Part[T]]
    beside: PyTree | None = None
    join: Callable[[list[T]], T] = stacked
    progress: bool | None = None
    client: Client | None = None

    def of_series(self, series: slice) -> "Job[T]":
        beside = jax.tree.map(lambda rows: rows[series], self.beside)
        return replace(self, book=self.book.take(series), beside=beside)
