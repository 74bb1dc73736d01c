"""Trades as further lines of holdings, and books whose portfolios are made of another's."""

from dataclasses import replace

import numpy as np
import pandas as pd

from tailjax.errors import InputError
from tailjax.files.frames.floats import Floats, Rows
from tailjax.portfolio.book import Book
from tailjax.portfolio.holdings import Holdings, Periods
from tailjax.portfolio.lines import Lines, Stated, combined, firsts

_DEFAULTS = {"type": "stock", "currency": "", "multiplier": 1.0}


def joined(held: Lines, trades: list[Lines]) -> Lines:
    """The holdings, followed by each trade as a portfolio that is held from their last date."""
    for trade in trades:
        _require_like_measure(held, trade)
    parts = [held, *trades]
    sizes = [len(part) for part in parts]
    added = sum(sizes[1:])
    names = [part.names.to_flat_index() for part in parts]
    first_owners = np.cumsum([0, *map(len, names[:-1])])
    asset, assets = pd.factorize(np.concatenate([part.asset_names for part in parts]))
    terms = pd.concat([part.terms.reindex(range(len(part))) for part in parts], ignore_index=True)
    for name in terms.columns.intersection(list(_DEFAULTS)):
        column = np.concatenate([np.asarray(part.term(name, _DEFAULTS[name])) for part in parts])
        terms[name] = column if name == "multiplier" else pd.Categorical(column)

    def with_blanks(stated: Stated) -> Stated:
        return stated._replace(amount=np.append(stated.amount, np.full(added, np.nan)))

    def with_last(dates: pd.DatetimeIndex | None) -> pd.DatetimeIndex | None:
        if dates is None:
            return None
        return pd.DatetimeIndex(dates.append(dates.sort_values()[-1:].repeat(added)))

    in_units = any(part.measure == "quantity" for part in parts)
    by_value = np.repeat([part.measure == "value" for part in parts], sizes)
    return replace(
        held,
        names=names[0].append(names[1:]),
        owner=np.concatenate([x.owner + i for x, i in zip(parts, first_owners, strict=True)]),
        assets=pd.Index(assets, tupleize_cols=False),
        asset=asset,
        amount=np.concatenate([part.amount for part in parts]),
        measure="quantity" if in_units else held.measure,
        by_value=by_value if in_units else None,
        dates=with_last(held.dates),
        as_of=with_last(held.as_of),
        terms=terms,
        said={},
        tags=pd.DataFrame(),
        values=tuple(map(with_blanks, held.values)),
        price=held.price and with_blanks(held.price),
        weights=held.weights and with_blanks(held.weights),
        doubts=tuple(doubt for part in parts for doubt in part.doubts),
    )


def _require_like_measure(held: Lines, trade: Lines) -> None:
    if held.measure is None and trade.measure == "quantity":
        raise InputError("a trade of quantities needs holdings in money. Give Portfolio a measure.")
    if held.measure is not None and (trade.measure in (None, "weight")) != (
        held.measure == "weight"
    ):
        raise InputError(
            f"the holdings are of {held.measure} and a trade is of {trade.measure}. Give both in "
            "money, or both as weights."
        )


def sums(book: Book, one: Rows, other: Rows, times: Floats | None = None) -> Book:
    """For each pair of portfolios, the `one` plus so many `times` the `other`, unless that is −1.

    Here and below, each portfolio of the book must have one period.
    """
    added = other >= 0
    both = book.periods.held.take(np.column_stack([one, np.where(added, other, one)]).ravel())
    multiples = np.column_stack([np.ones(len(one)), added * (1 if times is None else times)])
    held = Holdings(both.edges[::2], both.instrument, both.amount * multiples.ravel()[both.period])
    ours = np.asarray(book.currency)[one]
    theirs = np.where(added, np.asarray(book.currency)[other], "")
    if (clash := (ours != theirs) & (ours != "") & (theirs != "")).any():
        raise InputError(
            f"a trade in {theirs[clash][0]} can't be added to a portfolio in {ours[clash][0]}. "
            "Give a base currency, and fx."
        )
    worse = np.where(added & (book.faults[other] > 0) & ~book.spoiled[one], other, one)
    value = np.where(added, np.nan, book.value[one])
    return _regrouped(book, held, book.names[one], one, worse, value)


def mixtures(book: Book, multiples: Floats) -> Book:
    """For each row of `multiples`, so many times each of the book's portfolios, added up."""
    held = Holdings.of_dense(multiples @ book.periods.held.dense(len(book.pricing)))
    largest, unknown = np.abs(multiples).argmax(axis=1), np.full(len(multiples), np.nan)
    mixed = _regrouped(book, held, pd.RangeIndex(len(multiples)), largest, largest, unknown)
    return replace(mixed, of_series=False)


def each_alone(book: Book) -> tuple[Book, Rows]:
    """Each distinct instrument and side as a portfolio, and which of those each entry is."""
    held = book.periods.held
    which = combined(held.instrument, np.sign(held.amount).astype(np.intp) + 1)
    first = firsts(which)
    singles = Holdings(np.arange(len(first) + 1), held.instrument[first], held.amount[first])
    owner = held.period[first]
    unknown = np.full(len(first), np.nan)
    alone = _regrouped(book, singles, pd.RangeIndex(len(first)), owner, owner, unknown)
    return replace(alone, faults=0 * alone.faults, spoiled=alone.spoiled & False), which


def total(book: Book) -> Book:
    """All the portfolios as one. They must have one currency."""
    held = book.periods.held
    worst = np.argmax(book.spoiled * 2 + (book.faults > 0), keepdims=True)
    whole = replace(held, edges=held.edges[[0, -1]])
    value = book.net_values().sum(keepdims=True)
    return _regrouped(book, whole, pd.Index(["total"]), worst, worst, value)


def _regrouped(
    book: Book, held: Holdings, names: pd.Index, currency_of: Rows, faults_of: Rows, value: Floats
) -> Book:
    """New portfolios, each with the currency of one old portfolio and the faults of another."""
    return replace(
        book,
        names=names,
        periods=Periods.untraded(held),
        faults=book.faults[faults_of],
        spoiled=book.spoiled[faults_of],
        currency=book.currency[currency_of],
        value=value,
    )
