"""The plain description of a table of holdings, and a table that is seen through one."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from tailjax._types import Measure
from tailjax.errors import InputError
from tailjax.files.formats.grid import Grid, as_text, matching
from tailjax.files.frames import headings
from tailjax.files.frames.floats import Floats, Mask
from tailjax.files.frames.labels import quoted, show_some
from tailjax.files.layouts import date_columns
from tailjax.files.settling import UNKNOWN, Path, is_doubted, setting_line, unsettled, without_doubt
from tailjax.files.values.numbers import each_alone, is_gap
from tailjax.market.currencies import is_currency
from tailjax.portfolio.instruments import TYPES, InstrumentType

LONG = ("holdings", "trades", "lots")
WIDE = ("portfolios", "assets")
QUANTITIES = ("quantity", "short_quantity", "face", "nominal", "contracts")
ACTIONS = ("buy", "sell", "long", "short", "signed", "split", "split_ratio", "none", "empty")
SCALES = {"fraction": 1.0, "percent": 0.01, "bp": 1e-4, "thousands": 1e3, "millions": 1e6}
SECTIONS = ("section", "section side")  # the columns that are made of a table's titles
_MEANINGS = (
    *("portfolio", "date", "asset", "underlying_asset", *QUANTITIES, "value", "weight", "amount"),
    *("price", "action", "type", "currency", "base_currency", "multiplier", "tag", "constant"),
)
_OLDER_NAMES = {"side": "action", "trade_date": "date"}
_OTHER_UNITS = ("base", "local", "notional", "quoted")
_OF_AN_ASSET = ("type", "currency", "multiplier")

AssetFacts: TypeAlias = Mapping[str, Mapping[str, Any]]


class Layout(NamedTuple):
    """All that there is to decide about a table. `Portfolio` has a keyword for each field.

    Attributes:
        measure: which of its amounts are held.
        rows: what a row is: one of `LONG` or of `WIDE`.
        columns: the meaning of each heading.
        units: by heading, separated by spaces.
        words: by heading, the meaning of each word in that column. * stands for any text.
        assets: by name, a type, currency or multiplier that overrides the table's.
    """

    measure: Measure | None = None
    rows: str | None = None
    columns: Mapping[str, str] = {}
    units: Mapping[str, str] = {}
    words: Mapping[str, Mapping[str, str]] = {}
    assets: Mapping[str, Mapping[str, Any]] = {}


class HoldingsOptions(NamedTuple):
    """What is known from outside the table.

    Attributes:
        prices: the market's names, as are `yields`.
        by_yield: all bonds that have no price of their own have a curve as their stand-in.
        last_day: of the market, if it has dates.
        currency: the base currency, if it was given.
        measure: the amounts to prefer, and those of a table that doesn't say what it holds.
        by_flag: the table was given as --weights or --positions, so their first formats hold.
        layout: as much of it as the user gave.
        guess: whether the rest is guessed, or asked for.
        types: of instruments: ours, and the user's own.
    """

    prices: pd.Index = pd.Index([])
    yields: pd.Index = pd.Index([])
    by_yield: bool = False
    last_day: pd.Timestamp | None = None
    currency: str | None = None
    measure: Measure | None = None
    by_flag: bool = False
    over_time: bool | None = None
    layout: Layout = Layout()
    guess: bool = True
    types: Mapping[str, InstrumentType] = TYPES


class Table:
    """A grid and its layout. Columns go by their headings, which are made distinct.

    The layout's fields are attributes, which guessing fills in.

    Attributes:
        places: of each column in the grid.
        priced: the market's names, in lower case.
        is_ours: whether it has our own headings, so that our defaults hold.
        reasons: why each doubted setting is.
    """

    def __init__(self, grid: Grid, options: HoldingsOptions) -> None:
        self.grid = grid
        self.options = options
        self.places: dict[str, int] = {}
        for place in grid.used():
            name = grid.names[place]
            self.places[name if name and name not in self.places else f"column {place + 1}"] = place
        self.priced = {str(x).casefold() for x in (*options.prices, *options.yields)}
        self.is_ours = "asset" in grid.names and any(
            x in grid.names for x in ("quantity", "value", "weight")
        )
        layout = options.layout
        self.measure = layout.measure
        self.rows = layout.rows
        self.columns = self._by_heading(layout.columns)
        self.units = self._by_heading(layout.units)
        self.words = {name: dict(x) for name, x in self._by_heading(layout.words).items()}
        self.assets = {str(name): dict(x) for name, x in layout.assets.items()}
        self.reasons: dict[Path, str] = {}
        self._require_valid_layout()

    def _by_heading(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """The same, under the table's own spelling of each heading."""
        known = list(self.places)
        by_heading = {}
        for name, value in given.items():
            if self.options.guess:
                alike = [known[i] for i in matching(str(name), known)]
            else:  # Value is not Value (000s)
                alike = [x for x in known if x.casefold() == str(name).casefold()]
            may_be_absent = not self.options.guess and value in ("tag", "constant")
            if not (alike or may_be_absent or name in SECTIONS):
                raise self.grid.job.error(
                    f"there is no column {quoted(str(name))}. It has {show_some(known, 30)}."
                )
            by_heading[name if name in known or not alike else alike[0]] = value
        return by_heading

    def _require_valid_layout(self) -> None:
        error = self.grid.job.error
        meanings = (*_MEANINGS, *self.term_names)
        for heading in self.columns:
            if self.meaning(heading) not in (*meanings, UNKNOWN):
                raise error(
                    f"{quoted(heading)} can't be mapped to {self.columns[heading]!r}. Map it to "
                    f"one of {', '.join(meanings)}."
                )
        for heading in self.units:
            for unit in self.units_of(heading):
                if unit not in (*SCALES, *_OTHER_UNITS) and not is_currency(unit):
                    choices = ", ".join([*SCALES, *_OTHER_UNITS])
                    raise error(
                        f"{unit!r} is no unit. Write {choices} or a currency.", None, heading
                    )
        if self.rows is not None and without_doubt(self.rows) not in (*LONG, *WIDE):
            raise error(f"rows must be one of {show_some([*LONG, *WIDE])}, but got {self.rows!r}.")
        for name, facts in self.assets.items():
            if unknown := [x for x in facts if x not in _OF_AN_ASSET]:
                raise error(
                    f"the asset {quoted(name)} may have {show_some(_OF_AN_ASSET)}, but not "
                    f"{show_some(unknown)}."
                )
            multiplier = pd.to_numeric(without_doubt(str(facts.get("multiplier", 1))), "coerce")
            if not multiplier > 0:
                raise error(f"the multiplier of {quoted(name)} must be a number above 0.")

    @property
    def term_names(self) -> list[str]:
        needed = (x for kind in self.options.types.values() for x in kind.columns if x != "price")
        return list(dict.fromkeys([*headings.TERMS, *needed]))

    def largest_fraction(self, term: str) -> float:
        """The most that a term can be as a fraction. It is infinite for one that is no rate."""
        rules = (kind.rules[term] for kind in self.options.types.values() if term in kind.rules)
        return min((rule.largest for rule in rules), default=np.inf)

    def layout(self) -> Layout:
        """As it now stands, with the columns in the table's order."""
        columns = {x: self.columns[x] for x in self.places if x in self.columns}
        words = {heading: x for heading, x in self.words.items() if x}
        return Layout(self.measure, self.rows, columns, self.units, words, self.assets)

    def meaning(self, heading: str) -> str | None:
        if heading not in self.columns:
            return None
        meaning = without_doubt(str(self.columns[heading]))
        return _OLDER_NAMES.get(meaning, meaning)

    def having(self, *meanings: str) -> list[str]:
        """The columns that have any of these meanings, from left to right."""
        return [x for x in self.places if self.meaning(x) in meanings]

    def only(self, meaning: str) -> str | None:
        """The column with a meaning that only one may have."""
        columns = self.having(meaning)
        if len(columns) > 1:
            raise self.grid.job.error(
                f"{quoted(columns[1])} can't be mapped to {meaning!r}, for {quoted(columns[0])} is."
            )
        return columns[0] if columns else None

    def units_of(self, heading: str) -> list[str]:
        return without_doubt(str(self.units.get(heading, ""))).split()

    def add_column(self, heading: str, cells: pd.Categorical) -> None:
        place = len(self.grid.names)
        self.places[heading] = place
        texts = self.grid.texts | {place: cells}
        self.grid = replace(self.grid, names=[*self.grid.names, heading], texts=texts)

    def text(self, heading: str) -> pd.Categorical:
        """A column's cells without their padding. A gap is empty."""
        return as_text(self.grid.text(self.places[heading]), _stripped)

    def distinct_words(self, heading: str) -> list[str]:
        """The distinct cells of a column that is not plain numbers, without the gaps."""
        cells = self.grid.texts.get(self.places[heading])
        return [] if cells is None else [x.strip() for x in cells.categories if not is_gap(x)]

    def where(self, heading: str, test: Callable[[str], object]) -> Mask:
        return self.grid.where(self.places[heading], test)

    def is_empty(self, heading: str) -> bool:
        return self.grid.is_empty(self.places[heading])

    def is_filled(self, heading: str) -> Mask:
        if self.places[heading] in self.grid.texts:
            return ~self.where(heading, is_gap)
        return np.asarray(~np.isnan(self.grid.floats[self.places[heading]]))

    def is_priced(self, name: str) -> bool:
        return name.casefold() in self.priced

    def numbers(self, heading: str, *, leniently: bool = False) -> Floats:
        """A column in its unit. Words and mixed units are refused, unless read `leniently`."""
        place = self.places[heading]
        if leniently and place in self.grid.texts:
            values = each_alone(self.grid.texts[place], self.grid.decimal)
        else:
            names = [*self.grid.names[:place], heading, *self.grid.names[place + 1 :]]
            values = np.array(replace(self.grid, names=names, header=0).numbers([place])[0])
        for unit in self.units_of(heading):
            if unit != "percent":
                values *= SCALES.get(unit, 1)
            elif not self.has_percent_signs(heading):
                values /= 100
        return values

    def has_percent_signs(self, heading: str) -> bool:
        return any("%" in x for x in self.distinct_words(heading))

    def dates(self, heading: str, *, ahead: bool = False) -> pd.DatetimeIndex:
        """NaT where a cell is blank. Years of two digits are past, unless the dates lie `ahead`."""
        filled = self.is_filled(heading)
        grid = self.grid.take(filled)
        if ahead:
            today = self.options.last_day or pd.Timestamp.today()
            grid = replace(grid, job=replace(grid.job, latest_year=today.year + 89))
        dates = date_columns.from_column(grid, self.places[heading], "named").dates
        if dates is None:
            raise grid.job.error("it holds no dates.", column=heading)
        return pd.DatetimeIndex(dates[filled.cumsum() - 1].where(filled))

    def word_meaning(self, heading: str, word: str) -> str | None:
        """What the layout says of a word: as it is written, in any case, or by a pattern."""
        words = self.words.get(heading, {})
        if word in words:
            return without_doubt(words[word])
        for pattern in sorted(words, key=len, reverse=True):
            if re.fullmatch(re.escape(pattern).replace(r"\*", ".*"), word, re.IGNORECASE):
                return without_doubt(words[pattern])
        return None

    def translated(self, heading: str, cells: pd.Categorical | None = None) -> pd.Categorical:
        """A column's text, or these `cells` of it, with the layout's meanings for its words."""
        cells = self.text(heading) if cells is None else cells
        if not self.words.get(heading):
            return cells
        return as_text(cells, lambda word: self.word_meaning(heading, word) or word)

    def error(self, message: str, rows: Mask, heading: str | None = None) -> InputError:
        """An error at the first of some rows."""
        return self.grid.job.error(message, int(self.grid.lines[np.argmax(rows)]), heading)

    def ask(self, fault: str, path: Path, suggestion: object, others: str = "") -> InputError:
        return unsettled(f"{self.grid.job.name}: {fault}", path, suggestion, others)

    def doubts(self) -> tuple[str, ...]:
        """A sentence for each setting that ends in "?"."""
        sentences = []
        for path, value in _leaves(self.layout()._asdict()):
            if is_doubted(value) and value != UNKNOWN:
                subject = "its rows" if path == ("rows",) else " in ".join(map(quoted, path[:0:-1]))
                reason = self.reasons.get(path, 'is marked as doubtful by a "?" in its settings')
                sentences.append(
                    f"{self.grid.job.name}: {subject} {reason}. Confirm or correct "
                    f"{setting_line(path, without_doubt(value))}."
                )
        return tuple(sentences)


def _stripped(cell: str) -> str:
    return "" if is_gap(cell) else cell.strip()


def _leaves(settings: Mapping[str, Any], above: Path = ()) -> Iterator[tuple[Path, Any]]:
    for name, value in settings.items():
        if isinstance(value, Mapping):
            yield from _leaves(value, (*above, name))
        else:
            yield (*above, name), value
