"""Training the adjustment, on days whose groups of inputs are left out at random.

The rest of the network stands still, so a series with no inputs keeps its forecast.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import optax
from jax import Array
from jaxtyping import PyTree

from tailjax.dynamic.pooled import context, learning
from tailjax.dynamic.pooled.adjustment import (
    ROWS,
    UNITS,
    Adjustment,
    Reader,
    after_days_off,
    factors,
    liveliness,
    shapes,
)
from tailjax.dynamic.pooled.context import GROUPS
from tailjax.dynamic.pooled.distribution import PERIODS
from tailjax.dynamic.pooled.inputs import Inputs
from tailjax.dynamic.pooled.network import Network, experts, quantile_gaps

# How often each input is kept, on the days that are not left with all or with their dates alone.
_KEPT = {"date": 0.85, "opening": 0.6, "least": 0.6, "volume": 0.5, "index": 0.5, "dispersion": 0.8}
_WITH_ALL, _WITH_DATES = 0.25, 0.2


_RATE, _FINE_TUNING_RATE = 3e-3, 3e-4
# As in `learning`, and chosen by the same script: on days without ranges, and on days with them.
PRICES_OF_CHANGE = (0.27, 0.2)
# What all series of a market share has few independent examples, and long periods have fewer. So
# those weights decay fastest, and those of the echoes and the latest moves slowest.
_DECAY, _ECHO_DECAY, _GATE_DECAY, _PERIOD_DECAYS = 1.5, 0.15, 2.0, (1, 10, 10, 10)


class Examples(NamedTuple):
    """Days lie along the last axis, and batches pair them, as in `learning.Examples`."""

    closes: Array  # their features
    gaps: Array  # that the closes give
    lively: Array
    spread: Array
    scale: Array
    outcomes: Array
    features: dict[str, Array]
    presence: dict[str, Array]


@jax.jit
def examples(network: Network, losses: Array, inputs: Inputs[Array]) -> Examples:
    """An example for each day of a series that has no gaps, only padding at its end."""
    closes, more = learning.each_day(losses, inputs)
    features, spread, scale, outcomes = learning.of_states(losses, closes)
    gaps, share = quantile_gaps(experts(network), features, spread)
    stacked = {name: jnp.stack(x) for name, x in context.features(more, closes).items()}
    lively = liveliness(share)
    if (off := context.days_off(more)) is not None:
        outcomes /= after_days_off(off[None] * lively[:, 0], jnp.array(PERIODS, off.dtype)[:, None])
    return Examples(
        features,
        gaps,
        lively,
        spread,
        scale,
        outcomes,
        stacked,
        context.presence(more),
    )


def blank() -> Adjustment:
    """One that reads nothing."""
    standard, *weights = (jnp.zeros(shape, jnp.float32) for shape in shapes())
    return Adjustment(standard.at[1].set(1), *weights)


@jax.jit
def prepared(start: Adjustment, batches: Examples, key: Array) -> Adjustment:
    """`start`, ready to learn those groups of the `batches` that it does not read yet."""
    standard, hidden, gates, heads = start
    keys = jax.random.split(key)
    noise = jax.random.normal(keys[0], hidden.shape, hidden.dtype) * hidden.shape[-1] ** -0.5
    for name, x in batches.features.items():
        rows, weights = slice(ROWS[name].start, ROWS[name].stop), batches.presence[name][:, None]
        weights /= weights.sum() + 1e-9
        mean = jnp.sum(weights * x, (0, 2))
        deviation = jnp.sqrt(jnp.sum(weights * (x - mean[None, :, None]) ** 2, (0, 2))) + 0.05
        is_new = ~hidden[..., rows].any() & weights.any()
        moments = jnp.stack([jnp.append(mean, 0), jnp.append(deviation, 1)])
        standard = standard.at[:, rows].set(jnp.where(is_new, moments, standard[:, rows]))
        hidden = hidden.at[..., rows].add(is_new * noise[..., rows])
    noise = jax.random.normal(keys[1], gates.shape, gates.dtype) * 0.1
    return Adjustment(standard, hidden, jnp.where(gates.any(), gates, noise), heads)


def _thinned(presence: dict[str, Array], key: Array) -> dict[str, Array]:
    """With some inputs left out of each pair of days."""
    pairs = len(next(iter(presence.values()))) // 2
    plan, *draws = jnp.tile(jax.random.uniform(key, (1 + len(_KEPT), pairs)), 2)
    whole, bare = plan < _WITH_ALL, plan > 1 - _WITH_DATES
    kept = {
        name: whole | jnp.where(bare, name == "date", draw < share)
        for (name, share), draw in zip(_KEPT.items(), draws, strict=True)
    }
    return {
        name: x * jnp.all(jnp.stack([kept[need] for need in GROUPS[name].needs if need in kept]), 0)
        for name, x in presence.items()
    }


def _objective(
    adjustment: Adjustment, standard: Array, batch: Examples, prices: tuple[float, float]
) -> Array:
    """In units of the forecast that the closes gave."""
    reader = Reader.of(adjustment, standard, batch.features)
    gaps = batch.gaps * factors(reader, batch.closes, batch.features, batch.presence, batch.lively)
    with_ranges = jnp.split(batch.presence["ranges"], 2)[1]
    price = prices[0] + (prices[1] - prices[0]) * with_ranges[None, None]
    return learning.weighted_loss(gaps, batch.spread, batch.scale, batch.outcomes, price)


def _shared(change: Array) -> Array:
    """A change to the heads: most of a step moves both factors, and longer periods less."""
    change = change.at[:, 1].multiply(0.5).at[:, 1].add(change[:, 0])
    fading = jnp.array([1, 0.6, 0.3, 0.1], change.dtype)[:, None, None]
    return fading * (change[:1] + 0.5 * change.at[0].set(0))


@jax.jit
def descend(
    start: Adjustment,
    standard: Array,
    batches: Examples,
    steps: int,
    key: Array,
    fresh: bool,
    prices: tuple[float, float],
) -> Adjustment:
    """`start` after `steps` of AdamW, which go round the `batches` in turn.

    Weights decay toward 0 if `start` is `fresh`, and else toward its own. `standard` is the
    network's.
    """
    optimizer = optax.chain(optax.clip_by_global_norm(1.0), optax.scale_by_adam())

    def moved(by: Adjustment) -> Adjustment:
        hidden, gates = start.hidden + by.hidden, start.gates + by.gates
        return Adjustment(start.standard, hidden, gates, start.heads + _shared(by.heads))

    still = jax.tree.map(jnp.zeros_like, start)
    home = jax.tree.map(lambda x: jnp.where(fresh, -x, 0), start)

    echoes = jnp.arange(start.hidden.shape[-1]) >= ROWS["echo of moves"].start
    inputs = jnp.where(echoes, _ECHO_DECAY, _DECAY)
    heads = jnp.append(jnp.full(UNITS, _DECAY), inputs)[None, None]
    decays = Adjustment(
        jnp.zeros(()),
        inputs[None, None],
        jnp.asarray(_GATE_DECAY),
        heads * jnp.array(_PERIOD_DECAYS)[:, None, None],
    )

    def one(i: Array, carry: PyTree) -> PyTree:
        by, memory = carry
        batch = jax.tree.map(lambda x: x[i % len(x)], batches)
        batch = batch._replace(presence=_thinned(batch.presence, jax.random.fold_in(key, i)))
        gradient = jax.grad(lambda x: _objective(moved(x), standard, batch, prices))(by)
        updates, memory = optimizer.update(gradient, memory)
        done = (i + 1) / (steps + 1)
        size = jnp.minimum(50 * done, 0.5 + 0.5 * jnp.cos(jnp.pi * done))
        size *= jnp.where(fresh, _RATE, _FINE_TUNING_RATE)
        terms = zip(by, updates, home, decays, strict=True)
        return Adjustment(
            *(x - size * (dx + decay * (x - x0)) for x, dx, x0, decay in terms)
        ), memory

    return moved(jax.lax.fori_loop(0, steps, one, (still, optimizer.init(still)))[0])
