"""How a page writes numbers, units, times and statuses."""

import math
from collections.abc import Hashable

import numpy as np

from tailjax.files.frames.labels import show
from tailjax.portfolio.book import Book
from tailjax.portfolio.holdings import MOST_LEVERAGE

MEANINGS = {
    "stale": "a price has stopped or is missing, so the result is out of date",
    "incomplete": "it rests on too little history, or too much proxy, or leaves out a risk",
    "too_few_observations": "there is too little data for the method at this level",
    "too_few_losses": "too few losses are large enough to reach so far",
    "constant": "the series never moves",
    "not_finite": "the data has a value that can't be used",
    "not_positive": "the VaR is a gain",
    "not_converged": "the search for the fit did not end",
    "at_bound": "the fit is at the edge of what the method allows",
    "tied": "too many of the largest losses are equal",
    "poor_fit": "the fitted tail does not match the data",
    "unstable": "a recursion exploded or drifts, or the result rests on a few days",
    "light_tail": "the method is for heavy tails, and this one does not look heavy",
    "inconsistent": "the model and the series' own past losses give risks over a half apart",
    "suspect": "much of its risk comes from a move that looks like a split or a change of unit",
    "unpriced": "it holds something that the market can't value",
    "mismatch": "its holdings state a value or a price that the market contradicts",
    "ambiguous": "its holdings leave open something that could change the answer",
}
_SECONDS = {"day": 86_400, "hour": 3600, "minute": 60, "second": 1}


def number(value: float, form: str = "") -> str:
    """In the format `form`. By default to three figures, or in whole units if it has more."""
    if not math.isfinite(value):
        return "–" if math.isnan(value) else str(value).replace("inf", "∞")
    is_whole = value == 0 or 99.95 <= abs(value) < 1e15
    return format(value, form or ("z,.0f" if is_whole else "#.3g"))


def counted(count: float, noun: str) -> str:
    """Such as "1 day" or "1,250 days"."""
    return f"{count:,.10g} {noun}{'' if count == 1 else 's'}"


def level(p: float) -> str:
    """The confidence level of the VaR that is exceeded with the chance `p`."""
    return f"{100 - 100 * p:.10g}%"


class Wording:
    """The unit of a book's losses, and the length of its rows.

    Attributes:
        step: the usual time from one row to the next, in seconds. Without dates it is NaN.
        row: what a row is called: "day", unless the dates say that it is none.
        in_percent: losses are shares of value. Only those worked out from prices are known to be.
    """

    def __init__(self, book: Book) -> None:
        self._book = book
        self.last_row = self.when(book.index[-1] if book.dates is None else book.dates[-1])
        self.step = math.nan
        if book.dates is not None and len(book.dates) > 1:
            self.step = book.dates.to_series().diff().dt.total_seconds().abs().median()
        self.row = "row" if abs(self.step / _SECONDS["day"] - 1) > 0.2 else "day"
        self._in_money = np.full(len(book), book.in_money)
        if not book.of_series and book.measure is None:  # large weights are amounts
            held = book.periods.held
            is_large = held.sums(np.abs(held.amount)) > MOST_LEVERAGE
            self._in_money = book.periods.any(is_large[held.period])
        self.in_percent = book.moves.kind == "prices" and not self._in_money.any()

    def loss(self, value: float) -> str:
        """A loss, or a part of one."""
        if self.in_percent and math.isfinite(value):
            return f"{number(round(100 * value, 6))}%"
        return number(round(value, 6) if self._book.holds_quantities else value)

    @property
    def unit(self) -> str:
        """Words to follow "Losses are in"."""
        book = self._book
        if self.in_percent:
            return "percent of value, as log returns" if book.log else "percent of value"
        if book.moves.kind == "levels":
            return "units held times changes of level" if book.in_money else "changes of level"
        if book.in_money:
            currencies = " or ".join(x for x in book.currency.unique() if x)
            return currencies or "the currency of the holdings"
        of_data = "fractions of value" if book.moves.kind == "prices" else "the data's own unit"
        if not self._in_money.any():
            return of_data
        money = "the weights' currency"
        if book.moves.kind != "prices":
            money += ", times the data's unit"
        if self._in_money.all():
            return money
        return (
            f"{money} where weights add up in size to more than {MOST_LEVERAGE}, and else in "
            f"{of_data}. The two kinds can't be ranked together"
        )

    @property
    def step_in_words(self) -> str:
        """Such as "3 hours"."""
        unit = next((x for x, size in _SECONDS.items() if self.step >= size), "second")
        return counted(float(f"{self.step / _SECONDS[unit]:.3g}"), unit)

    def period(self, rows: int) -> str:
        """A holding period."""
        return counted(rows, self.row)

    def when(self, label: Hashable) -> str:
        """A row of the data, by its date or else by its number."""
        if self._book.dates is None:
            return f"row {np.flatnonzero(self._book.index == label)[-1] + 1:,}"
        return show(label)

    @property
    def next_period(self) -> str:
        """The book's holding period, to follow "the next"."""
        period = self.row if self._book.days == 1 else self.period(self._book.days)
        return period if self.row == "day" else f"{period} of {self.step_in_words}"
