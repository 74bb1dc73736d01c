"""Forecasts by the joint model: each row's scenarios, and each series' losses under them."""

from functools import partial

import jax
import numpy as np

from tailjax._compiling import cached
from tailjax.engine.padding import Shape
from tailjax.engine.threads import Threads
from tailjax.files.frames.floats import Floats
from tailjax.numerics.status import Status
from tailjax.portfolio.book import Book
from tailjax.portfolio.holdings import Statuses
from tailjax.portfolio.pricing import Scenarios
from tailjax.portfolio.scenarios import simulation
from tailjax.tails.gpd import fit as gpd
from tailjax.verbs.forecasts.windows import Window

_FAR, _EXCEEDANCES = 0.004, 400  # below this p, a GPD is fitted to so many of the scenarios
_SERIES, _ROWS = 128, 16  # to a chunk


@cached()
def _beyond(losses: Floats, ps: Floats) -> list[jax.Array]:
    fit = gpd.fit(losses, _EXCEEDANCES)
    return [fit.value_at_risk(ps), fit.expected_shortfall(ps)]


def empirical(losses: Floats, ps: list[float]) -> Floats:
    """`joint.risk` in NumPy, with axes for the row of `losses`, VaR or ES, and p."""
    size, levels = losses.shape[1], np.array(ps)
    count = min(int(size * levels.max()) + 2, size)
    worst, rank = -np.sort(np.partition(-losses, count - 1)[:, :count]), np.arange(count)[:, None]
    in_var = np.maximum(1 - np.abs(rank - (size - 1) * levels), 0)
    return np.stack(
        [worst @ in_var, worst @ (np.clip(size * levels - rank, 0, 1) / (size * levels))], 1
    )


def risk(losses: Floats, ps: list[float]) -> Floats:
    """The same, but for far tails."""
    result, levels = empirical(losses, ps), np.array(ps)
    with jax.enable_x64(True):
        for into, row in zip(result, losses, strict=True) if (far := levels < _FAR).any() else ():
            fitted = np.array(_beyond(row, levels[far]))
            into[:, far] = np.where(np.isnan(fitted), into[:, far], fitted)
    return result


def statuses(var: Floats) -> Statuses:
    return np.select(
        [np.isnan(var), var <= 0], [Status.TOO_FEW_OBSERVATIONS, Status.NOT_POSITIVE]
    ).astype(np.int32)


def forecasts(book: Book, ps: list[float], windows: list[Window], threads: Threads) -> Floats:
    """With axes for VaR or ES, p, the series, and each row from the first split to the next day."""
    rows, first = len(book.index), windows[-1].first
    of_chunk = partial(_of_chunk, book, ps, book.scenarios(first=first), rows)
    parts = [threads.over(of_chunk, len(book), Shape(_SERIES, rows), "forecast")[None]]
    for window in (x for x in windows[::-1] if x.split < rows):
        known = book.as_known(window.split)
        drawn = (
            simulation.shocks(known.moves, window.first, window.split) if len(windows) > 1 else None
        )
        of_rows = partial(_of_rows, known, ps, window, drawn)
        parts.append(
            threads.over(of_rows, window.stop - window.split, Shape(_ROWS, rows), "forecast")
        )
    return np.concatenate(parts[::-1]).transpose(2, 3, 1, 0)


def _of_rows(
    book: Book, ps: list[float], window: Window, drawn: simulation.Drawn | None, some: slice
) -> Floats:
    each = []
    for row in range(window.split + some.start, window.split + some.stop):
        scenarios = simulation.scenarios(
            book.moves, window.first, row, book.days, drawn, daily=True
        )
        chunks = (slice(i, i + _SERIES) for i in range(0, len(book), _SERIES))
        each.append(np.concatenate([_of_chunk(book, ps, scenarios, row, x) for x in chunks]))
    return np.stack(each)


def _of_chunk(book: Book, ps: list[float], scenarios: Scenarios, row: int, series: slice) -> Floats:
    """The VaR and ES of some series on one row, with the holdings and the prices of then."""
    periods, at = book.periods.latest[series], None
    begun = np.ones(len(periods), bool)
    if book.periods.starts is not None and row < len(book.index):
        number = book.periods[series].held_on(row)
        begun = number >= 0
        periods = book.periods.edges[:-1][series] + np.maximum(number, 0)
        at = np.full(len(periods), row - 1) if book.drifts else None
    result = risk(book.losses(scenarios, periods, at), ps)
    result[book.spoiled[series] | ~begun] = np.nan
    return result
