"""The GEV or Gumbel's distribution, fitted to the maxima of blocks by maximum likelihood."""

from dataclasses import replace
from math import isqrt
from typing import NamedTuple

import jax.numpy as jnp
import optax
from jax import Array
from jax.typing import ArrayLike

from tailjax._spelling import option
from tailjax.errors import InputError
from tailjax.numerics.arrays import as_series, count, mean_where, pytree
from tailjax.numerics.compiler.meshes import jitted
from tailjax.numerics.samples.order import Sample
from tailjax.numerics.status import Status, first_fault, flag, nan_unless_ok
from tailjax.tails import peaks
from tailjax.tails.base import Interval
from tailjax.tails.gev.distribution import excess_factor
from tailjax.tails.gev.likelihood import Maxima, Region, maximise, profile
from tailjax.tails.gpd.distribution import log_survival_at, quantile_at
from tailjax.tails.spliced import SplicedFit

_LEAST, _TRUSTED_FROM = 5, 10  # blocks that are at least half observed
_SHAPE_INFORMATION = 2.098  # of one maximum at γ = 0, with the location and scale unknown
_TERMS = 18  # of the series for the ES, at a hazard of at most 1


@pytree
class Fit(SplicedFit):
    """A block's maximum has the distribution exp(−(1 + evi (x − location) / scale)^(−1/evi)).

    `threshold` is `location`. Above it, one row's loss has the 1/(block · extremal_index)-th power
    of that distribution.

    Attributes:
        block: the rows of a block.
        maxima: of each block in time order, and NaN for one that is empty.
        extremal_index: the clusters for each exceedance, or 1 unless it is clearly less.
    """

    scale: Array
    block: Array
    maxima: Array
    extremal_index: Array
    _known: Array  # which of the maxima are more than an upper bound
    _region: Region
    _origin: Array
    _unit: Array

    @property
    def location(self) -> Array:
        return self.threshold

    def _rarity(self, depth: Array) -> Array:
        """Minus the log of the clusters in a block that pass the VaR at this depth."""
        hazard = -jnp.log1p(-self._rate * jnp.exp(-depth))
        return -jnp.log(self.block * self.extremal_index * hazard)

    def _return_rarity(self, rate: Array) -> Array:
        """By custom, a block's maximum passes the level of T blocks with a chance of 1/T."""
        return -jnp.log(-jnp.log1p(-jnp.where(rate * self.block < 1, rate * self.block, jnp.nan)))

    def _level(self, rarity: Array) -> Array:
        return self.threshold + self.scale * quantile_at(rarity, self.evi)

    def _tail_quantile(self, depth: Array) -> Array:
        return self._level(self._rarity(depth))

    def _tail_shortfall(self, depth: Array) -> Array:
        p, rarity = self._rate * jnp.exp(-depth), self._rarity(depth)
        return self._level(rarity) + self.scale * mean_excess_at(p, rarity, self.evi)

    def _tail_survival(self, x: Array) -> Array:
        clusters = jnp.exp(log_survival_at((x - self.threshold) / self.scale, self.evi))
        return -jnp.expm1(-clusters / (self.block * self.extremal_index)) / self._rate

    def _tail_interval(self, depth: Array, zs: Array) -> Array:
        return self._profiled(self._rarity(depth), zs[1])

    def _return_level(self, rate: Array) -> Array:
        return self._level(self._return_rarity(rate))

    def _return_bounds(self, rate: Array, z: Array) -> Interval:
        low, high = self._profiled(self._return_rarity(rate), z)
        return low, high

    @property
    def _longest_period(self) -> Array:
        return 5 * self.block * self._independent**2

    def _profiled(self, rarity: Array, z: Array) -> Array:
        """The least and greatest level in the likelihood's region: the profile interval."""
        region = self._region
        inside = region.deviance < z * z
        # What a point leaves of z² goes to the rate: 2 (eʳ − 1 − r) = s² has a series in s.
        room = jnp.sqrt(jnp.where(inside, z * z - region.deviance, 0) / self._independent)

        def levels(s: Array) -> Array:
            depth = region.log_rate + s * (1 - s / 6 + s * s / 36) + rarity
            return self._origin + self._unit * region.scale * quantile_at(depth, region.evi)

        low = jnp.min(jnp.where(inside, levels(-room), jnp.inf))
        high = jnp.max(jnp.where(inside, levels(room), -jnp.inf))
        return jnp.where(jnp.any(inside), jnp.stack([low, high]), jnp.nan)

    def _index_ends(self, zs: Array) -> Array:
        region = self._region
        evis = jnp.where(region.deviance < zs[1] ** 2, region.evi, jnp.nan)
        return jnp.stack([jnp.nanmin(evis), jnp.nanmax(evis)])


def fit(
    losses: ArrayLike,
    block: ArrayLike | None = None,
    *,
    optimizer: optax.GradientTransformation | None = None,
    max_steps: int | None = None,
) -> Fit:
    """Fit the generalised extreme value distribution to the maxima of blocks of one series.

    Args:
        losses: of shape (n,), evenly spaced in time. Large is bad, NaN is missing.
        block: the rows of a block, such as 8766 for a year of hours, or 1 if the losses are
            maxima already. By default √n.
        optimizer: any optax transformation. The default is a damped Newton step.
        max_steps: the most steps that it may take.

    Example:
        >>> import jax, tailjax
        >>> losses = tailjax.laws.frechet(0.25).sample(jax.random.key(0), 4000)
        >>> fit = tailjax.gev.fit(losses, block=20)
        >>> bool(fit.return_level(200) < fit.return_level(2000))
        True
    """
    losses = as_series(losses)
    return _fit(losses, block, _room(losses.size, block), False, optimizer, max_steps)


def fit_gumbel(
    losses: ArrayLike,
    block: ArrayLike | None = None,
    *,
    optimizer: optax.GradientTransformation | None = None,
    max_steps: int | None = None,
) -> Fit:
    """Fit Gumbel's distribution, the GEV with an index of 0, to the maxima of blocks.

    Args:
        losses: of shape (n,), evenly spaced in time. Large is bad, NaN is missing.
        block: the rows of a block, or 1 if the losses are maxima already. By default √n.
        optimizer: any optax transformation. The default is a damped Newton step.
        max_steps: the most steps that it may take.

    Example:
        >>> import jax, tailjax
        >>> maxima = 30 + 2 * jax.random.gumbel(jax.random.key(0), (2000,))
        >>> round(float(tailjax.gumbel.fit(maxima, block=1).location))
        30
    """
    losses = as_series(losses)
    return _fit(losses, block, _room(losses.size, block), True, optimizer, max_steps)


def _room(size: int, block: ArrayLike | None) -> int:
    """The default's blocks grow in number as gaps leave fewer losses."""
    return min(size, 8 * isqrt(size) + 2) if block is None else peaks.room(size, block, "block", 1)


@jitted("most", "gumbel", "optimizer", "max_steps")
def _fit(
    losses: Array,
    block: ArrayLike | None,
    most: int,
    gumbel: bool,
    optimizer: optax.GradientTransformation | None,
    max_steps: int | None,
) -> Fit:
    sample = Sample.of(losses)._replace(in_order=losses)
    return _fit_blocks(sample, block, most, gumbel, optimizer, max_steps)


def fit_sorted(
    gumbel: bool,
    sample: Sample,
    k: Array | None = None,
    *,
    block: ArrayLike | None = None,
    optimizer: optax.GradientTransformation | None = None,
    max_steps: int | None = None,
) -> Fit:
    require_no_k(k)
    most = _room(sample.descending.size, block)
    return _fit_blocks(sample, block, most, gumbel, optimizer, max_steps)


def require_no_k(k: Array | None) -> None:
    if k is not None:
        raise InputError(
            f"block maxima have no k. Set their block: {option('options', {'block': '1 year'})}."
        )


class Blocks(NamedTuple):
    """A series cut into blocks, in time order."""

    rows: Array  # of each
    maxima: Array  # NaN for one that is empty
    exposures: Array  # the share of each that is observed
    known: Array  # whether its maximum is more than an upper bound
    values: Array  # its maximum, or that bound
    unfit: Array

    @property
    def full(self) -> Array:
        return self.exposures >= 0.5


def blocks_of(sample: Sample, rows: ArrayLike | None, most: int) -> Blocks:
    """At `most` so many blocks, of √n rows unless `rows` is given."""
    block = (
        jnp.ceil(jnp.sqrt(sample.size)) if rows is None else jnp.asarray(rows, sample.size.dtype)
    )
    maxima, exposures = peaks.of_blocks(sample, block, most)
    full, seen = exposures >= 0.5, ~jnp.isnan(maxima)
    lost = jnp.sum(exposures) * block < 0.9999 * sample.size  # there was no room for all blocks
    least = jnp.min(jnp.where(full, maxima, jnp.inf))
    largest = jnp.max(jnp.where(full, maxima, -jnp.inf))
    varied = full & (maxima > least) & (maxima < largest)
    unfit = first_fault(
        sample.screen(_LEAST),
        flag((count(full) < _LEAST) | lost | ~(block > 0.99), Status.TOO_FEW_OBSERVATIONS),
        flag(2 * count(varied) < count(full) - 2, Status.TIED),
    )
    # A short block may have missed the season of storms, so a low maximum is only an upper bound.
    usual = mean_where(full, maxima)
    known = seen & (full | (maxima > usual))
    return Blocks(block, maxima, exposures, known, jnp.where(seen & ~known, usual, maxima), unfit)


def _fit_blocks(
    sample: Sample,
    rows: ArrayLike | None,
    most: int,
    gumbel: bool,
    optimizer: optax.GradientTransformation | None,
    max_steps: int | None,
) -> Fit:
    block, maxima, exposures, known, values, unfit = blocks = blocks_of(sample, rows, most)
    dtype, full, seen = block.dtype, blocks.full, ~jnp.isnan(maxima)
    usable, least = unfit == Status.OK.value, jnp.min(jnp.where(full, maxima, jnp.inf))
    values = jnp.where(usable & seen, values - least, 0)
    unit = jnp.where(usable, jnp.max(values), 1)
    places = jnp.arange(1, most + 1, dtype=jnp.int32)
    # Stand-ins keep the derivatives finite where there is nothing to fit.
    data = Maxima(
        jnp.where(usable, values / unit, 1 / places.astype(dtype)),
        jnp.where(usable, exposures, 1),
        (known | ~usable).astype(dtype),
        jnp.maximum(jnp.max(jnp.where(seen, places, 0)), 2),
    )
    params, solved = maximise(data, gumbel, unfit, optimizer, max_steps)

    evi, spread = jnp.expm1(params[0]) * jnp.exp(params[1]), unit * jnp.exp(params[1])
    log_rate = profile(params[0], params[1], data)[1]
    numbers = evi, least + spread * quantile_at(log_rate, evi), spread * jnp.exp(evi * log_rate)
    evi, location, scale = (nan_unless_ok(unfit, x) for x in numbers)
    k = count(sample.descending > location)
    index = nan_unless_ok(unfit, extremal_index_of(k.astype(dtype), sample.size, block))
    result = Fit(
        evi, k, location, unfit, sample, scale, block, maxima, index, known,
        Region.about(params, data, gumbel), least, unit,
        _share=-jnp.expm1(-1 / (block * index)), _events=count(known), _sampling="declustered",
    )  # fmt: skip
    poor = _misfit(result, exposures, full, gumbel)
    few = flag(count(full) < _TRUSTED_FROM, Status.TOO_FEW_OBSERVATIONS)
    return replace(result, status=first_fault(unfit, few, solved, poor))


def mean_excess_at(p: Array, rarity: Array, evi: Array) -> Array:
    """A row's ES less its VaR, in scales, where a block's hazard is exp(−rarity). γ is below 1."""
    return jnp.exp(evi * rarity) * excess_factor(-jnp.log1p(-p), jnp.full_like(p, evi), _TERMS)


def extremal_index_of(k: Array, n: Array, block: Array) -> Array:
    """One cluster a block passes the location, and k losses do."""
    alone = -n * jnp.expm1(-1 / block)
    clustered = (k > alone + 3 * jnp.sqrt(alone)) & (k < n)
    return jnp.where(clustered, -1 / (block * jnp.log1p(-jnp.where(clustered, k / n, 0.5))), 1)


def _misfit(fit: Fit, exposures: Array, full: Array, gumbel: bool) -> Array:
    """POOR_FIT for a largest loss beyond belief, or for Gumbel's if a score test rejects γ = 0."""
    largest = (fit._sample.at(0) - fit.location) / fit.scale
    poor = jnp.sum(exposures) * jnp.exp(log_survival_at(largest, fit.evi)) < 1e-4
    if gumbel:
        poor |= refutes_gumbel((fit.maxima - fit.location) / fit.scale, exposures, full)
    return flag(poor, Status.POOR_FIT)


def refutes_gumbel(z: Array, exposures: Array, full: Array) -> Array:
    """Whether the score test rejects γ = 0, for maxima that are z scales above the location."""
    score = mean_where(full, z * z / 2 * (1 - exposures * jnp.exp(-z)) - z)
    return count(full).astype(z.dtype) * score**2 > 3**2 * _SHAPE_INFORMATION
