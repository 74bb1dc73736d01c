"""The columns of `compare`: each series' entrants, scored on the days that all have."""

from collections import OrderedDict
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tailjax.engine.threads import Threads
from tailjax.evaluation import comparison
from tailjax.evaluation.scores import daily_check, daily_fz0, mean_score
from tailjax.evaluation.trial import Trial
from tailjax.files.frames.floats import Floats
from tailjax.market.alignment import close_gaps, forecast_rows
from tailjax.numerics.status import Status
from tailjax.portfolio.book import Book
from tailjax.verbs.backtests.trials import (
    Columns,
    Simulations,
    by_overlap,
    chunks_for,
)

_DRAWS = 999


class Entrant(NamedTuple):
    var: Floats
    shortfall: Floats | None
    status: NDArray[np.int32]  # for each series, the first fault of the fits


def ranked(
    book: Book, entrants: list[Entrant], p: float, by_fz0: bool, threads: Threads
) -> dict[str, Any]:
    """The table's columns, with a row for each series and entrant."""
    rows = forecast_rows([x.var for x in entrants])
    days = rows.stop - rows.start
    simulations = Simulations(p, len(book) * len(entrants), days, _DRAWS, 0)
    columns = partial(_columns, p, by_fz0, simulations)

    def work(chunk: slice) -> Columns:
        seen = book.past_losses(chunk)[:, rows]
        unknown = np.full_like(seen, np.nan)
        var = [x.var[chunk, rows] for x in entrants]
        es = [unknown if x.shortfall is None else x.shortfall[chunk, rows] for x in entrants]
        absent = np.isnan([*var, *es] if by_fz0 else var)
        common = ~np.isnan(seen) & ~(absent & ~absent.all(axis=2, keepdims=True)).any(axis=0)
        seen, *packed = close_gaps(common, [seen, *var, *es])
        tables = [seen, *np.split(np.stack(packed, axis=1), 2, axis=1)]
        # JAX would sort the keys of a dict
        return OrderedDict(by_overlap(columns, common, book.days, tables))

    # Each pair of entrants has a number for each draw.
    shape = chunks_for(days, len(entrants) * max(days, len(entrants) * _DRAWS // 8))
    table = threads.over(work, len(book), shape, "compare")
    return {name: column.ravel() for name, column in table.items()}


def _columns(
    p: float,
    by_fz0: bool,
    simulations: Simulations,
    days: int,
    losses: Floats,
    var: Floats,
    shortfall: Floats,
) -> Columns:
    """The forecasts have an axis of entrants after that of series, and so do the results."""
    losses = np.where(np.isnan(var), np.nan, losses[:, None])
    checks, joint = daily_check(losses, var, p), daily_fz0(losses, var, shortfall, p)
    daily = joint if by_fz0 else checks
    means = mean_score(daily)
    best = np.argsort(means, axis=1, kind="stable")[:, :1, None]
    rank = np.where(np.isnan(means), np.nan, 1 + (means[:, None] < means[..., None]).sum(axis=2))
    _, dm_p = comparison.of_differences(daily - np.take_along_axis(daily, best, axis=1), days)
    normals = comparison.normals(simulations.uniforms, var.shape[1], _DRAWS)

    trial = Trial(np.concatenate(losses), np.concatenate(var), np.float64(p), days)
    dq_p: Any = trial.dynamic_quantile.p_value
    if days > 1:
        dq_p = simulations.p_values(trial, {"dq": simulations.dynamic_quantile})["dq"]
    n, hits = trial.n.reshape(means.shape), trial.records.hits.reshape(means.shape)
    faults = [np.isinf(means), np.isnan(dm_p)]
    return {
        "rank": rank,
        "n": n,
        "hits": hits,
        "hit_rate": hits / n,
        "loss": mean_score(checks),
        "fz0": mean_score(joint),
        "dm_p": np.where(rank == 1, np.nan, dm_p),
        "dq_p": dq_p.reshape(means.shape),
        "mcs_p": comparison.confidence_set(daily, days, normals),
        "status": np.select(faults, [Status.NOT_FINITE, Status.TOO_FEW_OBSERVATIONS]),
    }
