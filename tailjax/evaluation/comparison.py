"""Whether one forecaster's scores are lower than another's by more than chance."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import ndtr
from jax.typing import ArrayLike

from tailjax.evaluation.scores import paired
from tailjax.numerics.arrays import count, mean_where, move_to_front

_LEAST_DAYS = 10


class Verdict(NamedTuple):
    """A test statistic and its p-value."""

    statistic: Array
    p_value: Array


def diebold_mariano(scores: ArrayLike, others: ArrayLike) -> Verdict:
    """Diebold and Mariano's (1995) two-sided test that two daily scores have the same mean.

    The statistic is positive if `scores` are the higher, so the worse. Its variance is Newey and
    West's with ⌊n^(1/3)⌋ lags. Days that lack either score are left out.
    """
    scores, others, both = paired(scores, others)
    return of_differences(move_to_front(both, scores - others, scores.size))


def of_differences(differences: Array) -> Verdict:
    """The test, from the differences on consecutive days and then padding."""
    seen = ~jnp.isnan(differences)
    n, mean = count(seen).astype(differences.dtype), mean_where(seen, differences)
    most = int(differences.size ** (1 / 3)) + 1
    centred = jnp.pad(jnp.where(seen, differences - mean, 0), (0, most))
    lags = jnp.arange(most + 1, dtype=jnp.int32)
    products = jax.lax.map(lambda lag: centred @ jnp.roll(centred, lag), lags)
    tapers = jnp.maximum(1 - lags.astype(n.dtype) / jnp.floor(jnp.cbrt(n) + 1.00001), 0)
    error = jnp.sqrt(2 * tapers @ products - products[0]) / n
    statistic = jnp.where(n < _LEAST_DAYS, jnp.nan, jnp.where(mean == 0, 0, mean / error))
    return Verdict(statistic, 2 * ndtr(-jnp.abs(statistic)))
