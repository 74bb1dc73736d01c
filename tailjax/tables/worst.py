"""Each portfolio's own stress: its worst periods and year, and its likeliest way to a loss."""

from dataclasses import replace

import jax
import numpy as np
import pandas as pd

from tailjax._diagnostics import warn
from tailjax._types import Table
from tailjax.engine.running import keeping_diagnostics
from tailjax.errors import InputError
from tailjax.files.frames.floats import Floats
from tailjax.market.market import Market
from tailjax.numerics.status import Status, words
from tailjax.portfolio.losses import Statuses
from tailjax.portfolio.portfolio import Portfolio
from tailjax.portfolio.portfolio_losses import PortfolioLosses
from tailjax.portfolio.simulation import Scenarios
from tailjax.scenarios import reverse
from tailjax.tables import inputs
from tailjax.tables.arguments import positive_count, probability
from tailjax.tables.columns import joint_columns
from tailjax.valuation.revaluation import Instruments

_YEAR, _EVERY, _AT_ONCE = 250, 5, 256
_likeliest = jax.jit(reverse.likeliest)


def _latest(data: Market | Table, portfolio: Portfolio, days: int) -> PortfolioLosses:
    losses = portfolio._matched(
        inputs.given(data, portfolio).market, positive_count(days, "days")
    ).losses
    return replace(losses, books=losses.books.only_latest())


def _with_status(table: pd.DataFrame, losses: PortfolioLosses, found: Statuses) -> pd.DataFrame:
    """`found` has the same number of entries for each series."""
    status = losses.verdict().over(found)
    if count := np.count_nonzero(status):
        warn("not_ok", f"{count:,} of {status.size:,} results are not ok.")
    table.insert(0, "series", losses.row_labels.repeat(len(table) // len(losses)))
    return table.assign(status=words(status))


def _dates(losses: PortfolioLosses, rows: list[int]) -> pd.Index:
    labels = (losses.index if losses.dates is None else losses.dates)[rows]
    return labels.where(np.array(rows) >= 0) if min(rows) < 0 else labels


def _each(losses: PortfolioLosses) -> list[tuple[Floats, np.ndarray]]:
    """Each portfolio's losses over `days`, and the rows of its daily ones, at which those begin."""
    chunks = (slice(i, i + _AT_ONCE) for i in range(0, len(losses), _AT_ONCE))
    pairs = (
        pair
        for x in chunks
        for pair in zip(losses.chunk(x), replace(losses, days=1).chunk(x), strict=True)
    )
    return [(x[~np.isnan(x)], np.flatnonzero(~np.isnan(daily))) for x, daily in pairs]


@keeping_diagnostics
def worst_periods(
    data: Market | Table, *, portfolio: Portfolio, days: int = 1, count: int = 5
) -> pd.DataFrame:
    """The past periods of `days` rows in which today's holdings would have lost most. None overlap.

    Returns:
        `count` rows for each series: start and end, as `stress` takes them; loss; and status.
    """
    losses, count, found = _latest(data, portfolio, days), positive_count(count, "count"), []
    for lost, rows in _each(losses):
        for _ in range(count):
            if np.isnan(lost).all():
                found.append((-1, -1, np.nan))
                continue
            i = int(np.nanargmax(lost))
            found.append((max(rows[i - 1] if i else rows[0] - 1, 0), rows[i + days - 1], lost[i]))
            lost[max(i - days + 1, 0) : i + days] = np.nan
    starts, ends, sizes = map(list, zip(*found, strict=True))
    table = pd.DataFrame(
        {"start": _dates(losses, starts), "end": _dates(losses, ends), "loss": sizes}
    )
    return _with_status(table, losses, np.isnan(sizes) * np.int32(Status.TOO_FEW_OBSERVATIONS))


@keeping_diagnostics
def worst_year(
    data: Market | Table, p: float = 0.01, *, portfolio: Portfolio, days: int = 1
) -> pd.DataFrame:
    """The stressed VaR and ES of today's holdings: those of the 250 rows with the highest ES.

    Returns:
        A row for each series: start, end, VaR, ES and status. Every fifth start is tried.
    """
    losses, p, found = _latest(data, portfolio, days), probability(p), []
    size = _YEAR - days + 1
    for lost, rows in _each(losses):
        if lost.size < size or size * p < 1:
            found.append((-1, -1, np.nan, np.nan))
            continue
        starts = np.arange(lost.size - size, -1, -_EVERY)
        risk = joint_columns.empirical(
            np.lib.stride_tricks.sliding_window_view(lost, size)[starts], [p]
        )[..., 0]
        best = int(np.argmax(risk[:, 1]))
        found.append((rows[starts[best]], rows[starts[best] + _YEAR - 1], *risk[best]))
    starts_, ends, var, shortfall = map(list, zip(*found, strict=True))
    table = pd.DataFrame(
        {"start": _dates(losses, starts_), "end": _dates(losses, ends), "VaR": var, "ES": shortfall}
    )
    return _with_status(table, losses, joint_columns.statuses(np.array(var)))


@keeping_diagnostics
def reverse_stress(
    data: Market | Table, loss: float, *, portfolio: Portfolio, days: int = 1
) -> pd.DataFrame:
    """The likeliest move over `days` in which each portfolio loses `loss`, by the joint model.

    Returns:
        A row for each series and each risk factor that any holds: factor; move; distance, the size
        of the whole move in standard deviations; and status, which is infeasible if none is found.
    """
    if not (isinstance(loss, int | float | np.number) and 0 < loss < np.inf):
        raise InputError(
            f"loss must be an amount above 0, in the unit of the VaR, but got {loss!r}."
        )
    losses = _latest(data, portfolio, days)
    pricing, moves, wanted = losses.pricing, losses.moves, losses.moves.wanted
    draws = np.nan_to_num(Scenarios.tomorrows(moves, days).lost.T * wanted)
    known = ~np.isnan(Scenarios.tomorrows(moves, days).lost[:, 0])
    with jax.enable_x64(True):
        instruments, draws = jax.device_put(
            (
                Instruments(
                    pricing.groups, *jax.device_put([pricing.today, np.isinf(moves.capital)])
                ),
                -draws,
            )
        )
        each = []
        for number in range(len(losses)):
            held = losses.in_units(np.array([number]))
            sound = (
                np.append(known, True)[pricing.exposed(held).instrument].all()
                and not losses.spoiled()[number]
            )
            quantities = held.scaled(1 / pricing.sizes(held.instrument)[:, 0]).dense(
                pricing.edges[-1]
            )[0]
            each.append(
                _likeliest(instruments, quantities * ~pricing.ended * sound, draws, float(loss))
            )
    move, distance = (np.stack(x) for x in zip(*each, strict=True))
    table = pd.DataFrame(
        {
            "factor": np.tile(moves.names[wanted], len(losses)),
            "move": move[:, wanted].ravel(),
            "distance": distance.repeat(wanted.sum()),
        }
    )
    return _with_status(
        table, losses, table["distance"].isna().to_numpy() * np.int32(Status.INFEASIBLE)
    )
