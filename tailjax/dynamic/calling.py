"""The call that every pure `fit` and `forecast` shares: losses, p, days, and the days to fit on."""

from numbers import Integral

import jax.numpy as jnp
from jax import Array
from jaxtyping import ArrayLike, Float, Int

from tailjax.dynamic.forecaster import Forecasts, Kernel, Options
from tailjax.dynamic.square_root import by_square_root
from tailjax.errors import InputError
from tailjax.numerics.arrays import as_series

Series = Float[ArrayLike, " day"]
Probability = Float[ArrayLike, ""]
Count = Int[ArrayLike, ""]


def checked(losses: Series, p: Probability) -> tuple[Array, Array]:
    """One series and one probability, in the series' precision."""
    series = as_series(losses)
    if (level := jnp.asarray(p, series.dtype)).ndim:
        raise InputError(f"p must be one number, but has shape {level.shape}. Use jax.vmap.")
    return series, level


def called(
    kernel: Kernel,
    losses: Series,
    p: Probability,
    days: int,
    train: Count | None,
    options: Options = Options(),  # noqa: B008
    *,
    knows_days: bool = False,
) -> Forecasts:
    """Unless the kernel `knows_days`, the square-root rule gives them."""
    series, level = checked(losses, p)
    options = options._replace(any_sign=True)
    if not isinstance(days, Integral) or days < 1:
        raise InputError(f"days must be a whole number of 1 or more, but got {days!r}.")
    trained = jnp.arange(series.size) < (series.size if train is None else train)
    training = jnp.where(trained, series, jnp.nan)
    if knows_days:
        return kernel(training, series, level, options._replace(days=days))
    return by_square_root(training, kernel(training, series, level, options), days)
