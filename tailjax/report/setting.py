"""What a report is of: the losses, their unit, and how they are forecast."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from tailjax.inputs.labels import show
from tailjax.inputs.losses import MOST_LEVERAGE, Losses
from tailjax.tables.forecasters import Method, label_of


@dataclass(frozen=True, eq=False)
class Setting:
    """`given` has the keywords that chose the `method`. The backtest begins at the row `split`."""

    losses: Losses
    method: Method
    given: dict[str, Any]
    split: int

    @cached_property
    def in_money(self) -> Any:
        """For each series, whether what it holds are amounts, and not shares of its capital."""
        losses = self.losses
        if losses.in_units or not losses.are_portfolios:
            return np.full(len(losses), losses.in_units)
        rows = losses.holdings if losses.trades is None else [x.amounts for x in losses.trades]
        return np.array([np.abs(x).sum(axis=-1).max() > MOST_LEVERAGE for x in rows])

    @cached_property
    def in_percent(self) -> bool:
        """Only returns worked out from prices are known to be fractions."""
        return self.losses.assets.kind == "prices" and not self.in_money.any()

    @property
    def unit(self) -> str:
        losses, kind = self.losses, self.losses.assets.kind
        if self.in_percent:
            return "percent of value" + ", as log returns" * losses.log
        if kind == "levels":
            held = "money: units held times " if losses.in_units else "weighted "
            return held * losses.are_portfolios + "changes of level, in the data's unit"
        if losses.in_units:
            return "money, in the currency of the prices"
        own = "the data's own unit"
        if not self.in_money.any():
            return own
        money = "money, in the weights' currency" + ", times the data's unit" * (kind != "prices")
        if self.in_money.all():
            return money
        return (
            f"{money}, for the {self.in_money.sum():,} whose weights add up in size to more than "
            f"{MOST_LEVERAGE}; for the rest, {'a fraction of value' if kind == 'prices' else own}. "
            "The two kinds can't be ranked together"
        )

    @property
    def period(self) -> str:
        """The holding period, to follow "the" or "a"."""
        return "day" if self.losses.days == 1 else f"{self.losses.days:,} days"

    @property
    def forecaster(self) -> str:
        name, source = self.method.name, self.method.program.source
        if source != name:
            name += " (your own)" if self.method.is_own else f" ({source})"
        options = (f"{x} {_told(x, value)}" for x, value in self.given.items() if x != "method")
        return ", ".join([name, *options])

    def row(self, label: Any) -> str:
        """A row of the data, by its date or else its number."""
        if self.losses.dates is not None:
            return show(label)
        return f"row {np.flatnonzero(self.losses.index == label)[-1] + 1:,}"

    def row_at(self, place: int) -> str:
        dates = self.losses.dates
        return (
            f"row {place % len(self.losses.index) + 1:,}" if dates is None else show(dates[place])
        )


def _told(option: str, value: Any) -> str:
    if option == "regressors":
        return " and ".join(map(str, value.columns))
    return label_of(value) if option == "model" else str(value)
