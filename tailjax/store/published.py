"""Backtests and explanations of what was really held and published."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from tailjax._diagnostics import muted, warn
from tailjax._spelling import option
from tailjax.errors import InputError
from tailjax.files.frames.labels import show_some
from tailjax.numerics.status import Status, words
from tailjax.portfolio.book import Book
from tailjax.store import held
from tailjax.store.database import Store
from tailjax.verbs.backtests.backtest import MISSED, backtest
from tailjax.verbs.backtests.exceptions import exceptions
from tailjax.verbs.forecasts.method import Method
from tailjax.verbs.funds.explain import explain_table


class TrackRecord(NamedTuple):
    """Published one-day forecasts, and what followed. The tables have a column for each series.

    Attributes:
        losses: in the row of the day that each fell on, as are `VaR` and `ES`.
        missed: for each series, the rows on which it was open and had no forecast.
        status: for each series, that of its first outcome that is not ok.
    """

    p: float
    losses: pd.DataFrame
    VaR: pd.DataFrame
    ES: pd.DataFrame
    missed: pd.Series
    status: pd.Series

    def backtest(self, actual: pd.DataFrame | None = None) -> pd.DataFrame:
        """The table of `tailjax.backtest`."""
        with muted():  # an outcome was checked as a loss of holdings, and is no series of data
            table = backtest(
                self.losses, self.VaR, self.p, self.ES, kind="losses", unit="money", actual=actual
            )
        table["status"] = self.status.where(self.status != "ok", table["status"])
        table["missed"] = self.missed
        if len(names := table.index[table["missed"] > 0]):
            warn("days_missed", MISSED.format(show_some(names)), names)
        if len(names := table.index[table["status"] != "ok"]):
            warn("not_ok", f"the backtests of {show_some(names)} are not ok.", names)
        return table

    def exceptions(self) -> pd.DataFrame:
        """The table of `tailjax.exceptions`."""
        with muted():
            return exceptions(self.losses, self.VaR, kind="losses", unit="money")


def track_record(store: Store, book: Book, p: float) -> TrackRecord | None:
    """The record up to the book's last row, or None if no forecast at `p` has an outcome yet."""
    assert book.dates is not None
    days = pd.Index(book.dates.strftime("%Y-%m-%d")).unique()
    runs = store.read("runs").query("as_of <= @days[-1]")
    forecasts = _at(store.read("forecasts"), p, 1).merge(runs[["as_of", "priced_on"]])
    outcomes = store.read("outcomes").rename(columns={"status": "outcome"})
    tested = forecasts.merge(outcomes[outcomes["date"] <= days[-1]], on=["as_of", "series"])
    if (tested["VaR"] + tested["loss"]).isna().all():
        return None
    # Of two forecasts for one row, that from the later prices stands.
    tested = tested.sort_values("priced_on", kind="stable")
    tested = tested.drop_duplicates(["date", "series"], keep="last")
    names = pd.Index(tested["series"].unique(), name="series")
    rows = days.union(pd.Index(tested["date"].unique()))
    rows = rows[rows >= tested["date"].min()]
    losses, var, shortfall = (
        tested.pivot(index="date", columns="series", values=name)
        .reindex(index=rows, columns=names)
        .set_axis(pd.to_datetime(rows).rename("date"))
        for name in ("loss", "VaR", "ES")
    )
    faults = tested[tested["outcome"] != "ok"].groupby("series")["outcome"].first()
    missed = _missed(forecasts, runs, days).reindex(names)
    return TrackRecord(p, losses, var, shortfall, missed, faults.reindex(names, fill_value="ok"))


def _at(forecasts: pd.DataFrame, p: float, days: int) -> pd.DataFrame:
    return forecasts[np.isclose(forecasts["p"], p, 0, 1e-12) & (forecasts["days"] == days)]


def _missed(forecasts: pd.DataFrame, runs: pd.DataFrame, days: pd.Index) -> pd.Series:
    """Each series' count of `days` with no VaR, from its first run until a run is without it."""
    counts = {}
    run_rows = days.searchsorted(runs["as_of"], "right")  # of the day that each run is for
    for name, own in forecasts.groupby("series"):
        rows = days.searchsorted(own["as_of"], "right")
        end = run_rows[run_rows > rows.max()].min(initial=len(days))
        counts[name] = len(np.setdiff1d(np.arange(rows.min(), end), rows[own["VaR"].notna()]))
    return pd.Series(counts)


def as_in_history(book: Book, forecasts: pd.DataFrame) -> tuple[Book, pd.DataFrame]:
    """The book that a history's `forecasts` are to be tested on, and those that it can test.

    Quantities are valued at each day's own prices. A history doesn't keep the holdings, so a
    portfolio is ambiguous unless its holdings are dated, or are those that it was forecast with.
    """
    names = book.row_labels.map(str)
    is_held = forecasts["series"].isin(names)
    if is_held.any() and len(others := forecasts.loc[~is_held, "series"].unique()):
        warn(
            "untested_rows", f"the history also has {show_some(others)}, which is left out.", others
        )
        forecasts = forecasts[is_held]
    if book.of_series:
        return book, forecasts
    currencies = forecasts["series"].map(dict(zip(names, book.currency, strict=True)))
    if (
        is_other := forecasts["currency"].notna() & (forecasts["currency"] != currencies) & is_held
    ).any():
        currency = forecasts.loc[is_other, "currency"].iloc[0]
        raise InputError(f"the history is in {currency}. Add {option('currency', currency)}.")
    if book.periods.starts is not None:
        return book, forecasts
    is_unknown = forecasts["holdings"] != forecasts["series"].map(held.checksums(book))
    if not book.in_money:  # the first histories had no checksums, and shares need no prices
        is_unknown &= forecasts["holdings"].notna()
    is_doubtful = names.isin(forecasts.loc[is_unknown, "series"])
    if is_doubtful.any():
        message = (
            f"the history doesn't show that {show_some(names[is_doubtful])} held then what it does "
            "now. Give holdings with their dates, or keep them with tailjax run."
        )
        warn("not_stored", message, names[is_doubtful])
    faults = np.where(is_doubtful & (book.faults == 0), Status.AMBIGUOUS, book.faults)
    if book.measure == "quantity":  # as if it had been bought before the first row
        book = replace(book, periods=replace(book.periods, starts=np.zeros(len(book), np.intp)))
    return replace(book, faults=faults.astype(book.faults.dtype)), forecasts


def _traded(before: pd.DataFrame, day: str, now: pd.DataFrame, book: Book) -> Book:
    """The book's portfolios, trading from the stored holdings of a `day` to today's."""
    assert book.dates is not None
    market, currency = book.source.market, book.source.currencies.base
    if before["measure"].iloc[0] != now["measure"].iloc[0]:
        raise InputError("they are in another measure.")
    parts = [now.assign(date=f"{book.dates[-1]:%Y-%m-%d}")]
    if len(before := before[before["series"].isin(now["series"])]):
        parts.insert(0, held.restated(before, day, market, book, currency).assign(date=day))
    both = pd.concat([part.astype(object) for part in parts], ignore_index=True)
    return held.book_of_rows(both, market, book, currency).over(book.days)


def explained(
    store: Store, book: Book, method: Method, p: float, since: str | None = None
) -> pd.DataFrame | None:
    """The table of `tailjax.explain`, against the last stored day up to `since`.

    By default that is the last before the book's own. It is None if the store has no such day.
    """
    assert book.dates is not None
    today = f"{book.dates[-1]:%Y-%m-%d}"
    runs = store.read("runs").query("as_of < @today and as_of == priced_on")
    runs = runs[runs["as_of"] <= (since or today)]
    if runs.empty or (before := store.read("holdings", runs["as_of"].iloc[-1])).empty:
        return None
    day, currency = runs["as_of"].iloc[-1], book.source.currencies.base
    now = held.rows_of(book)
    try:
        traded = _traded(before, day, now, book)
    except InputError as error:
        warn("not_stored", f"the holdings of {day} can't be valued today: {error}")
        return None
    table = explain_table(traded, method, p, day).reindex(book.row_labels.map(str))
    table["status"] = np.where(book.faults == 0, table["status"], words(book.faults))
    # A statement's new yield or volatility makes another instrument of the same holding.
    is_untraded = held.positions(before).reindex(table.index) == held.positions(now)[table.index]
    table["prices"] += table["trades"].where(is_untraded, 0)
    table["trades"] = table["trades"].mask(is_untraded, 0)

    forecasts = _at(store.read("forecasts", day), p, book.days).set_index("series")
    forecasts = forecasts[forecasts["currency"].fillna("") == (currency or "")]
    published = forecasts["VaR"].reindex(table.index).fillna(table["VaR_before"])
    revision = table["VaR_before"] - published
    if len(names := table.index[revision.abs() > 0.01 * published]):
        message = (
            f"the VaR of {show_some(names)} that was published on {day} is not what today's data "
            "and method give for that day. The difference is counted under prices."
        )
        warn("forecast_revised", message, names)
    table["prices"] += revision
    table = table.assign(VaR_before=published, VaR_change=table["VaR"] - published)
    return table.set_axis(book.row_labels)
