"""JAX's random numbers for a seed, made in NumPy so that nothing has to compile.

The generator is Threefry 2×32 with 20 rounds (Salmon, Moraes, Dror and Shaw 2011).
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

_ROTATIONS = (13, 15, 26, 6), (17, 29, 16, 24)
_PARITY = 0x1BD11BDA
_BLOCK = 2**15  # numbers made at once, few enough to stay in the cache


def uniforms(seed: int, rows: int, columns: int) -> NDArray[np.float32]:
    """Row i is `uniform(fold_in(key(seed), i), (columns,), float32)` of `jax.random`."""
    key = np.zeros((1, 1), np.uint32), np.full((1, 1), seed, np.uint32)
    keys = _hashed(key, np.arange(rows, dtype=np.uint32)[:, None])
    counters = np.arange(columns, dtype=np.uint32)[None]
    blocks = np.array_split(counters, min(rows * columns // _BLOCK + 1, columns), axis=1)
    bits = np.hstack([np.bitwise_xor(*_hashed(keys, block)) for block in blocks])
    numbers: NDArray[np.float32] = (bits >> 9).astype(np.float32) * np.float32(2**-23)
    return numbers


def _hashed(key: tuple[Any, Any], counter: object) -> tuple[Any, Any]:
    words = *key, key[0] ^ key[1] ^ _PARITY
    x, y = words[0] + np.zeros_like(counter), words[1] + counter
    for i in range(1, 6):
        for turn in _ROTATIONS[(i - 1) % 2]:
            x += y
            y = (y << turn | y >> 32 - turn) ^ x
        x += words[i % 3]
        y += words[(i + 1) % 3] + i
    return x, y
