"""Prices that have changed since a run saw them: by a split or a dividend, or by a correction."""

from dataclasses import replace

import numpy as np
import pandas as pd

from tailjax._diagnostics import warn
from tailjax.files.frames.labels import show_some
from tailjax.numerics.status import Status
from tailjax.portfolio.book import Book
from tailjax.store import held
from tailjax.store.database import Store

RECENT = 10  # the latest stored days, which a run looks at again
_REVISED, _SPLIT = 0.005, 0.2  # log ratios, from which a change of a past price counts as each


def of_prices(store: Store, book: Book) -> pd.DataFrame:
    """For each recent stored day and asset, the log of its price now over the one that was stored.

    It is NaN where the asset was not held.
    """
    assert book.dates is not None
    days = book.dates.strftime("%Y-%m-%d")
    assets = book.moves.names[: book.moves.assets].map(str)
    runs = store.read("runs").query("as_of == priced_on and as_of < @days[-1]")["as_of"]
    if runs.empty or book.moves.kind != "prices" or assets.has_duplicates:
        return pd.DataFrame()
    stored = store.levels(since=runs.iloc[-RECENT:].iloc[0])
    stored = stored[stored["as_of"].isin(runs) & stored["as_of"].isin(days)]
    stored = stored[stored["asset"].isin(assets)].drop_duplicates(["as_of", "asset"])
    rows = days.get_indexer(pd.Index(stored["as_of"]))[:, None]
    now = book.pricing.levels(assets.get_indexer(pd.Index(stored["asset"])), rows)[:, 0]
    with np.errstate(divide="ignore", invalid="ignore"):
        stored = stored.assign(change=np.log(now / stored["level"]))
    return stored.pivot(index="as_of", columns="asset", values="change")


def days_affected(changes: pd.DataFrame) -> pd.Index:
    """The days whose outcomes are of other moves than the prices now have."""
    differs = (changes.diff(-1).abs() > _REVISED).any(axis=1)
    return changes.index[differs | _are_corrections(changes).any(axis=1)]


def _are_corrections(changes: pd.DataFrame) -> pd.DataFrame:
    """A split or a dividend rescales all earlier prices, and a correction doesn't."""
    return (changes.abs() > _REVISED) & (changes.shift().abs() < _REVISED)


def corrected(holdings: pd.DataFrame, day: str, changes: pd.DataFrame) -> pd.DataFrame:
    """A day's stored holdings, with the levels that have since been corrected."""
    if day not in changes.index:
        return holdings
    ratios = changes.where(_are_corrections(changes)).T[day].apply(np.exp)
    return holdings.assign(level=holdings["level"] * holdings["asset"].map(ratios).fillna(1))


def with_splits_checked(store: Store, book: Book) -> Book:
    """The book, with each portfolio ambiguous that still has its quantity from before a split."""
    if book.measure != "quantity" or not store.path.exists():
        return book
    changes = of_prices(store, book)
    has_split = (changes.abs() > _SPLIT) & ~_are_corrections(changes)
    assets = changes.columns[has_split.any()]
    if assets.empty:
        return book
    last_days = {asset: changes.index[has_split[asset]][-1] for asset in assets}
    before = pd.concat(store.read("holdings", day) for day in set(last_days.values()))
    is_last = before["as_of"] == before["asset"].map(last_days)
    before = before[is_last & (before["type"] == "stock") & (before["amount"] != 0)]
    unchanged = before.merge(held.rows_of(book), on=["series", "asset", "type", "amount"])
    if unchanged.empty:
        return book
    names = unchanged["asset"].unique()
    warn(
        "split",
        f"the earlier prices of {show_some(names)} have been adjusted for a split, but "
        f"{show_some(unchanged['series'].unique())} still has the old quantity. Correct that. "
        "If there was no split, run the last ten days again.",
        names,
    )
    is_doubtful = book.row_labels.map(str).isin(unchanged["series"]) & (book.faults == Status.OK)
    return replace(book, faults=np.where(is_doubtful, np.int32(Status.AMBIGUOUS), book.faults))
