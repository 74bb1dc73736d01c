"""Whether a book's prices or holdings are too old for the day that it is for."""

from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd

from tailjax._diagnostics import warn
from tailjax._spelling import option
from tailjax.numerics.status import Status
from tailjax.portfolio.book import Book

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
        delivered: the day of the statement, if there is to be one a day. Otherwise its day is the
            one date that it has in it, if any.
        most_age: in weekdays. By default it is 0 for a statement a day, and else `HOLIDAYS`.
    """
    lines, stated = book.source.lines, delivered
    is_one_statement = lines.dates is None and not lines.traded
    if stated is None and is_one_statement and lines.as_of is not None:
        stated = lines.as_of[0].date() if lines.as_of.nunique(dropna=False) == 1 else None
    if stated is None or pd.isna(stated) or book.dates is None:
        return book
    if most_age is None:
        most_age = HOLIDAYS if delivered is None else 0
    last = book.dates[-1].date()
    if _weekdays(stated, last) <= most_age:
        return book
    message = f"the holdings are of {stated}, but the prices of {last}. The results are stale."
    warn("outdated", f"{message} Give a later statement, or set {option('statement_age')}.")
    return _stale(book)


def _stale(book: Book) -> Book:
    faults = np.where(book.faults == Status.OK, Status.STALE, book.faults)
    return replace(book, faults=faults.astype(book.faults.dtype))
