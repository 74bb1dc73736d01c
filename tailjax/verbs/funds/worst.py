"""Each portfolio's own stress: its worst periods and year, and its likeliest way to a loss."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import jax
import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from tailjax._types import Client, Table
from tailjax.engine.job import Job, Part, counted
from tailjax.engine.running import verb
from tailjax.engine.threads import Threads
from tailjax.errors import InputError
from tailjax.files.frames.floats import Floats, Mask, Rows
from tailjax.market.market import Market
from tailjax.numerics.status import Status, words
from tailjax.portfolio.book import Book
from tailjax.portfolio.coverage import assessed
from tailjax.portfolio.holdings import Statuses
from tailjax.portfolio.portfolio import Portfolio
from tailjax.scenarios import reverse
from tailjax.valuation.revaluation import Instruments
from tailjax.verbs import inputs
from tailjax.verbs.arguments import positive_count, probability
from tailjax.verbs.forecasts import joint_columns

_YEAR, _EVERY, _AT_ONCE = 250, 5, 256
_likeliest = jax.jit(reverse.likeliest)


@verb
def worst_periods(
    data: Market | Table,
    *,
    portfolio: Portfolio,
    days: int = 1,
    count: int = 5,
    client: Client | None = None,
) -> Job[pd.DataFrame]:
    """The past periods of `days` rows in which today's holdings would have lost most. None overlap.

    Args:
        count: how many periods to list for each portfolio. The rest is as in `estimate`.

    Returns:
        `count` rows for each series: start and end, as `stress` takes them; loss; and status.

    Example:
        >>> market, fund = tailjax.example_fund()
        >>> tailjax.worst_periods(market, portfolio=fund, days=10, count=3).shape
        (6, 5)
    """
    compute = partial(_worst_periods, positive_count(count, "count"))
    return Job("periods", inputs.book_for(data, portfolio, days).latest(), compute, client=client)


@verb
def worst_year(
    data: Market | Table,
    p: float = 0.01,
    *,
    portfolio: Portfolio,
    days: int = 1,
    client: Client | None = None,
) -> Job[pd.DataFrame]:
    """The stressed VaR and ES of today's holdings: those of the 250 rows with the highest ES.

    The arguments are as in `estimate`.

    Returns:
        A row for each series: start, end, VaR, ES and status. Every fifth start is tried.

    Example:
        >>> market, fund = tailjax.example_fund()
        >>> tailjax.worst_year(market, portfolio=fund)["status"].tolist()
        ['ok', 'ok']
    """
    compute = partial(_worst_year, probability(p))
    return Job("years", inputs.book_for(data, portfolio, days).latest(), compute, client=client)


@verb
def reverse_stress(
    data: Market | Table,
    loss: float,
    *,
    portfolio: Portfolio,
    days: int = 1,
    client: Client | None = None,
) -> Job[pd.DataFrame]:
    """The likeliest move over `days` in which each portfolio loses `loss`, by the joint model.

    Args:
        loss: in the unit of the VaR. The rest is as in `estimate`.

    Returns:
        A row for each series and each risk factor that any holds: factor; move; distance, the size
        of the whole move in standard deviations; and status, which is infeasible if none is found.

    Example:
        >>> held = tailjax.Portfolio({"INDEX": 1e6}, measure="value")
        >>> table = tailjax.reverse_stress(tailjax.example_fund()[0], 2e5, portfolio=held)
        >>> table["move"].round(3).tolist()
        [-0.2]
    """
    if not (isinstance(loss, int | float | np.number) and 0 < loss < np.inf):
        raise InputError(
            f"loss must be an amount above 0, in the unit of the VaR, but got {loss!r}."
        )
    book = inputs.book_for(data, portfolio, days).latest()
    is_spread = np.zeros(len(book.moves.names), bool)
    is_spread[[i for (table, _), i in book.source.factors.others.items() if table == "spreads"]] = (
        True
    )
    return Job("moves", book, partial(_reverse, loss, is_spread), client=client)


def _part(table: pd.DataFrame, book: Book, found: Statuses) -> Part[pd.DataFrame]:
    """`table` and `found` have the same number of rows for each series."""
    assessment = assessed(book)
    table.insert(0, "series", book.row_labels.repeat(len(table) // len(book)))
    part = counted(table.assign(status=words(assessment.over(found))))
    return part._replace(diagnostics=assessment.diagnostics)


def _dated(table: pd.DataFrame, book: Book) -> pd.DataFrame:
    """With labels for the rows `start` and `end`, where those are not −1."""
    labels = book.index if book.dates is None else book.dates
    return table.assign(**{x: labels[table[x]].where(table[x] >= 0) for x in ("start", "end")})


def _each(book: Book) -> Iterator[tuple[Floats, Rows]]:
    """Each portfolio's losses over `days`, and the rows of its daily ones, at which those begin."""
    for some in (slice(i, i + _AT_ONCE) for i in range(0, len(book), _AT_ONCE)):
        for lost, daily in zip(
            book.past_losses(some), replace(book, days=1).past_losses(some), strict=True
        ):
            yield lost[~np.isnan(lost)], np.flatnonzero(~np.isnan(daily))


def _worst_periods(count: int, book: Book, _: None, __: Threads) -> Part[pd.DataFrame]:
    days, found = book.days, []
    for lost, rows in _each(book):
        for _rank in range(count):
            if np.isnan(lost).all():
                found.append((-1, -1, np.nan))
                continue
            i = int(np.nanargmax(lost))
            found.append((max(rows[i - 1] if i else rows[0] - 1, 0), rows[i + days - 1], lost[i]))
            lost[max(i - days + 1, 0) : i + days] = np.nan
    table = _dated(pd.DataFrame(found, columns=["start", "end", "loss"]), book)
    lacking = table["loss"].isna().to_numpy()
    return _part(table, book, lacking * np.int32(Status.TOO_FEW_OBSERVATIONS))


def _worst_year(p: float, book: Book, _: None, __: Threads) -> Part[pd.DataFrame]:
    size, found = _YEAR - book.days + 1, []
    for lost, rows in _each(book):
        if lost.size < size or size * p < 1:
            found.append((-1, -1, np.nan, np.nan))
            continue
        starts = np.arange(lost.size - size, -1, -_EVERY)
        risk = joint_columns.empirical(sliding_window_view(lost, size)[starts], [p])[..., 0]
        best = int(np.argmax(risk[:, 1]))
        found.append((rows[starts[best]], rows[starts[best] + _YEAR - 1], *risk[best]))
    table = _dated(pd.DataFrame(found, columns=["start", "end", "VaR", "ES"]), book)
    return _part(table, book, joint_columns.statuses(table["VaR"].to_numpy()))


def _reverse(loss: float, is_spread: Mask, book: Book, _: None, __: Threads) -> Part[pd.DataFrame]:
    pricing, moves, wanted = book.pricing, book.moves, book.moves.wanted
    lost, each = book.scenarios().lost, []
    known = np.append(~np.isnan(lost[:, 0]), True)
    scale = np.where(np.isinf(moves.capital), 1, moves.capital)  # 100 for returns in percent
    with jax.enable_x64(True):
        today = jax.device_put([pricing.today, np.isinf(moves.capital)])
        instruments = jax.device_put(Instruments(pricing.groups, *today))
        draws = jax.device_put(np.nan_to_num(-lost.T * wanted / scale))
        for number, spoiled in enumerate(book.spoiled):
            held = book.in_units(np.array([number]))
            sound = known[pricing.exposed(held).instrument].all() and not spoiled
            held = held.scaled(scale.max() / pricing.sizes(held.instrument)[:, 0])
            quantities = held.dense(len(pricing))[0] * sound
            each.append(_likeliest(instruments, quantities, draws, float(loss)))
    move, distance = (np.stack(x) for x in zip(*each, strict=True))
    move = move * np.where(is_spread, pricing.today, 1)  # as differences, which `stress` takes
    table = {
        "factor": np.tile(moves.names[wanted], len(book)),
        "move": move[:, wanted].ravel(),
        "distance": distance.repeat(wanted.sum()),
    }
    lacking = np.isnan(table["distance"])
    return _part(pd.DataFrame(table), book, lacking * np.int32(Status.INFEASIBLE))
