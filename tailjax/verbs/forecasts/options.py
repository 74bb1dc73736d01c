"""Forecasts of portfolios that hold options.

A forecaster of one series takes a loss over several days to be a sum of daily ones. An option's is
not: it ages, and it bends as the price moves. So as far as a portfolio's risk is in options, its
forecast over several days comes from pricing them anew after moves of the whole period.
"""

from dataclasses import replace

import numpy as np

from tailjax.engine.threads import Threads
from tailjax.files.frames.floats import Floats, Mask, Rows
from tailjax.portfolio.book import Book
from tailjax.verbs.forecasts import joint_columns
from tailjax.verbs.forecasts.runs import Runs
from tailjax.verbs.forecasts.windows import Window

_TAIL = 0.025  # of the past periods, by whose largest moves a part of a portfolio is measured
_FEW, _MOST = 0.1, 0.25  # shares of the risk, between which revaluation takes over
_AT_ONCE = 256  # runs


def revalued(
    book: Book,
    tables: Floats,
    ps: list[float],
    runs: Runs,
    windows: list[Window],
    threads: Threads,
    *,
    historically: bool,
) -> Mask:
    """Moves the forecasts in `tables` towards those of full revaluation, in place.

    Args:
        tables: with axes for VaR or ES, p, the series, and the last rows up to the next day.
        historically: under the past moves, and not under the joint model's scenarios.

    Returns:
        For each series and row, whether nothing is left of the forecast that was there.
    """
    rows, skipped = len(book.index), len(book.index) + 1 - tables.shape[-1]
    holds_options = book.periods.held.any(book.pricing.expires[book.periods.held.instrument])
    runs = runs.take(np.flatnonzero(holds_options[runs.period] & ~book.spoiled[runs.series]))
    weights, reference = np.zeros(tables.shape[2:]), np.full(tables.shape, np.nan)
    for first in range(0, runs.size, _AT_ONCE):
        some = runs.take(np.arange(first, min(first + _AT_ONCE, runs.size)))
        at = some.begin - 1 if book.drifts else None
        whole = book.losses(book.history(), some.period, at)
        rest = _without_options(book).losses(book.history(), some.period, at)
        for lost, of_rest, (series, _, start, split, begin, end, _) in zip(
            whole, rest, zip(*some, strict=True), strict=True
        ):
            # A forecast knows only the periods that are over. The next day's knows them all.
            known = slice(start, max(begin + 1 - book.days, 0))
            weights[series, begin - skipped : end - skipped] = _weight(lost[known], of_rest[known])
            if end > rows:
                weights[series, -1] = _weight(lost[start:], of_rest[start:])
            for row in range(begin, end) if historically else ():
                window = lost[max(row - split + start, 0) : max(row + 1 - book.days, 0)]
                if weights[series, row - skipped] > 0:
                    risk = joint_columns.empirical(window[None, ~np.isnan(window)], ps)
                    reference[:, :, series, row - skipped] = risk[0]
    chosen = np.flatnonzero(weights.any(axis=1))
    if chosen.size and not historically:
        jointly = joint_columns.forecasts(book.take(chosen), ps, windows, threads)
        reference[:, :, chosen, -jointly.shape[-1] :] = jointly
    blended = np.where(weights == 1, reference, (1 - weights) * tables + weights * reference)
    np.copyto(tables, blended, where=(weights > 0) & np.isfinite(blended))
    return np.asarray((weights == 1) & np.isfinite(reference).all(axis=(0, 1)))


def _without_options(book: Book) -> Book:
    """The book with next to none of its options. With none, it would have other missing rows."""
    held = book.periods.held
    rest = held.scaled(np.where(book.pricing.expires[held.instrument], 1e-100, 1.0))
    return replace(book, periods=replace(book.periods, held=rest))


def _weight(whole: Floats, rest: Floats) -> float:
    """How far revaluation takes over, by the options' share of a portfolio's large past moves."""
    known: Mask = np.isfinite(whole + rest)
    if not known.any():
        return 0
    sizes = np.abs([(whole - rest)[known], rest[known]])
    of_options, of_rest = np.sort(sizes)[:, -int(np.ceil(_TAIL * known.sum())) :].mean(axis=1)
    share = of_options / max(of_options + of_rest, np.finfo(float).tiny)
    return float(np.clip((share - _FEW) / (_MOST - _FEW), 0, 1))


def capped(book: Book, tables: Floats, runs: Runs) -> None:
    """Cuts the forecasts in `tables` to the most that can be lost, in place."""
    skipped = len(book.index) + 1 - tables.shape[-1]
    most = book.most_lost(runs.period, runs.begin - 1 if book.drifts else None)
    bounded: Rows = np.flatnonzero(np.isfinite(most))
    for run in bounded:
        cells = tables[:, :, runs.series[run], runs.begin[run] - skipped : runs.end[run] - skipped]
        np.minimum(cells, most[run], out=cells)
