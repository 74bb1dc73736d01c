"""Writing a day's run in the store, with the outcomes of earlier days that it can work out."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from tailjax._diagnostics import muted, note, warn
from tailjax._spelling import option
from tailjax.errors import InputError
from tailjax.files.dates.index import dates_of
from tailjax.files.frames.labels import show_some
from tailjax.market.checking import rows_of
from tailjax.market.market import changed
from tailjax.numerics.status import Status, words
from tailjax.portfolio.book import Book
from tailjax.portfolio.coverage import assessed
from tailjax.store import held, revisions
from tailjax.store.database import Store


def save(
    store: Store,
    book: Book,
    day: str,
    tables: Mapping[str, pd.DataFrame | None],
    history: pd.DataFrame | None = None,
) -> None:
    """Make the `tables` and the book's holdings the store's for the `day`, in one transaction.

    Args:
        tables: by their names in the store. That of `runs` has one row.
        history: forecasts that --append wrote. Those of days that the store lacks are taken in.
    """
    assert tables["runs"] is not None
    run = tables["runs"].iloc[0]
    holdings = held.rows_of(book)
    with store.transaction():
        if _is_another_days(store.read("runs", day), day, run["run_for"]):
            warn(
                "forecast_kept",
                f"the prices still end on {day}, so the store keeps the run that it has for that "
                f"day. To replace it, add {option('as_of', day)}.",
            )
            return
        _tell_of_other_holdings(store.read("holdings", day), holdings, day)
        for name, rows in {**tables, "holdings": holdings, "outcomes": None}.items():
            store.replace(name, day, rows)
        if history is not None:
            _take_in(store, book, history, run["currency"])
        _add_outcomes(store, book, run["priced_on"])


def _is_another_days(stored: pd.DataFrame, day: str, run_for: str) -> bool:
    """Whether a run for a later day, with no new prices, would undo the `day`'s forecast."""
    if stored.empty or run_for == day:
        return False
    return bool(stored["priced_on"].item() == day and stored["run_for"].item() != run_for)


def _tell_of_other_holdings(stored: pd.DataFrame, now: pd.DataFrame, day: str) -> None:
    """Name the portfolios whose stored holdings a repeated run changes or drops."""
    if stored.empty:
        return
    before = held.positions(stored)
    if len(names := before.index[before != held.positions(now).reindex(before.index)]):
        message = (
            f"the store had other holdings of {show_some(names)} for {day}. This run replaces "
            "them and what was published. If they were right, run that day again with them."
        )
        warn("forecast_revised", message, names)


def _take_in(store: Store, book: Book, history: pd.DataFrame, currency: str | None) -> None:
    """Add the history's other days. They get holdings, and so outcomes, only if those are known."""
    assert book.dates is not None
    if len(twice := history[history.duplicated(["as_of", "series", "p", "days"])]):
        raise InputError(
            f"the history has two forecasts of {show_some(twice['series'].unique())} for "
            f"{twice['as_of'].iloc[0]:%Y-%m-%d}. Keep one."
        )
    days = history["as_of"].dt.strftime("%Y-%m-%d")
    is_new = ~days.isin(store.read("runs")["as_of"]) & (days <= f"{book.dates[-1]:%Y-%m-%d}")
    is_dated = book.periods.starts is not None
    is_known = is_dated | (history["holdings"] == history["series"].map(held.checksums(book)))
    is_known &= history["currency"].isna() | (history["currency"] == currency)
    for day, forecasts in history[is_new].groupby(days[is_new]):
        run = {"run_for": day, "priced_on": day, "currency": currency}
        store.replace("runs", str(day), pd.DataFrame([run]))
        store.replace("forecasts", str(day), forecasts)
        known = forecasts.loc[is_known[forecasts.index], "series"]
        rows = int(np.count_nonzero(_days(book.dates) <= day))
        if len(known) and rows:
            holdings = held.rows_of(book.until(rows))
            store.replace("holdings", str(day), holdings[holdings["series"].isin(known)])
    if is_new.any():
        message = f"took in the history's forecasts of {days[is_new].nunique():,} days."
        if (unknown := is_new & ~is_known).any():
            message += (
                f" {unknown.sum():,} are for holdings that are not known, and can't be tested."
            )
        note("file_assumption", message)


def _days(dates: pd.DatetimeIndex) -> pd.Index:
    days: pd.Index = dates.strftime("%Y-%m-%d")
    return days


def _add_outcomes(store: Store, book: Book, priced_on: str) -> None:
    """Work out the outcomes that are lacking, and again those that this run's prices bear on."""
    runs, outcomes = store.read("runs"), store.read("outcomes")
    changes = revisions.of_prices(store, book)
    is_doubtful = outcomes["as_of"].isin(runs["as_of"][-revisions.RECENT :])
    is_doubtful &= outcomes["status"] != "ok"
    is_doubtful |= outcomes["as_of"].isin(revisions.days_affected(changes))
    unsettled = outcomes.loc[is_doubtful | (outcomes["date"] == priced_on), "as_of"]
    is_due = ~runs["as_of"].isin(outcomes["as_of"]) | runs["as_of"].isin(unsettled)
    dates = dates_of(rows_of(changed(book.source.market, as_of=None)))
    assert dates is not None
    days = _days(dates)
    # A run for a past day may use the prices that later runs have seen, and no others.
    days = days[days <= runs["priced_on"].max()]
    # A row that came late may lie within an outcome that was taken to be of one day.
    spans = days.searchsorted(outcomes["date"]) - days.searchsorted(outcomes["as_of"], "right")
    is_due |= runs["as_of"].isin(outcomes.loc[spans > 0, "as_of"])
    for _, run in runs[is_due].iterrows():
        later_days = days[days > run["as_of"]]
        holdings = revisions.corrected(store.read("holdings", run["as_of"]), run["as_of"], changes)
        if len(later_days) and len(holdings):
            store.replace(
                "outcomes", run["as_of"], _outcomes(holdings, run, later_days.min(), book)
            )


def _outcomes(holdings: pd.DataFrame, run: pd.Series, day: str, like: Book) -> pd.DataFrame:
    """What each portfolio of a `run` lost on the `day` that followed it."""
    market = changed(like.source.market, as_of=day)
    currency = run["currency"] if pd.notna(run["currency"]) else None
    try:
        with muted():
            rows = held.restated(holdings, run["priced_on"], market, like, currency)
            book = held.book_of_rows(rows.assign(date=run["as_of"]), market, like, currency)
            losses = book.losses(book.history(1))[:, -1]
            is_suspect = assessed(book, tomorrow=True).status == Status.SUSPECT
    except InputError:
        portfolios = [rows for _, rows in holdings.groupby("series", sort=False)]
        if len(portfolios) > 1:  # so that one whose prices have gone doesn't stop the others
            return pd.concat([_outcomes(rows, run, day, like) for rows in portfolios])
        return holdings[["series"]].iloc[:1].assign(date=day, status="unpriced")
    # A doubt about the holdings is one about their loss, but old prices have since been made good.
    then = holdings.groupby("series")["status"].first().replace("stale", "ok")[book.row_labels]
    statuses = np.where(book.faults == 0, then, words(book.faults))
    statuses = np.where((statuses == "ok") & np.isnan(losses), "incomplete", statuses)
    statuses = np.where((statuses == "ok") & is_suspect, "suspect", statuses)
    return pd.DataFrame(
        {"series": book.row_labels, "loss": losses, "date": day, "status": statuses}
    )
