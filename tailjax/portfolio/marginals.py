"""How a book's risk depends on each of its holdings."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tailjax.files.frames.floats import Floats, Mask, Rows
from tailjax.market.moves import Calendar
from tailjax.portfolio import history, holding_period
from tailjax.portfolio.book import Book
from tailjax.portfolio.holdings import Holdings

_MOST_INSTRUMENTS = 2000  # for which the mean products of their losses are worked out at once
_RECENT = 250  # rows, whose volatility carries a forecast from one valuation to the next


def of_history(book: Book, held: Holdings, weights: Floats) -> Floats:
    """For each entry of `held`, the sum of `weights` times the past losses of one of its units.

    `held` is the whole book in units. An entry of 0 gets NaN if it lacks a loss that matters.
    `weights` are on the book's past losses, with axes for the portfolio, VaR or ES, and the row.
    """
    days, calendar = book.days, book.pricing.calendar(held)
    if days > 1 and not book.holds_quantities:
        base = history.compounding_base(book, book.periods.latest)
        daily = book.losses(book.history(1))
        weights, days = holding_period.shared_among_days(weights, daily, base, days), 1
    marginals = np.zeros((held.amount.size, weights.shape[1]))
    for block in history.blocks(book, held, calendar, days, None):
        in_block = weights[block.periods][..., block.rows]
        marginals[held.entries(block.periods)] += block.held.transposed(block.unit_losses, in_block)
    if book.moves.gappy.any() and not held.amount.all():
        marginals[_lacking(book, held, calendar, weights != 0)] = np.nan
    return marginals


def _lacking(book: Book, held: Holdings, calendar: Calendar, matters: Mask) -> Mask:
    """For each entry, whether it lacks a value on a row that `matters`."""
    if book.moves.levels is not None:  # the price that a loss is measured from matters too
        period, measure, row = np.nonzero(matters)
        matters[period, measure, calendar.previous[calendar.which[period], row]] = True
    instruments, narrow = held.narrowed()
    missing = np.pad(~book.moves.priced, ((0, 1), (0, 0)))[book.pricing.factors[instruments]]
    return narrow.transposed(np.asarray(missing.any(axis=1), float), matters.astype(float)) > 0


def risk_shares(book: Book, held: Holdings, first: int = 0) -> Floats:
    """For each entry, the share of its portfolio's risk that one unit has, by the joint model.

    It is that of the variance, which all scenarios bear on, so it is steady. Where options are
    held, it is that of the losses' third moment above 0, so that bought ones get their due.
    The model reads the rows since `first`.
    """
    pricing, scenarios = book.pricing, book.scenarios(first=first)

    def all_products() -> Floats:
        unit_losses = pricing.under(scenarios, np.arange(len(pricing)))
        return unit_losses @ unit_losses.T

    if pricing.linear.all() and len(pricing) <= _MOST_INSTRUMENTS:
        products = book.cache.get(("products", first, book.days), all_products)
        parts = held.times(np.nan_to_num(products))[held.period, held.instrument]
        parts[np.isnan(products.diagonal())[held.instrument]] = np.nan
    else:
        instruments, narrow = held.narrowed()
        unit_losses = pricing.under(scenarios, instruments)
        lost = narrow.times_known(unit_losses)
        curved = held.any(~pricing.linear[held.instrument] & (held.amount != 0))
        lost[curved] = np.maximum(lost[curved], 0) ** 2
        parts = narrow.transposed(unit_losses, lost[:, None])[:, 0]
    totals = held.sums(np.where(held.amount == 0, 0, parts * held.amount))
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.asarray(parts / totals[held.period])


def volatility_drift(book: Book, periods: Rows, begins: Rows, days: int) -> Floats:
    """Each later day's volatility of the drifting positions, relative to their first day's.

    It has a row for each period, and a column for each of so many `days` from its row of `begins`.
    """
    if days == 1:
        return np.ones((len(periods), 1))
    held, rows = book.periods.held.take(periods), len(book.index)
    counts = np.diff(held.edges)[:, None]
    # Each period's entries as a row, filled up with repeats that hold nothing.
    entries = held.edges[:-1, None] + np.minimum(np.arange(counts.max()), counts - 1)
    amount = np.where(np.arange(counts.max()) < counts, held.amount[entries], 0)
    places, unit_losses = history.usual_losses(book, held, 1, None)
    firsts, width = np.maximum(begins - _RECENT, 0)[:, None], min(_RECENT, rows)
    recent = sliding_window_view(unit_losses, width, axis=1)[places.instrument[entries], firsts]
    recent *= (firsts + np.arange(width) < begins[:, None])[:, None]
    at = np.minimum(begins[held.period, None] - 1 + np.arange(days), rows - 1)
    values = book.pricing.sizes(held.instrument, at)[entries] * amount[..., None]
    values[amount == 0] = recent[amount == 0] = 0
    volatility = np.linalg.norm(values.swapaxes(1, 2) @ recent, axis=2)
    drift: Floats = np.ones_like(volatility)
    np.divide(volatility, volatility[:, :1], out=drift, where=volatility[:, :1] > 0)
    return drift
