"""The default: a tail from where the sample's own gaps say that it begins, and the sample below.

Its quantile function is the integral of the local scale that `regression` fits to the `bins`.
"""

from math import factorial

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from tailjax.numerics.arrays import as_count, as_series, epsilon, pytree
from tailjax.numerics.compiler.meshes import jitted
from tailjax.numerics.compiler.xla import once
from tailjax.numerics.public import public
from tailjax.numerics.samples.order import Sample
from tailjax.numerics.solvers.roots import bisect
from tailjax.numerics.status import Status, first_fault, flag, nan_unless_ok
from tailjax.tails.auto.prior import KINDS, Evidence, lift
from tailjax.tails.auto.regression import (
    Bins,
    Curve,
    Information,
    binned,
    chosen,
    evidence_of,
    refined,
)
from tailjax.tails.spliced import LEAST_EXCEEDANCES, SplicedFit

_LEAST_OBSERVATIONS = 32
_WIDEST = 0.44  # the share of the sample that the tail may take
_RISE = 0.03  # of the index over γ, for each unit of bend
_TERMS = 10  # of the series for exp(bend · p)
# The intervals' arms in standard errors, over z. The upper one allows for a prior that is too low.
_ARMS, _FOR_RATE = (1.0, 1.2), 1.3
_BEYOND = 12  # top gaps for each unit of depth by which the sample's own bound is out of its reach


@pytree
class Fit(SplicedFit):
    """Above the threshold, −p dVaR/dp is proportional to p^(−γ) exp(bend · p)."""

    _curve: Curve
    _information: Information
    _doubt: Array
    _tick: Array
    _lift: Array  # of the index by the prior, in standard errors

    def _tail_quantile(self, depth: Array) -> Array:
        return jnp.add(self.threshold, _excesses(self._curve, self._rate, depth)[0])

    def _tail_shortfall(self, depth: Array) -> Array:
        return jnp.add(self.threshold, _excesses(self._curve, self._rate, depth)[1])

    def _tail_survival(self, x: Array) -> Array:
        deepest = jnp.full_like(x, 69)
        depth = bisect(lambda d: self._tail_quantile(d) - x, 0 * deepest, deepest)
        return jnp.where(depth < deepest, jnp.exp(-depth), 0)

    def _tail_interval(self, depth: Array, zs: Array) -> Array:
        slope = jnp.exp(self._curve.log_scale(self._rate * jnp.exp(-depth)))
        return self._ends(0, depth, depth, slope, zs)

    @jax.jit  # traced once, for both intervals
    def _interval(self, p: Array, z: Array) -> tuple[Array, Array]:
        """The curve's interval, stretched towards the sample's as far as the curve is in doubt."""
        zs, in_tail = jnp.stack([-z, z]), self._in_tail(p)
        ends = jnp.where(in_tail, self._tail_interval(self._depth(p), zs), self._value_at_risk(p))
        # The sample's lower bound is always valid, and its upper one only within its reach.
        gaps = _sample_bounds(self._sample, p, zs) - ends
        moves = jnp.where(in_tail, self._doubt, 1) * jnp.where((zs > 0) & (gaps < 0), 0, gaps)
        low, high = ends + moves + jnp.sign(zs) * self._tick / 2
        low = jnp.minimum(low, self._value_at_risk(p))
        return once((low + 0 * self.threshold, high + 0 * self.threshold))  # NaN if nothing fits

    def _shortfall_interval(self, p: Array, z: Array) -> tuple[Array, Array]:
        """The tail's part in the ES, moved as the VaR is. No arm is shorter than the VaR's."""
        depth, var = self._depth(p), self._value_at_risk(p)
        tail, shortfall = self._tail_shortfall(depth), self._expected_shortfall(p)
        deeper = depth + 2 / (1 - jnp.minimum(self.evi, 0.7))
        ends = self._ends(1, depth, deeper, tail - var, jnp.stack([-z, z]))
        share = jnp.minimum(self._rate / p, 1)
        low, high = self._interval(p, z)
        least = shortfall + jnp.minimum(share * (ends[0] - tail), low - var)
        most = shortfall + jnp.maximum(share * (ends[1] - tail), high - var)
        finite = self.evi < 1
        least = jnp.where(finite, least, share * ends[0] + (1 - share) * low)
        return jnp.maximum(least, low), jnp.where(finite, most, jnp.inf)

    def _index_ends(self, zs: Array) -> Array:
        zero = jnp.zeros_like(self.evi)
        return self.evi + self._moved(Curve(zero, zero + 1, zero), zs).evi - self._curve.evi

    def _status_at(self, p: Array) -> Array:
        """An infinite ES is ok only if the index is clearly above 1."""
        least = self._evi_bounds(jnp.full_like(p, 1.959963984540054))[0]
        unproven = flag((self.evi >= 1) & (least < 1), Status.POOR_FIT)
        return first_fault(SplicedFit._status_at(self, p), unproven)

    def _moved(self, slope: Curve, zs: Array) -> Curve:
        """The two ends of the Wald ellipsoid's axis along which `slope` says that a value moves."""
        axis = once(self._information.solve(slope))
        error = jnp.sqrt(sum(a * b for a, b in zip(axis, slope, strict=True)))
        # What the prior has added to the index may be a bias, which the lower arm allows for.
        zs = jnp.where(zs < 0, zs * jnp.sqrt(1 + (self._lift / 2) ** 2), zs)
        # The depth of a gap is random too, which matters as far as the scale grows with depth.
        lengths = jnp.array(_ARMS, zs.dtype) * zs * (1 + jnp.maximum(self.evi, 0)) / error
        return Curve(*(x + lengths * way for x, way in zip(self._curve, axis, strict=True)))

    def _ends(self, measure: int, depth: Array, reach: Array, slope: Array, zs: Array) -> Array:
        """Bounds on the VaR (`measure` 0) or ES (1), which sums the scale down to depth `reach`.

        The errors of the curve, and of the threshold's rate times the measure's `slope` in depth,
        add as squares, on the log of the height above a little below the threshold.
        """
        middle = reach * jax.nn.sigmoid(self.evi * reach / 3) - jnp.log(self._rate)
        moved = self._moved(Curve(jnp.ones_like(middle), middle, jnp.exp(-middle)), zs)
        below = 2 * jnp.exp(self._curve.log_scale(self._rate))
        height = below + _excesses(self._curve, self._rate, depth)[measure]
        ends = below + jax.vmap(_excesses, (0, None, None))(moved, self._rate, depth)[measure]
        shift = _FOR_RATE * zs * slope / height * jnp.sqrt((1 - self._rate) / self._count)
        arms = jnp.sqrt(jnp.log(ends / height) ** 2 + shift**2) * jnp.sign(zs)
        return self.threshold - below + jnp.where(jnp.isinf(height), ends, height * jnp.exp(arms))


@jax.jit
def _excesses(curve: Curve, rate: Array, depth: Array) -> tuple[Array, Array]:
    """The VaR and ES less the threshold. Each term of the series for exp(bend · p) is a GPD's."""
    bend, orders = curve.bend * rate, range(_TERMS)
    weights = jnp.asarray([1 / factorial(j) for j in range(_TERMS)], depth.dtype)
    for bit in range((_TERMS - 1).bit_length()):  # as one array, which compiles as one
        has_bit = jnp.array([j >> bit & 1 == 1 for j in orders])
        weights, bend = weights * jnp.where(has_bit, bend, 1), bend * bend
    shapes = curve.evi - jnp.arange(_TERMS, dtype=depth.dtype)
    scale = jnp.exp(curve.level - curve.evi * jnp.log(rate))
    nonzero = shapes + jnp.where(shapes == 0, epsilon(shapes), 0)
    growths = jnp.expm1(nonzero * depth)
    terms = jnp.stack([growths / nonzero, (1 + growths) / jnp.where(shapes < 1, 1 - shapes, 1)])
    var, beyond = scale * jnp.matmul(terms, weights, precision="highest")
    return var, jnp.where(curve.evi >= 1, jnp.inf, var + beyond)


def _sample_bounds(sample: Sample, p: Array, zs: Array) -> Array:
    """Order statistics about the VaR. The root of a count of hits has the error √(1 − p) / 2.

    Where the upper one would lie beyond the largest loss, the top gaps carry it on.
    """
    hits, (down, up) = sample.size * p, zs * jnp.sqrt(1 - p) / 2
    roots = jnp.stack([jnp.sqrt(hits + 1) - down, jnp.maximum(jnp.sqrt(hits) - up, 1)])
    low, high = sample.quantile((roots**2 - 1) / jnp.maximum(sample.size - 1, 1))
    ranks = jnp.arange(1, 4, dtype=jnp.int32)
    gap = jnp.max(ranks.astype(p.dtype) * (sample.at(ranks - 1) - sample.at(ranks)))
    return jnp.stack([low, high + _BEYOND * gap * jnp.maximum(jnp.log((1 + up) ** 2 / hits), 0)])


@public
def fit(losses: ArrayLike, k: ArrayLike | None = None) -> Fit:
    """Fit the default estimator to one series.

    Args:
        losses: of shape (n,). Large is bad, NaN is missing.
        k: how many of the largest to fit. By default the data choose.

    Example:
        >>> import jax, tailjax
        >>> losses = tailjax.laws.student(4).sample(jax.random.key(0), 20_000)
        >>> round(float(tailjax.auto.fit(losses).value_at_risk(0.01)))
        4
    """
    return _fit(as_series(losses), as_count(k))


@jitted()
def _fit(losses: Array, k: Array | None) -> Fit:
    return fit_sorted(Sample.of(losses), k)


def bins_of(sample: Sample, k: Array | None) -> tuple[Bins, Array]:
    """The bins, and the most losses that the tail may take."""
    top, most = sample.descending, k
    if most is None:
        # The count grows more slowly than n, so that the bias vanishes in a large sample.
        top = top[: int(min(7 * top.size ** (2 / 3), _WIDEST * top.size)) + 2]
        wanted = jnp.minimum(7 * sample.size ** (2 / 3), _WIDEST * sample.size)
        most = jnp.floor(wanted + 1e-3).astype(jnp.int32)
    return binned(top, most, sample.size), most


def index_of(curve: Curve) -> Array:
    """The slope of a bent curve goes on rising beyond the sample, towards the index."""
    return curve.evi + _RISE * jnp.maximum(curve.bend, 0)


def fit_sorted(sample: Sample, k: Array | None = None) -> Fit:
    return fit_with_evidence(sample, k)[0]


def fit_with_evidence(sample: Sample, k: Array | None) -> tuple[Fit, Evidence]:
    """The fit, and the likelihood that the priors were applied to."""
    bins, most = bins_of(sample, k)
    _, information, above, narrowed, doubt = choice = chosen(bins, narrow=k is None)
    evidence = evidence_of(choice)
    curve = refined(choice, evidence, jnp.array(KINDS, bins.unit.dtype))
    unfit = first_fault(
        sample.screen(_LEAST_OBSERVATIONS),
        flag((most < LEAST_EXCEEDANCES) | (most >= sample.n), Status.TOO_FEW_OBSERVATIONS),
        flag(~bins.varied, Status.TIED),
    )
    threshold = jnp.maximum(sample.at(above), bins.floor)
    evi, threshold = nan_unless_ok(unfit, index_of(curve)), nan_unless_ok(unfit, threshold)
    curve = curve._replace(level=curve.level + jnp.log(bins.unit))
    poor = (bins.torn & (curve.evi < 1)) | (narrowed & (k is not None))
    status = first_fault(unfit, flag(poor, Status.POOR_FIT))
    lifted = lift(evidence, curve.evi)
    fit = Fit(evi, above, threshold, status, sample, curve, information, doubt, bins.tick, lifted)
    return fit, evidence
