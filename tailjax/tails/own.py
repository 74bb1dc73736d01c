"""A user's formula for the VaR in the tail, joined to the sample below it, and its ES."""

from collections.abc import Callable
from functools import partial
from typing import Protocol, cast

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike
from jaxtyping import Float, PyTree

from tailjax.errors import InputError
from tailjax.numerics.arrays import as_count, as_series, detached_unless, pytree, vmap_times
from tailjax.numerics.closures import opened
from tailjax.numerics.compiler.meshes import jitted
from tailjax.numerics.public import public
from tailjax.numerics.samples.order import Sample, largest_first
from tailjax.numerics.solvers.roots import bisect
from tailjax.numerics.status import Status, first_fault, flag
from tailjax.tails import layers
from tailjax.tails.base import layer_terms, random_chances
from tailjax.tails.spliced import LEAST_EXCEEDANCES

_DEPTH, _STEPS = 10, 160  # ES integrates the formula down to exp(−depth) times p, in so many steps


class Fit(Protocol):
    """All that the tables need of a fit. They use more, such as `evi`, if it has them."""

    def value_at_risk(self, p: ArrayLike, /) -> ArrayLike: ...


class Estimator(Protocol):
    """A pure function from one series of losses, in which NaN is missing, to its fit."""

    def __call__(self, losses: Float[Array, " day"], /) -> Fit: ...


@pytree
class Spliced:
    """A distribution of losses.

    A batch of them, as `vmap` returns it, answers for each of its series.
    """

    evi: Array
    k: Array
    status: Array
    _usable: Array
    _sample: Sample
    _formula: Callable[..., Array]
    _params: tuple[PyTree, ...]

    def value_at_risk(self, p: ArrayLike) -> Array:
        """The loss that is exceeded with probability `p`."""
        return jnp.asarray(_each(_value_at_risk, self, jnp.asarray(p, self.evi.dtype)))

    def expected_shortfall(self, p: ArrayLike) -> Array:
        """The mean of the worst share `p` of losses. Infinite where the tail has no mean."""
        return jnp.asarray(_each(_expected_shortfall, self, jnp.asarray(p, self.evi.dtype)))

    def layer(self, attachment: ArrayLike, limit: ArrayLike = jnp.inf) -> Array:
        """The mean of min(max(loss − attachment, 0), limit). The two arguments broadcast."""
        terms = jnp.broadcast_arrays(*layer_terms(attachment, limit, self.evi))
        return jnp.asarray(_layers(self, *terms))

    def sample(self, key: Array, shape: int | tuple[int, ...]) -> Array:
        """Independent draws, in the batch's shape followed by `shape`."""
        return jnp.asarray(_draws(self, random_chances(key, shape, self.evi)))

    @property
    def _rate(self) -> Array:
        return self.k.astype(self.evi.dtype) / self._sample.size

    def _tail(self, p: Array) -> Array:
        return jnp.asarray(self._formula(p, *self._params), p.dtype)


@public
def splice(
    losses: ArrayLike,
    k: ArrayLike,
    tail: Callable[..., Array],
    *params: PyTree,
    evi: ArrayLike | None = None,
    status: ArrayLike = 0,
) -> Spliced:
    """A distribution with the sample's own quantiles, except for the largest `k` of its n losses.

    Args:
        losses: one series. Large is bad, NaN is missing.
        k: how many of the losses `tail` stands for, at least 10.
        tail: `tail(p, *params)` is the VaR at one probability p of at most k/n.
        params: any pytrees of arrays.
        evi: the extreme value index, for the tables to show.
        status: your fit's own, such as that of `minimize`. A fault of the data comes before it.

    Example:
        >>> import jax.numpy as jnp, tailjax
        >>> def pareto(p, threshold):
        ...     return threshold * (0.1 / p) ** 0.5
        >>> fit = tailjax.toolkit.splice(jnp.arange(100.0), 10, pareto, 90.0)
        >>> round(float(fit.value_at_risk(0.001)))
        900
    """
    losses, params = as_series(losses), jax.tree.map(jnp.asarray, params)
    formula = opened(tail, jnp.zeros((), losses.dtype), *params)
    index = jnp.asarray(jnp.nan if evi is None else evi, losses.dtype)
    return _splice(losses, cast(Array, as_count(k)), formula, params, index, jnp.int32(status))


@jitted()
def _splice(
    losses: Array,
    k: Array,
    formula: Callable[..., Array],
    params: PyTree,
    evi: Array,
    status: Array,
) -> Spliced:
    sample = Sample.from_sorted(largest_first(losses))
    rate = k.astype(losses.dtype) / sample.size
    near, far = formula(rate, *params), formula(rate / 10, *params)
    if jnp.shape(near):
        raise InputError(f"tail(p) must give one number, but gave shape {jnp.shape(near)}.")
    unfit = first_fault(
        sample.screen(LEAST_EXCEEDANCES),
        flag((k < LEAST_EXCEEDANCES) | (k > sample.n), Status.TOO_FEW_OBSERVATIONS),
        flag(~jnp.isfinite(near + far), Status.NOT_FINITE),
    )
    usable = unfit == Status.OK.value
    status = first_fault(unfit, flag(far <= near, Status.POOR_FIT), status)
    parts = detached_unless(usable, (sample, formula, params))
    return Spliced(jnp.where(usable, evi, jnp.nan), k, status, usable, *parts)


def _value_at_risk(fit: Spliced, p: Array) -> Array:
    tail = fit._tail(jnp.minimum(p, fit._rate))
    return jnp.where(p <= fit._rate * (1 + 1e-6), tail, jnp.minimum(fit._sample.quantile(p), tail))


def _expected_shortfall(fit: Spliced, p: Array) -> Array:
    """Simpson's rule over the depth t of VaR(p exp(−t)) exp(−t), and then a GPD for the rest."""
    share, depths = jnp.minimum(p, fit._rate), jnp.linspace(0, _DEPTH, _STEPS + 1, dtype=p.dtype)
    chances = jnp.exp(-depths)
    var = jax.vmap(fit._tail)(share * chances)
    weights = jnp.array([1, *[4, 2] * (_STEPS // 2 - 1), 4, 1], p.dtype) * _DEPTH / _STEPS / 3
    # A GPD's VaR gains exp(evi) times as much from each unit of depth as from the one before.
    before, last = jnp.diff(var[:: _STEPS // _DEPTH][-3:])
    rises = (before > 0) & (last > 0) & (before != last)
    evi = jnp.log(jnp.where(rises, last, 2) / jnp.where(rises, before, 1))
    no_mean = (fit.evi >= 1) | (rises & (evi > 1 - 1e-6)) | (var[-1] == jnp.inf)
    evi = jnp.where(no_mean, 0.5, evi)
    beyond = last * jnp.where(rises, evi / -jnp.expm1(-evi) / (1 - evi), 1)
    mean = jnp.sum(weights * chances * var) + chances[-1] * (var[-1] + beyond)
    return jnp.where(no_mean, jnp.inf, (share * mean + fit._sample.integral(fit._rate, p)) / p)


@jax.jit
def _layers(fit: Spliced, attachments: Array, limits: Array) -> Array:
    def one(fit: Spliced, attachment: Array, limit: Array) -> Array:
        def quantile(depth: Array) -> Array:
            return fit._tail(fit._rate * jnp.exp(-depth))

        def shortfall(depth: Array) -> Array:
            return _expected_shortfall(fit, fit._rate * jnp.exp(-depth))

        def survival(x: Array) -> Array:
            deepest = jnp.full_like(x, 69)
            depth = bisect(lambda d: quantile(d) - x, 0 * deepest, deepest)
            return jnp.where(depth < deepest, jnp.exp(-depth), 0)

        threshold = fit._tail(fit._rate)
        terms = layers.above(threshold, attachment, limit)
        # The formula may begin above the k-th largest loss, so those count as its start.
        body = jnp.where(fit._sample.ranks < fit.k, threshold, fit._sample.descending)
        mean = layers.of_sample(fit._sample._replace(descending=body), attachment, limit, threshold)
        mean += fit._rate * layers.of_tail(quantile, shortfall, survival, *terms)
        return jnp.where(fit._usable, mean, jnp.nan)

    over_layers = vmap_times(one, limits.ndim, (None, 0, 0))
    return vmap_times(over_layers, fit.status.ndim, (0, None, None))(fit, attachments, limits)


@jax.jit
def _draws(fit: Spliced, chances: Array) -> Array:
    def one(fit: Spliced, p: Array) -> Array:
        tail = fit._tail(jnp.minimum(p, fit._rate))
        body = fit._sample.at(jnp.floor(p * fit._sample.size).astype(jnp.int32))
        draw = jnp.where(p < fit._rate, tail, jnp.minimum(body, tail))
        return jnp.where(fit._usable, draw, jnp.nan)

    over_draws = vmap_times(one, chances.ndim - fit.status.ndim, (None, 0))
    return vmap_times(over_draws, fit.status.ndim)(fit, chances)


@partial(jax.jit, static_argnums=0)
def _each(measure: Callable[[Spliced, Array], Array], fit: Spliced, p: Array) -> Array:
    def one(fit: Spliced, p: Array) -> Array:
        return jnp.where(fit._usable & (p > 0) & (p < 1), measure(fit, p), jnp.nan)

    return vmap_times(vmap_times(one, p.ndim, (None, 0)), fit.status.ndim, (0, None))(fit, p)
