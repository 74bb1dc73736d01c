"""The few shapes that chunks are padded to, so that new lengths and counts rarely compile."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar, cast

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import PyTree

from tailjax._compiling import is_optimizing
from tailjax.files.frames.floats import Floats

T = TypeVar("T")

_BATCH = 64  # enough to fill the vector units, and few enough to stay in the cache
_UNOPTIMIZED_BATCH = 16  # such a program has no use for the vector units
_STEP = 1280  # rows: just over five years of trading days
_MOST_CELLS = 2**20
_ALIGNMENT = 64  # bytes


@dataclass(frozen=True)
class Shape:
    """The shape that every chunk of a job is padded to. Each new shape compiles once."""

    batch: int
    days: int
    optimized: bool = True
    days_first: bool = False  # in memory
    dtype: type = np.float64

    @classmethod
    def for_job(cls, series: int, days: int) -> "Shape":
        steps = (days - 1) // _STEP + 1
        if series == 1:  # compiling is nearly all the cost, so there are few lengths
            return cls(1, _STEP << max((steps - 1).bit_length(), 1))
        grain = 1 << max((steps - 1).bit_length() - 3, 0)  # four lengths to each doubling
        padded = _STEP * grain * -(-steps // grain)
        return cls(min(_BATCH, 1 << (max(_MOST_CELLS // padded, 1).bit_length() - 1)), padded)

    def unoptimized(self) -> "Shape":
        return replace(self, batch=min(self.batch, _UNOPTIMIZED_BATCH), optimized=False)

    def as_for_a_few(self) -> "Shape":
        """For a light kernel, so that a lone short series needs no program of its own."""
        is_small = not self.optimized and self.days <= 2 * _STEP
        return replace(self, batch=_UNOPTIMIZED_BATCH) if is_small else self

    def wider(self) -> "Shape":
        """For a method with no solver, where a call costs more than the cache saves."""
        return replace(self, batch=2 * self.batch) if self.optimized and self.batch > 1 else self

    def side_by_side(self, single: bool) -> "Shape":
        """With each day's values together. In `single` precision, twice as many fit."""
        shape = replace(self.wider(), days_first=True)
        return replace(shape.wider(), dtype=np.float32) if single else shape

    def blank(self, rows: int = 0, days: slice = slice(0)) -> Floats:
        """NaN, but for the `days` of the first `rows`, which the caller is to fill.

        It has an address that lets XLA use it without a copy.
        """
        cells = self.batch * self.days
        memory: Floats = np.empty(cells + _ALIGNMENT, self.dtype)
        aligned = memory[-memory.ctypes.data % _ALIGNMENT // memory.itemsize :][:cells]
        table = aligned.reshape(self.batch, self.days, order="F" if self.days_first else "C")
        table[rows:] = table[:rows, : days.start or 0] = table[:rows, days.stop :] = np.nan
        return table

    def pad(self, rows: Floats) -> Floats:
        padded = self.blank(len(rows), slice(rows.shape[1]))
        padded[: rows.shape[0], : rows.shape[1]] = rows
        return padded

    def sorted(self, rows: Floats) -> Floats:
        """Each row from its largest value down, then its NaN and the padding."""
        padded = self.blank(len(rows), slice(rows.shape[1]))
        front = padded[: rows.shape[0], : rows.shape[1]]
        np.negative(rows, out=front)
        front.sort(axis=1)
        np.negative(front, out=front)
        return padded


def over_series(one: Callable[..., T], *batch: object, in_a_row: bool = False) -> T:
    """`one` for each of a batch. In a row, as in unoptimized programs, it traces 3 times sooner."""
    if in_a_row or not is_optimizing():
        return cast(T, jax.lax.map(lambda x: one(*x), batch))
    return jax.vmap(one)(*batch)


def in_turn(one: Callable[[PyTree], T], batch: PyTree, used: jax.Array) -> T:
    """`one` for each of the first `used` of the batch. The others cost nothing, and give zeros."""
    jitted, size = jax.jit(one), len(jax.tree.leaves(batch)[0])

    def member(i: PyTree) -> PyTree:
        return jax.tree.map(lambda x: x[i], batch)

    def step(i: jax.Array, results: T) -> PyTree:
        put = partial(jax.lax.dynamic_update_index_in_dim, index=i, axis=0)
        return jax.tree.map(put, results, jitted(member(i)))

    zeros = jax.tree.map(
        lambda x: jnp.zeros((size, *x.shape), x.dtype), jitted.eval_shape(member(0))
    )
    results: T = jax.lax.fori_loop(jnp.int32(0), used, step, zeros)
    return results
