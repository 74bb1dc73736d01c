"""The curve log a(p) = level − γ log p + bend · p, fitted to the binned local scales.

With no bend it is a GPD's. The bend takes up the way in which a distribution's shoulder differs
from its tail, so that nearly half the sample can be used. The curve is fitted to the top bin, to
the top two, and so on, and the tail begins where a further bin would no longer fit.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from tailjax.numerics.arrays import count
from tailjax.numerics.compiler import loops
from tailjax.numerics.compiler.logarithm import log
from tailjax.tails.auto import prior
from tailjax.tails.auto.bins import Bins

# γ has a Student prior, which a sample with a much lighter or heavier tail overrules.
_EVI, _EVI_SPREAD, _FREEDOM = 0.25, 0.09, 1.5
_BEND, _BEND_SPREAD = 0.3, 0.8
_LOOSE_SPREAD = 0.2  # of γ in intervals and misfits, so that they lean less on the prior
_CAP = 4  # the most that one large gap can pull, in standard deviations
_SMALL_BIN = 0.11  # the cap lowers a bin's log scale by about this, over its count
_ROUGHNESS = 0.15  # by so much a bin's scale may stray from the curve, however many gaps it holds
_PER_BIN = 1.5  # the misfit that is forgiven for one more bin
_SLACK, _FOR_ALL = 2.0, 8.0  # and beyond the least, for a wider tail and for the widest
_FEW = 50  # a narrowed tail of up to so many losses is wholly in doubt
_STEPS = 6


class Curve(NamedTuple):
    level: Array
    evi: Array
    bend: Array

    def log_scale(self, p: Array) -> Array:
        return self.level - self.evi * jnp.log(p) + self.bend * p


class Information(NamedTuple):
    """The normal equations. Measured from the means of −log p and p, the level has its own."""

    total: Array
    mean_depth: Array
    mean_share: Array
    of_evi: Array
    of_both: Array
    of_bend: Array

    @classmethod
    def of(cls, weights: Array, shares: Array, of_prior: Array | float) -> "Information":
        x, w = -jnp.log(shares), shares
        terms = jnp.stack([jnp.ones_like(x), x, w, x * x, x * w, w * w])
        total, *sums = jnp.matmul(terms, weights, precision="highest")
        total = jnp.maximum(total, 1e-3)
        x, w = sums[0] / total, sums[1] / total
        xx, xw, ww = sums[2] - x * sums[0], sums[3] - x * sums[1], sums[4] - w * sums[1]
        return cls(total, x, w, xx + of_prior, xw, ww + _BEND_SPREAD**-2)

    def solve(self, pull: Curve) -> Curve:
        """The inverse of the information matrix, times `pull`."""
        x, w = pull.evi - self.mean_depth * pull.level, pull.bend - self.mean_share * pull.level
        determinant = self.of_evi * self.of_bend - self.of_both**2
        evi = (self.of_bend * x - self.of_both * w) / determinant
        bend = (self.of_evi * w - self.of_both * x) / determinant
        level = pull.level / self.total - self.mean_depth * evi - self.mean_share * bend
        return Curve(level, evi, bend)


class Choice(NamedTuple):
    curve: Curve
    information: Information
    k: Array
    narrowed: Array  # whether a tail of fewer than all the bins had to be taken
    doubt: Array  # 0 if no fewer bins would fit nearly as well, and up to 1


def chosen(bins: Bins, *, narrow: bool) -> Choice:
    """The curve of the widest tail that fits, or of all the bins if it may not `narrow`."""
    places = jnp.arange(bins.counts.size, dtype=jnp.int32)
    counts = jnp.where(places[None, :] <= places[:, None], bins.counts[None, :], 0)
    curves = jax.vmap(_fitted, (0, None))(counts, bins)
    misfits = jax.vmap(_misfits, (0, 0, None))(*jax.lax.stop_gradient((curves, counts, bins)))
    lenient, strict = (x - _PER_BIN * places.astype(x.dtype) for x in misfits)

    last = count(bins.counts > 0) - 1
    slack = jnp.where(places == last, _FOR_ALL, _SLACK).astype(lenient.dtype)
    scores = jnp.where(places <= last, lenient, jnp.inf)
    widest = jnp.max(jnp.where(scores <= jnp.min(scores) + slack, places, 0))
    place, narrowed = widest if narrow else last, widest < last
    k = bins.ends[place]

    excess = strict[place] - jnp.min(jnp.where(places < place, strict, jnp.inf))
    few = jnp.where(narrowed, _FEW / jnp.maximum(k, 1).astype(excess.dtype), 0)
    doubt = jnp.minimum(jnp.maximum(excess / 2, few), 1)
    information = Information.of(counts[place], bins.shares, _LOOSE_SPREAD**-2)
    return Choice(Curve(*(x[place] for x in curves)), information, k, narrowed, doubt)


def _firmness(evi: Array) -> Array:
    """The precision of the normal prior that pulls as hard here as Student's."""
    return (_FREEDOM + 1) / (_FREEDOM * _EVI_SPREAD**2 + (evi - _EVI) ** 2)


def _evidence(curve: Curve, information: Information) -> prior.Evidence:
    """The likelihood alone. At the posterior's mode, its gradient balances the priors'."""
    gradient = _firmness(curve.evi) * (curve.evi - _EVI), (curve.bend - _BEND) / _BEND_SPREAD**2
    curvature = (
        information.of_evi - _LOOSE_SPREAD**-2,
        information.of_both,
        information.of_bend - _BEND_SPREAD**-2,
    )
    return prior.Evidence(
        curve.evi, curve.bend, *gradient, *(_CAP / (_CAP + 1) * x for x in curvature)
    )


def refined(choice: Choice, kinds: Array) -> Curve:
    """The chosen curve under the mixture of `kinds`, which is of tails that need no narrowing."""
    curve, information = choice.curve, choice.information
    up, bent = prior.moves(_evidence(curve, information), kinds)
    up, bent = (jnp.where(choice.narrowed, 0, x) for x in (up, bent))
    level = curve.level - information.mean_depth * up - information.mean_share * bent
    return Curve(level, curve.evi + up, curve.bend + bent)


def _ratios(curve: Curve, bins: Bins) -> tuple[Array, Array]:
    """Each bin's scale over the curve's, and the share of it that rounding leaves visible."""
    fitted = jnp.exp(jnp.clip(curve.log_scale(bins.shares), -40, 20))
    observed = bins.scales * jnp.exp(_SMALL_BIN / jnp.maximum(bins.counts, 1))
    return (observed + bins.grains) / (fitted + bins.grains), fitted / (fitted + bins.grains)


def _fitted(counts: Array, bins: Bins) -> Curve:
    """The posterior's mode, given the bins with these `counts`.

    A bin's ratio is a gamma variable, here with a heavier tail, so that no one loss can bend the
    curve far. The first step is least squares on the logs, and Fisher's scoring does the rest.
    """
    sensitivities = jnp.stack([jnp.ones_like(bins.shares), -jnp.log(bins.shares), bins.shares])
    start = Curve(*jnp.array([0, _EVI, _BEND], sensitivities.dtype))
    logs = jnp.log(bins.scales + bins.grains) - start.log_scale(bins.shares)
    tied = (bins.scales == 0) & (jnp.sum(counts * bins.scales) > 0)  # their logs would mislead

    def step(curve: Curve, first: Array) -> tuple[Curve, None]:
        ratio, visible = _ratios(curve, bins)
        used = _CAP / (_CAP + 1) * jnp.where(first & tied, 0, counts)
        pulls = used * jnp.where(first, logs, (_CAP + 1) * (ratio - 1) / (_CAP + ratio))
        firmness = _firmness(curve.evi)
        level, evi, bend = jnp.matmul(sensitivities, pulls, precision="highest")
        evi -= firmness * (curve.evi - _EVI)
        pull = Curve(level, evi, bend - (curve.bend - _BEND) / _BEND_SPREAD**2)
        information = Information.of(used * jnp.where(first, 1, visible), bins.shares, firmness)
        return jax.tree.map(jnp.add, curve, information.solve(pull)), None

    return loops.scan(step, start, jnp.arange(_STEPS, dtype=jnp.int32) == 0)[0]


def _misfits(curve: Curve, counts: Array, bins: Bins) -> tuple[Array, Array]:
    """Two deviances: one that forgives a large gap at the very top, and the gamma deviance."""
    ratio = jnp.maximum(_ratios(curve, bins)[0], 0.02)
    ranks = jnp.maximum(bins.ends, 1).astype(ratio.dtype)
    # The depth of the i-th largest loss varies by 1/√i, and a steep curve magnifies that.
    steepness = 3 * jnp.maximum(curve.evi - 0.5, 0) ** 2 / ranks
    weights = 2 * counts / (1 + counts * (_ROUGHNESS**2 + steepness))
    shared = 2 * jnp.log1p(((curve.evi - _EVI) / _LOOSE_SPREAD) ** 2)
    shared += ((curve.bend - _BEND) / _BEND_SPREAD) ** 2 - jnp.sum(weights * log(ratio))
    caps = 3 * ranks + 1
    lenient = jnp.sum(weights * caps * log(1 + (ratio - 1) / caps))
    return shared + lenient, shared + jnp.sum(weights * (ratio - 1))
