"""Training's pure half: examples from a series, and the descent on their check loss."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import optax
from jax import Array
from jaxtyping import PyTree

from tailjax.dynamic.pooled.distribution import LEVELS, PERIODS
from tailjax.dynamic.pooled.features import summarize, varies
from tailjax.dynamic.pooled.inputs import Inputs
from tailjax.dynamic.pooled.network import Network, experts, quantile_gaps, shapes
from tailjax.dynamic.pooled.state import State
from tailjax.dynamic.pooled.walk import Known, prepared, walk

_RATE, _FINE_TUNING_RATE = 3e-3, 3e-4
_USUAL_GAPS = (0.75, 0.8, 0.55, 0.6, 0.85, 1.3, 1.5, 4.0)  # of daily returns, in scales
_PERIOD_EMPHASIS = (1.0, 0.2, 0.3, 0.05)
_LEVEL_EMPHASIS = (0.1, 0.15, 0.35, 1.0, 1.0, 1.0, 0.35, 0.1, 0.02)
_USUAL_WIDTH = 2.6  # from the median to the level 1%, in spreads
# A quantile at the level p pays p times this for each unit that it moves from one day to the next.
# examples/training/steadiness.py chooses it, on markets that it leaves out in turn.
PRICE_OF_CHANGE = 0.05
# The steady expert has few inputs, and much to learn of the distributions that prices lack.
_DECAYS = (0.0, 0.2, 0.2, 0.02, 0.02)


class Examples(NamedTuple):
    """Days lie along the last axis. A batch's second half has the days after those of its first."""

    features: Array
    spread: Array
    scale: Array
    outcomes: Array  # what the network forecasts, for each of `PERIODS`, or NaN if unknown


@jax.jit
def examples(losses: Array) -> Examples:
    """An example for each day of a series that has no gaps, only padding at its end."""
    return of_states(losses, each_day(losses, Inputs()).closes)


def each_day(losses: Array, inputs: Inputs[Array]) -> Known:
    """What is known before each day."""
    return walk(*prepared(losses, inputs, 0))[1]


def of_states(losses: Array, states: State) -> Examples:
    drift, scale, spread, features = summarize(states)
    outcomes = []
    for days in PERIODS:
        padded = jnp.pad(losses, (0, days - 1), constant_values=jnp.nan)
        total = jax.lax.reduce_window(padded, 0.0, jax.lax.add, (days,), (1,))
        outcomes.append((total - days * drift) / (days**0.5 * scale))
    known = jnp.where(varies(states)[None], jnp.stack(outcomes), jnp.nan)
    return Examples(features, spread, scale, known)


@jax.jit
def untrained(features: Array, key: Array) -> Network:
    """A network that gives the usual quantiles on every day, scaled to read features like these."""
    dtype, keys = features.dtype, jax.random.split(key)
    blank = Network._make([*(jnp.zeros(shape, dtype) for shape in shapes()), None])
    lively, steady = (
        jax.random.normal(key, x.shape, dtype) * x.shape[-1] ** -0.5
        for key, x in zip(keys, (blank.lively, blank.steady), strict=True)
    )
    usual = jnp.log(jnp.array([(1, *_USUAL_GAPS)], dtype))
    in_spreads = jnp.append(usual.at[:, 1:].add(-0.4), jnp.full((1, 1), -1, dtype), 1)
    return Network(
        jnp.stack([features.mean(1), features.std(1) + 0.01]),
        lively,
        blank.lively_heads.at[..., -1].set(usual),
        steady,
        blank.steady_heads.at[..., -1].set(in_spreads),
    )


def _objective(network: Network, batch: Examples, price: float) -> Array:
    gaps = quantile_gaps(experts(network), batch.features, batch.spread)[0]
    return weighted_loss(gaps, batch.spread, batch.scale, batch.outcomes, price)


def weighted_loss(
    gaps: Array, spread: Array, scale: Array, outcomes: Array, price: Array | float
) -> Array:
    """The check loss of a batch's forecasts, plus the `price` of their changes from day to day.

    A miss counts in the series' long-run unit, so stormy days weigh most, as in a backtest. That
    unit is kept near the forecast's width, or series that mostly stand still would drown the rest.
    A change counts in that width. Its price is linear, so a shock costs no more if it is answered
    at once than by degrees. Levels are weighted to count about alike.
    """
    levels = jnp.array(LEVELS, gaps.dtype)[None, :, None]
    quantiles = jnp.tri(len(LEVELS), dtype=gaps.dtype) @ gaps
    width = jax.lax.stop_gradient(quantiles[:, LEVELS.index(0.01), None] - quantiles[:, :1] + 0.1)
    unit = jnp.clip(_USUAL_WIDTH * spread[None, None], width / 4, width * 4)
    excess = jnp.where(jnp.isnan(outcomes[:, None]), 0, outcomes[:, None] - quantiles)
    check = jnp.mean(jnp.where(excess > 0, 1 - levels, -levels) * excess / unit, -1)
    before, after = jnp.split(quantiles * scale[None, None], 2, axis=-1)
    widths = jnp.maximum(*jnp.split(width * scale[None, None], 2, axis=-1))
    change = jnp.mean(price * levels * jnp.abs(after - before) / widths, -1)
    emphasis = jnp.array([[a * b for b in _LEVEL_EMPHASIS] for a in _PERIOD_EMPHASIS], gaps.dtype)
    return jnp.sum(emphasis * levels[..., 0] ** -0.8 * (check + change))


def _shared(change: Array) -> Array:
    """A change to the heads, in which most of a step moves all gaps, and all longer periods."""
    gaps = change[:, 1 : len(LEVELS)]
    tilt = jnp.linspace(-1, 1.3, gaps.shape[1], dtype=change.dtype)[None, :, None]
    change = (0.4 * change).at[:, 1 : len(LEVELS)].add(gaps[:, :1] + tilt * gaps[:, 1:2])
    change = change.at[:, len(LEVELS) :].multiply(10)
    return jnp.cumsum(change.at[1:].multiply(0.5), 0)


@partial(jax.jit, static_argnames="fresh")
def descend(network: Network, batches: Examples, steps: int, fresh: bool, price: float) -> Network:
    """`network` after `steps` of AdamW, which go round the `batches` in turn.

    Weights decay toward 0 if `network` is `fresh`, and else toward its own. Biases don't decay.
    """
    optimizer = optax.chain(optax.clip_by_global_norm(1.0), optax.scale_by_adam())

    def moved(by: Network) -> Network:
        return Network(
            network.standard,
            network.lively + by.lively,
            network.lively_heads + _shared(by.lively_heads),
            network.steady + by.steady,
            network.steady_heads + _shared(by.steady_heads),
        )

    still, rate = jax.tree.map(jnp.zeros_like, network), _RATE if fresh else _FINE_TUNING_RATE
    home = jax.tree.map(jnp.negative, network) if fresh else still

    def one(i: Array, carry: PyTree) -> PyTree:
        by, memory = carry
        batch = jax.tree.map(lambda x: x[i % len(x)], batches)
        updates, memory = optimizer.update(
            jax.grad(lambda x: _objective(moved(x), batch, price))(by), memory
        )
        done = jnp.asarray(i + 1, by.lively.dtype) / jnp.asarray(steps + 1, by.lively.dtype)
        size = rate * jnp.minimum(50 * done, 0.5 + 0.5 * jnp.cos(jnp.pi * done))
        terms = zip(by, updates, home, _DECAYS, strict=False)
        new = (x - size * (dx + decay * (x - x0).at[..., -1].set(0)) for x, dx, x0, decay in terms)
        return Network(*new), memory

    return moved(jax.lax.fori_loop(0, steps, one, (still, optimizer.init(still)))[0])
