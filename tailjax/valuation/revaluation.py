"""Full revaluation: each instrument is priced today, and again after each move of the market.

A risk factor is a price, a rate of exchange, a yield or a volatility. A yield moves by a
difference, and the others by a ratio: a move of 0.01 is 1% more.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import ArrayLike, Bool, Float, Int

from tailjax.errors import InputError
from tailjax.numerics.arrays import as_floats
from tailjax.numerics.namespaces import Values, namespace
from tailjax.numerics.public import public
from tailjax.valuation import pricers
from tailjax.valuation.pricers import Pricer

ENDS = frozenset({"expiry", "maturity"})
"""The terms that are the years for which an instrument still runs."""

_LAST_MOMENT = 1e-14  # years, and not 0, which a user's formula might divide by


class Quote(NamedTuple):
    """What instruments are priced from, in arrays of JAX or NumPy that broadcast together."""

    level: Values
    terms: dict[str, Values]
    fx: Values  # the base currency for one of the instrument's own

    @property
    def is_live(self) -> Values:
        """Where an instrument has neither expired nor matured."""
        live = True
        for name in sorted(self.terms.keys() & ENDS):
            live = live & (self.terms[name] > 0)
        return live

    def aged(self, years: Values) -> "Quote":
        """The quote with so many `years` less to its expiry. A maturity stays as far off."""
        if "expiry" not in self.terms:
            return self
        expiry = self.terms["expiry"]
        left = namespace(expiry).maximum(expiry - years, _LAST_MOMENT)
        return self._replace(terms=self.terms | {"expiry": left})

    def earlier(self, times: Iterable[str], years: Values) -> "Quote":
        """The quote with so many more `years` to go in each of its terms that are `times`."""
        return self._replace(terms=self.terms | {name: self.terms[name] + years for name in times})


class Term(NamedTuple):
    """For each instrument, `scale` times the risk factor at `place`. The place −1 holds 1."""

    scale: Float[Array, " instrument"]
    place: Int[Array, " instrument"]


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Group:
    """The instruments that one function prices. `times` names the terms in years from today."""

    pricer: Pricer = field(metadata={"static": True})
    margined: bool = field(metadata={"static": True})
    level: Term
    terms: dict[str, Term]
    fx: Term
    times: tuple[str, ...] = field(default=(), metadata={"static": True})

    @property
    def size(self) -> int:
        return len(self.level.place)

    @property
    def is_linear(self) -> bool:
        return self.pricer is pricers.stock

    def take(self, instruments: Values) -> "Group":
        """The group of only these instruments."""
        group: Group = jax.tree.map(lambda column: column[instruments], self)
        return group

    def quote(self, level_of: Callable[[Values], Values]) -> Quote:
        """With a row for each instrument. `level_of` gives a row for each of some risk factors."""

        def read(term: Term) -> Values:
            return term.scale[:, None] * level_of(term.place)

        terms = {name: read(term) for name, term in self.terms.items()}
        return Quote(read(self.level), terms, read(self.fx))


def price(pricer: Pricer, quote: Quote) -> Values:
    """The price of one of each instrument, in its own currency."""
    return pricer(quote.level, **quote.terms)


def unit_losses(
    group: Group, before: Quote, after: Quote, price: Callable[[Pricer, Quote], Values] = price
) -> Values:
    """What one of each instrument loses in the base currency, as its quote changes.

    Every loss of every verb comes from here. A margined contract is worth 0, so only its change is
    converted, and what has ended loses nothing.
    """
    old, new = price(group.pricer, before), price(group.pricer, after)
    lost = old * (after.fx if group.margined else before.fx) - new * after.fx
    live = before.is_live
    return lost if live is True else namespace(lost).where(live, lost, 0)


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
        [15.0, 12.0]
    """
    levels = as_floats(instruments.levels)[:, None]
    parts = []
    for group in instruments.groups:
        quote = _quote(group, levels)
        value = jnp.where(quote.is_live, price(group.pricer, quote) * quote.fx, 0)
        parts.append(jnp.zeros_like(value) if group.margined else value)
    return jnp.concatenate(parts)[:, 0]


@public
def losses(
    instruments: Instruments,
    quantities: Float[ArrayLike, "*portfolio instrument"],
    moves: Float[ArrayLike, "scenario factor"],
    years: Float[ArrayLike, ""] = 0.0,
) -> Float[Array, "*portfolio scenario"]:
    """What each portfolio loses under each move, in the base currency, as options age by `years`.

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
        unit_losses(group, _quote(group, today[:, None]), _quote(group, moved).aged(years))
        for group in instruments.groups
    ]
    of_one, quantities = jnp.concatenate(each), jnp.asarray(quantities, moves.dtype)
    if quantities.shape[-1:] != of_one.shape[:1]:
        raise InputError(
            f"quantities has shape {quantities.shape}, but there are {len(of_one)} instruments."
        )
    total = jnp.matmul(quantities, of_one, precision="highest")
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


def _quote(group: Group, levels: Array) -> Quote:
    """A group's quote in the type of `levels`, which has a row for each risk factor."""
    levels = jnp.concatenate([levels, jnp.ones((1, levels.shape[1]), levels.dtype)])

    def cast(term: Term) -> Term:
        return term._replace(scale=jnp.asarray(term.scale, levels.dtype))

    terms = {name: cast(term) for name, term in group.terms.items()}
    group = replace(group, level=cast(group.level), terms=terms, fx=cast(group.fx))
    return group.quote(levels.__getitem__)


def _checked(instruments: Instruments, moves: ArrayLike) -> Array:
    moves = as_floats(moves)
    if moves.shape[1:] != instruments.levels.shape:
        raise InputError(
            f"moves has shape {moves.shape}, but needs a row for each scenario and a column for "
            f"each of the {len(instruments.levels)} risk factors."
        )
    return moves
