"""`Book`: a market and holdings that are matched, checked and priced. Every verb works on one.

Plain series are a book too, in which each portfolio holds one unit of one series. The rows stay
those of the data, so the first row of prices has no loss.
"""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field, fields, replace
from threading import Lock
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from tailjax._diagnostics import Diagnostic, muted, tell
from tailjax._types import Measure
from tailjax.files.frames.floats import Floats, Mask, Rows
from tailjax.market import proxy
from tailjax.market.moves import Moves
from tailjax.portfolio import history
from tailjax.portfolio.holdings import Holdings, Periods, Statuses
from tailjax.portfolio.lines import Lines
from tailjax.portfolio.pricing import Pricing, Scenarios
from tailjax.portfolio.scenarios import simulation
from tailjax.portfolio.scenarios.crises import Scenario
from tailjax.portfolio.scenarios.shocks import Stress, stress

if TYPE_CHECKING:
    from tailjax.portfolio.matching.matching import Matching

T = TypeVar("T")

_OF_EACH_PORTFOLIO = ("names", "periods", "faults", "spoiled", "currency", "value")


class Cache:
    """What has been worked out from a book's market, for all its batches and threads to share."""

    def __init__(self) -> None:
        self._kept: dict[Hashable, Any] = {}
        self._locks: dict[Hashable, Lock] = {}

    def __reduce__(self) -> tuple[type["Cache"], tuple[()]]:
        """A cluster's worker gets an empty one."""
        return Cache, ()

    def get(self, key: Hashable, work_out: Callable[[], T]) -> T:
        with self._locks.setdefault(key, Lock()):
            if key not in self._kept:
                self._kept[key] = work_out()
            kept: T = self._kept[key]
        return kept


class History(NamedTuple):
    """The market's own past as moves: over `days` rows, from each row up to `stop`."""

    days: int
    stop: int | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Book:
    """Portfolios, and the checked market that they are priced in.

    Attributes:
        periods: what each portfolio holds, from when. The amounts are quantities if `in_money`,
            and else weights in the units that `pricing` has.
        faults: the status that the input gives each portfolio.
        spoiled: the portfolios whose fault leaves them with no numbers.
        currency: of each portfolio, or "".
        value: each one's net asset value where the user gave it, and else NaN.
        index: the labels of the data's rows.
        of_series: each portfolio is one of the data's series.
        is_one_series: the data was a Series or a vector, as results are then to be.
        unfilled: the moves before their gaps were filled by proxy, if they were.
        log: losses are given as log losses.
        days: the holding period, in rows.
        doubts_over_days: what is to be told once losses are compounded over several days.
        matching: the lines and instruments behind it. Series, and a worker's batch, have none.
    """

    names: pd.Index
    periods: Periods
    faults: Statuses
    spoiled: Mask
    currency: pd.Categorical
    value: Floats
    pricing: Pricing
    index: pd.Index
    measure: Measure | None = None
    of_series: bool = False
    is_one_series: bool = False
    unfilled: Moves | None = None
    log: bool = False
    days: int = 1
    doubts_over_days: tuple[Diagnostic, ...] = ()
    matching: "Matching | None" = None
    cache: Cache = field(default_factory=Cache)

    def __len__(self) -> int:
        return len(self.names)

    @property
    def moves(self) -> Moves:
        return self.pricing.moves

    @property
    def dates(self) -> pd.DatetimeIndex | None:
        return self.moves.dates

    @property
    def row_labels(self) -> pd.Index:
        """The portfolios' names, for a table with a row for each."""
        return self.names.to_flat_index().rename("series")

    @property
    def source(self) -> "Matching":
        """The `matching` of a book that was made from holdings."""
        assert self.matching is not None
        return self.matching

    @property
    def in_money(self) -> bool:
        return self.measure in ("quantity", "value")

    @property
    def holds_quantities(self) -> bool:
        """Whether a loss over several days is that of fixed quantities, and not of weights."""
        return self.in_money and bool(np.isfinite(self.moves.capital).any())

    @property
    def drifts(self) -> bool:
        """Whether the weights move with the prices, from one trade to the next."""
        return self.periods.starts is not None and self.holds_quantities

    # Other books.

    def take(self, portfolios: slice | Rows) -> "Book":
        """The book of the portfolios at these places."""
        return replace(self, **{x: getattr(self, x)[portfolios] for x in _OF_EACH_PORTFOLIO})

    def only(self, names: pd.Index) -> "Book":
        """The book of the portfolios with these names."""
        return self.take(self.row_labels.get_indexer(names.to_flat_index()))

    def latest(self) -> "Book":
        """The book in which each portfolio has always held what it does now."""
        return replace(self, periods=self.periods.only(self.periods.latest))

    def over(self, days: int) -> "Book":
        """The same book, for another holding period."""
        for doubt in self.doubts_over_days if days > 1 else ():
            tell(doubt)
        return replace(self, days=days)

    def plus(self, trades: list[Lines]) -> "Book":
        """The portfolios' latest holdings, followed by each trade as one more portfolio."""
        book = self.source.plus(trades).book().over(self.days)
        ours = self.source.lines.names.to_flat_index().get_indexer(self.row_labels)
        added = np.arange(len(self.source.lines.names), len(book))
        return book.take(np.append(ours, added)).latest()

    def until(self, rows: int) -> "Book":
        """The book as it stood after the first `rows`: with the holdings and prices of then."""
        with muted():
            return self.source.book(rows).over(self.days).only(self.names)

    def with_history(self, rows: int) -> "Book":
        """The book with only the first `rows` as its history. Holdings keep today's value."""
        moves = (self.unfilled or self.moves).until(rows)
        if self.unfilled is None:
            return self._with_moves(moves, index=self.index[:rows])
        return self._with_moves(proxy.filled(moves, rows), index=self.index[:rows], unfilled=moves)

    def as_known(self, rows: int) -> "Book":
        """The book with any proxy estimated from the first `rows` alone."""
        unfilled = self.unfilled
        if unfilled is None or rows == len(self.index):
            return self
        peers = self.cache.get("peers", lambda: proxy.Peers.of(unfilled))
        return self._with_moves(proxy.filled(unfilled, rows, peers))

    def _with_moves(self, moves: Moves, **changes: Any) -> "Book":
        return replace(self, pricing=replace(self.pricing, moves=moves), cache=Cache(), **changes)

    def split(self) -> tuple[dict[str, Any], dict[str, Any]]:
        """Its fields, as those that all batches share and those of its own portfolios."""
        apart = (*_OF_EACH_PORTFOLIO, "matching")
        shared = {x.name: getattr(self, x.name) for x in fields(self) if x.name not in apart}
        return shared, {name: getattr(self, name) for name in _OF_EACH_PORTFOLIO}

    # Moves, and the losses under them.

    def history(self, days: int | None = None, stop: int | None = None) -> History:
        """The past moves over `days`, which is by default the holding period."""
        return History(days or self.days, stop)

    def scenarios(self, days: int | None = None, first: int = 0) -> Scenarios:
        """The joint model's moves over the next `days`, from the rows since `first`."""
        period = days or self.days
        return self.cache.get(
            ("scenarios", first, period),
            lambda: simulation.scenarios(self.moves, first, len(self.index), period),
        )

    def shocks(self, scenarios: Mapping[Hashable, Scenario], propagate: bool = False) -> Stress:
        """The moves of stress scenarios, which are past periods or named shocks."""
        return stress(self, scenarios, propagate)

    def losses(
        self, moves: History | Scenarios, periods: Rows | None = None, at: Rows | None = None
    ) -> Floats:
        """What is lost under each move, with a row for each portfolio and a column for each move.

        A past move meets the holdings of its own time, and a scenario meets the latest.

        Args:
            periods: give a row for each of these instead, as if it had always been held.
            at: for each period, the row at whose close it is valued. By default that is today.
        """
        if isinstance(moves, History) and periods is None and self.periods.starts is not None:
            lost = history.losses_as_traded(replace(self, days=moves.days))
            lost[self.spoiled] = np.nan
            return lost
        periods = self.periods.latest if periods is None else periods
        if isinstance(moves, History):
            lost = history.losses(self, periods, moves.days, at, moves.stop)
        else:
            lost = self.pricing.losses(self.in_units(periods, at), moves, at)
            lost = -np.log1p(-np.minimum(lost, 1 - 1e-12)) if self.log else lost
        lost[self.spoiled[self.periods.owners(periods)]] = np.nan
        return lost

    def past_losses(self, portfolios: slice) -> Floats:
        """The `losses` of some portfolios under the `history` of the holding period."""
        if self.periods.starts is None:
            return self.losses(self.history(), np.arange(*portfolios.indices(len(self))))
        return self.take(portfolios).losses(self.history())

    # What is held.

    def in_units(self, periods: Rows, at: Rows | None = None) -> Holdings:
        """The holdings of some periods, in the units of `pricing`, valued as in `losses`."""
        held = self.periods.held.take(periods)
        if not self.in_money:
            return held
        rows = None if at is None else at[held.period, None]
        return held.scaled(self.pricing.sizes(held.instrument, rows)[:, 0])

    def holdings_values(self) -> Floats:
        """What each portfolio's latest holdings add up to. A future is worth 0."""
        held = self.periods.held.take(self.periods.latest)
        worth = self._worth(held) * ~self.pricing.margined[held.instrument]
        return np.where(self.spoiled, np.nan, held.sums(held.scaled(worth).amount))

    def net_values(self) -> Floats:
        """Each portfolio's net asset value: the user's, or else that of its holdings."""
        own = self.holdings_values() if self.in_money else 1.0
        return np.where(np.isnan(self.value), own, self.value)

    def gross_values(self, held: Holdings) -> Holdings:
        """The size of each of the book's holdings today. A future's is its notional value."""
        return replace(held, amount=np.nan_to_num(np.abs(held.amount * self._worth(held))))

    def _worth(self, held: Holdings) -> Floats:
        """What an amount of 1 is worth in each entry. A linear weight is its own worth."""
        worth, _ = self.pricing.worth(held.instrument, None)
        return worth if self.in_money else np.where(self.pricing.linear[held.instrument], 1, worth)

    def unpriced_shares(self, periods: Rows) -> Floats:
        """The share of each period's gross value that is left out, for want of a price."""
        assert self.pricing.left_out is not None
        gross = self.gross_values(self.periods.held.take(periods))
        left_out = gross.sums(gross.amount * self.pricing.left_out[gross.instrument])
        return left_out / np.maximum(gross.sums(gross.amount), np.finfo(float).tiny)

    def most_lost(self, periods: Rows, at: Rows | None = None) -> Floats:
        """For each period that has bought options and owes nothing, the worth of all that can fall.

        For any other it is infinite.
        """
        held, pricing = self.in_units(periods, at), self.pricing
        worth, _ = pricing.worth(held.instrument, None if at is None else at[held.period])
        worth = np.where(pricing.linear[held.instrument], 1, worth)
        at_risk = (pricing.factors[held.instrument, 0] >= 0) & (held.amount != 0)
        owes = at_risk & ((held.amount < 0) | ~pricing.never_owes[held.instrument])
        bounded = held.any(at_risk & pricing.expires[held.instrument]) & ~held.any(owes)
        most = held.sums(np.where(at_risk, held.amount * worth, 0))
        return np.where(bounded & (not self.log) & (most > 0), most, np.inf)
