"""Several starts, raced through a sequence of ever harder objectives."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from tailjax.numerics.compiler import loops
from tailjax.numerics.solvers.solver import Solution, Stop, unsolved


class Round(NamedTuple):
    """The best `entrants` so far each go on, until `stop`, on the objective at `setting`."""

    entrants: int
    setting: float
    stop: Stop


def race(
    solve: Callable[[Array, Array, Stop], Solution],
    starts: Array,
    rounds: Sequence[Round],
    second_starts: Callable[[Array], Array] | None = None,
) -> Solution:
    """The winner of the last round. `solve(start, setting, stop)` runs one entrant.

    `second_starts(winner)` gives the second round a new field, from the winner of the first.

    Entrants run one after another, so a batch of series keeps the vector units to itself, and
    the objective is compiled once for all rounds.
    """

    def column(*values: float) -> Array:
        return jnp.array(values, jnp.int32 if isinstance(values[0], int) else starts.dtype)

    plans = jax.tree.map(column, *rounds)
    size = max(plan.entrants for plan in rounds)

    def lined_up(rows: Array) -> Array:
        """A start of NaN fills each empty place, and takes no time."""
        return jnp.full((size, rows.shape[1]), jnp.nan, rows.dtype).at[: len(rows)].set(rows)

    def run_round(number: Array, last: Solution) -> Solution:
        plan, field = jax.tree.map(lambda values: values[number], plans), last.params
        if second_starts is not None:
            field = jnp.where(number == 1, lined_up(second_starts(field[0])), field)

        def run_entrant(i: Array, results: Solution) -> Solution:
            result = solve(field[i], plan.setting, plan.stop)
            filled: Solution = jax.tree.map(lambda all_, one: all_.at[i].set(one), results, result)
            return filled

        nobody = jax.vmap(unsolved)(field)
        results = loops.fori_loop(jnp.int32(0), plan.entrants, run_entrant, nobody)
        order = jnp.argsort(results.value)
        ranked: Solution = jax.tree.map(lambda leaf: leaf[order], results)
        return ranked

    first = jax.vmap(unsolved)(lined_up(starts))
    last = loops.fori_loop(0, len(rounds), run_round, first)
    winner: Solution = jax.tree.map(lambda leaf: leaf[0], last)
    return winner
