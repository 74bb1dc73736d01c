"""What each column of a table of holdings is for. A column is taken once, and the rest are tags."""

import re
from collections.abc import Callable, Collection, Container, Mapping
from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from tailjax._spelling import option
from tailjax._types import Measure
from tailjax.files.formats.grid import Grid, select
from tailjax.files.frames import headings
from tailjax.files.frames.labels import quoted, show_some
from tailjax.files.layouts import date_columns
from tailjax.files.values.numbers import is_gap, is_number
from tailjax.market import currencies

OURS = (
    *("portfolio", "date", "trade_date", "asset", "quantity", "value", "weight", "amount", "side"),
    *("type", "currency", "multiplier", "price", "rate", *headings.TERMS, "tag"),
)
AMOUNTS: dict[Measure, frozenset[str]] = {
    "quantity": headings.UNITS,
    "value": headings.VALUES,
    "weight": headings.SHARES,
}
_SCALE = re.compile(
    r"(?i)(?:\bin )?(?:('?000'?s?\b|thousands|\(k\))|(millions|\b(?:mn|mm|mio)\b|\(m\)))"
)
_WORD = re.compile(r"[£€$¥]|[A-Za-z]+")


class HoldingsOptions(NamedTuple):
    """What is known from outside the table.

    Attributes:
        prices: the market's names, as are `yields`.
        measure: the amounts to prefer, and those of a table that doesn't say what it holds.
        by_flag: the table was given as --weights or --positions, so their first formats hold.
        columns: ours, by the table's headings.
        pricers: the user's own types, each with the terms that it reads.
    """

    prices: Collection[object] = ()
    yields: Collection[object] = ()
    measure: Measure | None = None
    by_flag: bool = False
    over_time: bool | None = None
    columns: Mapping[str, str] = {}
    pricers: Mapping[str, list[str]] = {}


def cure(heading: str, ours: str) -> str:
    return option("columns", {heading: ours})


def scale_of(heading: str) -> float:
    """Of amounts in thousands or millions."""
    found = _SCALE.search(heading)
    return 1.0 if not found else 1e3 if found[1] else 1e6


def currency_in(heading: str) -> str | None:
    """A code, "base" or "local", if a heading of prices or values says so."""
    words = _WORD.findall(heading)
    if re.search(r"(?i)\(p\)|pence", heading):
        return "GBX"
    if codes := [x for x in words if currencies.is_currency(x)]:
        return str(codes[0])
    found = re.search("(?i)(local|lcl|native)|base|reporting", heading)
    return found and ("local" if found[1] else "base")


def _key(heading: str) -> str:
    """Without any currency or scale."""
    bare = _WORD.sub(
        lambda x: "" if currencies.is_currency(x[0]) else x[0], _SCALE.sub("", heading)
    )
    return headings.key(bare) or headings.key(heading)


class Columns:
    """`keys` has the headings of the columns that are still free."""

    def __init__(self, grid: Grid, wish: HoldingsOptions) -> None:
        self.grid, self.wish, self.width = grid, wish, len(grid.names)
        self.known = {str(x).casefold() for x in (*wish.prices, *wish.yields)}
        self.keys = {i: _key(grid.names[i]) for i in grid.used()}
        self.mapped: dict[str, int] = {}
        self.tags: list[int] = []
        self.doubts: list[str] = []
        allowed = dict.fromkeys([*OURS, *(x for terms in wish.pricers.values() for x in terms)])
        for heading, ours in wish.columns.items():
            if ours not in allowed or ours in self.mapped:
                raise grid.job.error(
                    f"{quoted(heading)} can't be mapped to {ours!r}. Map one column each to any of "
                    f"{', '.join(allowed)}."
                )
            self.keys.pop(place := select([heading], grid.names, grid.job)[0], None)
            if ours == "tag":
                self.tags.append(place)
            else:
                self.mapped[ours] = place
        if not any(self.priced(i) for i in grid.texts):  # a ticker may look like a heading: DAY
            self.keys |= {i: "?" for i in self.keys if grid.names[i].casefold() in self.known}
        self.is_ours = "asset" in grid.names and not set(AMOUNTS).isdisjoint(grid.names)

    def add(self, name: str, cells: pd.Categorical) -> None:
        grid = self.grid
        self.keys[len(grid.names)] = name
        self.grid = replace(
            grid, names=[*grid.names, name], texts=grid.texts | {len(grid.names): cells}
        )

    def priced(self, column: int) -> int:
        """How many of the market's names it has."""
        return len({x.strip().casefold() for x in self.grid.text(column).categories} & self.known)

    def find(self, known: Container[str]) -> list[int]:
        return [i for i, key in self.keys.items() if key in known and not self.grid.is_empty(i)]

    def take(self, ours: str, candidates: list[int]) -> int | None:
        """The column that the user mapped to `ours`, or that has that name, or else the first."""
        if ours in self.mapped or not candidates:
            return self.mapped.get(ours)
        self.keys.pop(place := min(candidates, key=lambda i: self.grid.key(i) != ours))
        return place

    def words(self, column: int) -> list[str]:
        cells = self.grid.texts[column].categories if column in self.grid.texts else ()
        return [x.strip() for x in cells if not is_gap(x)]

    def holding(self, test: Callable[[str], object]) -> list[int]:
        """The free columns whose words all pass the test."""
        return [i for i in self.keys if (words := self.words(i)) and all(map(test, words))]

    def labels(self) -> list[int]:
        """The free columns that hold names."""

        def holds_names(i: int, key: str) -> bool:
            if key in headings.PORTFOLIOS | headings.TICKERS | {"", "name", "id"}:
                return True
            if key in headings.OWNERS | {"code"} and self.grid.may_be_labels(i):
                return True
            return 2 * sum(map(is_number, words := self.words(i))) < len(words)

        several = self.width > 1
        return [i for i, key in self.keys.items() if several and holds_names(i, key)]

    def doubt(self, column: int, why: str, ours: str) -> None:
        name = self.grid.names[column]
        self.doubts.append(
            f"the column {quoted(name)} {why} Say what it is with {cure(name, ours)}, or map it "
            "to tag."
        )

    def take_date(self) -> int | None:
        if not self.mapped.keys().isdisjoint(("date", "trade_date")):
            return self.mapped.get("date", self.mapped.get("trade_date"))
        ends = headings.TERMS["expiry"] | headings.TERMS["maturity"]
        keys = {i: key for i, key in self.keys.items() if key not in ends}
        found = date_columns.of_book(self.grid, keys) if keys else None
        if found is None and self.wish.over_time:
            found = next(iter(self.find(headings.TRADE_DATES)), None)
        return self.take("date", [] if found is None else [found])

    def take_amount(self, dated: bool) -> tuple[int, Measure | None] | None:
        """The column of amounts and what its heading says. None if the table is wide."""
        wish, labels = self.wish, self.labels()
        order: list[Measure] = ["quantity", "value", "weight"]
        order = sorted(
            order[:: -1 if wish.measure == "weight" else 1], key=lambda x: x != wish.measure
        )
        for measure in (x for x in order if x in self.mapped):
            return self.mapped[measure], measure
        if "amount" in self.mapped:
            return self.mapped["amount"], _measure(_key(self.grid.names[self.mapped["amount"]]))
        rest = [i for i in self.keys if i not in labels and not self.grid.is_empty(i)]
        kinds = [
            y
            for x in order
            for y in (AMOUNTS[x] & headings.WEIGHTS, AMOUNTS[x] - headings.FACES, AMOUNTS[x])
        ]
        found = [i for kind in kinds for i in rest if self.keys[i] in kind]
        found.sort(
            key=lambda i: (
                order.index(_measure(self.keys[i]) or "value")
                + (currency_in(self.grid.names[i]) == "local") / 2
            )
        )
        statement = not headings.STATEMENT.isdisjoint(self.keys[i] for i in rest)
        tickers = "asset" in self.mapped or any(self.keys[i] in headings.TICKERS for i in labels)
        described = len(labels) + len(self.mapped) > 1 or (dated and tickers)
        # Beside tickers alone, Value and Growth are portfolios.
        alone = (len(rest) == 1 or self.is_ours) and not (wish.by_flag and wish.measure == "weight")
        if found and (labels or tickers) and (statement or described or alone):
            return found[0], _measure(self.keys.pop(found[0]))
        if tickers and statement:
            names = [self.grid.names[i] for i in rest]
            raise self.grid.job.error(
                f"no column of quantities, values or weights was found among {show_some(names, 10)}"
                f". Name it, as in {cure(names[-1], 'quantity')}.",
                self.grid.header,
            )
        if len(rest) == 1 and described and (tickers or labels[-1] < rest[0]):
            del self.keys[rest[0]]
            return rest[0], None
        return None

    def take_asset(self) -> int:
        """The column that names most of the market's assets, else the best kind of identifier."""

        def merit(i: int) -> tuple[int, ...]:
            key = self.keys[i]
            headed = (key in headings.TICKERS) * (2 - (key in headings.CODES))
            plain = key not in headings.OWNERS and (
                key == "name" or not headings.DETAIL.search(key)
            )
            ours = self.is_ours and self.grid.names[i] == "asset"
            other = key in headings.PORTFOLIOS or "underlying" in key
            return ours, not other, self.priced(i), headed, plain, -i if headed else i

        best = sorted(self.labels(), key=merit)[-1:]
        if (place := self.take("asset", best)) is None:
            raise self.grid.job.error(
                "no column names the assets. Head it asset.", self.grid.header
            )
        return place

    def dates(self, column: int) -> pd.DatetimeIndex:
        """NaT where a cell is blank."""
        filled = ~self.grid.where(column, is_gap)
        found = date_columns.from_column(self.grid.take(filled), column, "named").dates
        if found is None:
            raise self.grid.job.error("it holds no dates.", column=self.grid.names[column])
        return pd.DatetimeIndex(found[filled.cumsum() - 1].where(filled))


def _measure(key: str) -> Measure | None:
    """An `amount` may be any."""
    return next((x for x in AMOUNTS if key in AMOUNTS[x] and key != "amount"), None)
