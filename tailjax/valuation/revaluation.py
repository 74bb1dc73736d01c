"""Full revaluation: each instrument is priced today, and again after each move of the market.

A risk factor is a price, a rate of exchange, a yield or a volatility. A yield moves by a
difference, and the others by a ratio: a move of 0.01 is 1% more.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import ArrayLike, Bool, Float, Int

from tailjax.errors import InputError
from tailjax.numerics.arrays import as_floats
from tailjax.numerics.namespaces import Values
from tailjax.numerics.public import public
from tailjax.valuation.pricers import Pricer


class Quote(NamedTuple):
    """What instruments are priced from, in arrays that broadcast together."""

    level: Values
    terms: dict[str, Values]
    fx: Values  # the base currency for one of the instrument's own


def loss_of_one(pricer: Pricer, margined: bool, before: Quote, after: Quote) -> Values:
    """In the base currency. A `margined` contract is worth 0, so only its change is converted."""
    old, new = pricer(before.level, **before.terms), pricer(after.level, **after.terms)
    return old * (after.fx if margined else before.fx) - new * after.fx


class Term(NamedTuple):
    """For each instrument, `scale` times the risk factor at `place`. The place −1 holds 1."""

    scale: Float[Array, " instrument"]
    place: Int[Array, " instrument"]


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Group:
    """The instruments that one function prices."""

    pricer: Pricer = field(metadata={"static": True})
    margined: bool = field(metadata={"static": True})
    level: Term
    terms: dict[str, Term]
    fx: Term

    def quote(self, levels: Array) -> Quote:
        """With a row for each instrument, from `levels` with a row for each risk factor."""
        levels = jnp.concatenate([levels, jnp.ones((1, levels.shape[1]), levels.dtype)])

        def read(term: Term) -> Array:
            return jnp.asarray(term.scale, levels.dtype)[:, None] * levels[term.place]

        return Quote(read(self.level), {x: read(self.terms[x]) for x in self.terms}, read(self.fx))


class Instruments(NamedTuple):
    """The distinct instruments of some portfolios, and today's market. It is a pytree."""

    groups: tuple[Group, ...]
    levels: Float[Array, " factor"]
    additive: Bool[Array, " factor"]  # which move by a difference


@public
def values(instruments: Instruments) -> Float[Array, " instrument"]:
    """Today's value of one unit of each instrument, in the base currency. A future's is 0.

    Example:
        >>> market, fund = tailjax.example_fund()
        >>> held = fund.arrays(market)
        >>> each = np.asarray(tailjax.valuation.values(held.instruments))
        >>> (held.quantities @ each // 1e6).tolist()
        [15.0, 11.0]
    """
    levels = as_floats(instruments.levels)[:, None]
    parts = []
    for group in instruments.groups:
        quote = group.quote(levels)
        value = group.pricer(quote.level, **quote.terms) * quote.fx
        parts.append(jnp.zeros_like(value) if group.margined else value)
    return jnp.concatenate(parts)[:, 0]


@public
def losses(
    instruments: Instruments,
    quantities: Float[ArrayLike, "*portfolio instrument"],
    moves: Float[ArrayLike, "scenario factor"],
) -> Float[Array, "*portfolio scenario"]:
    """What each portfolio loses under each move, in the base currency. No time passes.

    A NaN in a move makes that scenario's loss NaN for all portfolios, and leaves gradients finite.

    Example:
        >>> market, fund = tailjax.example_fund()
        >>> held = fund.arrays(market)
        >>> tailjax.valuation.losses(held.instruments, held.quantities, held.moves).shape
        (2, 1499)
    """
    moves = _checked(instruments, moves)
    known = ~jnp.isnan(moves).any(axis=1, keepdims=True)
    steps, today = jnp.where(known, moves, 0).T, jnp.asarray(instruments.levels, moves.dtype)
    moved = today[:, None] + steps * jnp.where(instruments.additive, 1, today)[:, None]
    each = [
        loss_of_one(x.pricer, x.margined, x.quote(today[:, None]), x.quote(moved))
        for x in instruments.groups
    ]
    ones, quantities = jnp.concatenate(each), jnp.asarray(quantities, moves.dtype)
    if quantities.shape[-1:] != ones.shape[:1]:
        raise InputError(
            f"quantities has shape {quantities.shape}, but there are {len(ones)} instruments."
        )
    total = jnp.matmul(quantities, ones, precision="highest")
    return jnp.where(jnp.broadcast_to(known[:, 0], total.shape), total, jnp.nan)


@public
def compound(
    instruments: Instruments, moves: Float[ArrayLike, "day factor"], days: int
) -> Float[Array, "period factor"]:
    """The move over each run of `days` rows, which is what quantities that are held lose by.

    Example:
        >>> market, fund = tailjax.example_fund()
        >>> held = fund.arrays(market)
        >>> len(tailjax.valuation.compound(held.instruments, held.moves, 10))
        1490
    """
    moves, additive = _checked(instruments, moves), jnp.asarray(instruments.additive)[None, :]
    logs = jnp.where(additive, moves, jnp.log1p(jnp.where(additive, 0, moves)))
    sums = jax.lax.reduce_window(logs, 0.0, jax.lax.add, (days, 1), (1, 1), "VALID")
    return jnp.where(additive, sums, jnp.expm1(sums))


def _checked(instruments: Instruments, moves: ArrayLike) -> Array:
    moves = as_floats(moves)
    if moves.shape[1:] != instruments.levels.shape:
        raise InputError(
            f"moves has shape {moves.shape}, but needs a row for each scenario and a column for "
            f"each of the {len(instruments.levels)} risk factors."
        )
    return moves
