"""Stress scenarios, as a loss for each risk factor: from a past period, or from named shocks."""

from collections.abc import Hashable, Mapping, Sequence
from functools import cached_property
from math import isfinite
from numbers import Real
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from tailjax._types import Date
from tailjax.errors import InputError
from tailjax.files.dates.index import end_of
from tailjax.files.frames.floats import Floats, Mask, Rows
from tailjax.files.frames.labels import show
from tailjax.market import currencies
from tailjax.market.market import rates_of
from tailjax.portfolio.pricing import Scenarios
from tailjax.portfolio.scenarios import simulation
from tailjax.portfolio.scenarios.crises import Scenario
from tailjax.valuation import compounding

if TYPE_CHECKING:
    from tailjax.portfolio.book import Book

_FRESH = 5  # rows within which a price stands for a period's first or last close
_MOST_GIVEN = 200  # factors that the others' moves are expected from
_MOST_OF_A_YIELD = 0.2  # a larger shock is taken to be in percent


class _Targets(NamedTuple):
    """What some shocks name: each of `factors` moves by the shock at its place in `by`."""

    factors: Rows
    by: Rows
    pairs: dict[int, tuple[Hashable, int]]  # the shocks of pairs, as `Stresses._pair` has them


class Stress(NamedTuple):
    """The moves of some scenarios, and in each the held factors that were `proxied`."""

    moves: Scenarios
    proxied: Mask


class Stresses:
    def __init__(self, book: "Book") -> None:
        self._book, self._found = book, book.source
        self._market = market = book.source.market
        self._moves = moves = book.unfilled or book.moves
        self._assets = moves.names[: moves.assets]
        self._others = {
            factor: moves.assets + i for i, factor in enumerate(book.source.factors.others)
        }
        self._pairs = {name: (x.base, x.quote) for name, x in rates_of(market).pairs.items()}
        self._dates = None if moves.dates is None else moves.dates.tz_localize(None)
        self._targets: dict[tuple[Hashable, ...], _Targets] = {}

    def of(self, scenarios: Mapping[Hashable, Scenario], propagate: bool) -> Stress:
        each = [self._of_one(name, scenario, propagate) for name, scenario in scenarios.items()]
        lost, proxied = (np.stack(x, axis=1) for x in zip(*each, strict=True))
        return Stress(Scenarios(lost), proxied)

    def _of_one(self, name: Hashable, scenario: Scenario, propagate: bool) -> tuple[Floats, Mask]:
        """Each factor's loss, and those that are held and had no price in a period."""
        wanted = self._moves.wanted
        if isinstance(scenario, Mapping | pd.Series):
            lost = self._of_shocks(name, scenario)
            return np.nan_to_num(self._expected(lost) if propagate else lost), wanted & False
        if isinstance(scenario, str) or not (isinstance(scenario, Sequence) and len(scenario) == 2):
            raise InputError(
                f"the scenario {show(name)} must be a pair of dates or a dict of moves, but is "
                f"{scenario!r}."
            )
        lost = self._of_period(name, *scenario)
        return np.where(wanted, self._expected(lost), 0), wanted & np.isnan(lost)

    def _rows(self, start: Date, end: Date) -> list[int] | None:
        """The last row by each date, if the data covers both."""
        if self._dates is None or self._moves.dates is None:
            return None
        ends = [end_of(x, self._moves.dates, "a period's date") for x in (start, end)]
        if ends[0] < self._dates[0] or ends[1].normalize() > self._dates[-1]:
            return None
        return [int(self._dates.searchsorted(x.floor("s"), "right")) - 1 for x in ends]

    def covers(self, start: Date, end: Date) -> bool:
        return self._rows(start, end) is not None

    def _of_period(self, name: Hashable, start: Date, end: Date) -> Floats:
        """NaN for the factors that had no price."""
        moves, dates = self._moves, self._moves.dates
        if (span := self._rows(start, end)) is None:
            has = "has no dates"
            if dates is not None:
                has = f"runs from {show(dates[0])} to {show(dates[-1])}"
            raise InputError(
                f"the scenario {show(name)} is from {start} to {end}, but the data {has}."
            )
        first, last = span
        if last <= first:
            raise InputError(f"the scenario {show(name)} has no row after {start} and up to {end}.")
        if moves.levels is None:
            lost = compounding.from_logs(
                moves.totals[:, last] - moves.totals[:, first], moves.capital
            )
            rows = moves.priced[:, first + 1 : last + 1]
            return np.where(rows.sum(axis=1) >= 0.65 * rows.any(axis=0).sum(), lost, np.nan)
        before, after = moves.latest_levels[:, [first, last]].T
        with np.errstate(divide="ignore", invalid="ignore"):
            lost = np.where(np.isinf(moves.capital), before - after, 1 - after / before)
        near = (
            slice(max(first - _FRESH, 0), first + 1),
            slice(max(last - _FRESH, first + 1), last + 1),
        )
        return np.where(
            np.all([moves.priced[:, x].any(axis=1) for x in near], axis=0), lost, np.nan
        )

    def _of_shocks(self, name: Hashable, shocks: Mapping[str, float] | pd.Series) -> Floats:
        """NaN for the factors that are not named. A later shock overrides an earlier one."""
        if isinstance(shocks, pd.Series):
            names, given = tuple(shocks.index.tolist()), shocks.tolist()
        else:
            names, given = tuple(shocks), list(shocks.values())
        if names not in self._targets:
            self._targets[names] = self._named(name, names)
        factors, by, named_pairs = self._targets[names]

        def refusal(i: int, why: str) -> InputError:
            return InputError(f"the scenario {show(name)} moves {show(names[i])} by {why}")

        sizes = np.asarray(given)
        if sizes.dtype.kind not in "fiu" or not np.isfinite(sizes).all():
            i = next(i for i, x in enumerate(given) if not (isinstance(x, Real) and isfinite(x)))
            raise refusal(i, f"{given[i]!r}. Give a number.")
        additive = np.isinf(self._moves.capital[factors])
        too_far = additive & (factors >= len(self._assets)) & (abs(sizes[by]) > _MOST_OF_A_YIELD)
        too_far |= ~additive & (sizes[by] < -1)
        for i in [*by[too_far], *(i for i in named_pairs if sizes[i] <= -1)]:
            raise refusal(i, f"{sizes[i]:g}, which seems to be in percent. For 1% write 0.01.")
        moves = np.full(len(self._moves.names), np.nan)
        moves[factors] = sizes[by]
        pairs = {column: (1.0 + sizes[i]) ** power for i, (column, power) in named_pairs.items()}
        for currency, way in self._found.routes.items():
            if any(column in pairs for column, _ in way):
                moves[self._others["fx", currency]] = (
                    np.prod([pairs.get(x, 1.0) ** power for x, power in way]) - 1
                )
        return np.asarray(
            0.0 - moves * np.where(np.isinf(self._moves.capital), 1, self._moves.capital)
        )

    def _named(self, name: Hashable, targets: tuple[Hashable, ...]) -> _Targets:
        places = self._assets.get_indexer(pd.Index(targets, tupleize_cols=False))
        others = np.flatnonzero(places < 0).tolist()
        pairs = {i: pair for i in others if (pair := self._pair(targets[i]))}
        each = list(places[:, None])
        for i in others:
            each[i] = places[:0] if i in pairs else self._places(name, targets[i])
        by = np.repeat(np.arange(len(each)), [x.size for x in each]) if each else places
        return _Targets(np.concatenate([places[:0], *each]), by, pairs)

    def _pair(self, target: Hashable) -> tuple[Hashable, int] | None:
        """The market's column for a pair, and −1 if that is the other way round."""
        pair = self._pairs.get(target) or currencies.pair_of(target)
        found = [
            (x, 1 if own == pair else -1)
            for x, own in self._pairs.items()
            if pair and set(own) == set(pair)
        ]
        return found[0] if found else None

    def _places(self, name: Hashable, target: Hashable) -> Rows:
        """Of a yield, a volatility, a whole table, a currency, or a tag such as sector=banks."""
        found, market = self._found, self._market
        if target == "prices":
            return np.arange(len(self._assets))
        tables = {"yields": market.yields, "volatilities": market.volatilities}
        known = [*tables, *(x for table in tables.values() if table is not None for x in table)]
        if target in known or target in {x for pair in self._pairs.values() for x in pair}:
            if target in self._book.currency:
                raise InputError(
                    f"{show(target)} is the base currency. Move the others, or a pair."
                )
            return np.array([i for factor, i in self._others.items() if target in factor], np.intp)
        tag, _, value = str(target).partition("=")
        for tags in (x for x in (found.lines.terms, found.lines.tags) if tag in x):
            chosen = (tags[tag].astype(str) == value).to_numpy()
            if chosen.any():
                levels = self._book.pricing.level[found.instruments.of_line[chosen]]
                return np.setdiff1d(levels, [-1])
        raise InputError(
            f"the scenario {show(name)} moves {show(target)}, which is no column of the market, "
            "currency or tag. Write a tag like sector=banks."
        )

    @cached_property
    def _draws(self) -> Floats:
        """Each factor's scenarios, scaled so that their products are covariances."""
        lost = simulation.scenarios(self._moves, 0, len(self._book.index), 1).lost
        return np.asarray(lost / lost.shape[1] ** 0.5)

    def _expected(self, lost: Floats) -> Floats:
        """With each NaN that is held as the joint model expects it, linearly in logs."""
        if not (lacking := np.isnan(lost) & self._moves.wanted).any():
            return lost
        capital, sizes = self._moves.capital, np.linalg.norm(self._draws, axis=1)
        given, lacking = np.flatnonzero(~np.isnan(lost) & (sizes > 0)), lacking & ~np.isnan(sizes)
        if not given.size:
            return lost
        across = self._draws[lacking] @ self._draws[given].T / sizes[given]
        best = np.argsort(
            -np.abs(across / np.maximum(sizes[lacking, None], 1e-300)).max(axis=0, initial=0)
        )[:_MOST_GIVEN]
        given, logs = given[best], compounding.to_logs(lost, capital)
        unit = self._draws[given] / sizes[given, None]
        logs[lacking] = (
            across[:, best]
            @ np.linalg.lstsq(unit @ unit.T, logs[given] / sizes[given], rcond=1e-6)[0]
        )
        return np.where(lacking, compounding.from_logs(logs, capital), lost)
