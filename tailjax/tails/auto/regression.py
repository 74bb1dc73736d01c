"""A curve through the local scales of the top of a sorted sample, in some twenty bins of ranks.

The local scale a(p) = −p dVaR/dp is how fast the VaR rises as p falls. By Rényi's representation,
i times the gap below the i-th largest loss is about a(i/n) times a standard exponential variable,
and these are independent. So their mean over a bin estimates a.

The curve is log a(p) = level − γ log p + bend · p. With no bend it is a GPD's. The bend takes up
the way in which a distribution's shoulder differs from its tail, so that nearly half the sample can
be used. The curve is fitted to the top bin, to the top two, and so on, and the tail begins where a
further bin would no longer fit.
"""

from collections.abc import Callable
from functools import partial
from itertools import pairwise
from math import ceil, log2
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from tailjax.numerics.arrays import count, epsilon
from tailjax.numerics.compiler import loops
from tailjax.numerics.compiler.elementary import exp, log
from tailjax.numerics.compiler.xla import as_one_kernel, stored, sum_in_turn
from tailjax.numerics.derivatives import Along, with_derivative
from tailjax.tails.auto import prior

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


class Bins(NamedTuple):
    """Each bin reaches √2 times as far down the ranks as the one before. The last are empty."""

    ends: Array  # the last rank, counted from 1
    counts: Array
    shares: Array  # the middle rank, over n
    scales: Array  # in `unit`s
    grains: Array  # what the smallest gap would add to each scale: its resolution
    unit: Array  # the range of the losses that are used
    floor: Array  # the lowest threshold
    tick: Array  # the smallest gap
    varied: Array  # whether the losses take three values or more
    torn: Array  # whether one gap dwarfs all those below it


_TEAR = 300


def binned(top: Array, k: Array, n: Array) -> Bins:
    """Bin the gaps below the `k` largest of `n` losses, which `top` begins with.

    The bins stop short of a heap of ties at rank k, such as the zeros of a stale price.
    """
    top = jnp.pad(top, (0, max(2 - top.size, 0)))
    ranks = jnp.arange(1, top.size, dtype=jnp.int32)
    top = jnp.where(jnp.isfinite(top), top, 0)
    gaps = top[:-1] - top[1:]
    is_step = (ranks <= k) & (gaps > 4 * epsilon(top) * jnp.abs(top[1:]))
    k = jnp.max(jnp.where(is_step, ranks, 0))
    # A rounded loss stands for the range about it, so the tail begins half a tick up.
    tick = jnp.where(k > 0, jnp.min(jnp.where(is_step, gaps, jnp.inf)), 1)
    floor = top[k] + tick / 2
    unit = jnp.where(k > 0, top[0] - floor, 1)

    edges = sorted({0} | {round(2 ** (i / 2)) for i in range(ceil(2 * log2(ranks.size)) + 1)})
    lower, upper = (jnp.array(x, jnp.int32) for x in (edges[:-1], edges[1:]))
    inside = (ranks[:, None] > lower[None, :]) & (ranks[:, None] <= upper[None, :])
    gaps = jnp.where(is_step, gaps - jnp.where(ranks == k, tick / 2, 0), 0)
    weights = jnp.where(inside, ranks[:, None], 0).astype(top.dtype)
    totals = jnp.matmul(gaps, weights, precision="highest")

    starts, ends = jnp.minimum(lower, k), jnp.minimum(upper, k)
    first, last = starts.astype(top.dtype), ends.astype(top.dtype)
    middles, each = jnp.sqrt((first + 0.5) * (last + 0.5)), jnp.maximum(last - first, 1) * unit
    torn = jnp.any((2 * ranks < k) & (gaps > _TEAR * (top[1:] - floor)))
    per_gap = jnp.array([b / (b - a) for a, b in pairwise(edges)], top.dtype)
    scales, grains = totals / each, tick / unit * per_gap
    varied = (k > 0) & (top[0] - top[k] > 1.5 * tick)
    return Bins(ends, last - first, middles / n, scales, grains, unit, floor, tick, varied, torn)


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
    def of(cls, sums: tuple[Array, ...], of_prior: Array | float) -> "Information":
        """From the sums over the bins of their `_products`."""
        total = jnp.maximum(sums[0], 1e-3)
        x, w = sums[1] / total, sums[2] / total
        xx, xw, ww = sums[3] - x * sums[1], sums[4] - x * sums[2], sums[5] - w * sums[2]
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


class _Bin(NamedTuple):
    """What the regression reads of one bin, or of each."""

    gaps: Array  # how many it holds
    rank: Array
    share: Array
    depth: Array
    observed: Array  # its scale plus its grain
    grain: Array
    first_log: Array  # of its scale over the starting curve's
    is_tied: Array  # 1 if its log would mislead

    @classmethod
    def each(cls, bins: Bins) -> "_Bin":
        counts, shares, scales, grains = bins.counts, bins.shares, bins.scales, bins.grains
        depths, ranks = -jnp.log(shares), jnp.maximum(bins.ends, 1).astype(shares.dtype)
        observed = scales * jnp.exp(_SMALL_BIN / jnp.maximum(counts, 1)) + grains
        logs = jnp.log(scales + grains) - _EVI * depths - _BEND * shares
        tied = (scales == 0).astype(scales.dtype)
        return cls(counts, ranks, shares, depths, observed, grains, logs, tied)


_Terms = tuple[Array, ...]
_Total = Callable[[Callable[[_Bin], _Terms]], _Terms]
"""Sums some terms over the bins of one tail."""


def _over(each: _Bin, place: Array) -> _Total:
    """The bins down to `place`, all at once."""
    used = jnp.arange(each.gaps.size, dtype=jnp.int32) <= place
    top_bins = each._replace(gaps=jnp.where(used, each.gaps, 0))
    return lambda terms: tuple(jnp.sum(x) for x in terms(top_bins))


def _candidates(each: _Bin, varied: Array) -> tuple[Curve, _Terms]:
    """The curve and the misfits of the top bin, of the top two, and so on. No derivative."""

    def one(place: Array, varied: Array) -> tuple[Array, tuple[Curve, _Terms]]:
        curve = _fitted(total := partial(sum_in_turn, each, place + 1), varied)
        return place + 1, (curve, _misfits(curve, total))

    tails: tuple[Curve, _Terms] = as_one_kernel(lambda: loops.scan(one, jnp.int32(0), varied))[1]
    return tails


def _change(_: Array, inputs: tuple[_Bin, Array, Array], along: Along) -> Array:
    change: Array = along(lambda x: jnp.stack(_fitted(_over(x[0], x[1]), x[2])))[1]
    return change


def chosen(bins: Bins, *, narrow: bool) -> Choice:
    """The curve of the widest tail that fits, or of all the bins if it may not `narrow`."""
    places, each = jnp.arange(bins.counts.size, dtype=jnp.int32), _Bin.each(bins)
    first_gap = jnp.argmax(bins.counts * bins.scales > 0).astype(jnp.int32)
    varied = ((places >= first_gap) & (bins.scales[first_gap] > 0)).astype(bins.unit.dtype)
    curves, misfits = _candidates(jax.lax.stop_gradient(each), varied)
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
    sums = _over(each, place)(lambda x: _products(x.gaps, x))
    curve = with_derivative(_change, jnp.stack(curves)[:, place], (each, place, varied[place]))
    return Choice(Curve(*curve), Information.of(sums, _LOOSE_SPREAD**-2), k, narrowed, doubt)


def _firmness(evi: Array) -> Array:
    """The precision of the normal prior that pulls as hard here as Student's."""
    return (_FREEDOM + 1) / (_FREEDOM * _EVI_SPREAD**2 + (evi - _EVI) ** 2)


def evidence_of(choice: Choice) -> prior.Evidence:
    """The likelihood alone. At the posterior's mode, its gradient balances the priors'."""
    curve, information = choice.curve, choice.information
    gradient = _firmness(curve.evi) * (curve.evi - _EVI), (curve.bend - _BEND) / _BEND_SPREAD**2
    curvature = (
        information.of_evi - _LOOSE_SPREAD**-2,
        information.of_both,
        information.of_bend - _BEND_SPREAD**-2,
    )
    # The depth of a gap is random too, which multiplies each error by 1 + γ, as it does a GPD's.
    share = 1 / (1 + jnp.maximum(curve.evi, 0)) ** 2
    uncapped = ((_CAP + 1) / _CAP * share * x for x in gradient)
    return prior.Evidence(curve.evi, curve.bend, *uncapped, *(share * x for x in curvature))


def moved(curve: Curve, information: Information, up: Array, bent: Array) -> Curve:
    """`curve` with more index and bend, and the level that then fits best."""
    level = curve.level - information.mean_depth * up - information.mean_share * bent
    return Curve(level, curve.evi + up, curve.bend + bent)


def refined(choice: Choice, evidence: prior.Evidence, kinds: Array) -> Curve:
    """The chosen curve under the mixture of `kinds`, unless it was narrowed to a few jumps."""
    is_jumps = choice.narrowed & (choice.k < 2 * _FEW)
    up, bent = (jnp.where(is_jumps, 0, x) for x in prior.moves(evidence, kinds))
    return moved(choice.curve, choice.information, up, bent)


def _products(weight: Array, one: _Bin) -> _Terms:
    x, w = weight * one.depth, weight * one.share
    return weight, x, w, x * one.depth, x * one.share, w * one.share


def _inverse(curve: Curve, one: _Bin) -> Array:
    """1 over the curve's scale in a bin, plus the grain."""
    log_scale = curve.level + curve.evi * one.depth + curve.bend * one.share
    return 1 / (exp(jnp.clip(log_scale, -40, 20)) + one.grain)


def _fitted(total: _Total, varied: Array) -> Curve:
    """The posterior's mode. `varied` is 1 if some of the bins have a gap, and else 0.

    A bin's scale over the curve's is a gamma variable, here with a heavier tail, so that no one
    loss can bend the curve far. The first step is least squares on the logs, and Fisher's scoring
    does the rest. A bin weighs less by the share of its scale that rounding hides.
    """

    def step(i: Array, curve: Curve) -> Curve:
        def terms(one: _Bin) -> _Terms:
            inverse = _inverse(curve, one)
            ratio, first = one.observed * inverse, i == 0
            used = _CAP * one.gaps * jnp.where(first, 1 - varied * one.is_tied, 1)
            pull = used * jnp.where(first, one.first_log, ratio - 1)
            pull /= _CAP + jnp.where(first, 1, ratio)
            weight = stored(used / (_CAP + 1) * jnp.where(first, 1, 1 - one.grain * inverse))
            return pull, pull * one.depth, pull * one.share, *_products(weight, one)

        (level, evi, bend, *sums), firmness = total(terms), _firmness(curve.evi)
        evi -= firmness * (curve.evi - _EVI)
        pull = Curve(level, evi, bend - (curve.bend - _BEND) / _BEND_SPREAD**2)
        return Curve(*map(jnp.add, curve, Information.of(tuple(sums), firmness).solve(pull)))

    start = Curve(*(jnp.full_like(varied, x) for x in (0, _EVI, _BEND)))
    return loops.fori_loop(0, _STEPS, step, start)


def _misfits(curve: Curve, total: _Total) -> _Terms:
    """Two deviances: one that forgives a large gap at the very top, and the gamma deviance."""

    def terms(one: _Bin) -> _Terms:
        ratio = jnp.maximum(one.observed * _inverse(curve, one), 0.02)
        # The depth of the i-th largest loss varies by 1/√i, and a steep curve magnifies that.
        steepness = 3 * jnp.maximum(curve.evi - 0.5, 0) ** 2 / one.rank
        weight, cap = (
            2 * one.gaps / (1 + one.gaps * (_ROUGHNESS**2 + steepness)),
            3 * one.rank + 1,
        )
        return weight * log(ratio), weight * cap * log(1 + (ratio - 1) / cap), weight * (ratio - 1)

    logs, lenient, strict = total(terms)
    shared = 2 * jnp.log1p(((curve.evi - _EVI) / _LOOSE_SPREAD) ** 2)
    shared += ((curve.bend - _BEND) / _BEND_SPREAD) ** 2 - logs
    return shared + lenient, shared + strict
