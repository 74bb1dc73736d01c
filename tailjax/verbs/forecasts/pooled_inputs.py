"""What the pooled forecaster is told of each series besides its losses. Series are rows.

A portfolio's bar is made of its holdings' bars, so that of one long position is the asset's own.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from tailjax._diagnostics import Diagnostic, about, warn
from tailjax.dynamic.pooled.forecast import LEAST_DAYS
from tailjax.dynamic.pooled.inputs import Inputs
from tailjax.files.frames.floats import Floats, Mask, Rows
from tailjax.files.frames.labels import show_some
from tailjax.market import cycle
from tailjax.market.bars import Bars
from tailjax.market.checks import misleading
from tailjax.portfolio import history
from tailjax.portfolio.book import Book
from tailjax.portfolio.holding_period import InLogs
from tailjax.valuation import compounding

_LEAST_COVERED = 0.75  # of a portfolio's gross value, by holdings that have bars
_EARLY_JUMP = (
    "the first days of {} have a jump that looks like a bad print. The forecast leaves it out."
)
_LEFT_OUT = (
    "some bars of {} contradict themselves, are not adjusted as the closes are, or have a volume "
    "in another unit. Those are left out, and the closes are used as they are."
)


class Prepared(NamedTuple):
    """Losses as the forecaster takes them, and their inputs.

    Attributes:
        cycle: for rows within a day, what each loss was divided by.
        ahead: and what each forecast is to be multiplied by, with one more for the next row.
    """

    daily: Floats
    inputs: Inputs[Floats]
    cycle: Floats | None = None
    ahead: Floats | None = None


def prepared(
    book: Book,
    periods: Rows,
    at: Rows | None,
    daily: Floats,
    logs: InLogs | None,
    causes: list[Diagnostic],
) -> Prepared:
    """The network has learnt only from whole days, so rows within a day have no inputs."""
    added = daily if logs is None else logs.daily
    if (step := book.moves.step_within_days) is not None:
        assert book.dates is not None
        times = cycle.times_of(book.dates, step, book.days)
        own, ahead = cycle.factors(added, times, book.days)
        return Prepared(added / own, Inputs(), own, ahead)
    inputs = of(book, periods, at, daily, causes)
    return Prepared(added, inputs if logs is None else in_logs(inputs, logs.capital))


def screen(padded: Floats, book: Book, series: Rows, causes: list[Diagnostic]) -> None:
    """Blank the losses that would mislead the forecaster. The first rows are of these `series`."""
    misleading.blank_flat_stretches(padded[: len(series)])
    if (printed := misleading.blank_early_prints(padded[: len(series)], LEAST_DAYS)).any():
        causes.append(about("early_jump", _EARLY_JUMP, book.row_labels[series[printed]]))


def of(
    book: Book, periods: Rows, at: Rows | None, daily: Floats, causes: list[Diagnostic]
) -> Inputs[Floats]:
    """For the `daily` losses of these periods. What all series share has only the rows' axis."""
    moves, rows = book.moves, len(book.index)
    inputs = Inputs[Floats]()
    if moves.bars is not None:
        simple = -np.expm1(-daily) if book.log else daily
        if book.of_series:
            inputs, assets = _of_series(moves.bars, book.periods.held.instrument[periods], simple)
        else:
            inputs, assets = _of_holdings(book, moves.bars, periods, at, simple)
        causes.append(about("bad_bars", _LEFT_OUT, moves.names[assets]))
        if book.log:
            inputs = in_logs(inputs, np.ones(len(daily)))
    if moves.dates is not None:
        inputs = inputs._replace(date=moves.day_numbers)
    if moves.index_moves is not None:
        index, dispersion = (None if x is None else x[:rows] for x in moves.index_moves)
        inputs = inputs._replace(index=index, dispersion=dispersion)
    return inputs


def for_training(book: Book) -> tuple[Floats, Inputs[ArrayLike]]:
    """Losses that add up over days, and their inputs, with a column for each series."""
    periods, causes = book.periods.latest, list[Diagnostic]()
    daily = book.losses(book.history(1), periods)
    capital = history.compounding_base(book, periods)
    inputs = in_logs(of(book, periods, None, daily, causes), capital)
    for cause in (x for x in causes if x.subjects):
        warn(cause.code, cause.message.format(show_some(cause.subjects)), cause.subjects)
    return compounding.to_logs(daily, capital).T, Inputs(*(x if x is None else x.T for x in inputs))


def in_logs(inputs: Inputs[Floats], capital: Floats) -> Inputs[Floats]:
    """For losses that were made to add up over days."""
    names = [x for x in ("opening", "least", "greatest") if getattr(inputs, x) is not None]
    return inputs._replace(**{x: compounding.to_logs(getattr(inputs, x), capital) for x in names})


def _of_series(bars: Bars, assets: Rows, daily: Floats) -> tuple[Inputs[Floats], Rows]:
    """With the assets whose bars were not all sound."""
    adjacent = bool((np.diff(assets) == 1).all())
    sound = bars.sound(slice(assets[0], assets[-1] + 1) if adjacent else assets)
    opens, highs, lows, volumes = (x if x is None else x[:, : daily.shape[1]] for x in sound[:4])
    opening, least, greatest = (
        x if x is None else np.subtract(daily, x, out=x) for x in (opens, highs, lows)
    )
    return Inputs(None, opening, least, greatest, volumes), assets[sound.left_out]


def _of_holdings(
    book: Book, bars: Bars, periods: Rows, at: Rows | None, daily: Floats
) -> tuple[Inputs[Floats], Rows]:
    """Only stocks and futures count as having bars."""
    held, pricing, sound = book.in_units(periods, at), book.pricing, bars.all
    asset, exposed = pricing.level[held.instrument], pricing.exposed(held)
    linear = pricing.linear[held.instrument] & (asset >= 0) & (asset < len(bars.closes))
    assets, held = replace(
        held, instrument=np.where(linear, asset, 0), amount=np.where(linear, held.amount, 0)
    ).narrowed()
    weights, whole = held.dense(len(assets)), exposed.sums(exposed.amount)[:, None]
    cells, sizes = (assets, slice(daily.shape[1])), np.abs(weights)

    def summed(weights: Floats, values: Floats, known: Mask) -> Floats:
        return weights @ np.where(known, values, 0)

    def covered(known: Mask) -> Floats:
        """1, or NaN where too few of the holdings are `known`."""
        gaps = np.flatnonzero(~known.all(axis=1))
        total = sizes.sum(axis=1, keepdims=True) - sizes[:, gaps] @ ~known[gaps]
        return np.where((total >= _LEAST_COVERED * whole) & (whole > 0), 1, np.nan)

    inputs = Inputs[Floats]()
    if sound.opens is not None:
        known = np.isfinite(opens := sound.opens[cells])
        opening = daily - summed(weights, opens, known)
        inputs = inputs._replace(opening=opening * covered(known))
    if sound.highs is not None and sound.lows is not None:
        highs, lows = sound.highs[cells], sound.lows[cells]
        known = np.isfinite(highs + lows)
        middle = daily - summed(weights, (highs + lows) / 2, known)
        half = summed(sizes, (highs - lows) / 2, known) * covered(known)
        gross = summed(sizes, np.abs(bars.losses[cells]), known)
        inputs = inputs._replace(least=middle - half, greatest=middle + half, gross=gross)
    if sound.volumes is not None:  # only that of a holding which is most of the portfolio
        largest = sizes.max(axis=1, keepdims=True) >= _LEAST_COVERED * whole
        volumes = sound.volumes[assets[sizes.argmax(axis=1)], cells[1]]
        inputs = inputs._replace(volume=np.where(largest, volumes, np.nan))
    return inputs, assets[sound.left_out[assets] & sizes.any(axis=0)]
