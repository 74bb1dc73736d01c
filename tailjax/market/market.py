"""`Market`: what moved, as the user gave it."""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Literal, TypeAlias, get_args

import numpy as np
import pandas as pd

from tailjax._choices import choice
from tailjax._diagnostics import collected, muted
from tailjax._spelling import option
from tailjax._types import File, Gaps, Kind, Table, Unit
from tailjax.errors import InputError
from tailjax.files.dates.index import dates_of
from tailjax.files.frames import tidying
from tailjax.files.frames.floats import labelled
from tailjax.files.frames.foreign import as_pandas
from tailjax.files.job import ReadOptions
from tailjax.files.layouts.bars import Reader
from tailjax.files.layouts.price_columns import ADJUSTED
from tailjax.files.read import read_series, texts
from tailjax.market import bars, currencies, stock_index
from tailjax.market.curves import curves_of
from tailjax.market.moves import Moves

Source: TypeAlias = Table | File | Sequence[File]
Scale: TypeAlias = Literal["fraction", "percent"]


class Market:
    """Prices, and the rates of exchange, yields and volatilities that holdings are valued by.

    Each is a table with a column for each series, or the name of a file, or a list of such names.
    The rows are those of `prices`, and the others are matched to them by date. Nothing is checked
    until a verb says what is held, so a fault in an asset that is not held does no harm.

    Args:
        prices: in each asset's own currency.
        fx: a column for each pair. EURUSD, EUR/USD and EURUSD=X are dollars for one euro.
        yields: of bonds, to maturity.
        curves: for each curve's name, its columns of `yields` by their years to maturity, such as
            {"UST": {2: "DGS2", 10: "DGS10"}}. A bond's `asset` may then be that name. Columns
            that are headed like UST_6M and UST_10Y make a curve unasked.
        volatilities: implied ones, of a year.
        kind: what `prices` holds: "prices", "returns", "losses", or "levels", whose changes are
            differences and which may cross zero.
        unit: of returns or losses: "fraction", "percent", or "money", which adds up over days.
        yields_unit: "fraction" for 0.035, or "percent" for 3.5. So too `volatilities_unit`.
        log_returns: turn prices into log returns, not simple ones.
        gaps: "drop" a portfolio's rows where something that it holds is missing, or fill them by
            "proxy" from the assets that did trade.
        synchronize: move each price that closes early on by what later markets did that day.
        unadjusted: the prices as they were quoted, to value quantities at, if `prices` are adjusted
            for splits and dividends. A file that has both gives them unasked.
        as_of: a date. Later rows of everything, holdings too, are left out.
        opens: shaped like `prices` and adjusted as they are, and so too `highs`, `lows` and
            `volumes`. The default forecaster reads those that are given, and a file of quotes
            gives them unasked.
        index: the prices of the market's index, or the name of their column in `prices`; or "mean"
            for the average move of all the assets. The default forecaster reads it. Without it,
            no series' forecast depends on the others.
        pairs: what columns of `fx` are, where their names don't say: {"DEXUSEU": "EURUSD"}.
            "100 JPYCHF" is francs for 100 yen, and "skip" leaves a column out.
        guess: if false, every column of `fx` must be in `pairs`.

    Example:
        >>> import tailjax
        >>> closes = tailjax.example_prices()[["USD", "JPY", "GBP"]]
        >>> tailjax.Market(closes, index="mean")
        Market of ... rows: 3 prices, with index
    """

    def __init__(
        self,
        prices: Source,
        *,
        fx: Source | None = None,
        yields: Source | None = None,
        curves: Mapping[str, Mapping[float, str]] | None = None,
        volatilities: Source | None = None,
        kind: Kind = "prices",
        unit: Unit | None = None,
        yields_unit: Scale = "fraction",
        volatilities_unit: Scale = "fraction",
        log_returns: bool = False,
        gaps: Gaps = "drop",
        synchronize: bool = False,
        unadjusted: Source | None = None,
        as_of: str | pd.Timestamp | None = None,
        opens: Source | None = None,
        highs: Source | None = None,
        lows: Source | None = None,
        volumes: Source | None = None,
        index: Source | Literal["mean"] | None = None,
        pairs: Mapping[str, str] | None = None,
        guess: bool = True,
    ) -> None:
        self.kind, self.unit, self.log_returns, self.gaps = kind, unit, log_returns, gaps
        self.yields_unit, self.volatilities_unit = yields_unit, volatilities_unit
        self.synchronize, self.as_of = synchronize, as_of
        self._pairs = dict(pairs or {})
        self._guess = guess
        with collected() as self.diagnostics:
            data = prices
            self._bars: dict[str, pd.DataFrame] = {}
            if _are_files(prices):
                data, self._bars = read_with_bars(prices, None, ReadOptions(""))
            data = as_pandas(data)
            self.prices = labelled(data, "the data")
            self.fx, self.yields = _table(fx, "fx"), _table(yields, "yields")
            self.curves = curves_of(curves, self.yields, self.prices.columns)
            self.volatilities = _table(volatilities, "volatilities")
            self._unadjusted = _table(unadjusted, "unadjusted")
            if kind != "prices":
                self._bars = {}
            for name, source in zip(bars.FIELDS, (opens, highs, lows, volumes), strict=True):
                if (table := _table(source, name)) is not None:
                    self._bars[name] = table
            self._index = self._index_of(index)
        self._one_series = np.ndim(data) == 1
        self._files: tuple[object, object, ReadOptions] | None = None
        if _are_files(prices):
            self._files = prices, None, ReadOptions("")
        self._require_sense()

    def __repr__(self) -> str:
        tables = {"fx": self.fx, "yields": self.yields, "volatilities": self.volatilities}
        more = "".join(f", {x.shape[1]:,} {name}" for name, x in tables.items() if x is not None)
        given = [*self._bars, *["index"] * (self._index is not None)]
        more += f", with {', '.join(given)}" * bool(given)
        return f"Market of {len(self.prices):,} rows: {self.prices.shape[1]:,} {self.kind}{more}"

    def _index_of(self, source: Source | None) -> pd.DataFrame | Literal["mean"] | None:
        if isinstance(source, str):
            if source == "mean":
                return "mean"
            if source in self.prices.columns:
                return self.prices[[source]]
            if not Path(source).expanduser().exists():
                raise InputError(
                    f'index must be "mean", prices, or the name of their column or file, but got '
                    f"{source!r}."
                )
        return _table(source, "index")

    @cached_property
    def _quoted(self) -> pd.DataFrame | None:
        """The unadjusted prices. A file is read again for them only if they are needed."""
        if self._unadjusted is not None or self._files is None or not is_adjusted(self):
            return self._unadjusted
        paths, column, how = self._files
        if "-" in map(str, paths if isinstance(paths, list | tuple) else [paths]):
            return None
        with muted():
            quoted = read_series(paths, column, replace(how, adjusted=False))
        return quoted.set_axis(self.prices.columns, axis=1)

    def _require_sense(self) -> None:
        choice(self.kind, get_args(Kind), "kind")
        choice(self.gaps, get_args(Gaps), "gaps")
        choice(self.yields_unit, get_args(Scale), "yields_unit")
        choice(self.volatilities_unit, get_args(Scale), "volatilities_unit")
        if self.log_returns and self.kind != "prices":
            raise InputError(
                f"log returns are worked out from prices, so they need {option('kind', 'prices')}. "
                "Returns are used as they are."
            )
        unit = self.unit and choice(self.unit, get_args(Unit), "unit")
        if unit and unit != "money" and self.kind in ("prices", "levels"):
            raise InputError(
                f"{option('unit', unit)} is for returns or losses, and not {self.kind}."
            )
        more = self.fx, self.yields, self.volatilities
        if self.kind != "prices" and (self.synchronize or any(x is not None for x in more)):
            raise InputError(
                f"fx, yields, volatilities and synchronize need {option('kind', 'prices')}."
            )
        if self.kind != "prices" and self._bars.keys() - {"volumes"}:
            raise InputError(f"opens, highs and lows need {option('kind', 'prices')}.")


# The package's own ways into a Market. As methods they would be promised to users.


def changed(market: Market, **options: object) -> Market:
    """A copy of the market with some of its attributes replaced."""
    other = copy(market)
    vars(other).update(options)
    other._require_sense()
    return other


def read_from(market: Market, paths: object, column: object, how: ReadOptions) -> Market:
    """The market, told which files its prices came from, so it can read the quoted ones too."""
    return changed(market, _files=(paths, column, how))


def rates_of(market: Market) -> currencies.Rates:
    """The market's rates of exchange, with their pairs."""
    return currencies.Rates(market.fx, market._pairs, market._guess)


def is_one_series(market: Market) -> bool:
    """Whether the prices were given as a Series or a vector."""
    return market._one_series


def is_adjusted(market: Market) -> bool:
    """Whether the reader took prices that are adjusted for splits and dividends."""
    told = market.prices.attrs.get("diagnostics", ())
    return any(getattr(x, "code", None) == ADJUSTED for x in told)


def quoted_prices(market: Market) -> pd.DataFrame | None:
    """The prices before they were adjusted, if they are known."""
    return market._quoted


def with_bars_and_index(market: Market, moves: Moves, closes: pd.DataFrame) -> Moves:
    """The `moves` of a market's tidied `closes`, with its bars and index on the same rows."""
    losses, dates = moves.losses[: moves.assets], moves.dates
    closes = closes.iloc[:, : moves.assets]
    if tables := bars.matched(market._bars, closes, dates):
        moves = replace(moves, bars=bars.Bars(tables, closes.to_numpy().T, losses))
    if market._index is None:
        return moves
    if isinstance(market._index, str):
        found = stock_index.of_assets(losses, market.kind)
    else:
        found = stock_index.of_table(market._index, market.kind, closes.index, dates)
    stamps = dates_of(market.prices.index)
    by_day = (
        stamps is not None
        and dates is not None
        and dates.is_normalized
        and not stamps.is_normalized
    )
    # Some of the markets close before others, whose moves they must not know.
    return replace(moves, index_moves=found.lagged() if by_day or market.synchronize else found)


def read_with_bars(
    paths: object, column: object, how: ReadOptions
) -> tuple[pd.DataFrame, dict[str, pd.DataFrame]]:
    """The closes in some files, and those of `bars.FIELDS` that they have."""
    reader = Reader(texts(column))
    closes = read_series(paths, column, how, beside=reader)
    return closes, reader.tables(closes)


def _are_files(source: object) -> bool:
    names = source if isinstance(source, list | tuple) and source else [source]
    return all(isinstance(x, str | PathLike) for x in names)


def _loaded(source: Source) -> object:
    return read_series(source, None, ReadOptions("")) if _are_files(source) else source


def _table(source: Source | None, what: str) -> pd.DataFrame | None:
    return None if source is None else tidying.widened(labelled(_loaded(source), what), what)
