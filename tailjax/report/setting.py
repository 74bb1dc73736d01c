"""What a report is of: the losses, their unit, and how they are forecast."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tailjax.files.frames.floats import Mask
from tailjax.files.frames.labels import show
from tailjax.portfolio.losses import Losses
from tailjax.portfolio.portfolio_losses import MOST_LEVERAGE, PortfolioLosses
from tailjax.verbs.forecasts.forecasters import ConfiguredForecaster
from tailjax.verbs.forecasts.method import option_in_words


@dataclass(frozen=True, eq=False)
class Setting:
    """`given` has the keywords that chose the `method`. The backtest begins at the row `split`."""

    losses: Losses
    method: ConfiguredForecaster
    given: dict[str, object]
    split: int

    @cached_property
    def in_money(self) -> Mask:
        """For each series, whether what it holds are amounts, and not shares of its capital."""
        losses = self.losses
        if not isinstance(losses, PortfolioLosses) or losses.measure is not None:
            return np.full(len(losses), isinstance(losses, PortfolioLosses) and losses.in_money)
        held = losses.books.held
        return losses.books.any((held.sums(np.abs(held.amount)) > MOST_LEVERAGE)[held.period])

    @cached_property
    def in_percent(self) -> bool:
        """Only returns worked out from prices are known to be fractions."""
        return self.losses.moves.kind == "prices" and not self.in_money.any()

    @property
    def unit(self) -> str:
        losses, kind = self.losses, self.losses.moves.kind
        held = losses if isinstance(losses, PortfolioLosses) else None
        if self.in_percent:
            return "percent of value" + ", as log returns" * losses.log
        if kind == "levels":
            how = (
                "" if held is None else "money: units held times " if held.in_money else "weighted "
            )
            return how + "changes of level, in the data's unit"
        if held is not None and held.in_money:
            names = " or ".join(x for x in held.currency.unique() if x)
            of = "prices" if held.measure == "quantity" else "values"
            return f"money, in {names or f'the currency of the {of}'}"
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
        options = (
            f"{x} {option_in_words(x, value)}" for x, value in self.given.items() if x != "method"
        )
        return ", ".join([name, *options])

    def row(self, label: object) -> str:
        """A row of the data, by its date or else its number."""
        if self.losses.dates is not None:
            return show(label)
        return f"row {np.flatnonzero(self.losses.index == label)[-1] + 1:,}"

    def row_at(self, place: int) -> str:
        dates = self.losses.dates
        return (
            f"row {place % len(self.losses.index) + 1:,}" if dates is None else show(dates[place])
        )
