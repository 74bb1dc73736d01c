"""What a report is of: the losses, their unit, and how they are forecast."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tailjax.files.frames.floats import Mask
from tailjax.files.frames.labels import show
from tailjax.portfolio.book import Book
from tailjax.portfolio.holdings import MOST_LEVERAGE
from tailjax.verbs.forecasts.forecasters import ConfiguredForecaster
from tailjax.verbs.forecasts.method import Method, option_in_words


@dataclass(frozen=True, eq=False)
class Setting:
    """`forecaster` is the `method`, ready to run. The backtest begins at the row `split`."""

    book: Book
    method: Method
    forecaster: ConfiguredForecaster
    split: int

    @cached_property
    def in_money(self) -> Mask:
        """For each series, whether what it holds are amounts, and not shares of its capital."""
        book = self.book
        if book.of_series or book.measure is not None:
            return np.full(len(book), book.in_money)
        held = book.periods.held
        return book.periods.any((held.sums(np.abs(held.amount)) > MOST_LEVERAGE)[held.period])

    @cached_property
    def in_percent(self) -> bool:
        """Only returns worked out from prices are known to be fractions."""
        return self.book.moves.kind == "prices" and not self.in_money.any()

    @property
    def unit(self) -> str:
        book, kind = self.book, self.book.moves.kind
        held = None if book.of_series else book
        if self.in_percent:
            return "percent of value" + ", as log returns" * book.log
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
        return "day" if self.book.days == 1 else f"{self.book.days:,} days"

    @property
    def method_in_words(self) -> str:
        name, source = self.forecaster.name, self.forecaster.program.source
        if source != name:
            name += " (your own)" if self.forecaster.is_own else f" ({source})"
        options = (f"{x} {option_in_words(x, value)}" for x, value in self.method.options.items())
        return ", ".join([name, *options])

    def row(self, label: object) -> str:
        """A row of the data, by its date or else its number."""
        if self.book.dates is not None:
            return show(label)
        return f"row {np.flatnonzero(self.book.index == label)[-1] + 1:,}"

    def row_at(self, place: int) -> str:
        dates = self.book.dates
        return f"row {place % len(self.book.index) + 1:,}" if dates is None else show(dates[place])
