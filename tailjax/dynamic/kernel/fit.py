"""Nonparametric VaR: kernel quantiles of the loss given yesterday's return (Schaumburg 2010)."""

from collections import OrderedDict
from dataclasses import field

import jax
import jax.numpy as jnp
import optax
from jax import Array
from jax.typing import ArrayLike
from jaxtyping import PyTree

from tailjax.dynamic.calling import Count, Probability, Series, called, checked
from tailjax.dynamic.forecaster import Forecasts, Options
from tailjax.dynamic.kernel import bandwidths, curves, smoothers
from tailjax.dynamic.kernel.bandwidths import BANDWIDTH_RULES, as_bandwidths
from tailjax.dynamic.kernel.curves import Pairs, Smoothing
from tailjax.dynamic.regressors import as_columns, carried, latest
from tailjax.dynamic.streaming import (
    Origin,
    Recursive,
    Regressors,
    State,
    opening,
)
from tailjax.dynamic.unfittable import screen_series, too_few_hits
from tailjax.errors import InputError
from tailjax.evaluation.scores import check_loss
from tailjax.numerics.arrays import (
    count,
    detached_unless,
    mean_where,
    pytree,
    vmap_times,
)
from tailjax.numerics.compiler.meshes import jitted
from tailjax.numerics.compiler.serial import one_by_one
from tailjax.numerics.public import public
from tailjax.numerics.status import Status, first_fault, flag, nan_unless_ok, screen

_PIVOT = 0.05
_NEWTON_STEPS = 25  # the most, in cross-validation


@pytree
class Fit(Recursive):
    """Fitted kernel quantiles. ES is the mean of the estimated distribution beyond the VaR.

    The `values` of its state are the latest return, which it reads if it has no regressors.
    """

    bandwidths: Array  # one for each regressor, and then the loss's
    low: Array  # each regressor's 0.5% point; beyond these edges the VaR stays as at the edge
    high: Array
    _pairs: Pairs
    _curves: Array | None  # VaR and ES on the grid, if there is one regressor
    _how: Smoothing = field(metadata={"static": True})

    def _next(self, values: PyTree, loss: Array, regressors: Regressors) -> tuple[PyTree, Array]:
        return latest(values, -loss), jnp.int32(Status.OK)

    def _risks(self, states: State) -> tuple[Array, Array]:
        var, shortfall = _after(self, jnp.stack(states.regressors or [states.values], axis=1))
        return var, shortfall

    def news_impact(self, x: ArrayLike) -> Array:
        """Tomorrow's VaR after each of the returns `x`, or at each row `x` of the regressors."""
        points = _as_points(x, self.low.shape[-1], self.p)
        results: Array = vmap_times(_at, self.p.ndim, (0, None))(self, points)
        return results[..., 0, :]


@public
def fit(
    losses: ArrayLike,
    p: ArrayLike,
    smoother: str = "dkll",
    *,
    regressors: ArrayLike | None = None,
    bandwidth: str | ArrayLike = "rule",
    y_kernel: str = "uniform",
    rearrange: bool | None = None,
    pivot: ArrayLike = _PIVOT,
    optimizer: optax.GradientTransformation | None = None,
    max_steps: int | None = None,
) -> Fit:
    """Estimate the VaR of one series as a function of what was known the day before.

    Args:
        losses: large is bad, NaN is missing.
        p: the exceedance probability, between 0 and 1.
        smoother: "dkll", "wdkll" or "nadaraya_watson".
        regressors: a value or a row for each day, known at its end. By default the return.
        bandwidth: "rule", "cv" for time-ordered cross-validation, or the values: one for each
            regressor and then one for the loss.
        y_kernel: "uniform" or "gaussian".
        rearrange: make the curve of one regressor fall and then rise. By default only when the
            regressor is the return. From p = 0.5 on, the curve is left as it is.
        pivot: the curve is rearranged about the lowest point of the curve for this probability.
            The paper's choice is `p` itself, but then the curves for two p can cross. Without
            `regressors`, that point is sought in the middle half of the grid, and the sorting
            weighs each point by its days.
        optimizer: any optax transformation, for "cv". The default is a damped Newton step.
        max_steps: the most steps that it may take.

    Example:
        >>> losses = -100 * tailjax.example_prices()["USD"].pct_change().to_numpy()[-1000:]
        >>> tailjax.kernel.fit(losses, 0.05).news_impact([-1.0, 0.0, 1.0]).shape
        (3,)
    """
    smoothers.require_known(smoother, y_kernel)
    losses, p = checked(losses, p)
    columns = as_columns(regressors, losses)
    size = max(columns.shape[1], 1)
    if rearrange and size > 1:
        raise InputError("only the curve of one regressor can be rearranged. Drop rearrange=True.")
    if isinstance(bandwidth, str) and bandwidth not in BANDWIDTH_RULES:
        raise InputError(f'unknown bandwidth {bandwidth!r}. Choose "rule" or "cv", or give values.')
    given = None if isinstance(bandwidth, str) else as_bandwidths(bandwidth, size + 1, losses)
    rearrange = regressors is None if rearrange is None else rearrange
    steps = (_NEWTON_STEPS if optimizer is None else 300) if max_steps is None else max_steps
    return _fit(
        losses,
        columns,
        p,
        jnp.asarray(pivot, losses.dtype) if rearrange else None,
        given,
        Smoothing(smoother, y_kernel),
        (optimizer, steps) if given is None and bandwidth == "cv" else None,
        any_sign=True,
    )


@jitted("how", "search", "any_sign")
def _fit(
    losses: Array,
    columns: Array,
    p: Array,
    pivot: Array | None,
    widths: Array | None,
    how: Smoothing,
    search: tuple[optax.GradientTransformation | None, int] | None,
    any_sign: bool,
) -> Fit:
    known = _known_before(losses, columns)
    x = known[:-1].T
    pairs = Pairs(x, losses, ~jnp.isnan(losses) & ~jnp.any(jnp.isnan(x), axis=0))
    given = columns, p, pivot, widths, how, search, any_sign
    return _of_pairs(pairs, pairs.edges(), known[-1], *given)


@one_by_one
def _of_pairs(
    pairs: Pairs,
    edges: tuple[Array, Array],
    end: Array,
    columns: Array,
    p: Array,
    pivot: Array | None,
    widths: Array | None,
    how: Smoothing,
    search: tuple[optax.GradientTransformation | None, int] | None,
    any_sign: bool,
) -> Fit:
    (x, losses, used), (low, high) = pairs, edges
    n, first_days = count(used), opening(losses)
    unfit = first_fault(
        screen_series(jnp.where(used, losses, jnp.nan), p, any_sign),
        flag(jnp.any(used[None, :] & jnp.isinf(x)), Status.NOT_FINITE),
        jnp.max(screen(n, low, high, 1)),
        flag(jnp.array(widths is not None and ~jnp.all(widths > 0)), Status.NOT_FINITE),
    )
    usable = unfit == Status.OK.value
    x, losses = jnp.where(used[None, :], x, 0), jnp.where(used, losses, 0)
    x, losses, low, high, p, widths = detached_unless(usable, (x, losses, low, high, p, widths))
    pairs = Pairs(x, losses, used)

    searched = jnp.int32(Status.OK)
    if widths is None:
        widths = bandwidths.rule_of_thumb(pairs, (low, high), how.y_kernel)
    if search is not None:
        widths, searched = bandwidths.cross_validated(how, pairs, widths, p, *search)

    on_grid = None
    if len(x) == 1:
        ps = [p] if pivot is None else [p, pivot]
        on_grid = curves.on_grid(how, pairs, widths, low[0], high[0], *ps)
        if pivot is not None:
            var, has_regressors = on_grid[2], columns.size > 0
            lowest = curves.lowest(var, anywhere=has_regressors)
            # Unweighted, the chance dips of the sparse edges would be sorted onto the usual days.
            days = jnp.ones_like(var) if has_regressors else curves.days_at(pairs, low[0], high[0])
            in_order = jax.vmap(curves.rearranged, (0, None, None))(on_grid[:2], lowest, days)
            # Only an upper quantile falls and then rises with the size of the return.
            on_grid = jnp.where(p < 0.5, in_order, on_grid[:2])
    status = first_fault(unfit, too_few_hits(n, p), searched)

    first = State.first(f"kernel {how.smoother}", jnp.full_like(p, jnp.nan), columns.shape[1])
    end = detached_unless(usable, end)
    last = first._replace(regressors=tuple(end)) if columns.size else first._replace(values=end[0])
    origin = Origin(first, last, first_days, usable)
    return Fit(p, status, n, origin, widths, low, high, pairs, on_grid, how)


def forecaster(
    training: Array, losses: Array, p: Array, options: Options, regressors: Array | None = None
) -> Forecasts:
    columns = as_columns(regressors, losses)
    pivot = jnp.asarray(_PIVOT, p.dtype) if regressors is None else None
    how = Smoothing(options.smoother, "uniform")
    search = (None, _NEWTON_STEPS) if options.bandwidth == "cv" else None
    fitted = _fit(training, columns[: training.size], p, pivot, None, how, search, options.any_sign)
    var, shortfall = _after(fitted, _known_before(losses, columns))
    loss = check_loss(training, var[: training.size], p)
    widths = jnp.where(fitted._origin.usable, fitted.bandwidths, jnp.nan)
    return Forecasts(var, shortfall, OrderedDict(n=fitted.n, h=widths, loss=loss), fitted.status)


@jitted()
def _known_before(losses: Array, columns: Array) -> Array:
    """The latest regressors before each day and before the day after, or NaN if there are none."""
    known = carried(columns if columns.shape[1] else -losses[:, None])
    return jnp.pad(known, ((1, 0), (0, 0)), constant_values=jnp.nan)


@jitted()
def _after(fit: Fit, x: Array) -> Array:
    """`_at` the rows of `x`, where a regressor that is not yet known is taken at its mean."""
    usual = jax.vmap(mean_where, (None, 0))(fit._pairs.used, fit._pairs.x)
    return _at(fit, jnp.where(jnp.isnan(x), usual[None, :], x))


@jitted()
def _at(fit: Fit, points: Array) -> Array:
    """VaR and ES, each a row with a value for each row of `points`."""
    points = detached_unless(fit._origin.usable, points)
    points = jnp.clip(points, fit.low[None, :], fit.high[None, :])
    if fit._curves is None:
        results = curves.at_points(fit._how, fit._pairs, fit.bandwidths, points, fit.p)
    else:
        read = jax.vmap(curves.read_off, (0, None, None, None))
        results = read(fit._curves, fit.low[0], fit.high[0], points[:, 0])
    unknown = flag(~fit._origin.usable | jnp.any(jnp.isnan(points), axis=1), Status.NOT_FINITE)
    return nan_unless_ok(unknown[None, :], results)


def _as_points(x: ArrayLike, size: int, like: Array) -> Array:
    points = jnp.asarray(x, like.dtype)
    points = points.reshape(-1, 1) if size == 1 and points.ndim < 2 else points
    if points.shape[1:] != (size,):
        raise InputError(f"x has shape {points.shape}. Give a row of {size} values for each point.")
    return points


@public
def forecast(
    losses: Series, p: Probability, days: int = 1, *, train: Count | None = None
) -> Forecasts:
    """Fit, and forecast each day. The arguments are those of `blend.forecast`.

    Example:
        >>> losses = -100 * tailjax.example_prices()["USD"].pct_change().to_numpy()[-1000:]
        >>> tailjax.kernel.forecast(losses, 0.05).var.shape  # each day, and the day after
        (1001,)
    """
    return called(forecaster, losses, p, days, train)
