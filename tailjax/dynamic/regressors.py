"""Outside regressors: row t holds what is known at the end of day t, so it bears on day t + 1."""

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from tailjax.errors import InputError
from tailjax.numerics.arrays import as_floats
from tailjax.numerics.compiler import loops
from tailjax.numerics.compiler.xla import as_one_kernel


def as_columns(regressors: ArrayLike | None, losses: Array, expected: int | None = None) -> Array:
    """`regressors` with the shape of `losses` and then an axis of columns, which may be empty.

    `expected` is the number of columns that a fit was made with.
    """
    if regressors is None:
        columns = jnp.zeros((*losses.shape, 0), losses.dtype)
    else:
        columns = as_floats(regressors).astype(losses.dtype)
        columns = columns[..., None] if columns.shape == losses.shape else columns
    if columns.shape[:-1] != losses.shape:
        raise InputError(
            f"the regressors have shape {columns.shape}, but the losses {losses.shape}. Give a row "
            "for each day and a column for each regressor."
        )
    if expected not in (None, columns.shape[-1]):
        raise InputError(
            f"the fit was made with {expected} regressors, but {columns.shape[-1]} were given. "
            "Pass the same columns as regressors=, with a row for each day of the losses."
        )
    return columns


def latest(before: Array, today: Array) -> Array:
    """Today's value, or if that is missing the one from `before`."""
    return jnp.where(jnp.isnan(today), before, today)


def carried(columns: Array) -> Array:
    """Each missing value replaced by the latest before it, or NaN where there is none."""
    if not columns.size:
        return columns

    def day(before: Array, row: Array) -> tuple[Array, Array]:
        known = latest(before, row)
        return known, known

    unknown = jnp.full(columns.shape[1:], jnp.nan, columns.dtype)
    filled: Array = as_one_kernel(lambda: loops.scan(day, unknown, columns))[1]
    return filled
