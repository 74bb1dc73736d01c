"""A table whose layout is being guessed. What the user gave is never changed."""

import re
from collections.abc import Container

import numpy as np

from tailjax.files.formats.grid import Grid
from tailjax.files.frames import headings
from tailjax.files.layouts.date_columns import holds_dates
from tailjax.files.settling import UNKNOWN
from tailjax.files.values.numbers import is_number
from tailjax.market.currencies import is_currency
from tailjax.portfolio.reading.layout import HoldingsOptions, Table

SCALE = re.compile(
    r"(?i)(?:\bin )?(?:(?P<thousands>'?000'?s?\b|thousands|\(k\))|"
    r"(?P<millions>millions|\b(?:mn|mm|mio)\b|\(m\)))"
)
WORD = re.compile(r"[£€$¥]|[A-Za-z]+")


class Draft(Table):
    """A column is free until it has a meaning. A guess with a `doubt` gets a "?" and its reason."""

    def __init__(self, grid: Grid, options: HoldingsOptions) -> None:
        super().__init__(grid, options)
        self.stated = dict(self.columns)
        self._keys: dict[str, str] = {}
        if not any(self.count_priced(x) for x in self.places if self.places[x] in grid.texts):
            # Its headings may then be tickers, which can look like ours: DAY.
            self._keys = {x: UNKNOWN for x in self.places if self.is_priced(x)}

    def key(self, heading: str) -> str:
        """The `headings.key` of a heading without any currency or scale."""
        if heading not in self._keys:
            name = self.grid.names[self.places[heading]]
            bare = WORD.sub(lambda x: "" if is_currency(x[0]) else x[0], SCALE.sub("", name))
            self._keys[heading] = headings.key(re.sub(r" in\s*$", "", bare)) or headings.key(name)
        return self._keys[heading]

    def free(self) -> list[str]:
        return [x for x in self.places if x not in self.columns]

    def headed(self, keys: Container[str]) -> list[str]:
        """The free columns that have one of these keys, and are not empty."""
        return [x for x in self.free() if self.key(x) in keys and not self.is_empty(x)]

    def labels(self) -> list[str]:
        """The free columns that hold names."""
        return [x for x in self.free() if len(self.grid.names) > 1 and self._holds_names(x)]

    def _holds_names(self, heading: str) -> bool:
        key = self.key(heading)
        if key in headings.PORTFOLIOS | headings.TICKERS | {"name", "id"}:
            return True
        if key == "" and self.places[heading] == 0 and not self._holds_amounts(heading):
            return True
        if key in headings.OWNERS | {"code"} and self.grid.may_be_labels(self.places[heading]):
            return True
        words = self.distinct_words(heading)
        return 2 * sum(map(is_number, words)) < len(words)

    def _holds_amounts(self, heading: str) -> bool:
        """Whether it has numbers that don't count the rows, beside a column of the assets."""
        numbers = self.numbers(heading, leniently=True)
        counts_rows = (np.diff(numbers) > 0).all() and numbers[0] < 2
        texts = (x for x in self.places if self.places[x] in self.grid.texts)
        return not (np.isnan(numbers).any() or counts_rows) and any(map(self.count_priced, texts))

    def is_words(self, heading: str) -> bool:
        return self.grid.is_words(self.places[heading])

    def holds_dates(self, heading: str) -> bool:
        return holds_dates(self.grid, self.places[heading])

    def count_priced(self, heading: str) -> int:
        """How many of the market's names a column has."""
        cells = self.grid.text(self.places[heading]).categories
        return len({x.strip().casefold() for x in cells} & self.priced)

    def take(self, meaning: str, candidates: list[str]) -> str | None:
        """The column that already has a meaning, or else the best candidate, which gets it."""
        if taken := self.having(meaning):
            return taken[0]
        if not candidates:
            return None
        best = min(candidates, key=lambda x: headings.key(x) != meaning)
        self.set_column(best, meaning)
        return best

    def set_column(self, heading: str, meaning: str, doubt: str | None = None) -> None:
        if heading not in self.stated:
            self.columns[heading] = self._marked(("columns", heading), meaning, doubt)

    def set_unit(self, heading: str, unit: str, doubt: str | None = None) -> None:
        if heading not in self.units:
            self.units[heading] = self._marked(("units", heading), unit, doubt)

    def set_word(self, heading: str, word: str, meaning: str, doubt: str | None = None) -> None:
        words = self.words.setdefault(heading, {})
        if word not in words:
            words[word] = self._marked(("words", heading, word), meaning, doubt)

    def set_asset(self, name: str, fact: str, value: str | float, doubt: str | None = None) -> None:
        facts = self.assets.setdefault(name, {})
        if fact not in facts:
            path = ("assets", name, fact)
            facts[fact] = self._marked(path, str(value), doubt) if doubt else value

    def set_rows(self, rows: str, doubt: str | None = None) -> None:
        if self.rows is None:
            self.rows = self._marked(("rows",), rows, doubt)

    def _marked(self, path: tuple[str, ...], value: str, doubt: str | None) -> str:
        if doubt is None:
            return value
        self.reasons[path] = doubt
        return value.removesuffix(UNKNOWN) + UNKNOWN
