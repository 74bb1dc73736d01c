"""The few shapes that chunks are padded to, so that new lengths and counts rarely compile."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from tailjax.inputs.frames import Floats

T = TypeVar("T")

_LANES = 64  # enough to fill the vector units, and few enough to stay in the cache
_HASTY_LANES = 16  # such a program has no use for the vector units
_STEP = 1280  # rows: just over five years of trading days
_MOST_CELLS = 2**20
_ALIGNMENT = 64  # bytes


@dataclass(frozen=True)
class Shape:
    """The shape that every chunk of a job is padded to. Each new shape compiles once."""

    lanes: int
    days: int
    hasty: bool = False  # compile it quickly, rather than well

    @classmethod
    def for_job(cls, series: int, days: int) -> "Shape":
        steps = (days - 1) // _STEP + 1
        if series == 1:  # compiling is nearly all the cost, so there are few lengths
            return cls(1, _STEP << max((steps - 1).bit_length(), 1))
        grain = 1 << max((steps - 1).bit_length() - 3, 0)  # four lengths to each doubling
        padded = _STEP * grain * -(-steps // grain)
        return cls(min(_LANES, 1 << (max(_MOST_CELLS // padded, 1).bit_length() - 1)), padded)

    def in_haste(self) -> "Shape":
        return replace(self, lanes=min(self.lanes, _HASTY_LANES), hasty=True)

    def blank(self) -> Floats:
        """NaN, at an address that lets XLA use it without a copy."""
        cells = self.lanes * self.days
        memory = np.full(cells + _ALIGNMENT // 8, np.nan)
        return memory[-memory.ctypes.data % _ALIGNMENT // 8 :][:cells].reshape(
            self.lanes, self.days
        )

    def pad(self, rows: Floats) -> Floats:
        padded = self.blank()
        padded[: rows.shape[0], : rows.shape[1]] = rows
        return padded

    def sorted(self, rows: Floats) -> Floats:
        """Each row from its largest value down, then its NaN and the padding."""
        padded = self.blank()
        front = padded[: rows.shape[0], : rows.shape[1]]
        np.negative(rows, out=front)
        front.sort(axis=1)
        np.negative(front, out=front)
        return padded


def over_series(one: Callable[..., T], in_a_row: bool, *lanes: Any) -> T:
    """`one` for each lane. Lanes that run `in_a_row`, not at once, trace in a third of the time."""
    results: T = jax.lax.map(lambda x: one(*x), lanes) if in_a_row else jax.vmap(one)(*lanes)
    return results


def in_turn(one: Callable[[Any], T], lanes: Any, used: jax.Array) -> T:
    """`one` for each of the first `used` lanes. The others cost nothing, and give zeros."""
    jitted, size = jax.jit(one), len(jax.tree.leaves(lanes)[0])

    def lane(i: Any) -> Any:
        return jax.tree.map(lambda x: x[i], lanes)

    def step(i: jax.Array, results: T) -> Any:
        put = partial(jax.lax.dynamic_update_index_in_dim, index=i, axis=0)
        return jax.tree.map(put, results, jitted(lane(i)))

    zeros = jax.tree.map(lambda x: jnp.zeros((size, *x.shape), x.dtype), jitted.eval_shape(lane(0)))
    results: T = jax.lax.fori_loop(jnp.int32(0), used, step, zeros)
    return results
