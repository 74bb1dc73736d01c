"""Training the pooled forecaster: series of losses go in, and a `Network` comes out.

This half checks the series and draws shuffled batches of their days. The pure half descends.
"""

from collections.abc import Sequence
from typing import Any

import jax
import numpy as np
from numpy.typing import NDArray

from tailjax.dynamic.pooled import learning
from tailjax.dynamic.pooled.network import Network

_BATCH, _MOST_BATCHES, _LANES = 1024, 4000, 32
_FIRST_DAY = 30


def _batches(
    series: list[NDArray[Any]], weights: NDArray[Any], count: int, rng: np.random.Generator
) -> learning.Examples:
    """`count` batches of days, each day drawn in proportion to its series' weight."""
    days = np.array([max(len(x) - _FIRST_DAY, 0) for x in series])
    draws = rng.multinomial(count * _BATCH, weights * days / (weights @ days))
    order = [i for i in np.argsort(days) if draws[i]]
    parts = []
    for first in range(0, len(order), _LANES):
        chunk = order[first : first + _LANES]
        length = 700
        while length < len(series[chunk[-1]]):
            length *= 4
        padded = np.full((_LANES, length), np.nan, np.float32)
        for row, i in zip(padded, chunk, strict=False):
            row[: len(series[i])] = series[i] / (np.abs(series[i]).max() or 1)
        features, outcomes = map(np.asarray, jax.vmap(learning.examples)(padded))
        for lane, i in enumerate(chunk):
            # Evenly spaced days repeat least, and overlap least.
            spaced = (np.arange(draws[i]) + rng.random()) * days[i] / draws[i]
            chosen = _FIRST_DAY + spaced.astype(int)
            parts.append(np.hstack([features[lane, :, chosen], outcomes[lane, :, chosen]]))
    rows = np.concatenate(parts)[rng.permutation(count * _BATCH)]
    columns: Any = rows.reshape(count, _BATCH, -1).swapaxes(1, 2)
    return learning.Examples(columns[:, : features.shape[1]], columns[:, features.shape[1] :])


def train(
    series: Sequence[Any],
    *,
    weights: Any = None,
    steps: int = 10_000,
    start: Network | None = None,
    seed: int = 0,
) -> Network:
    """Train a network on series of losses, or fine-tune `start` on them."""
    arrays = [x[~np.isnan(x)] for x in (np.asarray(x, float) for x in series)]
    weights = np.ones(len(arrays)) if weights is None else np.asarray(weights, float)
    with jax.enable_x64(False):
        batches = _batches(arrays, weights, min(steps, _MOST_BATCHES), np.random.default_rng(seed))
        first = start or learning.untrained(np.hstack(batches.features[:50]), jax.random.key(seed))
        network = learning.descend(first, batches, steps, 3e-3 if start is None else 3e-4)
    trained: Network = jax.tree.map(np.asarray, network)
    return trained
