"""Stress scenarios as moves of the market, from named shocks or from past periods."""

from collections.abc import Hashable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from tailjax._diagnostics import warn
from tailjax.errors import InputError
from tailjax.files.frames.floats import Floats, Mask, Rows
from tailjax.files.frames.labels import show
from tailjax.market import currencies
from tailjax.portfolio.pricing import Scenarios, Shift
from tailjax.portfolio.scenarios import periods, simulation
from tailjax.portfolio.scenarios.crises import Scenario, Shocks, sizes_and_units
from tailjax.portfolio.scenarios.targets import Targets
from tailjax.valuation import compounding

if TYPE_CHECKING:
    from tailjax.portfolio.book import Book

_MOST_GIVEN = 200  # factors that the others' moves are expected from
_MOST_OF_A_YIELD = 0.2  # a larger bare number is taken to be in percent
_LIKE_PERCENT = 5  # a bare ratio that is no smaller may have been meant in percent
_LIKE_POINTS = 0.05  # a ratio of yields that is no larger may have been meant as a difference


class Stress(NamedTuple):
    """The moves of some scenarios.

    Attributes:
        proxied: for each factor and scenario, whether it is held and had no price in the period.
        spanned: false for a period whose dates the data's rows don't fit.
    """

    moves: Scenarios
    proxied: Mask
    spanned: Mask


class _Plan(NamedTuple):
    """What a list of shocks reaches. Many scenarios share one.

    Attributes:
        factors: each moves by the shock at its place in `by`, as a difference or as a ratio.
        pairs: by their places, the shocks of one currency's value in another.
        shifts: the place of a shock, the term that it changes, and in which instruments.
    """

    factors: Rows
    by: Rows
    is_difference: Mask
    pairs: dict[int, tuple[str, str | None]]
    shifts: list[tuple[int, str, Rows]]


def stress(book: "Book", scenarios: Mapping[Hashable, Scenario], propagate: bool) -> Stress:
    """The moves of a book's market in some scenarios."""
    maker = _Maker(book, len(scenarios))
    moves = maker.moves
    lost, proxied = np.empty((len(scenarios), len(moves.names))), []
    spanned = np.ones(len(scenarios), bool)
    for column, (name, scenario) in enumerate(scenarios.items()):
        if isinstance(scenario, Mapping | pd.Series):
            named = maker.of_shocks(name, scenario, column, propagate)
            lost[column] = np.nan_to_num(maker.expected(named) if propagate else named)
            proxied.append(moves.wanted & False)
        elif (
            isinstance(scenario, Sequence) and not isinstance(scenario, str) and len(scenario) == 2
        ):
            seen, spanned[column] = periods.losses(moves, name, *scenario)
            lost[column] = np.where(moves.wanted, maker.expected(seen), 0)
            proxied.append(moves.wanted & np.isnan(seen))
        else:
            raise InputError(
                f"the scenario {show(name)} must be a pair of dates or a dict of moves, but is "
                f"{scenario!r}."
            )
    moved = Scenarios(np.ascontiguousarray(lost.T), 0, maker.shifts)
    return Stress(moved, np.stack(proxied, axis=1), spanned)


class _Maker:
    """Turns shocks into losses of the risk factors, and gathers their `shifts` of instruments."""

    def __init__(self, book: "Book", scenarios: int) -> None:
        self.moves = book.unfilled or book.moves
        self.shifts: dict[str, Shift] = {}
        self._book, self._scenarios, self._targets = book, scenarios, Targets(book)
        self._plans: dict[tuple[object, ...], _Plan] = {}

    def of_shocks(self, name: Hashable, shocks: Shocks, column: int, propagate: bool) -> Floats:
        """Each factor's loss, or NaN if it is not named. A later shock overrides an earlier one."""
        names, sizes, units = sizes_and_units(name, shocks)
        if (key := (names, units)) not in self._plans:
            self._plans[key] = self._plan(name, names, units, propagate)
        plan, moves = self._plans[key], self.moves
        additive, given = np.isinf(moves.capital[plan.factors]), sizes[plan.by]
        with np.errstate(divide="ignore", invalid="ignore"):
            today = self._targets.levels[plan.factors]
            as_ratios = np.where(plan.is_difference, np.maximum(given / today, -1), given)
            changes = np.where(
                additive, np.where(plan.is_difference, given, given * today), as_ratios
            )
        self._require_sense(name, names, sizes, units, plan)
        moved = np.full(len(moves.names), np.nan)
        moved[plan.factors] = changes
        if plan.pairs:
            source = self._book.source
            ratios = [(*pair, 1 + sizes[i]) for i, pair in plan.pairs.items()]
            rates = currencies.shocked(ratios, source.pairs, str(source.currencies.base))
            for currency in rates.keys() & source.routes.keys():
                moved[source.factors.others["fx", currency]] = rates[currency] - 1
        for i, term, instruments in plan.shifts:
            self._shift(term, instruments, column, sizes[i], units[i] == "bp")
        return np.asarray(0.0 - moved * np.where(np.isinf(moves.capital), 1, moves.capital))

    def _plan(
        self, name: Hashable, names: tuple[Hashable, ...], units: tuple[str, ...], propagate: bool
    ) -> _Plan:
        reached = [self._targets.of(name, *shock) for shock in zip(names, units, strict=True)]
        for target, reach in zip(names, reached, strict=True):
            if reach.is_idle and not (propagate and reach.factors.size):
                said = f"the scenario {show(name)} moves {show(target)}, which reaches no holding."
                warn("shock_unused", said, [name])
        factors = np.concatenate([reach.factors for reach in reached])
        by = np.repeat(np.arange(len(names)), [reach.factors.size for reach in reached])
        unit = np.array(units)[by]
        is_difference = (unit == "bp") | ((unit == "") & self._targets.bare_is_difference[factors])
        pairs = {i: reach.pair for i, reach in enumerate(reached) if reach.pair}
        shifts = [(i, *reach.shift) for i, reach in enumerate(reached) if reach.shift]
        return _Plan(factors, by, is_difference, pairs, shifts)

    def _require_sense(
        self,
        name: Hashable,
        names: tuple[Hashable, ...],
        sizes: Floats,
        units: tuple[str, ...],
        plan: _Plan,
    ) -> None:
        """Refuse a size that seems to be in another unit, and warn of one that may be."""
        given, of_yield = sizes[plan.by], self._targets.are_yields[plan.factors]
        large = [i for i in plan.by[of_yield & (np.abs(given) > _MOST_OF_A_YIELD)] if not units[i]]
        below_nothing = [
            *plan.by[~plan.is_difference & (given < -1)],
            *(i for i in plan.pairs if sizes[i] <= -1),
            *(i for i, *_ in plan.shifts if sizes[i] < -1 and units[i] != "bp"),
        ]
        for i in [*large, *below_nothing]:
            why = "more than all of it" if units[i] else "which seems to be in percent"
            raise InputError(
                f"the scenario {show(name)} moves {show(names[i])} by {sizes[i]:g}, {why}. For 1% "
                "write 0.01."
            )
        for i in np.flatnonzero(sizes >= _LIKE_PERCENT):
            if not units[i] and (i in plan.pairs or i in plan.by[~plan.is_difference]):
                said = f"the scenario {show(name)} moves {show(names[i])} by {sizes[i]:+.0%}. "
                warn("unit_doubtful", f"{said}If {sizes[i]:g}% is meant, write the sign.", [name])
        small = of_yield & ~plan.is_difference & (given != 0) & (np.abs(given) <= _LIKE_POINTS)
        for i in np.unique(plan.by[small]):
            warn(
                "unit_doubtful",
                f"the scenario {show(name)} moves {show(names[i])} by {100 * sizes[i]:g}% of the "
                f"level, for % is a ratio. For so many points write {1e4 * sizes[i]:+g}bp.",
                [name],
            )

    def _shift(self, term: str, instruments: Rows, column: int, size: float, in_bp: bool) -> None:
        if term not in self.shifts:
            row = self._targets.rows_of_shifts(term)
            shape = row.max() + 2, self._scenarios
            self.shifts[term] = Shift(row, np.ones(shape), np.zeros(shape))
        shift = self.shifts[term]
        cells = shift.row[instruments], column
        shift.ratio[cells], shift.difference[cells] = (1, size) if in_bp else (1 + size, 0)

    @cached_property
    def _draws(self) -> Floats:
        """Each factor's scenarios, scaled so that their products are covariances."""
        lost = simulation.scenarios(self.moves, 0, len(self._book.index), 1).lost
        return np.asarray(lost / lost.shape[1] ** 0.5)

    def expected(self, lost: Floats) -> Floats:
        """The losses with each NaN that is held as the joint model expects it, linearly in logs."""
        lacking = np.isnan(lost) & self.moves.wanted
        if not lacking.any():
            return lost
        capital, sizes = self.moves.capital, np.linalg.norm(self._draws, axis=1)
        given = np.flatnonzero(~np.isnan(lost) & (sizes > 0))
        lacking &= ~np.isnan(sizes)
        if not given.size:
            return lost
        covariances = self._draws[lacking] @ self._draws[given].T / sizes[given]
        correlations = covariances / np.maximum(sizes[lacking, None], 1e-300)
        best = np.argsort(-np.abs(correlations).max(axis=0, initial=0))[:_MOST_GIVEN]
        given, logs = given[best], compounding.to_logs(lost, capital)
        standard = self._draws[given] / sizes[given, None]
        weights = np.linalg.lstsq(standard @ standard.T, logs[given] / sizes[given], rcond=1e-6)[0]
        logs[lacking] = covariances[:, best] @ weights
        return np.where(lacking, compounding.from_logs(logs, capital), lost)
