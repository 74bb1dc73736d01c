"""Right-censored losses, such as open claims, of which only a lower bound is known.

A method fits its tail by the censored likelihood. How many losses reach that tail, and the
distribution below it, are then Kaplan and Meier's estimates.
"""

from dataclasses import replace
from typing import TypeVar

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from tailjax.errors import InputError
from tailjax.numerics.arrays import count
from tailjax.numerics.samples.order import Sample, largest_first
from tailjax.numerics.status import Status, flag
from tailjax.tails.spliced import LEAST_EXCEEDANCES, SplicedFit

F = TypeVar("F", bound=SplicedFit)
_GOLDEN = 0.6180339887498949  # its multiples spread evenly between 0 and 1


def as_flags(censored: ArrayLike, losses: Array) -> Array:
    flags = jnp.asarray(censored)
    if flags.shape != losses.shape or jnp.issubdtype(flags.dtype, jnp.floating):
        raise InputError(
            f"censored must be true or false for each of the {losses.size:,} losses, but has "
            f"shape {flags.shape} and type {flags.dtype}."
        )
    return flags.astype(bool)


def ranked(losses: Array, censored: Array) -> tuple[Sample, Array]:
    """The sample, and the flags in its order. Of equal losses, a censored one is the larger."""
    order = jnp.lexsort((~censored, -jax.lax.stop_gradient(losses)))
    return Sample.from_sorted(losses[order]).timed(losses), censored[order]


def settled(flags: Array, k: Array) -> tuple[Array, Array]:
    """How many of the largest `k` are not censored, and the fault if those are too few."""
    known = count(~flags & (jnp.arange(flags.size, dtype=jnp.int32) < k))
    return known, flag(known < LEAST_EXCEEDANCES, Status.TOO_FEW_LOSSES)


def completed(fit: F, flags: Array) -> F:
    """`fit`, with each censored exceedance moved up by its own tail, so that it can be judged."""
    fixed: F = jax.lax.stop_gradient(fit)
    sample = fixed._sample
    moved = flags & (sample.ranks < fit.k) & ~jnp.isnan(fit.threshold)
    shares = (jnp.cumsum(moved, dtype=fit.evi.dtype) - 0.5) * _GOLDEN % 1
    chances = fixed._tail_survival(jnp.where(moved, sample.descending, fixed.threshold)) * shares
    draws = fixed._tail_quantile(-jnp.log(jnp.maximum(chances, 1e-30)))
    descending = largest_first(jnp.where(moved, draws, fit._sample.descending))
    return replace(fit, _sample=fit._sample._replace(descending=descending))


def weighted(fit: F, flags: Array) -> F:
    """A `completed` fit, whose sample becomes n evenly spaced quantiles of Kaplan and Meier's."""
    sample = fit._sample
    ranks = jnp.arange(flags.size, dtype=fit.evi.dtype)
    passing = jnp.where(flags | (sample.ranks >= sample.n), 1, ranks / (ranks + 1))
    beyond = sample.size * jax.lax.cumprod(passing, reverse=True)  # the losses above each
    in_tail = jnp.maximum(jnp.take(beyond, fit.k, mode="clip"), 1)
    places = jnp.where(
        ranks + 0.5 < in_tail,
        jnp.floor((ranks + 0.5) * fit._count / in_tail).astype(jnp.int32),
        jnp.searchsorted(beyond, ranks + 0.5, side="right").astype(jnp.int32) - 1,
    )
    descending = jnp.where(sample.ranks < sample.n, sample.at(places), jnp.nan)
    return replace(
        fit,
        _sample=sample._replace(descending=descending),
        _share=in_tail / sample.size,
        _events=settled(flags, fit.k)[0],
        _sampling="censored",
    )
