"""`forecast`: each day's VaR and ES from the days before it, for each series."""

from dataclasses import dataclass, replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array
from numpy.typing import NDArray

from tailjax.dynamic.forecaster import Forecaster, Forecasts, Options
from tailjax.dynamic.models import Model
from tailjax.numerics.status import Status, first_fault, flag
from tailjax.tables.arguments import probability
from tailjax.tables.batches import in_batches
from tailjax.tables.chunks import Shape, each_chunk, joined, unpadded
from tailjax.tables.compiling import tuned
from tailjax.tables.forecasters import ONE_AT_A_TIME, given, select
from tailjax.tables.frames import Floats
from tailjax.tables.losses import Losses
from tailjax.tables.notices import warn_unless_ok, words
from tailjax.tables.windows import Window, plan

_IN_A_ROW = 8  # series to a call, where they run one at a time


@dataclass(frozen=True, eq=False)
class Forecast:
    """What `forecast` returns.

    Attributes:
        VaR: shaped like the data, or with a column for each portfolio. Row t is made from the rows
            before t, and training rows are NaN. Without `train` it is all NaN, and read-only.
        ES: likewise.
        next: a row for each series, for the day after the last row: VaR, ES and status.
        fits: a row for each series and fit: its first and last training row, the days observed,
            the method's parameters, the mean check loss and the status.
    """

    VaR: Any
    ES: Any
    next: pd.DataFrame
    fits: pd.DataFrame

    def __repr__(self) -> str:
        return f"Forecast with VaR, ES, next and fits. The next day:\n{self.next!r}"


def forecast(
    data: Any,
    p: float = 0.01,
    method: str = "auto",
    *,
    model: str | Model | None = None,
    train: Any = None,
    refit: int | None = None,
    window: int | None = None,
    kind: str = "returns",
    weights: Any = None,
    log_returns: bool = False,
    standard_errors: bool = False,
    smoother: str | None = None,
    bandwidth: str | None = None,
    progress: bool | None = None,
    client: Any = None,
) -> Forecast:
    """Forecast each series' VaR and ES one day ahead.

    `data`, `kind`, `weights`, `log_returns`, `progress` and `client` are as in `estimate`.

    Args:
        p: the probability of exceeding the VaR. 0.01 gives the 99% VaR.
        method: "auto", "caviar", "caviar_evt", "kernel", "kernel_evt" or "historical".
        model: a CAViaR model's name, or a `caviar.Model`. By default "asymmetric_slope". Given
            with "auto", it makes the method "caviar", and so does `standard_errors`.
        train: how many rows to fit on, or the last date to. Later rows are forecast. Without it,
            all rows are fitted and only `next` is filled.
        refit: fit again every so many rows. By default the first fit serves throughout.
        window: fit on only so many of the latest rows. By default on all rows so far.
            "historical" moves a window of its training length on by a day at a time.
        standard_errors: add the columns se1, se2, … to `fits`, for CAViaR.
        smoother: for the kernel methods: "dkll" (the default), "wdkll" or "nadaraya_watson".
        bandwidth: for the kernel methods: "rule" (the default) or "cv".
    """
    if client is not None:
        return _side_by_side(list(in_batches(forecast, locals(), "forecasts")), data, weights)
    p = probability(p)
    options = given(
        model=model, standard_errors=standard_errors, smoother=smoother, bandwidth=bandwidth
    )
    chosen = select(method, options)
    losses = Losses(data, kind, weights, log_returns)
    windows = plan(len(losses.index), losses.dates, train, refit, window)
    result, statuses = run_forecaster(losses, p, *chosen, windows, progress)
    warn_unless_ok(statuses, "forecasts")
    return result


def _side_by_side(parts: list[Forecast], data: Any, weights: Any) -> Forecast:
    var, shortfall = (
        pd.concat([getattr(x, name) for x in parts], axis=1) for name in ("VaR", "ES")
    )
    one = weights is None and np.ndim(data) == 1
    return Forecast(
        var.iloc[:, 0] if one else var,
        shortfall.iloc[:, 0] if one else shortfall,
        pd.concat([x.next for x in parts]),
        pd.concat([x.fits for x in parts], ignore_index=True),
    )


def run_forecaster(
    losses: Losses,
    p: float,
    forecaster: Forecaster,
    options: Options,
    windows: list[Window],
    progress: bool | None,
) -> tuple[Forecast, NDArray[np.int32]]:
    """The forecasts, and the status to report for each series and window."""
    rows = len(losses.index)
    # Each pair of a series and a window takes one lane, so few series with many refits batch too.
    jobs = len(losses) * len(windows)
    shape = Shape.for_job(jobs, max(w.stop - w.first for w in windows))
    if forecaster in ONE_AT_A_TIME:
        shape = replace(shape, lanes=min(shape.lanes, _IN_A_ROW))
    # Without train, only the next day is forecast, and the rows before it need no memory.
    skipped = rows if windows[0].split == rows else 0
    var, shortfall = (np.full((len(losses), rows + 1 - skipped), np.nan) for _ in range(2))

    def work(chunk: slice) -> tuple[dict[str, Any], Any]:
        pairs = [divmod(job, len(windows)) for job in range(chunk.start, chunk.stop)]
        lanes = [(series, windows[number]) for series, number in pairs]
        results = unpadded(_kernel(forecaster, options, *_pack(losses, lanes, shape), p), chunk)
        for lane, (series, w) in enumerate(lanes):
            stop = w.stop + (w.stop == rows)  # the last window also gives the next day
            days = slice(w.split - w.first, stop - w.first)
            var[series, w.split - skipped : stop - skipped] = results.var[lane, days]
            shortfall[series, w.split - skipped : stop - skipped] = results.shortfall[lane, days]
        return results.details, results.status

    details, status = joined([r for _, r in each_chunk(work, jobs, shape, "forecast", progress)])
    last = status[len(windows) - 1 :: len(windows)]
    last = np.where((last == Status.OK) & losses.stale(), Status.STALE, last)
    reported = status.copy()
    reported[len(windows) - 1 :: len(windows)] = last
    following = {"VaR": var[:, -1], "ES": shortfall[:, -1], "status": words(last)}
    result = Forecast(
        _like_data(var[:, :-1], losses),
        _like_data(shortfall[:, :-1], losses),
        pd.DataFrame(following, index=losses.row_labels),
        _table_of_fits(losses, windows, details, status),
    )
    return result, reported


def first_faults(result: Forecast, series: pd.Index) -> NDArray[np.int32]:
    """For each of `series`, the status of the first of its fits that is not ok, if any is not."""
    faults = result.fits[result.fits["status"] != "ok"].drop_duplicates("series")
    codes = {name: Status[word.upper()] for name, word in faults[["series", "status"]].to_numpy()}
    labels = result.next.index if len(series) == len(result.next) == 1 else series
    return np.array([codes.get(name, Status.OK) for name in labels], np.int32)


def _pack(
    losses: Losses, lanes: list[tuple[int, Window]], shape: Shape
) -> tuple[Floats, NDArray[np.int32]]:
    """Each lane's losses from the start of its window, and how many of them are for training."""
    offset = lanes[0][0]
    block = losses.chunk(slice(offset, lanes[-1][0] + 1))
    packed, training = shape.blank(), np.zeros(shape.lanes, np.int32)
    for lane, (series, w) in enumerate(lanes):
        packed[lane, : w.stop - w.first] = block[series - offset, w.first : w.stop]
        training[lane] = w.split - w.first
    return packed, training


@tuned(0, 1)
def _kernel(
    forecaster: Forecaster, options: Options, chunk: Any, training: Any, p: float
) -> Forecasts:
    def one(losses: Array, split: Array) -> Forecasts:
        in_training = jnp.arange(losses.size + 1, dtype=jnp.int32) < split
        result = forecaster(
            jnp.where(in_training[:-1], losses, jnp.nan), losses, jnp.asarray(p), options
        )
        gain = flag(jnp.any(~in_training & (result.var <= 0)), Status.NOT_POSITIVE)
        return result._replace(status=first_fault(result.status, gain))

    if forecaster in ONE_AT_A_TIME:
        results: Forecasts = jax.lax.map(lambda lane: one(*lane), (chunk, training))
        return results
    return jax.vmap(one)(chunk, training)


def _like_data(values: Floats, losses: Losses) -> Any:
    if not values.size:
        values = np.broadcast_to(np.nan, (len(losses), len(losses.index)))
    frame = pd.DataFrame(values.T, index=losses.index, columns=losses.names, copy=False)
    return frame.iloc[:, 0] if losses.is_one_series else frame


def _table_of_fits(
    losses: Losses, windows: list[Window], details: dict[str, Any], status: Any
) -> pd.DataFrame:
    table = {
        "series": losses.row_labels.repeat(len(windows)),
        "first": losses.index[np.tile([w.first for w in windows], len(losses))],
        "last": losses.index[np.tile([w.split - 1 for w in windows], len(losses))],
    }
    for name, values in details.items():
        if values.ndim == 1:
            table[name] = values
        else:
            table |= {f"{name}{i}": column for i, column in enumerate(values.T, start=1)}
    return pd.DataFrame(table | {"status": words(status)})
