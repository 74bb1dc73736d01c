"""A statistic and its degrees of freedom go in, and its asymptotic p-value comes out."""

from math import lgamma
from typing import NamedTuple

from jax import Array

from tailjax.numerics.namespaces import Values, erfc, namespace


class ChiSquared(NamedTuple):
    """A test statistic with its p-value. NaN where there are too few days."""

    statistic: Array
    degrees_of_freedom: Array
    p_value: Array


def chi_squared(statistic: Values, freedom: Values, most: int) -> ChiSquared:
    """For whole degrees of freedom up to `most`, the incomplete gamma function is a finite sum."""
    xp = namespace(statistic)
    freedom = xp.broadcast_to(xp.asarray(freedom, "int32"), statistic.shape)
    half, odd = statistic / 2, freedom % 2 == 1
    total = xp.where(odd, erfc(xp.sqrt(half)), xp.exp(-half))
    for i in range(1, most - 1):
        term = xp.exp(i / 2 * xp.log(half) - half - lgamma(i / 2 + 1))
        total += xp.where((odd == (i % 2 == 1)) & (i < freedom), term, 0)
    return ChiSquared(statistic, freedom, xp.minimum(total, 1))
