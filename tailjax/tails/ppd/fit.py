"""The perturbed Pareto fit of Berning (2014), with its threshold from a stable region."""

from typing import Any

import jax
import jax.numpy as jnp
import optax
from jax import Array
from jax.typing import ArrayLike

from tailjax._choices import choice
from tailjax.errors import InputError
from tailjax.numerics.arrays import as_count, as_series, pytree
from tailjax.numerics.compiler.meshes import jitted
from tailjax.numerics.compiler.serial import one_by_one
from tailjax.numerics.public import public
from tailjax.numerics.samples.order import Sample
from tailjax.numerics.solvers.solver import step_budget
from tailjax.numerics.status import Status, first_fault, flag, nan_unless_ok
from tailjax.tails.hill.log_moments import Logs, within_range
from tailjax.tails.pareto import ParetoFit, judged, screen_positive
from tailjax.tails.ppd import distribution, second_order
from tailjax.tails.ppd.likelihood import maximise
from tailjax.tails.ppd.stability import Region, before_the_rise, region_of, rounded, stable_region
from tailjax.tails.spliced import LEAST_EXCEEDANCES

# Table 1: Method 3's upper limit, or 0 for Method 0. A row for each ρ, a column for each size.
_SIZES = (100, 200, 500, 1000, 2000, 5000)
_RHO_BREAKS = (-1.5, -0.75, -0.25)
_STEEP = ((19, 19, 17, 17, 15, 14), (19, 18, 16, 14, 12, 10))
_TABLE_1 = {
    "gamma5": (*_STEEP, (5, 5, 5, 5, 4, 3), (0, 0, 0, 9, 6, 3)),
    "gamma3": (*_STEEP, (5, 5, 5, 5, 4, 2), (0, 0, 9, 9, 6, 3)),
}


@pytree
class Fit(ParetoFit):
    """P(X > x) = (k/n) P(Z > x / threshold), for Z perturbed Pareto with (gamma, rho, c).

    `evi` is the mean of `path` over the stable region, and `gamma` the estimate in it nearest to
    that. With a fixed k, the path has that one entry.
    """

    gamma: Array
    rho: Array
    c: Array
    ks: Array
    path: Array  # the estimate of γ at each of `ks`
    region: Region

    def _tail_quantile(self, depth: Array) -> Array:
        return self.threshold * distribution.quantile_at(depth, self.gamma, self.rho, self.c)

    def _tail_shortfall(self, depth: Array) -> Array:
        return self.threshold * distribution.shortfall_at(depth, self.gamma, self.rho, self.c)

    def _tail_survival(self, x: Array) -> Array:
        return distribution.survival(x / self.threshold, self.gamma, self.rho, self.c)

    def _depth_variance(self, depth: Array) -> Array:
        """From the information matrix at c = 0: Hill's variance, and the price of fitting c."""
        rho = self.rho
        lever = (jnp.expm1(rho * depth) * (1 - rho) - depth * rho) / rho**2
        return depth**2 + (1 - 2 * rho) * lever**2

    @property
    def _index_variance(self) -> Array:
        return ((1 - self.rho) / self.rho) ** 2


def fit(
    losses: ArrayLike,
    k: ArrayLike | None = None,
    *,
    variant: str = "gamma5",
    rho: ArrayLike | str | None = None,
    hold_second_order: bool = False,
    optimizer: optax.GradientTransformation | None = None,
    max_steps: int | None = None,
) -> Fit:
    """Fit the perturbed Pareto distribution to the relative excesses of one series.

    Args:
        losses: large is bad, NaN is missing. The tail is fitted to the m positive ones.
        k: how many to use. By default the variant chooses.
        variant: "gamma5" finds the stable region with ρ̂₅ and ρ̂₅*, and "gamma3" with the cheaper
            ρ̂₃. "gamma0" takes k = 2 m^⅔, with ρ̂₅.
        rho: instead of the variant's, a negative number, the name of an estimator that
            `estimate_rho` knows, or "joint" to fit it with γ and c.
        hold_second_order: treat an outside estimate of ρ as a constant in derivatives.
        optimizer: any optax transformation. The default is a damped Newton step.
        max_steps: the most steps that it may take at each k.

    Example:
        >>> import jax, tailjax
        >>> losses = tailjax.laws.frechet(0.5).sample(jax.random.key(0), 5000)
        >>> round(float(tailjax.ppd.fit(losses, k=2000, rho=-1.0).evi), 1)
        0.5
    """
    name, value = (rho, None) if isinstance(rho, str) else (None, _negative(rho))
    return _fit(
        as_series(losses),
        as_count(k),
        value,
        name,
        variant=variant,
        hold_second_order=hold_second_order,
        optimizer=optimizer,
        max_steps=max_steps,
    )


@public
@jitted("estimator")
def estimate_rho(losses: ArrayLike, estimator: str = "rho5") -> Array:
    """Estimate ρ by "rho1", "rho2", "rho3", "rho4", "rho5" or "rho5_star".

    Args:
        losses: one series, of shape (n,).
        estimator: one of those names.

    Example:
        >>> import jax, tailjax
        >>> losses = tailjax.laws.frechet(0.5).sample(jax.random.key(0), 5000)
        >>> bool(tailjax.ppd.estimate_rho(losses, "rho3") < 0)
        True
    """
    logs = Logs.of(Sample.of(as_series(losses)))
    rho = second_order.ESTIMATORS[choice(estimator, second_order.ESTIMATORS, "estimator")](logs)
    return jnp.where((logs.m >= LEAST_EXCEEDANCES) & (logs.values[-1] < 0), rho, jnp.nan)


def _negative(rho: ArrayLike | None) -> ArrayLike | None:
    if isinstance(rho, int | float) and not rho < 0:
        raise InputError(f"rho must be negative, such as -1, but got {rho}.")
    return rho


@jitted("name", "variant", "hold_second_order", "optimizer", "max_steps")
def _fit(
    losses: Array, k: Array | None, value: ArrayLike | None, name: str | None, **how: Any
) -> Fit:
    return fit_sorted(Sample.of(losses), k, rho=name or value, **how)


@one_by_one
def fit_sorted(
    sample: Sample,
    k: Array | None = None,
    *,
    variant: str = "gamma5",
    rho: ArrayLike | str | None = None,
    hold_second_order: bool = False,
    optimizer: optax.GradientTransformation | None = None,
    max_steps: int | None = None,
) -> Fit:
    variant = choice(variant, ("gamma5", "gamma3", "gamma0"), "variant")
    logs = Logs.of(sample)
    dtype, joint = logs.values.dtype, isinstance(rho, str) and rho == "joint"
    for_fit, for_choice = _rhos(
        jax.lax.stop_gradient(logs) if hold_second_order else logs, variant, rho
    )
    if k is None and variant == "gamma0":
        k = logs.level(2 * logs.size ** (2 / 3) + 0.5)
    ks = logs.level(logs.size * jnp.arange(1, 20, dtype=dtype) / 20 + 0.5) if k is None else k[None]

    maxima = maximise(logs, ks, for_fit, joint, optimizer, step_budget(optimizer, max_steps))
    if k is None:
        region = _region(maxima.evi, logs, for_choice, variant)
    else:
        region = region_of(maxima.evi, jnp.int32(0), jnp.int32(1))
    k, chosen = ks[region.implied], jax.tree.map(lambda x: x[region.implied], maxima)

    # A small sample's region may lie below the k that other methods insist on.
    unfit = first_fault(
        screen_positive(sample, jnp.maximum(k, LEAST_EXCEEDANCES)),
        flag(jnp.isnan(region.estimate), Status.TIED),
    )
    numbers = region.estimate, sample.at(k), chosen.evi, chosen.rho, chosen.c
    evi, threshold, gamma, rho, c = (nan_unless_ok(unfit, x) for x in numbers)
    result = Fit(evi, k, threshold, unfit, sample, gamma, rho, c, ks, maxima.evi, region)
    place = jnp.arange(ks.size, dtype=jnp.int32)
    worst = jnp.max(jnp.where((place >= region.start) & (place < region.stop), maxima.status, 0))
    return judged(result, flag(k < LEAST_EXCEEDANCES, Status.TOO_FEW_LOSSES), worst)


def _rhos(logs: Logs, variant: str, rho: ArrayLike | str | None) -> tuple[Array, Array]:
    """The ρ to fit with, and the ρ that chooses the row of Table 1."""
    if rho is None and variant != "gamma3":
        return second_order.gomes_martins(logs)
    if rho is None or isinstance(rho, str):
        name = choice(rho or "joint", [*second_order.ESTIMATORS, "joint"], "rho")
        value = within_range(second_order.ESTIMATORS["rho3" if name == "joint" else name](logs))
    else:
        value = jnp.asarray(_negative(rho), logs.values.dtype)
    return value, value


def _region(path: Array, logs: Logs, rho: Array, variant: str) -> Region:
    row = jnp.sum(rho >= jnp.array(_RHO_BREAKS, rho.dtype))
    column = jnp.argmin(jnp.abs(jnp.log(logs.size / jnp.array(_SIZES, rho.dtype))))
    limit = jnp.array(_TABLE_1[variant], jnp.int32)[row, column]
    trimmed = stable_region(path, 3, limit)
    start = jnp.where(limit == 0, 0, trimmed.start)
    return region_of(
        path, start, jnp.where(limit == 0, before_the_rise(rounded(path)), trimmed.stop)
    )
