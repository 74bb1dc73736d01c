"""One bad line loses one portfolio: which instruments can't be used, and who holds them."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from tailjax._diagnostics import warn
from tailjax.errors import InputError
from tailjax.files.frames.floats import Faults, Rows
from tailjax.files.frames.labels import show
from tailjax.numerics.status import Status
from tailjax.portfolio.holdings import Periods, Statuses
from tailjax.portfolio.pricing import Pricing

WITHOUT_NUMBERS = (Status.NOT_FINITE, Status.UNPRICED)
_MOST_TOLD = 3


@dataclass(frozen=True, eq=False)
class Flaws:
    """For each instrument: its risk factors, and the row from which it can't be used, and why."""

    factors: Rows
    row: Rows
    status: Statuses
    causes: dict[int, str]

    @classmethod
    def of(cls, pricing: Pricing, in_data: Faults, in_terms: Mapping[int, str]) -> "Flaws":
        size = len(pricing.factors)
        flaws = cls(
            pricing.factors, np.full(size, np.iinfo(np.intp).max), np.zeros(size, np.int32), {}
        )
        for instrument, cause in in_terms.items():
            flaws.add(instrument, Status.UNPRICED, cause)
        for factor, fault in in_data.items():
            flaws.add_factor(factor, Status.NOT_FINITE, fault.message, fault.row)
        return flaws

    def add(self, instrument: int, status: Status, cause: str, row: int = 0) -> None:
        if instrument not in self.causes or (
            row < self.row[instrument] and self.status[instrument] != Status.NOT_FINITE
        ):
            self.row[instrument], self.status[instrument] = row, status
            self.causes[instrument] = cause

    def add_factor(self, factor: int, status: Status, cause: str, row: int) -> None:
        for instrument in np.flatnonzero((self.factors == factor).any(axis=1)).tolist():
            self.add(instrument, status, cause, row)

    def of_entries(self, periods: Periods, rows: int, otherwise: Statuses) -> Statuses:
        """What was sold before its fault began does no harm."""
        if not self.causes:
            return otherwise
        held = periods.held
        spoilt = (self.row[held.instrument] < periods.stops(rows)[held.period]) & (held.amount != 0)
        return np.where(spoilt, self.status[held.instrument], otherwise)

    def of_portfolios(
        self, periods: Periods, entries: Statuses, assets: pd.Index, doubts: tuple[str, ...]
    ) -> Statuses:
        """It is an error if none is left with numbers."""
        statuses = np.full(
            len(periods.edges) - 1, Status.AMBIGUOUS if doubts else Status.OK, np.int32
        )
        for doubt in doubts:
            warn("column_doubtful", doubt)
        for status in (
            (Status.INCOMPLETE, Status.AMBIGUOUS, Status.MISMATCH, *WITHOUT_NUMBERS)
            if entries.any()
            else ()
        ):
            statuses[
                periods.any(entries == status) & ((status != Status.INCOMPLETE) | (statuses == 0))
            ] = status
        spoiled = np.isin(statuses, WITHOUT_NUMBERS)
        if not spoiled.any():
            return statuses
        culprits = pd.unique(periods.held.instrument[np.isin(entries, WITHOUT_NUMBERS)])
        said = self.causes_of(culprits, assets)
        if spoiled.all():
            raise InputError(said)
        words = " or ".join(Status(x).name.lower() for x in np.unique(statuses[spoiled]))
        count = f"{spoiled.sum():,} of {len(spoiled):,} portfolios"
        warn(
            "unusable_asset",
            f"{count} hold an asset that can't be used, and are {words}: {said}",
            assets[culprits],
        )
        return statuses

    def causes_of(self, instruments: Rows, assets: pd.Index) -> str:
        """Why these instruments can't be used: the first few in full, and every other by name."""
        by_cause = {self.causes[i]: assets[i] for i in instruments[::-1].tolist()}
        causes = list(dict.fromkeys(self.causes[i] for i in instruments.tolist()))
        others = dict.fromkeys(by_cause[cause] for cause in causes[_MOST_TOLD:])
        more = [f"So too for {', '.join(map(show, others))}."] if others else []
        return " ".join([*causes[:_MOST_TOLD], *more])
