"""Whether a book's prices or holdings are too old for the day that it is for."""

from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd

from tailjax._diagnostics import warn
from tailjax._spelling import option
from tailjax.files.frames.labels import show_some
from tailjax.numerics.status import Status
from tailjax.portfolio.book import Book
from tailjax.portfolio.lines import Lines

HOLIDAYS = 2  # weekdays in a row on which a market may be shut, as at Easter


def _weekdays(first: object, stop: object) -> np.ndarray:
    """How many weekdays there are from each `first` up to each `stop`."""
    return np.busday_count(np.asarray(first, "M8[D]"), np.asarray(stop, "M8[D]"))


def is_outdated(dates: pd.DatetimeIndex, as_of: str | pd.Timestamp) -> bool:
    """Whether more rows are lacking before `as_of` than holidays explain.

    The row of `as_of` itself is not expected, for a run in the morning has none.
    """
    days = dates.tz_localize(None)[-50:].to_numpy()
    usual_step = np.quantile(_weekdays(days[:-1], days[1:]), 0.9) if len(days) > 1 else 1
    step = _weekdays(days[-1], pd.Timestamp(as_of).date())
    return bool(step > max(usual_step, 1) + HOLIDAYS)


def with_prices_checked(book: Book, as_of: str | pd.Timestamp | None) -> Book:
    """The book, with every portfolio stale if its data ends too long before `as_of`."""
    if as_of is None or book.dates is None or not is_outdated(book.dates, as_of):
        return book
    message = f"the data ends on {book.dates[-1]:%Y-%m-%d}, which is too early for {as_of}."
    warn("outdated", f"{message} The results are stale. Bring it up to date.")
    return _stale(book)


def with_holdings_checked(book: Book, delivered: date | None, most_age: int | None) -> Book:
    """The book, with every portfolio stale if its statement is older than its last row allows.

    Args:
        delivered: the day in the statement's name, if there is to be one a day.
        most_age: in weekdays. By default it is 0 for that day, and `HOLIDAYS` for the statement's
            own date.
    """
    assert book.dates is not None
    last = book.dates[-1].date()
    for day, usual_age in ((delivered, 0), (_date_of(book.source.lines), HOLIDAYS)):
        if day and _weekdays(day, last) > (usual_age if most_age is None else most_age):
            message = f"the holdings are of {day}, but the prices of {last}. The results are stale."
            warn("outdated", f"{message} Give a later statement, or set {option('statement_age')}.")
            return _stale(book)
    _tell_of_laggards(book.source.lines, HOLIDAYS if most_age is None else most_age)
    return book


def _tell_of_laggards(lines: Lines, most_age: int) -> None:
    """Name the portfolios that the latest statements leave out, though their holdings may stand."""
    if lines.dates is None or lines.traded:
        return
    latest = pd.Series(lines.dates.tz_localize(None)).groupby(lines.owner).max()
    if len(names := lines.names[latest.index[_weekdays(latest, latest.max().date()) > most_age]]):
        said = (
            f"{show_some(names)} has no statement of {latest.max():%Y-%m-%d}, and keeps its last."
        )
        warn("outdated", f"{said} If it has closed, give it a line with a quantity of 0.", names)


def _date_of(lines: Lines) -> date | None:
    """The date of a single statement, from its column of dates or its title."""
    if lines.dates is not None or lines.traded:
        return None
    if lines.as_of is not None and lines.as_of.nunique() == 1:
        return lines.as_of.max().date()
    return None if lines.titled is None else lines.titled.date()


def _stale(book: Book) -> Book:
    faults = np.where(book.faults == Status.OK, Status.STALE, book.faults)
    return replace(book, faults=faults.astype(book.faults.dtype))
