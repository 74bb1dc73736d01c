"""Whole paths over k of one series, in the time of a sort.

Entry k of a path is the statistic from the largest k losses. It is NaN at 0, and where there are
not k + 1 positive losses.
"""

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from tailjax.errors import InputError
from tailjax.numerics.arrays import as_series
from tailjax.numerics.compiler.meshes import jitted
from tailjax.numerics.public import public
from tailjax.numerics.samples.order import Sample
from tailjax.tails.hill import log_moments as formulas
from tailjax.tails.hill.log_moments import Logs


def _logs(losses: ArrayLike) -> Logs:
    return Logs.of(Sample.of(as_series(losses)))


@public
def hill(losses: ArrayLike) -> Array:
    """Hill's estimator of the extreme value index.

    Args:
        losses: one series, of shape (n,), which the path has too.

    Example:
        >>> import tailjax
        >>> round(float(tailjax.paths.hill([1.0, 2.0, 4.0])[1]), 3)
        0.693
    """
    return moment(losses, 1)


@public
@jitted("j")
def moment(losses: ArrayLike, j: int) -> Array:
    """M⁽ʲ⁾, the mean j-th power of the log excesses, for a whole j.

    Args:
        losses: one series, of shape (n,), which the path has too.
        j: the power.

    Example:
        >>> import tailjax
        >>> round(float(tailjax.paths.moment([1.0, 2.0, 4.0], 2)[1]), 2)
        0.48
    """
    if not isinstance(j, int) or j < 1:
        raise InputError(f"j must be a whole number of 1 or more, but got {j!r}.")
    logs = _logs(losses)
    return logs.defined(logs.moments(j)[-1])


@public
@jitted()
def rho(losses: ArrayLike, tau: ArrayLike = 0.0) -> Array:
    """The estimator of the second-order shape ρ of Fraga Alves, Gomes and de Haan, for any τ.

    Args:
        losses: one series, of shape (n,), which the path has too.
        tau: the tuning parameter τ.

    Example:
        >>> import jax, tailjax
        >>> losses = tailjax.laws.frechet(0.5).sample(jax.random.key(0), 5000)
        >>> bool(tailjax.paths.rho(losses)[4900] < 0)
        True
    """
    logs = _logs(losses)
    moments = logs.moments(3)
    path = formulas.rho(moments, jnp.asarray(tau, logs.values.dtype))
    return logs.defined(jnp.where(moments[0] > 0, path, jnp.nan))


@public
@jitted()
def beta(losses: ArrayLike, rho: ArrayLike) -> Array:
    """The estimator of the second-order scale β of Gomes and Martins, given ρ.

    Args:
        losses: one series, of shape (n,), which the path has too.
        rho: the second-order shape, below 0.

    Example:
        >>> import jax, tailjax
        >>> losses = tailjax.laws.frechet(0.5).sample(jax.random.key(0), 5000)
        >>> bool(tailjax.paths.beta(losses, -1.0)[4900] > 0)
        True
    """
    logs = _logs(losses)
    path = formulas.beta(logs, jnp.asarray(rho, logs.values.dtype))
    return logs.defined(jnp.where(logs.values < 0, path, jnp.nan))


@public
@jitted()
def reduced_bias(losses: ArrayLike, rho: ArrayLike, beta: ArrayLike) -> Array:
    """H̄, Hill's estimator less its leading bias, given ρ and β.

    Args:
        losses: one series, of shape (n,), which the path has too.
        rho: the second-order shape, below 0.
        beta: the second-order scale.

    Example:
        >>> import jax, tailjax
        >>> losses = tailjax.laws.frechet(0.5).sample(jax.random.key(0), 5000)
        >>> round(float(tailjax.paths.reduced_bias(losses, -1.0, 0.5)[2000]), 1)
        0.5
    """
    logs = _logs(losses)
    rho, beta = jnp.asarray(rho, logs.values.dtype), jnp.asarray(beta, logs.values.dtype)
    size = formulas.bias_size(logs, logs.ks, rho, beta)
    return logs.defined(formulas.reduced_bias(logs.moments(1)[0], size, rho))
