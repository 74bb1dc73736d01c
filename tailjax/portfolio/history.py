"""A book's losses under the market's past moves. `Book.losses` is the way in.

A portfolio has a loss only on the rows of its calendar, where all that it holds has a value.
"""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from tailjax.files.frames.floats import Floats, Rows
from tailjax.market.moves import Calendar
from tailjax.portfolio import holding_period
from tailjax.portfolio.holdings import MOST_LEVERAGE, Holdings
from tailjax.valuation import compounding

if TYPE_CHECKING:
    from tailjax.portfolio.book import Book

_MOST_KEPT = 2**26  # cells of the instruments' losses


class Block(NamedTuple):
    """One term of the losses of some `periods` on some `rows`: `held` times `unit_losses`."""

    periods: Rows
    rows: Rows | slice
    held: Holdings
    unit_losses: Floats

    def until(self, stop: int) -> "Block":
        if isinstance(self.rows, slice):
            return self._replace(unit_losses=self.unit_losses[:, :stop])
        kept = self.rows < stop
        return self._replace(rows=self.rows[kept], unit_losses=self.unit_losses[:, kept])

    @property
    def cells(self) -> tuple[Rows, Rows | slice]:
        return self.periods if isinstance(self.rows, slice) else self.periods[:, None], self.rows


class AsTraded(NamedTuple):
    """One portfolio's loss on each of `rows` is `amounts` times `unit_losses`, summed down."""

    instruments: Rows
    rows: Rows
    amounts: Floats
    unit_losses: Floats


def losses(book: "Book", periods: Rows, days: int, at: Rows | None, stop: int | None) -> Floats:
    """Each period's loss over the `days` from each row on, as if it had always been held."""
    if book.holds_quantities:
        return _revalued(book, periods, days, at, stop)
    if book.of_series:
        daily = _of_series(book, periods, stop)
    else:
        daily = _revalued(book, periods, 1, at, stop)
    if book.log:  # a leveraged portfolio that loses everything has an infinite log loss
        with np.errstate(divide="ignore"):
            daily = 0.0 - np.log1p(np.maximum(-daily, -1))
    if days == 1:
        return daily
    return holding_period.compounded(daily, compounding_base(book, periods, at), days)


def compounding_base(book: "Book", periods: Rows, at: Rows | None = None) -> Floats:
    """The amount that each period's daily losses compound on. It is infinite where they add up.

    For quantities it is exact for one position, and approximate for several.
    """
    if book.log:
        return np.full(len(periods), np.inf)
    held = book.in_units(periods, at)
    if book.of_series:
        return book.moves.capital[held.instrument]
    if not book.holds_quantities:
        are_shares = (book.measure == "weight") | (held.sums(np.abs(held.amount)) <= MOST_LEVERAGE)
        return np.where(are_shares & (not book.in_money), book.moves.capital[0], np.inf)
    pricing = book.pricing
    sizes = held.amount * (pricing.factors[held.instrument, 0] >= 0)
    if not pricing.linear.all():  # what is bought can lose its value, and what is sold far more
        instruments, narrow = held.narrowed()
        cells = narrow.instrument, 0 if at is None else held.period
        values = pricing.values(instruments, at)[cells]
        notionals = pricing.notionals(instruments, at)[cells]
        at_stake = np.abs(np.where(sizes > 0, values, notionals))
        sizes = np.where(pricing.linear[held.instrument] | (sizes == 0), sizes, sizes * at_stake)
    return np.asarray(compounding.capital_of(held.sums(sizes), held.sums(np.abs(sizes))))


def in_logs(
    book: "Book", daily: Floats, periods: Rows, at: Rows | None, compounds: bool
) -> holding_period.InLogs:
    """Some periods' `daily` losses, for a forecaster that `compounds` them or adds them up."""
    base = compounding_base(book, periods, at) if compounds else np.full(len(daily), np.inf)
    held = None
    if compounds and book.holds_quantities:
        held = book.losses(book.history(), periods, at)
    return holding_period.InLogs(compounding.to_logs(daily, base), base, book.days, held)


def _of_series(book: "Book", periods: Rows, stop: int | None) -> Floats:
    """Each series' own daily losses, which need no calendar."""
    moves = book.moves
    cells = book.periods.held.instrument[periods], slice(stop)
    if book.unfilled is None or moves.resting is None:
        return moves.losses[cells]
    own = book.unfilled.losses[cells]  # which will do across a holiday
    return np.where(moves.resting[cells] | ~np.isnan(own), own, moves.losses[cells])


def _revalued(book: "Book", periods: Rows, days: int, at: Rows | None, stop: int | None) -> Floats:
    """Each period's loss under the whole move of `days` rows."""
    linear = bool(book.pricing.linear.all())
    if at is not None and not linear and len(periods) > 1:  # each has prices of its own
        each = zip(periods[:, None], at[:, None], strict=True)
        return np.concatenate([_revalued(book, period, days, row, stop) for period, row in each])
    held = book.in_units(periods, at)
    calendar = book.pricing.calendar(held)
    shape = len(held), len(book.index) if stop is None else stop
    lost = None
    for whole in blocks(book, held, calendar, days, at):
        block = whole.until(shape[1])
        product = block.held.times(block.unit_losses, finite=linear)
        if lost is None and product.shape == shape:
            lost = product
            continue
        lost = np.zeros(shape) if lost is None else lost
        lost[block.cells] += product
    assert lost is not None
    lacking = ~calendar.begins(days)[:, :stop]
    if len(lacking) == 1:
        lost[:, np.flatnonzero(lacking)] = np.nan
    else:
        np.copyto(lost, np.nan, where=lacking[calendar.which])
    return lost


def blocks(
    book: "Book", held: Holdings, calendar: Calendar, days: int, at: Rows | None
) -> Iterator[Block]:
    """The terms whose sum is the losses of what is `held`.

    Over one day, a calendar differs from the usual one only where it bridges a gap. So all share
    one term, and each calendar adds a correction on those rows.
    """
    moves = book.moves
    bridged = calendar.usable & (calendar.previous != np.arange(len(book.index)) - 1)
    like_usual = (days == 1) | ~(bridged | (calendar.usable != moves.usual.usable)).any(axis=1)
    periods = np.flatnonzero(like_usual[calendar.which])
    if periods.size:
        yield Block(periods, slice(None), *usual_losses(book, held.take(periods), days, at))
    for number in np.flatnonzero(bridged.any(axis=1) | ~like_usual).tolist():
        periods = np.flatnonzero(calendar.which == number)
        instruments, narrow = held.take(periods).narrowed()
        unit_losses = partial(book.pricing.unit_losses, instruments, days=days, at=at)
        if days > 1:
            over_days = unit_losses(partial(moves.over, calendar, number, days))
            yield Block(periods, slice(None), narrow, over_days)
            continue
        rows = np.flatnonzero(bridged[number])
        starts = calendar.previous[number, rows]
        across_gap = unit_losses(partial(moves.between, starts=starts, ends=rows))
        last_row = unit_losses(partial(moves.between, starts=rows - 1, ends=rows))
        yield Block(periods, rows, narrow, across_gap - last_row)


def usual_losses(
    book: "Book", held: Holdings, days: int, at: Rows | None
) -> tuple[Holdings, Floats]:
    """The unit losses where no value is missing, and the holdings by their rows in that table.

    Unless they are too many, all instruments are priced once and kept.
    """
    moves, pricing = book.moves, book.pricing
    if pricing.is_plain and days == 1:
        return held, moves.known
    factor_losses = partial(moves.over, moves.usual, 0, days)
    if days == 1:
        factor_losses = partial(np.take, moves.known, axis=0)
    unit_losses = partial(pricing.unit_losses, factor_losses=factor_losses, days=days)
    if len(pricing) * len(book.index) > _MOST_KEPT or not (at is None or pricing.linear.all()):
        instruments, held = held.narrowed()
        return held, unit_losses(instruments, at=at)
    return held, book.cache.get(("history", days), lambda: unit_losses(np.arange(len(pricing))))


def losses_as_traded(book: "Book") -> Floats:
    """For each portfolio and row, the loss of that row's holdings over the holding period."""
    lost = np.full((len(book), len(book.index)), np.nan)
    for number, into in enumerate(lost):
        if _has_plain_weights(book):
            _weights_as_traded(book, number, into)
        else:
            traded = as_traded(book, number)
            into[traded.rows] = np.einsum("ij,ij->j", traded.amounts, traded.unit_losses)
    return lost


def _has_plain_weights(book: "Book") -> bool:
    """Whether it has weights, over one row, where nothing is missing."""
    return not (book.holds_quantities or book.log or book.days > 1 or book.moves.gappy.any())


def _weights_as_traded(book: "Book", number: int, into: Floats) -> None:
    """Writes what `as_traded` comes to for plain weights, which is quicker to work out."""
    held, starts = book.periods.of_portfolio(number)
    held, unit_losses = usual_losses(book, held, 1, None)
    instruments, held = held.narrowed()
    amounts = held.dense(len(instruments)).T.repeat(np.diff(starts, append=len(into)), axis=1)
    if len(instruments) < len(unit_losses):
        unit_losses = unit_losses[instruments]
    np.einsum("ij,ij->j", amounts, unit_losses[:, starts[0] :], out=into[starts[0] :])
    into[~book.moves.usual.usable[0]] = np.nan


def as_traded(book: "Book", number: int) -> AsTraded:
    """One portfolio's holdings on each row, at the prices before it, over the holding period."""
    pricing, days, length = book.pricing, book.days, len(book.index)
    held, starts = book.periods.of_portfolio(number)
    calendar = pricing.calendar(held)
    instruments, held = held.narrowed()
    rows = np.arange(starts[0], length)
    period = np.searchsorted(starts, rows, "right") - 1
    has_loss = calendar.begins(days)[calendar.which[period], rows]
    rows, period = rows[has_loss], period[has_loss]
    amounts, which = held.dense(len(instruments))[period].T, calendar.which[period]
    usable = np.flatnonzero(calendar.usable)  # of all the calendars, end to end
    first = np.searchsorted(usable, which * length + rows)

    def unit_losses(since: int, until: int, at: Rows | None = None) -> Floats:
        """Over the days from `since` to `until` of each row's holding period."""
        starts = calendar.previous.flat[usable[first + since]]
        ends = usable[first + until] % length
        factor_losses = partial(book.moves.between, starts=starts, ends=ends)
        return pricing.unit_losses(instruments, factor_losses, until - since + 1, at)

    if book.holds_quantities:
        before = calendar.previous[which, rows]
        each = unit_losses(0, days - 1, before) * pricing.sizes(instruments, before)
        each[~np.isfinite(each) & (amounts == 0)] = 0
        return AsTraded(instruments, rows, amounts, each)
    if days == 1 and not book.log:
        return AsTraded(instruments, rows, amounts, unit_losses(0, 0))
    # A compounded loss is shared out as its log is, which is `shared_among_days`'s rule too.
    base = np.ones(len(rows))
    if not book.log:
        base = compounding_base(book, book.periods.edges[number] + np.arange(len(held)))[period]
    each = np.zeros(amounts.shape)
    for day in range(days):
        of_day = unit_losses(day, day)
        lost = np.einsum("ij,ij->j", amounts, of_day)
        each += of_day * holding_period.ratio(compounding.to_logs(lost, base), lost)
    if not book.log:
        logs = np.einsum("ij,ij->j", amounts, each)
        each *= holding_period.ratio(compounding.from_logs(logs, base), logs)
    return AsTraded(instruments, rows, amounts, each)
