"""The loss of each distinct instrument under the market's past moves, by `valuation`'s formulas.

The unit of a linear instrument is 1 of money, so that its losses don't depend on the day that it is
valued on. That of any other is one contract. `sizes` turns quantities into these units.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial, reduce
from itertools import pairwise
from threading import RLock
from typing import TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array

from tailjax._compiling import cached
from tailjax.files.frames.floats import Floats, Mask, Rows
from tailjax.market.moves import Calendar, Moves
from tailjax.portfolio.holdings import Holdings
from tailjax.portfolio.valued.instruments import ENDS
from tailjax.valuation import pricers
from tailjax.valuation.pricers import Pricer
from tailjax.valuation.revaluation import Group, Quote, Term, loss_of_one

FactorLosses: TypeAlias = Callable[[Rows], Floats]
_MOST_KEPT = 2**26  # cells of the instruments' losses
_BLOCK = 2**17  # cells that are priced at once
_FILLING = RLock()


@dataclass(frozen=True, eq=False)
class Pricing:
    """Wherever `at` is None, instruments are valued today. Else they are at the close of its rows.

    Attributes:
        times: for each group, the terms that are years from today.
        today: the level of each risk factor.
        quoted: on each row, the price as it was quoted over the adjusted one.
    """

    moves: Moves
    groups: tuple[Group, ...]
    times: tuple[frozenset[str], ...]
    today: Floats
    quoted: Floats | None = None
    _kept: dict[int, Floats] = field(default_factory=dict)

    def __reduce__(self) -> tuple[type["Pricing"], tuple[object, ...]]:
        return Pricing, (self.moves, self.groups, self.times, self.today, self.quoted)

    def with_moves(self, moves: Moves) -> "Pricing":
        return replace(self, moves=moves, _kept={})

    @cached_property
    def edges(self) -> Rows:
        return np.cumsum([0, *(len(x.level.place) for x in self.groups)])

    @cached_property
    def linear(self) -> Mask:
        return np.repeat([x.pricer is pricers.stock for x in self.groups], np.diff(self.edges))

    @cached_property
    def margined(self) -> Mask:
        return np.repeat([x.margined for x in self.groups], np.diff(self.edges))

    @cached_property
    def ended(self) -> Mask:
        """The instruments that have expired or matured by today."""
        ends = [
            [x.terms[y].scale for y in ENDS if y in x.terms] or [x.level.scale] for x in self.groups
        ]
        return np.concatenate([np.min(x, axis=0) <= 0 for x in ends])

    @cached_property
    def fx(self) -> Rows:
        return np.concatenate([x.fx.place for x in self.groups])

    @cached_property
    def factors(self) -> Rows:
        """Each instrument's risk factors, the main one first, filled up with −1."""
        table = np.full((self.edges[-1], 2 + max(len(x.terms) for x in self.groups)), -1)
        for into, x in zip(np.split(table, self.edges[1:-1]), self.groups, strict=True):
            places = np.stack([x.level.place, x.fx.place, *(y.place for y in x.terms.values())], 1)
            into[:, : places.shape[1]] = places
        table = np.take_along_axis(table, np.argsort(table < 0, axis=1, kind="stable"), axis=1)
        return table[:, : max((table >= 0).sum(axis=1).max(), 1)]

    @cached_property
    def _is_plain(self) -> bool:
        """Each instrument is the risk factor in its place."""
        own = np.array_equal(self.factors, np.arange(len(self.moves.names))[:, None])
        return own and bool(self.linear.all())

    def exposed(self, held: Holdings) -> Holdings:
        """The risk factors that are held, each main one with the size of its holding."""
        width = self.factors.shape[1]
        factors = np.where(held.amount[:, None] == 0, -1, self.factors[held.instrument])
        sizes = np.zeros(factors.shape)
        sizes[:, 0] = np.abs(held.amount * self._notional[held.instrument]) * (factors[:, 0] >= 0)
        return Holdings(held.edges * width, factors.ravel(), np.nan_to_num(sizes.ravel()))

    def calendar(self, held: Holdings) -> Calendar:
        if not self.moves.gappy.any():
            return self.moves.usual._replace(which=np.zeros(len(held), np.intp))
        exposed = self.exposed(held)
        return self.moves.calendar(exposed.instrument, exposed.period)

    @cached_property
    def _history(self) -> Floats:
        """Each factor's level on each row, and a last row of 1. Returns imply theirs."""
        moves = self.moves
        if moves.kind == "prices":
            levels = moves.latest_levels.copy()
        else:
            levels = np.exp(
                (moves.totals[:, -2:-1] - moves.totals[:, :-1]) / moves.capital[:, None]
            )
        if self.quoted is not None:
            levels[: len(self.quoted)] *= self.quoted
        return np.vstack([levels, np.ones(levels.shape[1])])

    def levels(self, factors: Rows, at: Rows | None) -> Floats:
        """A row for each of `factors`. `at` has one row, or a column with a row for each."""
        if at is None:
            return np.append(self.today, 1)[factors, None]
        return np.asarray(self._history[factors[:, None], np.maximum(at, 0)])

    def sizes(self, instruments: Rows, at: Rows | None = None) -> Floats:
        """The units that one of each instrument makes, with a column for each of `at`."""
        main, fx = (np.where(self.linear, x, -1)[instruments] for x in (self.level, self.fx))
        return (
            self.levels(main, at) * self.levels(fx, at)
            if (fx >= 0).any()
            else self.levels(main, at)
        )

    @cached_property
    def level(self) -> Rows:
        return np.concatenate([x.level.place for x in self.groups])

    @cached_property
    def _notional(self) -> Floats:
        return np.where(self.linear, 1, self.notionals(np.arange(self.edges[-1]))[:, 0])

    def notionals(self, instruments: Rows, at: Rows | None = None) -> Floats:
        """The worth of what underlies one of each. For a bond that is its face."""
        level = self.level[instruments]
        level = np.where(np.append(np.isinf(self.moves.capital), True)[level], -1, level)
        return self.levels(level, at) * self.levels(self.fx[instruments], at)

    def _by_group(self, instruments: Rows) -> list[tuple[int, slice, Rows]]:
        """For instruments in rising order: each group, its part of them, and their places in it."""
        cuts = np.searchsorted(instruments, self.edges)
        parts = [slice(*x) for x in pairwise(cuts)]
        return [
            (i, x, instruments[x] - self.edges[i]) for i, x in enumerate(parts) if x.start < x.stop
        ]

    def quote(self, number: int, own: Rows, level_of: FactorLosses, at: Rows | None) -> Quote:
        group, clock = self.groups[number], self.moves.clock.times
        before = np.zeros(1) if at is None else (clock[-1] - clock[np.maximum(at, 0)]) / 365

        def read(term: Term) -> Floats:
            scale, place = (np.asarray(x)[own] for x in term)
            if (place < 0).all():
                return np.asarray(scale[:, None])
            return level_of(place) if (scale == 1).all() else scale[:, None] * level_of(place)

        terms = {x: read(term) for x, term in group.terms.items()}
        terms |= {x: terms[x] + before for x in self.times[number]}
        return Quote(read(group.level), terms, read(group.fx))

    def values(self, instruments: Rows, at: Rows | None = None) -> Floats:
        """The worth of one of each, which rise, in the base currency. A future's is notional."""
        values = self.sizes(instruments, at)
        for number, part, own in self._by_group(instruments):
            if (pricer := self.groups[number].pricer) is not pricers.stock:
                quote = partial(self.quote, number, level_of=partial(self.levels, at=at), at=at)
                _in_blocks(partial(_value, pricer), [quote], own, values[part])
        return values

    def worth(self, instruments: Rows, at: Rows | None) -> tuple[Floats, Floats]:
        """`values` of any instruments, each at its own row, and the rates of their currencies."""
        distinct, which = Holdings(
            np.array([0, len(instruments)]), instruments, np.empty(0)
        ).narrowed()
        column, rows = (0, None) if at is None else pd.factorize(at)
        cells = which.instrument, column
        return self.values(distinct, rows)[cells], self.levels(self.fx[distinct], rows)[cells]

    def ones(self, instruments: Rows, losses_of: FactorLosses, at: Rows | None = None) -> Floats:
        """The loss of one unit of each, which rise, under the factors' losses."""
        if self._is_plain:
            return losses_of(instruments)
        factors = np.setdiff1d(self.factors[instruments], [-1])
        lost, places = (
            np.pad(losses_of(factors), ((0, 1), (0, 0))),
            np.full(self.today.size + 1, -1),
        )
        places[factors] = np.arange(factors.size)
        ones = np.empty((len(instruments), lost.shape[1]))
        before = after = np.ones(1)
        if not self.linear[instruments].all():
            before = self.levels(factors := np.append(factors, -1), at)
            after = before - lost * np.where(np.isinf(self.moves.capital[factors, None]), 1, before)
        for number, part, own in self._by_group(instruments):
            group = self.groups[number]
            if group.pricer is pricers.stock:
                level, fx = (1 - lost[places[x[instruments[part]]]] for x in (self.level, self.fx))
                ones[part] = loss_of_one(
                    group.pricer, group.margined, Quote(1, {}, 1), Quote(level, {}, fx)
                )
            else:
                quotes = [
                    partial(self.quote, number, level_of=partial(_rows, x, places), at=at)
                    for x in (before, after)
                ]
                _in_blocks(partial(_loss, group.pricer), quotes, own, ones[part])
        return ones

    def usual(self, held: Holdings, days: int, at: Rows | None) -> tuple[Holdings, Floats]:
        """The losses over `days` of at least what is held, where no value is missing.

        Unless they are too many, all instruments are priced once and kept.
        """
        if self._is_plain and days == 1:
            return held, self.moves.known
        losses_of = partial(self.moves.over, self.moves.usual, 0, days)
        if days == 1:
            losses_of = partial(np.take, self.moves.known, axis=0)
        cells = self.edges[-1] * self.moves.losses.shape[1]
        if cells > _MOST_KEPT or not (at is None or self.linear.all()):
            instruments, held = held.narrowed()
            return held, self.ones(instruments, losses_of, at)
        with _FILLING:
            if days not in self._kept:
                self._kept[days] = self.ones(np.arange(self.edges[-1]), losses_of)
        return held, self._kept[days]


def _rows(table: Floats, places: Rows, factors: Rows) -> Floats:
    return table[places[factors]]


def _in_blocks(
    function: Callable[..., Array], quotes: list[partial[Quote]], own: Rows, into: Floats
) -> None:
    """In few shapes, for each is compiled."""
    columns = into.shape[1]
    width = 1 if columns == 1 else 64 if columns <= 64 else -(-columns // 256) * 256
    height = min(max(_BLOCK // width, 1), 512)

    def padded(x: Floats) -> Floats:
        return x if x.shape[1] in (1, width) else np.pad(x, ((0, 0), (0, width - columns)), "edge")

    with jax.enable_x64(True):
        for first in range(0, len(own), height):
            some = np.resize(own[first : first + height], height)
            block = function(*jax.tree.map(padded, [quote(some) for quote in quotes]))
            into[first : first + height] = np.asarray(block)[: len(own) - first, :columns]


def _unless_over(result: Array, quote: Quote) -> Array:
    for name in (x for x in ENDS if x in quote.terms):
        result = jnp.where(quote.terms[name] > 0, result, 0)
    return result


@cached(0)
def _value(pricer: Pricer, quote: Quote) -> Array:
    return _unless_over(pricer(quote.level, **quote.terms) * quote.fx, quote)


@cached(0)
def _loss(pricer: Pricer, before: Quote, after: Quote) -> Array:
    """A move that can't be priced is not passed over as a missing day. No move loses exactly 0."""
    moved = reduce(jnp.logical_or, jax.tree.leaves(jax.tree.map(jnp.not_equal, before, after)))
    loss = _unless_over(loss_of_one(pricer, False, before, after) * moved.astype(float), before)
    return jnp.where(jnp.isnan(loss), jnp.inf, loss)
