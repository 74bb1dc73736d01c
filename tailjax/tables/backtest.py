"""`backtest`: how well anyone's forecasts held, for each series."""

from collections import OrderedDict
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array

from tailjax.errors import InputError
from tailjax.evaluation.record import Record
from tailjax.evaluation.scores import check_loss
from tailjax.numerics.arrays import count, mean_where
from tailjax.numerics.status import Status, first_fault, flag
from tailjax.numerics.xla import tuned
from tailjax.tables.arguments import probability
from tailjax.tables.chunks import Shape, each_chunk, joined, unpadded
from tailjax.tables.frames import Floats, as_frame, show, show_some
from tailjax.tables.losses import Losses
from tailjax.tables.notices import warn, warn_unless_ok, words

_ZONES = np.array(["green", "yellow", "red", None], dtype=object)


def backtest(
    data: Any,
    VaR: Any,
    p: float,
    ES: Any = None,
    *,
    kind: str = "returns",
    weights: Any = None,
    log_returns: bool = False,
    progress: bool | None = None,
) -> pd.DataFrame:
    """Test VaR forecasts against the losses that followed.

    `data`, `kind`, `weights`, `log_returns` and `progress` are as in `estimate`.

    Args:
        VaR: positive losses in the data's unit, each in the row of the day that it is for. A
            DataFrame or Series is aligned by label, and an array must have the data's shape.
        p: the probability of exceeding the VaR that the forecasts were made for.
        ES: forecasts laid out like `VaR`. They add the column es_ratio.

    Returns:
        A row for each series: n, the days with both a loss and a forecast; hits; hit_rate; loss,
        the mean check loss; kupiec_p, christoffersen_p, independence_p and dq_p, where a small
        p-value rejects the forecasts; traffic_light; es_ratio, the mean loss over the mean ES on
        the days of a hit; and status.
    """
    p = probability(p)
    losses = Losses(data, kind, weights, log_returns)
    var = _aligned(VaR, "VaR", losses)
    shortfall = None if ES is None else _aligned(ES, "ES", losses)
    forecast_rows = np.flatnonzero(~np.isnan(var).all(axis=0))
    if not forecast_rows.size:
        raise InputError(
            "VaR holds no forecast to test. `forecast` makes them only for the rows after train, "
            "and only for series that it could fit."
        )
    rows = slice(int(forecast_rows[0]), int(forecast_rows[-1]) + 1)
    shape = Shape.for_job(len(losses), rows.stop - rows.start)

    def work(chunk: slice) -> Any:
        given = (losses.chunk(chunk), var[chunk], None if shortfall is None else shortfall[chunk])
        packed = jax.tree.map(shape.pad, _close_gaps(*jax.tree.map(lambda x: x[:, rows], given)))
        return unpadded(_kernel(packed[0], packed[1], packed[2], p), chunk)

    table = joined([part for _, part in each_chunk(work, len(losses), shape, "backtest", progress)])
    warn_unless_ok(table["status"], "backtests")
    table.update(traffic_light=_ZONES[table["traffic_light"]], status=words(table["status"]))
    return pd.DataFrame(table, index=losses.row_labels)


def _aligned(forecasts: Any, what: str, losses: Losses) -> Floats:
    """The forecasts with a row for each series and a column for each of the data's rows."""
    frame = as_frame(forecasts, what, allow_infinite=what == "ES")
    if isinstance(forecasts, pd.DataFrame | pd.Series):
        frame = _by_label(frame, what, losses)
    elif frame.shape != (len(losses.index), len(losses)):
        raise InputError(
            f"{what} has shape {frame.shape}, but the data has {len(losses.index):,} rows and "
            f"{len(losses):,} series. Pad it with NaN, or give it labels to be aligned by."
        )
    values: Floats = frame.to_numpy().T
    if np.count_nonzero(values < 0) > np.count_nonzero(values > 0):
        raise InputError(
            f"{what} is mostly negative, as a quantile of returns is. It must be a positive loss: "
            "change its sign."
        )
    return values


def _by_label(frame: pd.DataFrame, what: str, losses: Losses) -> pd.DataFrame:
    if frame.shape[1] == len(losses) == 1:
        frame = frame.set_axis(losses.names, axis=1)
    unknown = frame.columns.difference(losses.names, sort=False)
    if len(unknown):
        raise InputError(
            f"{what} names unknown series: {show_some(unknown)}. The data has "
            f"{show_some(losses.names)}. For portfolios, pass the same weights as for the forecast."
        )
    if not frame.index.equals(losses.index):
        if frame.index.has_duplicates or losses.index.has_duplicates:
            raise InputError(
                f"{what} can't be aligned with the data, because there are duplicate dates or row "
                "labels. Keep one row for each."
            )
        known = frame.index.isin(losses.index)
        if not known.any():
            raise InputError(
                f"{what} has no row in common with the data: its rows begin at "
                f"{show(frame.index[0])} and the data's at {show(losses.index[0])}. Label both "
                "in the same way, and in the same time zone."
            )
        if unused := int(frame[~known].notna().any(axis=1).sum()):
            warn(f"{unused:,} rows of {what} are not in the data, and are not tested.")
    return frame.reindex(index=losses.index, columns=losses.names)


def _close_gaps(losses: Floats, var: Floats, shortfall: Floats | None) -> list[Floats | None]:
    """Each series' days with both a loss and a VaR, moved to the front. NumPy does this faster."""
    both = ~np.isnan(losses) & ~np.isnan(var)
    if both.all():
        return [losses, var, shortfall]
    order = np.argsort(~both, axis=1, kind="stable")
    return [
        None if x is None else np.take_along_axis(np.where(both, x, np.nan), order, axis=1)
        for x in (losses, var, shortfall)
    ]


@tuned()
@partial(jax.vmap, in_axes=(0, 0, 0, None))
def _kernel(losses: Array, var: Array, shortfall: Array | None, p: Any) -> dict[str, Array]:
    record = Record.from_consecutive(losses, var)
    hits = count(record.hit)
    table = OrderedDict(  # JAX would sort the keys of a dict
        n=record.n,
        hits=hits,
        hit_rate=hits.astype(var.dtype) / record.n.astype(var.dtype),
        loss=check_loss(losses, var, p),
        kupiec_p=record.kupiec(p).p_value,
        christoffersen_p=record.christoffersen(p).p_value,
        independence_p=record.independence().p_value,
        dq_p=record.dynamic_quantile(p, 4).p_value,
        traffic_light=record.traffic_light(p),
    )
    if shortfall is not None:
        days = record.hit & ~jnp.isnan(shortfall)
        table["es_ratio"] = mean_where(days, losses) / mean_where(days, shortfall)
    table["status"] = first_fault(
        flag(jnp.isnan(table["dq_p"]), Status.TOO_FEW_OBSERVATIONS),
        flag(jnp.isinf(table["loss"]), Status.NOT_FINITE),
    )
    return table
