"""Training the pooled forecaster: series of losses go in, and a `Network` comes out.

This half checks the series and draws shuffled batches of their days. The pure half descends.
"""

from collections.abc import Iterator
from numbers import Integral
from typing import Any

import jax
import numpy as np
from numpy.typing import ArrayLike, NDArray

from tailjax._types import Table
from tailjax.dynamic.pooled import learning
from tailjax.dynamic.pooled.features import FEATURES
from tailjax.dynamic.pooled.forecast import LEAST_DAYS
from tailjax.dynamic.pooled.network import PERIODS, Network
from tailjax.errors import InputError
from tailjax.pretrained.weights import checked

_BATCH, _MOST_BATCHES = 1024, 6000  # under 1 GB
_PASSES, _FEWEST_STEPS, _MOST_STEPS = 5, 200, 50_000
_LEAST_EXAMPLES = 500
_DAYS_AT_ONCE = 100_000

Floats = NDArray[Any]


def _each_series(losses: Table) -> list[Floats]:
    """Each series without its gaps, in a unit that suits float32."""
    try:
        if isinstance(losses, list | tuple) and any(map(np.ndim, losses)):
            series = [np.asarray(x, float) for x in losses]
        else:
            series = list(np.atleast_2d(np.asarray(losses, float).T))
    except (TypeError, ValueError) as error:
        raise InputError(f"losses must be numbers, with NaN for a missing day: {error}.") from None
    for i, x in enumerate(series):
        if x.ndim != 1:
            raise InputError("losses must be a table with a column a series, or a list of series.")
        if np.isinf(x).any():
            raise InputError(f"series {i} has an infinite loss. Correct it, or make it NaN.")
        x = x[~np.isnan(x)]
        series[i] = x / np.median(np.abs(x[x != 0])) if x.any() else x
    return series


def _shares(days: NDArray[np.intp], weights: ArrayLike | None) -> Floats:
    """Each series' share of the examples, given how many days it has to learn from."""
    given = np.ones(len(days)) if weights is None else np.asarray(weights, float)
    if given.shape != days.shape or not (np.isfinite(given) & (given >= 0)).all():
        raise InputError(f"weights must be {len(days)} numbers, one a series, and none negative.")
    if (usable := days[given > 0].sum()) < _LEAST_EXAMPLES:
        raise InputError(
            f"training needs at least {_LEAST_EXAMPLES} days after the first {LEAST_DAYS} of each "
            f"series that varies, but got {usable}. In a table, each column is a series."
        )
    shares: Floats = given * days / (given @ days)
    return shares


def _examples(series: list[Floats]) -> Iterator[tuple[int, Floats]]:
    """Each series' place, and a row for each of its days. Few lengths are compiled."""
    lengths = np.array([700 * 4 ** int(max(np.ceil(np.log2(len(x) / 700) / 2), 0)) for x in series])
    for length in np.unique(lengths):
        places, batch = np.flatnonzero(lengths == length), max(_DAYS_AT_ONCE // length, 1)
        for chunk in np.split(places, range(batch, len(places), batch)):
            padded = np.full((batch, length), np.nan, np.float32)
            for row, i in zip(padded, chunk, strict=False):
                row[: len(series[i])] = series[i]
            features, spread, outcomes = map(np.asarray, jax.vmap(learning.examples)(padded))
            rows = np.concatenate([features, spread[:, None], outcomes], 1).swapaxes(1, 2)
            yield from zip(chunk, rows, strict=False)


def _batches(series: list[Floats], shares: Floats, count: int, seed: int) -> learning.Examples:
    rng = np.random.default_rng(seed)
    draws = rng.multinomial(count * _BATCH, shares[shares > 0])
    series, draws = [series[i] for i in np.flatnonzero(shares)[draws > 0]], draws[draws > 0]
    places = np.split(rng.permutation(count * _BATCH), np.cumsum(draws)[:-1])
    rows = np.empty((count * _BATCH, FEATURES + 1 + len(PERIODS)), np.float32)
    for i, days in _examples(series):
        # Evenly spaced days repeat least, and overlap least.
        spaced = (np.arange(draws[i]) + rng.random()) / draws[i] * (len(series[i]) - LEAST_DAYS)
        rows[places[i]] = days[LEAST_DAYS + spaced.astype(int)]
    columns: Any = rows.reshape(count, _BATCH, -1).swapaxes(1, 2)
    return learning.Examples(
        columns[:, :FEATURES], columns[:, FEATURES], columns[:, FEATURES + 1 :]
    )


def train(
    losses: Table,
    *,
    weights: ArrayLike | None = None,
    steps: int | None = None,
    start: Network | None = None,
    seed: int = 0,
) -> Network:
    """Train a network on many series at once, or fine-tune `start` on them.

    Args:
        losses: a table with a column for each series, or a list of series of any lengths. Positive
            values are losses, which must add up over days, and NaN is a missing day.
        weights: for each series, how much one of its days counts.
        steps: of 1,024 days each. The default reads each day about five times.
        start: the network to fine-tune, such as `load()`. Without one, it starts afresh.
        seed: for the first weights, and the order of the days.
    """
    series = _each_series(losses)
    days = np.array(
        [len(x) - LEAST_DAYS if len(x) > LEAST_DAYS and np.ptp(x) else 0 for x in series]
    )
    shares = _shares(days, weights)
    if steps is None:
        steps = int(np.clip(_PASSES * days[shares > 0].sum() // _BATCH, _FEWEST_STEPS, _MOST_STEPS))
    for name, value, least in ("steps", steps, 1), ("seed", seed, 0):
        if not isinstance(value, Integral) or not least <= int(value) < 2**31:
            raise InputError(
                f"{name} must be a whole number of at least {least}, but got {value!r}."
            )
    first = None if start is None else checked(start, "start")
    with jax.enable_x64(False), jax.numpy_dtype_promotion("standard"):  # optax isn't strict
        batches = _batches(series, shares, min(steps, _MOST_BATCHES), seed)
        if first is None:
            first = learning.untrained(np.hstack(list(batches.features[:50])), jax.random.key(seed))
        network = learning.descend(first, batches, steps, fresh=start is None)
    if not all(np.isfinite(x).all() for x in map(np.asarray, network)):
        raise InputError(
            "training overflowed. Look for losses 10¹⁸ times their series' usual size."
        )
    return checked(network, "the trained network")
