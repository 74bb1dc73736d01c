"""The kernel estimates of a conditional distribution, exactly and for the user's own pairs."""

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from tailjax.dynamic.kernel import smoothers
from tailjax.dynamic.kernel.bandwidths import as_bandwidths
from tailjax.dynamic.regressors import as_columns
from tailjax.errors import InputError
from tailjax.numerics.arrays import as_floats, as_series
from tailjax.numerics.public import public


@public
def cdf(
    y: ArrayLike,
    at: ArrayLike,
    responses: ArrayLike,
    regressors: ArrayLike,
    bandwidths: ArrayLike,
    smoother: str = "dkll",
    y_kernel: str = "uniform",
) -> Array:
    """P(Y ≤ y | X = `at`) for each of `y`, exactly as in Eqs. 3.4 and 3.10.

    `responses` and `regressors` are paired row by row, with no lag. `bandwidths` has one for each
    regressor and then one for the response. DKLL's need not rise with y, nor lie in [0, 1].

    Example:
        >>> x, y = [-1.0, 1.0], [0.0, 10.0]
        >>> float(tailjax.kernel.cdf(5.0, 0.0, y, x, [1.0, 1.0], "nadaraya_watson"))
        0.5
    """
    smoothers.require_known(smoother, y_kernel)
    responses = as_series(responses)
    columns = as_columns(regressors, responses)
    widths = as_bandwidths(bandwidths, columns.shape[1] + 1, responses)
    seen = ~jnp.isnan(responses)
    shares = weights(at, jnp.where(seen[:, None], columns, jnp.nan), widths[:-1], smoother)
    levels = jnp.asarray(y, responses.dtype)
    gaps = levels.reshape(-1, 1) - jnp.where(seen, responses, 0)[None, :]
    return (smoothers.Y_KERNELS[y_kernel](gaps / widths[-1]) @ shares).reshape(levels.shape)


@public
def weights(
    at: ArrayLike, regressors: ArrayLike, bandwidths: ArrayLike, smoother: str = "dkll"
) -> Array:
    """The weight of each row of `regressors` at the point `at`. A row with a NaN gets 0.

    Example:
        >>> tailjax.kernel.weights(0.0, [-1.0, 1.0], [1.0], "nadaraya_watson").tolist()
        [0.5, 0.5]
    """
    smoothers.require_known(smoother)
    columns = as_floats(regressors)
    x = columns.reshape(len(columns), -1).T
    point = jnp.asarray(at, x.dtype).reshape(-1)
    if point.size != len(x):
        raise InputError(f"at must be one point, of {len(x)} values. For many use jax.vmap.")
    used, widths = ~jnp.any(jnp.isnan(x), axis=0), as_bandwidths(bandwidths, len(x), x)
    return smoothers.weights(smoother, x, used.astype(x.dtype), point, widths)
