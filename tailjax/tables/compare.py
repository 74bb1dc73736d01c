"""`compare`: which of several forecasters did best, on the same days."""

from collections import OrderedDict
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array
from numpy.typing import NDArray

from tailjax._choices import choice
from tailjax.dynamic.caviar.models import Model
from tailjax.engine.compiling import tuned
from tailjax.engine.job import Job, Part, counted
from tailjax.engine.padding import Shape
from tailjax.engine.running import verb
from tailjax.engine.threads import Threads, unpadded
from tailjax.errors import InputError
from tailjax.evaluation.comparison import of_differences
from tailjax.evaluation.record import LAGS, Record
from tailjax.evaluation.scores import check_scores, fz0_scores, mean_score
from tailjax.inputs.alignment import aligned, close_gaps, forecast_rows, require_forecasts
from tailjax.inputs.arguments import listed, probability
from tailjax.inputs.frames import Floats
from tailjax.inputs.losses import Losses
from tailjax.inputs.notices import words
from tailjax.inputs.windows import Window, plan, usual_training_rows
from tailjax.numerics.arrays import count
from tailjax.numerics.status import Status, first_fault, flag
from tailjax.tables import forecasters
from tailjax.tables.forecast_result import Forecast, blank, first_faults
from tailjax.tables.refits import run_forecaster


class _Entrant(NamedTuple):
    var: Floats
    shortfall: Floats | None
    status: NDArray[np.int32]  # for each series, the first fault of the fits


@verb
def compare(
    data: Any,
    p: float = 0.01,
    methods: str | Sequence[str] | Mapping[str, Any] = ("auto", "caviar", "historical"),
    *,
    score: str = "check",
    train: Any = None,
    refit: int | None = None,
    window: int | None = None,
    model: str | Model | None = None,
    smoother: str | None = None,
    bandwidth: str | None = None,
    kind: str = "returns",
    weights: Any = None,
    log_returns: bool = False,
    progress: bool | None = None,
    client: Any = None,
) -> Job[pd.DataFrame]:
    """Rank forecasters for each series, on the days for which all of them have a forecast.

    The other arguments are as in `forecast`, except that `train` is by default two thirds of the
    rows. A forecaster with no forecast at all for a series is left out of that series' ranking.

    Args:
        methods: names of `forecast`'s methods, or a mapping from labels to any of: such a name, a
            `Forecast`, VaR forecasts as `backtest` takes them, or a tuple of VaR and ES.
        score: rank by "check", the check loss of VaR, or by "fz0", which judges ES too.

    Returns:
        A row for each series and method: rank, where 1 is best; n; hits; hit_rate; loss, the mean
        check loss; fz0; dm_p, the two-sided Diebold–Mariano p-value of the difference from the
        best; dq_p, as in `backtest`; and status.
    """
    p, by_fz0 = probability(p), choice(score, ("check", "fz0"), "score") == "fz0"
    if not isinstance(methods, Mapping):
        methods = {
            choice(x, forecasters.FORECASTERS, "method"): x for x in listed(methods, "methods")
        }
    if len(methods) < 2:
        raise InputError('a comparison needs two methods or more, such as "auto" and "caviar".')
    named = [
        choice(x, forecasters.FORECASTERS, "method") for x in methods.values() if isinstance(x, str)
    ]
    options = forecasters.given(model=model, smoother=smoother, bandwidth=bandwidth)
    forecasters.require_readers(named, options)
    if not named and forecasters.given(train=train, refit=refit, window=window):
        raise InputError("train, refit and window are for methods given by name. Drop them.")
    losses = Losses(data, kind, weights, log_returns)
    rows = len(losses.index)
    train = usual_training_rows(rows) if train is None else train
    windows = plan(rows, losses.dates, train, refit, window)

    own: dict[int, forecasters.Method] = {}
    brought: dict[int, _Entrant] = {}
    for place, (label, source) in enumerate(methods.items()):
        if isinstance(source, str):
            own[place] = forecasters.select(source, forecasters.read_by(source, options))
            continue
        if isinstance(source, Forecast) and not np.isclose(source.p, p, atol=0):
            raise InputError(
                f"{label!r} was forecast for p={source.p:g}, but is compared at p={p:g}. "
                "Use one p for all."
            )
        brought[place] = _entrant(label, source, losses)
        if by_fz0 and brought[place].shortfall is None:
            raise InputError(f'the score "fz0" needs ES, and {label!r} has none. Give (VaR, ES).')
    if not own or windows[0].split == rows:
        require_forecasts([x.var for x in brought.values()])
    compute = partial(_table, p, by_fz0, list(methods), own, windows)
    return Job("forecasts", losses, compute, brought, progress=progress, client=client)


def _table(
    p: float,
    by_fz0: bool,
    methods: list[Any],
    own: dict[int, forecasters.Method],
    windows: list[Window],
    losses: Losses,
    brought: dict[int, _Entrant],
    threads: Threads,
) -> Part[pd.DataFrame]:
    def made(method: forecasters.Method) -> _Entrant:
        result = run_forecaster(losses, p, method, windows, threads)
        var, es = (
            (blank(losses.index, losses.names) if x.empty else x).to_numpy().T
            for x in (result.VaR, result.ES)
        )
        return _Entrant(var, es, first_faults(result, losses.row_labels))

    entrants = [made(own[i]) if i in own else brought[i] for i in range(len(methods))]
    table = _ranked(losses, entrants, p, by_fz0, threads)
    faults = np.stack([x.status for x in entrants], axis=1).ravel()
    status = np.where(faults != Status.OK, faults, table["status"])
    labels = {
        "series": losses.row_labels.repeat(len(methods)),
        "method": methods * len(losses),
    }
    ranks = pd.array(table["rank"], "Int64")
    return counted(pd.DataFrame(labels | table | {"rank": ranks, "status": words(status)}))


def _entrant(label: Any, source: Any, losses: Losses) -> _Entrant:
    var, shortfall, status = source, None, np.zeros(len(losses), np.int32)
    if isinstance(source, Forecast):
        var, shortfall, status = source.VaR, source.ES, first_faults(source, losses.row_labels)
    elif isinstance(source, tuple) and len(source) == 2:
        var, shortfall = source
    var = aligned(var, f"the VaR of {label!r}", losses)
    if shortfall is not None:
        shortfall = aligned(shortfall, f"the ES of {label!r}", losses, allow_infinite=True)
    return _Entrant(var, shortfall, status)


def _ranked(
    losses: Losses, entrants: list[_Entrant], p: float, by_fz0: bool, threads: Threads
) -> dict[str, Any]:
    """The table's columns, with a row for each series and entrant."""
    rows = forecast_rows([x.var for x in entrants])
    shape = Shape.for_job(len(losses), rows.stop - rows.start)

    def work(chunk: slice) -> Any:
        seen = losses.chunk(chunk)[:, rows]
        unknown = np.full_like(seen, np.nan)
        var = [x.var[chunk, rows] for x in entrants]
        es = [unknown if x.shortfall is None else x.shortfall[chunk, rows] for x in entrants]
        absent = np.isnan([*var, *es] if by_fz0 else var)
        common = ~np.isnan(seen) & ~(absent & ~absent.all(axis=2, keepdims=True)).any(axis=0)
        seen, *packed = map(shape.pad, close_gaps(common, [seen, *var, *es]))
        forecasts = np.split(np.stack(packed, axis=1), 2, axis=1)
        return unpadded(_kernel(by_fz0, seen, forecasts[0], forecasts[1], p), chunk)

    columns = threads.over(work, len(losses), shape, "compare")
    return {name: column.ravel() for name, column in columns.items()}


@tuned(0)
def _kernel(by_fz0: bool, losses: Any, var: Any, shortfall: Any, p: Any) -> dict[str, Array]:
    return jax.vmap(partial(_one_series, by_fz0, p))(losses, var, shortfall)


def _one_series(
    by_fz0: bool, p: Array, losses: Array, var: Array, shortfall: Array
) -> dict[str, Array]:
    checks = jax.vmap(check_scores, (None, 0, None))(losses, var, p)
    joint = jax.vmap(fz0_scores, (None, 0, 0, None))(losses, var, shortfall, p)
    daily = joint if by_fz0 else checks
    means = jax.vmap(mean_score)(daily)
    best = jnp.nanargmin(means)

    def row(var: Array, checks: Array, joint: Array, own: Array, mean: Array) -> dict[str, Array]:
        record = Record.from_consecutive(jnp.where(jnp.isnan(var), jnp.nan, losses), var)
        hits, rank = count(record.hit), 1 + count(means < mean).astype(var.dtype)
        difference = of_differences(own - daily[best])
        return OrderedDict(  # JAX would sort the keys of a dict
            rank=jnp.where(jnp.isnan(mean), jnp.nan, rank),
            n=record.n,
            hits=hits,
            hit_rate=hits.astype(var.dtype) / record.n.astype(var.dtype),
            loss=mean_score(checks),
            fz0=mean_score(joint),
            dm_p=jnp.where(rank == 1, jnp.nan, difference.p_value),
            dq_p=record.dynamic_quantile(p, LAGS).p_value,
            status=first_fault(
                flag(jnp.isinf(mean), Status.NOT_FINITE),
                flag(jnp.isnan(difference.p_value), Status.TOO_FEW_OBSERVATIONS),
            ),
        )

    return jax.vmap(row)(var, checks, joint, daily, means)
