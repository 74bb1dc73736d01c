"""The generalised Pareto distribution, fitted to the excesses by maximum likelihood."""

from dataclasses import replace
from functools import partial

import jax
import jax.numpy as jnp
import optax
from jax import Array
from jax.typing import ArrayLike

from tailjax.errors import InputError
from tailjax.numerics.arrays import as_count, as_series, count, pytree
from tailjax.numerics.compiler.meshes import on_any_mesh
from tailjax.numerics.samples.order import Sample
from tailjax.numerics.status import Status, first_fault, flag, nan_unless_ok
from tailjax.tails.cross_check import CheckedFit, covering, reference
from tailjax.tails.gpd.distribution import log_survival_at, quantile_at
from tailjax.tails.gpd.likelihood import maximise
from tailjax.tails.spliced import LEAST_EXCEEDANCES, screen_tail


@pytree
class Fit(CheckedFit):
    """P(X > x) = (k/n) (1 + evi (x − threshold) / scale)^(−1/evi)."""

    scale: Array

    def _tail_quantile(self, depth: Array) -> Array:
        return self.threshold + self.scale * quantile_at(depth, self.evi)

    def _tail_shortfall(self, depth: Array) -> Array:
        mean_excess = (
            self.scale * jnp.exp(self.evi * depth) / jnp.where(self.evi < 1, 1 - self.evi, 1)
        )
        return self._tail_quantile(depth) + mean_excess

    def _tail_survival(self, x: Array) -> Array:
        return jnp.exp(log_survival_at((x - self.threshold) / self.scale, self.evi))

    def _interval(self, p: Array, z: Array) -> tuple[Array, Array]:
        """Stretched towards the default's, as far as that doubts that one curve fits the tail."""
        own = CheckedFit._interval(self, p, z)
        wide, doubt = covering(own, self._sample, p, z), reference(self._sample, p, z).doubt
        low, high = (
            jnp.where(a == b, a, a + doubt * (b - a)) for a, b in zip(own, wide, strict=True)
        )
        return low, high

    def _tail_interval(self, depth: Array, zs: Array) -> Array:
        """The VaR at the two ends of the Wald ellipsoid's axis along which the VaR changes.

        The ellipsoid is drawn for log(1 + γ), log(σ (1 + γ)) and the log of the exceedance rate,
        whose estimates are independent and near normal. That skews the interval much as the
        profile likelihood does, without a search. The upper end also allows for a shape that is
        too low, as it is in a small sample, and in a large one from a Student-like distribution.
        """
        # The information matrix exists only for γ > −1/2, so shorter tails borrow it.
        evi = jnp.maximum(self.evi, -0.4)
        variances = jnp.stack([jnp.ones_like(evi), 1 + 2 * evi, 1 - self._rate])
        errors = jnp.sqrt(variances / self.k.astype(evi.dtype))

        def var(move: Array, allowance: Array | float = 0.0) -> Array:
            shape, size, rate = errors * move
            shape += jnp.log1p(allowance / (1 + evi))
            moved_evi = self.evi + (1 + evi) * jnp.expm1(shape)
            excess = self.scale * jnp.exp(size - shape) * quantile_at(depth + rate, moved_evi)
            return self.threshold + excess

        slope = jax.jacfwd(var)(jnp.zeros_like(errors))
        down, up = zs[:, None] * (slope / jnp.linalg.norm(slope))[None, :]
        allowances = jnp.array([0, 0, 1], evi.dtype) * (0.03 + 6 / self._count)
        low, *highs = jax.vmap(var)(jnp.stack([down, up, up]), allowances)
        return jnp.stack([low, jnp.maximum(*highs)])


def fit(
    losses: ArrayLike,
    k: ArrayLike | None = None,
    *,
    threshold: ArrayLike | None = None,
    optimizer: optax.GradientTransformation | None = None,
    max_steps: int | None = None,
) -> Fit:
    """Fit a GPD to the largest losses of one series.

    Args:
        losses: large is bad, NaN is missing.
        k: how many to use; the next one is the threshold. By default a tenth of the series.
        threshold: use the losses above this level instead.
        optimizer: any optax transformation. The default is a damped Newton step.
        max_steps: the most steps that it may take.
    """
    result: Fit = _fit(as_series(losses), as_count(k), threshold, optimizer, max_steps)
    return result


@partial(jax.jit, static_argnums=(3, 4))
@on_any_mesh
def _fit(
    losses: Array,
    k: Array | None,
    threshold: Array | None,
    optimizer: optax.GradientTransformation | None,
    max_steps: int | None,
) -> Fit:
    return fit_sorted(
        Sample.of(losses), k, threshold=threshold, optimizer=optimizer, max_steps=max_steps
    )


def fit_sorted(
    sample: Sample,
    k: Array | None = None,
    *,
    threshold: ArrayLike | None = None,
    optimizer: optax.GradientTransformation | None = None,
    max_steps: int | None = None,
) -> Fit:
    top = sample.descending
    if threshold is not None:
        if k is not None:
            raise InputError("k and threshold each fix the other. Give one of them.")
        level = jnp.asarray(threshold, top.dtype)
        k = count(top > level)
        return _fit_above(sample, top, k, level, screen_tail(sample, top, k), optimizer, max_steps)
    if k is None:
        top, k = top[: top.size // 10 + 1], sample.n // 10
    above, threshold = _clear_of_ties(sample, top, k)
    unfit = first_fault(
        flag(k >= sample.n, Status.TOO_FEW_OBSERVATIONS),
        screen_tail(sample, top, k),
        flag(above < LEAST_EXCEEDANCES, Status.TIED),
    )
    return _fit_above(sample, top, above, threshold, unfit, optimizer, max_steps)


def _fit_above(
    sample: Sample,
    top: Array,
    k: Array,
    threshold: Array,
    unfit: Array,
    optimizer: optax.GradientTransformation | None,
    max_steps: int | None,
) -> Fit:
    usable = (sample.ranks[: top.size] < k) & (unfit == Status.OK.value)
    largest = jnp.where(unfit == Status.OK.value, top[0] - threshold, 1)
    shares = jnp.where(usable, top - threshold, 0) / largest
    evi, scale, solved = maximise((shares, usable), k, unfit, optimizer, max_steps)

    evi, threshold, scale = (nan_unless_ok(unfit, x) for x in (evi, threshold, scale * largest))
    result = Fit(evi, k, threshold, unfit, sample, scale)
    return replace(result, status=first_fault(unfit, solved, result._misfit(top)))


def _clear_of_ties(sample: Sample, top: Array, k: Array) -> tuple[Array, Array]:
    """`k` and its threshold, moved up if the threshold falls in a heap of tied values.

    Excesses of exactly 0 drag the scale down, and many of them make the likelihood unbounded.
    Rounded values stand for the range about them, so the new threshold is half way to the next.
    """
    level = sample.at(k)
    above = count(top > level)
    heaped = 50 * (k - above) > k
    halfway = (level + sample.at(above - 1)) / 2
    return jnp.where(heaped, above, k), jnp.where(heaped, halfway, level)
