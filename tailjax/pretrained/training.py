"""Training the pooled forecaster: series of losses go in, and a `Network` comes out.

This half checks the series and draws shuffled batches of their days. The pure half descends.
"""

from collections.abc import Iterator
from numbers import Integral
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike, NDArray

from tailjax._types import Table
from tailjax.dynamic.pooled import adjusting, learning
from tailjax.dynamic.pooled.distribution import PERIODS
from tailjax.dynamic.pooled.features import FEATURES
from tailjax.dynamic.pooled.forecast import LEAST_DAYS
from tailjax.dynamic.pooled.inputs import Inputs
from tailjax.dynamic.pooled.network import Network
from tailjax.errors import InputError
from tailjax.pretrained.arguments import as_numbers
from tailjax.pretrained.weights import checked

_BATCH, _MOST_BATCHES = 1024, 6000  # under 1 GB
_MOST_BATCHES_WITH_INPUTS = 2500
_PASSES, _FEWEST_STEPS, _MOST_STEPS = 5, 200, 50_000
_LEAST_EXAMPLES = 500
_DAYS_AT_ONCE = 100_000

Floats = NDArray[Any]
Rows = NDArray[np.intp]
GivenInputs = Inputs[ArrayLike] | list[Inputs[ArrayLike]] | None


class Series(NamedTuple):
    """Without its gaps, in units that suit float32."""

    losses: Floats
    inputs: Inputs[Floats]


def each_series(losses: Table, inputs: GivenInputs) -> list[Series]:
    try:
        if listed := isinstance(losses, list | tuple) and any(map(np.ndim, losses)):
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
    each: list[Inputs[Any]] = [Inputs()] * len(series)
    if isinstance(inputs, Inputs) and not listed and series:
        whole = as_numbers(inputs, [(len(series[0]), len(series)), series[0].shape])
        each = [
            Inputs(*(x if x is None or x.ndim < 2 else np.asarray(x)[:, i] for x in whole))
            for i in range(len(series))
        ]
    elif isinstance(inputs, list) and len(inputs) == len(series):
        each = [as_numbers(given, [x.shape]) for given, x in zip(inputs, series, strict=True)]
    elif inputs is not None:
        raise InputError(
            "inputs must be pooled.Inputs beside a table of losses, or a list with one for each "
            "series."
        )
    return list(map(_compact, series, each))


def _unit(x: Floats) -> float:
    sizes = np.abs(x[np.isfinite(x) & (x != 0)])
    return float(np.median(sizes)) if sizes.size else 1.0


def _compact(losses: Floats, inputs: Inputs[Floats]) -> Series:
    seen, unit = ~np.isnan(losses), _unit(losses)
    given = {name: np.asarray(x)[seen] for name, x in inputs._asdict().items() if x is not None}
    units = {x: _unit(given[x]) for x in given.keys() & {"volume", "index", "dispersion"}}
    scaled = {name: x if name == "date" else x / units.get(name, unit) for name, x in given.items()}
    return Series(
        losses[seen] / unit, Inputs(**{name: x.astype(np.float32) for name, x in scaled.items()})
    )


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


def _padded_length(days: int, least: int) -> int:
    return int(least * 4 ** int(max(np.ceil(np.log2(days / least) / 2), 0)))


def _examples(series: list[Floats]) -> Iterator[tuple[int, Floats]]:
    """Each series' place, and a row for each of its days. Few lengths are compiled."""
    lengths = np.array([_padded_length(len(x), 700) for x in series])
    for length in np.unique(lengths):
        places, batch = np.flatnonzero(lengths == length), max(_DAYS_AT_ONCE // length, 1)
        for chunk in np.split(places, range(batch, len(places), batch)):
            padded = np.full((batch, length), np.nan, np.float32)
            for row, i in zip(padded, chunk, strict=False):
                row[: len(series[i])] = series[i]
            parts = [
                np.reshape(x, (batch, -1, length)) for x in jax.vmap(learning.examples)(padded)
            ]
            rows = np.concatenate(parts, 1).swapaxes(1, 2)
            yield from zip(chunk, rows, strict=False)


def _drawn(
    series: list[Series], shares: Floats, count: int, seed: int
) -> tuple[list[Series], list[Rows], list[Rows]]:
    """The series that `count` batches draw on, their days, and where in the batches those go.

    Days are drawn in pairs, and each one's next day goes half a batch later.
    """
    rng, half = np.random.default_rng(seed), _BATCH // 2
    draws = rng.multinomial(count * half, shares[shares > 0])
    series, draws = [series[i] for i in np.flatnonzero(shares)[draws > 0]], draws[draws > 0]
    batch, column = np.divmod(rng.permutation(count * half), half)
    places = np.split(batch * _BATCH + column, np.cumsum(draws)[:-1])
    days = []
    for one, n in zip(series, draws, strict=True):  # evenly spaced days repeat and overlap least
        spaced = (np.arange(n) + rng.random()) / n * (len(one.losses) - LEAST_DAYS - 1)
        days.append(LEAST_DAYS + spaced.astype(np.intp))
    return series, [np.append(x, x + 1) for x in days], [np.append(x, x + half) for x in places]


def batches_of_closes(
    series: list[Series], shares: Floats, count: int, seed: int
) -> learning.Examples:
    series, days, places = _drawn(series, shares, count, seed)
    rows = np.empty((count * _BATCH, FEATURES + 2 + len(PERIODS)), np.float32)
    for i, each in _examples([x.losses for x in series]):
        rows[places[i]] = each[days[i]]
    columns: Any = rows.reshape(count, _BATCH, -1).swapaxes(1, 2)
    spread, scale = columns[:, FEATURES], columns[:, FEATURES + 1]
    return learning.Examples(columns[:, :FEATURES], spread, scale, columns[:, FEATURES + 2 :])


def examples_with_inputs(network: Network, series: Series) -> adjusting.Examples:
    """Every series is given all the inputs, if only as NaN, so that few programs are compiled."""
    size = len(series.losses)
    padded = np.full((1 + len(Inputs._fields), _padded_length(size, 400)), np.nan, np.float32)
    for row, x in zip(padded, (series.losses, *series.inputs), strict=True):
        row[:size] = np.nan if x is None else x
    with_padding = adjusting.examples(
        network._replace(adjustment=None), padded[0], Inputs(*padded[1:])
    )
    examples: adjusting.Examples = jax.tree.map(lambda x: np.asarray(x)[..., :size], with_padding)
    return examples


def batches_with_inputs(
    network: Network, series: list[Series], shares: Floats, count: int, seed: int
) -> adjusting.Examples:
    rows, examples = np.empty(0, np.float32), None
    for one, days, places in zip(*_drawn(series, shares, count, seed), strict=True):
        examples = examples_with_inputs(network, one)
        columns = np.vstack(
            [x[..., days].reshape(-1, days.size) for x in jax.tree.leaves(examples)]
        )
        rows = rows if rows.size else np.empty((count * _BATCH, len(columns)), np.float32)
        rows[places] = columns.T
    leaves, structure = jax.tree.flatten(examples)
    ends = np.cumsum([x[..., 0].size for x in leaves])[:-1]
    parts = np.split(rows.reshape(count, _BATCH, -1).swapaxes(1, 2), ends, axis=1)
    shaped = [
        jnp.asarray(x.reshape(count, *y.shape[:-1], _BATCH))
        for x, y in zip(parts, leaves, strict=True)
    ]
    batches: adjusting.Examples = jax.tree.unflatten(structure, shaped)
    return batches


def shares_of(series: list[Series], weights: ArrayLike | None) -> tuple[Floats, int]:
    """Each series' share of the examples, and the days that there are to learn from."""
    days = np.array(
        [len(x) - LEAST_DAYS if len(x) > LEAST_DAYS + 1 and np.ptp(x) else 0 for x, _ in series]
    )
    shares = _shares(days, weights)
    return shares, int(days[shares > 0].sum())


def adjusted(
    network: Network, series: list[Series], shares: Floats, steps: int, seed: int
) -> Network:
    """`network` with an adjustment that has learnt from the inputs of the `series`."""
    with jax.enable_x64(False), jax.numpy_dtype_promotion("standard"):
        start, keys = (
            network.adjustment or adjusting.blank(),
            jax.random.split(jax.random.key(seed)),
        )
        shares = shares * [any(x is not None for x in one.inputs) for one in series]
        if shares.any():
            count = min(steps, _MOST_BATCHES_WITH_INPUTS)
            batches = batches_with_inputs(network, series, shares / shares.sum(), count, seed)
            fresh, start = not np.any(start.heads), adjusting.prepared(start, batches, keys[0])
            start = adjusting.descend(
                start, network.standard, batches, steps, keys[1], fresh, adjusting.PRICES_OF_CHANGE
            )
    return _finite(network._replace(adjustment=start))


def _finite(network: Network) -> Network:
    if not all(np.isfinite(np.asarray(x)).all() for x in jax.tree.leaves(network)):
        raise InputError(
            "training overflowed. Look for losses 10¹⁸ times their series' usual size."
        )
    return checked(network, "the trained network")


def train(
    series: list[Series],
    weights: ArrayLike | None,
    steps: int | None,
    start: Network | None,
    seed: int,
) -> Network:
    """First the network that reads the closes learns, and then its adjustment."""
    shares, days = shares_of(series, weights)
    if steps is None:
        steps = int(np.clip(_PASSES * days // _BATCH, _FEWEST_STEPS, _MOST_STEPS))
    for name, value, least in ("steps", steps, 1), ("seed", seed, 0):
        if not isinstance(value, Integral) or not least <= int(value) < 2**31:
            raise InputError(
                f"{name} must be a whole number of at least {least}, but got {value!r}."
            )
    first = None if start is None else checked(start, "start")
    with jax.enable_x64(False), jax.numpy_dtype_promotion("standard"):  # optax isn't strict
        batches = batches_of_closes(series, shares, min(steps, _MOST_BATCHES), seed)
        if first is None:
            first = learning.untrained(np.hstack(list(batches.features[:50])), jax.random.key(seed))
        network = learning.descend(
            first._replace(adjustment=None), batches, steps, start is None, learning.PRICE_OF_CHANGE
        )
    del batches
    return adjusted(
        _finite(network._replace(adjustment=first.adjustment)), series, shares, steps, seed
    )
