"""Block-bootstrap intervals for `estimate`."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike

from tailjax._compiling import tuned
from tailjax._spelling import option
from tailjax.engine.padding import Shape
from tailjax.errors import InputError
from tailjax.files.frames.floats import Floats, Rows
from tailjax.tails.bootstrap import resample
from tailjax.verbs.arguments import positive_count, random_seed

_FEWEST = 40
_INTERVALS = {
    "VaR": ("VaR_low", "VaR_high"),
    "ES": ("ES_low", "ES_high"),
    "return_level": ("return_low", "return_high"),
}


class Plan(NamedTuple):
    resamples: int
    block: int | None
    seed: int


def plan(bootstrap: Any, block: Any, seed: Any) -> Plan | None:
    if bootstrap is None:
        if block is not None:
            raise InputError(
                f"block is the bootstrap's block length. Add {option('bootstrap', 200)}, say. The "
                f"blocks of block maxima are an option: {option('options', {'block': '1 year'})}."
            )
        return None
    if positive_count(bootstrap, "bootstrap") < _FEWEST:
        raise InputError(
            f"{bootstrap} resamples are too few. Write {option('bootstrap', _FEWEST)} or more."
        )
    block = None if block is None else positive_count(block, "block")
    return Plan(int(bootstrap), block, random_seed(seed))


@tuned()
def _resamples(seed: int, numbers: Rows, losses: ArrayLike, block: int | None) -> jax.Array:
    def one(number: jax.Array) -> jax.Array:
        return resample(jax.random.fold_in(jax.random.key(seed), number), losses, block)

    return jax.vmap(one)(jnp.asarray(numbers))


def widen(
    results: dict[str, Any],
    losses: Floats,
    answers: Callable[[Floats, int], dict[str, Any]],
    plan: Plan,
    shape: Shape,
    confidence: float,
) -> None:
    """Widen the intervals in `results`, in place, by the spread of each series' resamples.

    `answers` takes a batch of resamples, and the row of `losses` that they are of.

    Resamples show the variance that dependence adds, but neither the method's bias nor a loss
    worse than the worst seen. So the method's interval keeps its skew, and is stretched until its
    lower arm is as long as the longer arm of the bootstrap's percentile interval. The upper arm
    is stretched on the log scale, since a sample that lacks a large cluster also looks steady.
    """
    tails = [(1 - confidence) / 2, (1 + confidence) / 2]
    for row, series in enumerate(losses):
        padded = np.pad(series, (0, shape.days - series.size), constant_values=np.nan)
        numbers = (x + np.arange(shape.batch) for x in range(0, plan.resamples, shape.batch))
        drawn = (np.asarray(_resamples(plan.seed, x, padded, plan.block)) for x in numbers)
        batches = [answers(x, row) for x in drawn]
        for name in _INTERVALS.keys() & results.keys():
            draws = np.concatenate([batch[name] for batch in batches])[: plan.resamples]
            draws = np.sort(draws, axis=0)
            last = np.maximum(np.count_nonzero(~np.isnan(draws), axis=0) - 1, 0)[None]
            below, above = (
                np.take_along_axis(draws, np.rint(x * last).astype(int), 0)[0] for x in tails
            )
            value, (low, high) = results[name][row], (results[x][row] for x in _INTERVALS[name])
            with np.errstate(all="ignore"):
                spread = np.fmax(above - value, value - below)
                stretch = np.where(np.isfinite(low), np.fmax(spread / (value - low), 1), 1)
                upper = np.fmax(value + stretch * (high - value), value * (high / value) ** stretch)
                lower = value - stretch * (value - low)
            np.copyto(high, np.fmax(upper, above), where=high > value)
            np.copyto(low, lower, where=(low < value) & np.isfinite(lower))
