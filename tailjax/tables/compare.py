"""`compare`: which of several forecasters did best, on the same days."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from tailjax._choices import choice
from tailjax.dynamic.caviar.models import Model
from tailjax.engine.job import Job, Part, counted
from tailjax.engine.running import verb
from tailjax.engine.threads import Threads
from tailjax.errors import InputError
from tailjax.inputs.alignment import aligned, require_forecasts
from tailjax.inputs.arguments import listed, probability
from tailjax.inputs.losses import Losses
from tailjax.inputs.notices import words
from tailjax.inputs.windows import Window, plan, usual_training_rows
from tailjax.numerics.status import Status
from tailjax.tables import forecasters
from tailjax.tables.compare_columns import Entrant, ranked
from tailjax.tables.forecast_result import Forecast, blank, first_faults
from tailjax.tables.refits import run_forecaster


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
    brought: dict[int, Entrant] = {}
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
    brought: dict[int, Entrant],
    threads: Threads,
) -> Part[pd.DataFrame]:
    def made(method: forecasters.Method) -> Entrant:
        result = run_forecaster(losses, p, method, windows, threads)
        var, es = (
            (blank(losses.index, losses.names) if x.empty else x).to_numpy().T
            for x in (result.VaR, result.ES)
        )
        return Entrant(var, es, first_faults(result, losses.row_labels))

    entrants = [made(own[i]) if i in own else brought[i] for i in range(len(methods))]
    table = ranked(losses, entrants, p, by_fz0, threads)
    faults = np.stack([x.status for x in entrants], axis=1).ravel()
    status = np.where(faults != Status.OK, faults, table["status"])
    labels = {
        "series": losses.row_labels.repeat(len(methods)),
        "method": methods * len(losses),
    }
    ranks = pd.array(table["rank"], "Int64")
    return counted(pd.DataFrame(labels | table | {"rank": ranks, "status": words(status)}))


def _entrant(label: Any, source: Any, losses: Losses) -> Entrant:
    var, shortfall, status = source, None, np.zeros(len(losses), np.int32)
    if isinstance(source, Forecast):
        var, shortfall, status = source.VaR, source.ES, first_faults(source, losses.row_labels)
    elif isinstance(source, tuple) and len(source) == 2:
        var, shortfall = source
    var = aligned(var, f"the VaR of {label!r}", losses)
    if shortfall is not None:
        shortfall = aligned(shortfall, f"the ES of {label!r}", losses, allow_infinite=True)
    return Entrant(var, shortfall, status)
