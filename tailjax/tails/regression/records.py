"""Regressions on a whole record, with regressors for each row: of its blocks, or of its peaks.

A block takes the mean of its rows' regressors. Above a threshold, a trend changes how often peaks
come as well as how large they are. So the log odds that a row has a peak are linear in the
regressors too, and one likelihood holds both.
"""

from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import optax
from jax import Array
from jax.flatten_util import ravel_pytree
from jax.typing import ArrayLike

from tailjax.numerics.arrays import count, mean_where
from tailjax.numerics.samples.order import Sample
from tailjax.numerics.status import Status, first_fault, flag, nan_unless_ok
from tailjax.tails import peaks
from tailjax.tails.base import longest_period_of
from tailjax.tails.gev import fit as gev
from tailjax.tails.gpd.fit import tail_of
from tailjax.tails.heaviness import looks_heavy
from tailjax.tails.pareto import screen_positive
from tailjax.tails.regression.families import GEV, GPD, PPD
from tailjax.tails.regression.fit import Regression, params_at, profiled, regress
from tailjax.tails.regression.likelihood import Family, Params, Problem
from tailjax.tails.spliced import LEAST_EXCEEDANCES

_FARTHEST = 15  # standard deviations, which for a trend is about four times the record's length


class Record(NamedTuple):
    """A regression, and how its distribution gives that of one row's loss.

    Attributes:
        var, shortfall: from p and the parameters. They are NaN for a p that is not in the tail.
        level: from the period in rows and the parameters, the return level.
        inflation: of each variance, by clusters of peaks.
        longest_period: that the record can speak of, in rows.
        regressors: of each block or row that was fitted, and NaN for the others.
    """

    fit: Regression
    status: Array
    k: Array
    extremal_index: Array
    inflation: Array
    longest_period: Array
    regressors: Array
    var: Callable[[Array, Params], Array]
    shortfall: Callable[[Array, Params], Array]
    level: Callable[[Array, Params], Array]


class Search(NamedTuple):
    """Which parameters have the regressors, and how to find the coefficients."""

    vary: tuple[str, ...]
    optimizer: optax.GradientTransformation | None = None
    max_steps: int | None = None

    def __call__(
        self, family: Family, values: Array, regressors: Array, names: str, **given: Params
    ) -> Regression:
        tables = {name: regressors if name in self.vary else None for name in names.split()}
        how = {"optimizer": self.optimizer, "max_steps": self.max_steps}
        return regress(family, values, tables, **given, **how)  # type: ignore[arg-type]


def of_blocks(
    sample: Sample, regressors: Array, search: Search, gumbel: bool, rows: Array | None, most: int
) -> Record:
    """The GEV or Gumbel's distribution, fitted to the maxima of at `most` so many blocks."""
    assert sample.in_order is not None
    blocks, seen = gev.blocks_of(sample, rows, most), ~jnp.isnan(sample.in_order)
    owners = peaks.block_of_each_row(sample, blocks.rows)
    totals = jax.ops.segment_sum(jnp.where(seen[:, None], regressors, 0), owners, most)
    means = totals / (blocks.exposures * blocks.rows)[:, None]
    fit = search(
        GEV,
        nan_unless_ok(blocks.unfit, blocks.values),
        means,
        "location scale" if gumbel else "location scale evi",
        constants={"evi": jnp.zeros_like(blocks.rows)} if gumbel else {},
        marks={"exposure": blocks.exposures, "known": blocks.known.astype(means.dtype)},
    )
    fitted = fit.fitted
    k = count(sample.in_order > fitted["location"][owners])
    index = gev.extremal_index_of(k.astype(means.dtype), sample.size, blocks.rows)
    z = (blocks.maxima - fitted["location"]) / fitted["scale"]
    poor = gev.refutes_gumbel(z, blocks.exposures, blocks.full) & gumbel

    def hazard_of(p: Array) -> Array:
        """That of a block, at the level that a row passes with probability p."""
        hazard = -jnp.log1p(-p) * blocks.rows * index
        return jnp.where(hazard <= 1, hazard, jnp.nan)

    def var(p: Array, params: Params) -> Array:
        return GEV.quantile(-jnp.expm1(-hazard_of(p)), **params)

    def shortfall(p: Array, params: Params) -> Array:
        evi, level = params["evi"], var(p, params)
        excess = params["scale"] * gev.mean_excess_at(p, -jnp.log(hazard_of(p)), evi)
        return level + jnp.where(evi >= 1, jnp.inf, excess)

    def level(period: Array, params: Params) -> Array:
        """A period of one block would give only the lower end of the support."""
        chance = jnp.where(period > blocks.rows, blocks.rows / period, jnp.nan)
        return GEV.quantile(chance, **params)

    return Record(
        fit,
        first_fault(blocks.unfit, fit.status, flag(poor, Status.POOR_FIT)),
        k,
        index,
        jnp.ones_like(index),
        5 * blocks.rows * count(blocks.known).astype(index.dtype) ** 2,
        jnp.where(blocks.known[:, None], means, jnp.nan),
        var,
        shortfall,
        level,
    )


def of_peaks(
    sample: Sample,
    regressors: Array,
    search: Search,
    k: Array | None,
    independent: Array,
    *,
    rho: ArrayLike | None = None,
    threshold: ArrayLike | None = None,
    run: ArrayLike | None = None,
) -> Record:
    """The GPD, or with a `rho` the PPD, fitted to the exceedances or to their clusters' peaks."""
    assert sample.in_order is not None
    losses, (_, k, level, unfit) = sample.in_order, tail_of(sample, k, threshold)
    dtype = losses.dtype
    events = (
        losses > level if run is None else peaks.is_peak(sample, level, jnp.asarray(run, dtype))
    )
    unfit = first_fault(unfit, flag(count(events) < LEAST_EXCEEDANCES, Status.TOO_FEW_LOSSES))
    if rho is None:
        family, names, constants = GPD, "rate scale evi", {}
        origin, unit = level, jnp.ones_like(level)
    else:
        family, names, constants = PPD, "rate evi c", {"rho": jnp.asarray(rho, dtype)}
        origin, unit = jnp.zeros_like(level), level
        unfit = first_fault(unfit, screen_positive(sample, k))
    values = (jnp.where(events | jnp.isnan(losses), losses, level) - origin) / unit
    values, marks = nan_unless_ok(unfit, values), {"event": events}
    fit = search(_with_rate(family), values, regressors, names, constants=constants, marks=marks)

    index = count(events).astype(dtype) / count(losses > level).astype(dtype)
    surprises = jnp.where(
        jnp.isnan(losses), 0, events.astype(dtype) - jax.nn.sigmoid(fit.fitted["rate"])
    )
    inflation = jnp.where(independent, 1, _inflation(surprises, sample.size))
    light = flag(~looks_heavy(sample) & (rho is not None), Status.LIGHT_TAIL)
    functions = _with_rate(family)
    return Record(
        fit,
        first_fault(unfit, light, fit.status),
        k,
        index if run is not None else jnp.full_like(index, jnp.nan),
        jnp.maximum(inflation, (1 + sample.span) / 2 if run is None else 1),
        longest_period_of(sample),
        jnp.where(jnp.isnan(losses)[:, None], jnp.nan, regressors),
        lambda p, params: origin + unit * functions.quantile(p * index, **params),
        lambda p, params: origin + unit * functions.shortfall(p * index, **params),
        lambda period, params: origin + unit * functions.quantile(1 / period, **params),
    )


def _inflation(surprises: Array, n: Array) -> Array:
    """The variance of their sums over runs of √n rows, over what independent rows would give."""
    runs = jnp.floor(jnp.arange(surprises.size, dtype=n.dtype) / jnp.ceil(jnp.sqrt(n)))
    sums = jax.ops.segment_sum(surprises, runs.astype(jnp.int32), surprises.size)
    return jnp.fmax(jnp.sum(sums**2) / jnp.sum(surprises**2), 1)


@cache
def _with_rate(family: Family) -> Family:
    """For rows that have a value from `family` only if they are events. `rate` is the log odds."""

    def terms(values: Array, event: Array, rate: Array, **params: Array) -> Array:
        of_size = jnp.where(event, family.terms(values, **params) + rate, 0)
        return of_size - jnp.log1p(jnp.exp(rate))

    def survival(values: Array, event: Array, rate: Array, **params: Array) -> Array:
        return jnp.where(event, family.survival(values, **params), jnp.nan)

    def in_tail(function: Callable[..., Array], p: Array, rate: Array, **params: Array) -> Array:
        return function(p / jax.nn.sigmoid(rate), **params)

    def start(problem: Problem) -> Params:
        share = mean_where(problem.used, problem.events.astype(problem.values.dtype))
        return family.start(problem) | {"rate": jnp.log(share / (1 - share))}

    quantile, shortfall = partial(in_tail, family.quantile), partial(in_tail, family.shortfall)
    return Family(terms, survival, quantile, shortfall, start, family.limits)


def is_far(record: Record, at: Array) -> Array:
    """Whether some regressor `at` lies so far from the fitted ones that the record can't speak."""
    distances = jnp.abs(at - jnp.nanmean(record.regressors, axis=0))
    return jnp.any(distances > _FARTHEST * jnp.nanstd(record.regressors, axis=0))


def answers(
    record: Record, at: Array, ps: Array, periods: Array, z: Array
) -> dict[str, tuple[Array, Array, Array]]:
    """The VaR, ES, index and return levels at the regressors `at`, each with its interval."""
    fit = record.fit
    layout = fit._problem.model.layout
    row = jnp.concatenate([jnp.append(jnp.ones_like(at[:1]), at)[:size] for _, size in layout])

    def measures(params: Params, ps: Array, periods: Array) -> dict[str, Array]:
        return {
            "ES": record.shortfall(ps, params),
            "VaR": record.var(ps, params),
            "evi": params["evi"][None],
            "return_level": record.level(periods, params),
        }

    best = measures(params_at(fit, row, fit._peak.coefficients), ps, periods)
    values, unravel = ravel_pytree(best)
    # A NaN for a question outside the tail would spoil the derivatives of all the others.
    asked = (
        jnp.where(jnp.isnan(best["VaR"]), 1 / record.longest_period, ps),
        jnp.where(jnp.isnan(best["return_level"]), record.longest_period, periods),
    )

    def end(place: Array, z: Array) -> Array:
        def measure(params: Params) -> Array:
            return jnp.take(ravel_pytree(measures(params, *asked))[0], place)

        return profiled(fit, row, measure, z)

    # One search serves every end, so that it is compiled once.
    places, zs = jnp.arange(values.size), jnp.stack([-z, z]) * jnp.sqrt(record.inflation)
    ends = jax.vmap(jax.vmap(end, (0, None)), (None, 0))(places, zs)
    is_fixed = jnp.isfinite(values)[None] & jnp.isnan(ends)
    lows, highs = jnp.where(is_fixed | jnp.isnan(values)[None], values[None], ends)
    value, low, high = map(unravel, (values, lows, highs))
    # With no finite ES to move from, the VaR's lower end holds for it.
    low["ES"] = jnp.where(jnp.isinf(value["ES"]), low["VaR"], low["ES"])
    high["ES"] = jnp.where((high["evi"] >= 1) & ~jnp.isnan(value["ES"]), jnp.inf, high["ES"])
    return {name: (value[name], low[name], high[name]) for name in value}
