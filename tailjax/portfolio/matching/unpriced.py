"""Lines that have a value and no price are left out, so that a small one voids no fund."""

from dataclasses import replace

import numpy as np
import pandas as pd

from tailjax._diagnostics import warn
from tailjax._spelling import option
from tailjax.files.frames.floats import Floats, Mask
from tailjax.files.frames.labels import show
from tailjax.market import proxy
from tailjax.market.moves import Moves
from tailjax.numerics.status import Status
from tailjax.portfolio.book import Book
from tailjax.portfolio.lines import Lines
from tailjax.portfolio.matching.distinct import Distinct
from tailjax.portfolio.matching.faults import Flaws


def too_young(moves: Moves, flaws: Flaws, assets: pd.Index) -> Mask:
    """The sound instruments whose assets have too few days for a proxy. They join the `flaws`."""
    days = np.count_nonzero(~np.isnan(moves.losses[: moves.assets]), axis=1)
    young = np.flatnonzero((days < proxy.LEAST_DAYS) & (days.max() >= 2 * proxy.LEAST_DAYS))
    chosen: Mask = np.isin(flaws.factors, young).any(axis=1) & (flaws.status == Status.OK)
    for i in np.flatnonzero(chosen).tolist():
        cause = f"{show(assets[i])} has under {proxy.LEAST_DAYS} days of prices."
        flaws.add(i, Status.UNPRICED, cause)
    return chosen


def to_leave_out(
    lines: Lines, instruments: Distinct, flaws: Flaws, values: Floats, derivative: Mask
) -> Mask:
    """The lines that can't be priced and have `values`, in portfolios that have others too."""
    of_line = instruments.of_line
    held = (lines.amount != 0) | (derivative & (lines.measure != "quantity"))  # as a swap at par is
    unpriced = (flaws.status[of_line] == Status.UNPRICED) & (flaws.row[of_line] == 0)
    has_others = np.bincount(lines.owner, held & ~unpriced)[lines.owner] > 0
    chosen: Mask = unpriced & held & has_others & np.isfinite(values) & (lines.measure is not None)
    if chosen.any():
        culprits = pd.unique(of_line[chosen])
        causes = flaws.causes_of(culprits, instruments.assets)
        warn(
            "left_out",
            f"lines that have no price are left out: {causes} Give them {option('stand_ins')}, or "
            f"allow their share with {option('most_unpriced')}.",
            instruments.assets[culprits],
        )
    return chosen


def judged(book: Book, left_out: Mask, derivative: Mask, most: float) -> Book:
    """The book, with the status unpriced for each portfolio of which over the `most` is left out.

    Of the lines that are `left_out`, any `derivative` is too much, for its value says nothing of
    its risk.
    """
    periods, line = book.periods, book.periods.line
    assert line is not None
    assert periods.statuses is not None
    instruments = np.bincount(book.source.instruments.of_line, left_out, len(book.pricing)) > 0
    statuses = np.where(left_out[line], np.int32(Status.UNPRICED), periods.statuses)
    pricing = replace(book.pricing, left_out=instruments)
    book = replace(book, pricing=pricing, periods=replace(periods, statuses=statuses))
    too_much = book.unpriced_shares(np.arange(len(periods.held))) > most
    too_much |= periods.held.any((left_out & derivative)[line])
    unpriced = np.logical_or.reduceat(too_much, periods.edges[:-1])
    unpriced &= np.isin(book.faults, [Status.OK, Status.INCOMPLETE])
    return replace(book, faults=np.where(unpriced, np.int32(Status.UNPRICED), book.faults))
