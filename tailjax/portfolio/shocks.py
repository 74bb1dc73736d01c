"""Stress scenarios, as a loss for each risk factor: from a past period, or from named shocks."""

from collections.abc import Hashable, Mapping
from functools import cached_property

import numpy as np
import pandas as pd

from tailjax._types import Date
from tailjax.errors import InputError
from tailjax.files.dates.index import end_of
from tailjax.files.frames.floats import Floats, Mask, Rows
from tailjax.files.frames.labels import show
from tailjax.market import currencies
from tailjax.market.market import Market
from tailjax.portfolio.matching import Matched
from tailjax.portfolio.simulation import Scenarios
from tailjax.valuation import compounding

# From the close before each fall to that of its low, for US stocks, unless it was elsewhere.
CRISES = {
    "Black Monday 1987": ("1987-10-13", "1987-10-19"),
    "Bonds 1994": ("1994-02-03", "1994-05-09"),
    "Asia 1997": ("1997-10-22", "1997-10-27"),
    "Russia and LTCM 1998": ("1998-07-17", "1998-08-31"),
    "Dot-com 2000": ("2000-03-24", "2000-04-14"),
    "September 11, 2001": ("2001-09-10", "2001-09-21"),
    "Lehman 2008": ("2008-09-12", "2008-10-10"),
    "Euro debt 2011": ("2011-07-22", "2011-08-08"),
    "Taper tantrum 2013": ("2013-05-21", "2013-06-24"),
    "Swiss franc 2015": ("2015-01-14", "2015-01-16"),
    "Brexit 2016": ("2016-06-23", "2016-06-27"),
    "Volatility 2018": ("2018-01-26", "2018-02-08"),
    "Covid 2020": ("2020-02-19", "2020-03-23"),
    "Rates 2022": ("2022-01-03", "2022-06-16"),
    "Tariffs 2025": ("2025-04-02", "2025-04-08"),
}
_FRESH = 5  # rows within which a price stands for a period's first or last close
_MOST_GIVEN = 200  # factors that the others' moves are expected from


class Stresses:
    """Each scenario is NaN for the factors that it says nothing of."""

    def __init__(self, found: Matched, market: Market) -> None:
        self._found, self._market, self._moves = (
            found,
            market,
            found.losses.unfilled or found.losses.moves,
        )
        assets = self._moves.assets
        self._others = {factor: assets + i for i, factor in enumerate(found.others)}
        self._pairs = {} if market.fx is None else currencies.pairs(market.fx)

    def covers(self, start: Date, end: Date) -> bool:
        dates = self._moves.dates
        if dates is None:
            return False
        first, last = (end_of(x, dates, "a period's date").normalize() for x in (start, end))
        return bool(
            dates[0].tz_localize(None).normalize() <= first and last <= dates[-1].tz_localize(None)
        )

    def of_period(self, name: Hashable, start: Date, end: Date) -> Floats:
        moves, dates = self._moves, self._moves.dates
        if dates is None or not self.covers(start, end):
            span = (
                "has no dates"
                if dates is None
                else f"runs from {show(dates[0])} to {show(dates[-1])}"
            )
            raise InputError(
                f"the scenario {show(name)} is from {start} to {end}, but the data {span}."
            )
        first, last = (
            int(dates.tz_localize(None).searchsorted(end_of(x, dates, "a period's date"), "right"))
            - 1
            for x in (start, end)
        )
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

    def of_shocks(self, name: Hashable, shocks: Mapping[Hashable, float]) -> Floats:
        """A later shock overrides an earlier one."""
        moves, pairs = np.full(len(self._moves.names), np.nan), {}
        for target, shock in shocks.items():
            if not (isinstance(shock, int | float | np.number) and np.isfinite(shock)):
                raise InputError(
                    f"the scenario {show(name)} moves {show(target)} by {shock!r}. Give a number."
                )
            if target not in self._moves.names[: self._moves.assets] and (
                pair := self._pair(target)
            ):
                pairs[pair[0]] = (1 + shock) ** pair[1] if shock > -1 else np.nan
                places = np.empty(0, np.intp)
            else:
                moves[places := self._places(name, target)] = shock
            additive = np.isinf(self._moves.capital[places])
            in_yields = (places[additive] >= self._moves.assets).any() and abs(shock) > 0.2
            if (
                in_yields
                or np.isnan(list(pairs.values())).any()
                or (shock < -1 and not additive.all())
            ):
                raise InputError(
                    f"the scenario {show(name)} moves {show(target)} by {shock:g}, which seems to "
                    "be in percent. For 1% write 0.01."
                )
        for currency, way in self._found.routes.items():
            if any(column in pairs for column, _ in way):
                moves[self._others["fx", currency]] = (
                    np.prod([pairs.get(x, 1.0) ** power for x, power in way]) - 1
                )
        return np.asarray(
            0.0 - moves * np.where(np.isinf(self._moves.capital), 1, self._moves.capital)
        )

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
        """Of an asset, a yield, a volatility, a table, a currency, or a tag like sector=banks."""
        found, assets, market = self._found, self._moves.names[: self._moves.assets], self._market
        if target in assets:
            return assets.get_indexer(pd.Index([target]))
        if target == "prices":
            return np.arange(len(assets))
        tables = {"yields": market.yields, "volatilities": market.volatilities}
        known = [*tables, *(x for table in tables.values() if table is not None for x in table)]
        if target in known or target in {x for pair in self._pairs.values() for x in pair}:
            if target in found.losses.currency:
                raise InputError(
                    f"{show(target)} is the base currency. Move the others, or a pair."
                )
            return np.array([i for factor, i in self._others.items() if target in factor], np.intp)
        tag, _, value = str(target).partition("=")
        for tags in (x for x in (found.lines.terms, found.lines.tags) if tag in x):
            chosen = (tags[tag].astype(str) == value).to_numpy()[found.line]
            if chosen.any():
                return np.setdiff1d(
                    found.losses.pricing.level[found.losses.books.held.instrument[chosen]], [-1]
                )
        raise InputError(
            f"the scenario {show(name)} moves {show(target)}, which is no column of the market, "
            "currency or tag. Write a tag like sector=banks."
        )

    @cached_property
    def _draws(self) -> Floats:
        """Each factor's scenarios, scaled so that their products are covariances."""
        lost = Scenarios.tomorrows(self._moves, 1).lost
        return np.asarray(lost / lost.shape[1] ** 0.5)

    def expected(self, lost: Floats, wanted: Mask) -> Floats:
        """With each `wanted` NaN as the joint model expects it from the rest, linearly in logs."""
        if not (lacking := np.isnan(lost) & wanted).any():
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
