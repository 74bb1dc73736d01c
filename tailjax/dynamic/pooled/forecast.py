"""The pooled forecaster: losses, p and a holding period go in; VaR, ES and a status come out.

The state runs over every day, the network only over the days asked for, and p enters last.
"""

from functools import partial
from math import prod
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from tailjax.dynamic.pooled import context
from tailjax.dynamic.pooled.adjustment import Reader, after_days_off, factors, liveliness, reads
from tailjax.dynamic.pooled.context import Context
from tailjax.dynamic.pooled.distribution import PERIODS, shares_of_gaps
from tailjax.dynamic.pooled.features import effective_moves, summarize, varies
from tailjax.dynamic.pooled.inputs import Inputs
from tailjax.dynamic.pooled.network import Expert, Network, experts, for_days, quantile_gaps
from tailjax.dynamic.pooled.state import State
from tailjax.dynamic.pooled.walk import Known, LossesWithNews, ahead_of, prepared, walk
from tailjax.dynamic.streaming import Risk
from tailjax.numerics.compiler import adjoint, loops
from tailjax.numerics.compiler.adjoint import Scan
from tailjax.numerics.compiler.meshes import jitted
from tailjax.numerics.compiler.xla import stored
from tailjax.numerics.status import Status, first_fault, flag

LEAST_DAYS = 50
_LEAST_MOVES = 12
_BLOCK, _CELLS = 16, 1024  # the most days, and days of all series, that stay in cache together


def _fault(state: State) -> Array:
    return first_fault(
        flag(state.n < LEAST_DAYS, Status.TOO_FEW_OBSERVATIONS),
        flag(~jnp.isfinite(state.n + state.spread), Status.NOT_FINITE),
        flag(~varies(state), Status.CONSTANT),
    )


class _Asked(NamedTuple):
    """What the forecasts of all days share."""

    experts: tuple[Expert, Expert]  # for the holding period, as is the reader
    reader: Reader | None
    reads_dates: Array | None
    days: Array
    shares: Array  # of the median and the gaps, in the VaR and in the ES
    sound: Array


def _asked(network: Network, known: Known, p: Array, days: Array) -> _Asked:
    lasts, likely = (days >= 1) & (days < jnp.inf), (p > 0) & (p < 1)
    days, gaps = jnp.where(lasts, days, 1), jnp.stack(shares_of_gaps(jnp.where(likely, p, 0.5)))
    network = for_days(jax.tree.map(lambda x: x.astype(days.dtype), network), days)
    reader = reads_dates = None
    if (adjustment := network.adjustment) is not None and known.context.groups:
        reader = Reader.of(adjustment, network.standard, known.context.groups)
        reads_dates = reads(adjustment, "dates")
    shares = jnp.pad(gaps, ((0, 0), (1, 0)), constant_values=1)
    return _Asked(experts(network), reader, reads_dates, days, shares, lasts & likely)


def _measures(asked: _Asked, known: Known) -> Array:
    """The VaR and the ES in each of an array of states. Series may share their next date."""
    shape = known.closes.n.shape

    def flat(x: Array) -> Array:
        """If XLA fused the spreading of a shared date, its users would miss the vector units."""
        if x.shape != shape:
            x = stored(jax.lax.broadcast_in_dim(x, shape, range(x.ndim)))
        return x.ravel()

    return _of_vector(asked, jax.tree.map(flat, known)).reshape(2, *shape)


def _of_vector(asked: _Asked, known: Known) -> Array:
    states = known.closes
    drift, scale, spread, features = summarize(states)
    gaps, share = quantile_gaps(asked.experts, features, spread)
    if asked.reader is not None and asked.reads_dates is not None:
        more = context.features(known.context, states), context.presence(known.context)
        gaps *= factors(asked.reader, features, *more, lively := liveliness(share))
        if (off := context.days_off(known.context)) is not None:
            scale *= after_days_off(jnp.where(asked.reads_dates, off * lively[0, 0], 0), asked.days)
    both = asked.shares @ gaps[0]
    both = jnp.sqrt(asked.days) * scale[None] * both + asked.days * drift[None]
    return jnp.where((_fault(states) == 0)[None] & asked.sound, both, jnp.nan)


def _status(latest: State, var: Array, shortfall: Array, days: Array) -> Array:
    return first_fault(
        _fault(latest),
        flag(~jnp.isfinite(shortfall), Status.NOT_FINITE),
        flag(var <= 0, Status.NOT_POSITIVE),
        flag(effective_moves(latest) < _LEAST_MOVES, Status.TOO_FEW_LOSSES),
        flag(days > PERIODS[-1], Status.AT_BOUND),
    )


def _read(network: Network, known: Known) -> dict[str, Array]:
    if (adjustment := network.adjustment) is None:
        return {}
    return {x: (y > 0) & reads(adjustment, x) for x, y in context.presence(known.context).items()}


@jitted()
def risk(network: Network, known: Known, p: Array, days: Array) -> Risk:
    """The risk of the days after those that are `known`."""
    if network.adjustment is None:
        known = Known(known.closes, Context({}, {}))
    var, shortfall = _measures(_asked(network, known, p, days), known)
    return Risk(var, shortfall, _status(known.closes, var, shortfall, days))


def _measure(which: int, asked: _Asked, known: Known) -> Array:
    return _measures(asked, known)[which]


def _after(given: tuple[Array, Inputs[Array], Array | None], scan: Scan) -> Known:
    losses, inputs, next_date = given
    return ahead_of(prepared(losses, inputs, len(losses), scan=scan)[0], next_date)


def _next_day(
    network: Network, given: tuple[Array, Inputs[Array], Array | None], p: Array, days: Array
) -> tuple[Risk, Known]:
    """The forecast of one series for the day after, with a gradient that is quick to work out."""
    known = _after(jax.lax.stop_gradient(given), adjoint.scan)
    *values, status = risk(*jax.lax.stop_gradient((network, known, p, days)))
    asked = _asked(network, known, p, days)
    var, shortfall = (
        adjoint.with_gradient(partial(_measure, i), _after, x, asked, given)[None]
        for i, x in enumerate(values)
    )
    return Risk(var, shortfall, status), known


@jitted("last")
def forecast(
    network: Network,
    losses: Array,
    inputs: Inputs[Array],
    p: Array,
    days: Array,
    last: int,
    first: Array | None = None,
) -> tuple[Risk, dict[str, Array]]:
    """The `last` few of the forecasts for each day and the day after.

    With them comes whether the last read each group of inputs. There may be a date for that day.
    `losses` may have a column for each of several series, and so may each input. That is quicker
    to trace and to run than `vmap`. `first` is as `prepared` has it.
    """
    inputs = Inputs() if network.adjustment is None else context.readable(inputs)
    rows, series, next_date = len(losses), losses.shape[1:], None
    if (dates := inputs.date) is not None:
        next_date = dates[rows] if len(dates) > rows else jnp.full_like(dates[0], jnp.nan)
        inputs = inputs._replace(date=dates[:rows])
    if last == 1 and rows > 1 and not series:
        result, known = _next_day(network, (losses, inputs, next_date), p, days)
        return result, _read(network, known)
    known, late = prepared(losses, inputs, rows + 1 - last, first)
    if last == 1:
        var, shortfall, status = risk(network, ahead_of(known, next_date), p, days)
        return Risk(var[None], shortfall[None], status), _read(network, known)
    asked, size = _asked(network, known, p, days), max(min(_BLOCK, _CELLS // prod(series)), 2)

    def block(known: Known, days: LossesWithNews) -> tuple[Known, Array]:
        known, each = walk(known, days)
        return known, _measures(asked, each)

    def in_blocks(x: Array) -> Array:
        """Missing days fill the first block, and one more stands for the day after."""
        widths = [(-last % size, 1), *[(0, 0)] * (x.ndim - 1)]
        return jnp.pad(x, widths, constant_values=jnp.nan).reshape(-1, size, *x.shape[1:])

    late = jax.tree.map(in_blocks, late)
    if (dates := late.news.inputs.date) is not None and next_date is not None:
        inputs = late.news.inputs._replace(date=dates.at[-1, -1].set(next_date))
        late = late._replace(news=late.news._replace(inputs=inputs))
    known, both = loops.scan(block, known, late)
    var, shortfall = (both[:, i].reshape(-1, *series)[-last:] for i in range(2))
    status = _status(known.closes, var[-1], shortfall[-1], days)
    return Risk(var, shortfall, status), _read(network, known)
