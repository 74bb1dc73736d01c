"""`Portfolio`: what is held, as the user gave it."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from os import PathLike
from typing import Any, NamedTuple, TypeAlias, get_args

import pandas as pd

from tailjax._choices import choice
from tailjax._diagnostics import Diagnostic, collected, tell
from tailjax._types import File, Measure, Table
from tailjax.errors import InputError
from tailjax.files.formats.binary import of_frame
from tailjax.files.formats.grid import Grid
from tailjax.files.frames import headings
from tailjax.files.frames.foreign import as_pandas
from tailjax.files.frames.labels import show
from tailjax.files.job import FILE_SETTINGS, ReadOptions
from tailjax.files.read import read_cells, telling, texts
from tailjax.files.settling import Reading
from tailjax.market.checking import wide_prices
from tailjax.market.currencies import currency_of
from tailjax.market.market import Market
from tailjax.numerics.guards import unguarded
from tailjax.portfolio import instruments, valuing, wide
from tailjax.portfolio.book import Book
from tailjax.portfolio.holdings import MOST_LEVERAGE
from tailjax.portfolio.lines import Lines
from tailjax.portfolio.matching import assets as asset_terms
from tailjax.portfolio.matching import measures
from tailjax.portfolio.matching.matching import Matching, ValuationOptions, known_by
from tailjax.portfolio.matching.stand_ins import as_mapping
from tailjax.portfolio.reading import table
from tailjax.portfolio.reading.guessing.layouts import AMOUNTS
from tailjax.portfolio.reading.layout import HoldingsOptions, Layout
from tailjax.valuation.pricers import Pricer

_LONG = headings.TICKERS.union(*AMOUNTS.values())


class _Read(NamedTuple):
    market: object  # as much of it as the reading depends on
    lines: Lines
    told: list[Diagnostic]


class Portfolio:
    """The holdings of one portfolio or of many.

    They have a row for each holding, with the columns `asset`, and `quantity`, `value` or `weight`,
    and optionally `portfolio`, `date`, `type`, `currency`, `multiplier` and an instrument's terms.
    Other columns are tags. Or they have a row for each portfolio and a column for each asset.

    Args:
        holdings: a table, a mapping of assets to amounts, or the name of a file.
        currency: the base currency, which values and losses are in.
        measure: what the amounts are, where no heading says: "quantity", "value" or "weight".
        value: the net asset value of each portfolio, or by their names, where the holdings don't
            add up to it.
        over_time: whether the holdings change at their dates. By default they do if a portfolio has
            several dates, other than those of lots.
        columns: our names for the table's headings, such as {"Nominal": "quantity"}.
        pricers: your own types, each with a JAX function that gives the price of one unit, element
            by element. Its first argument is the level of the `asset`, and its others are columns.
        stand_ins: for assets or types, the market's column to price them by, or "cash". Or a file
            with the columns asset and stand_in. A line that states its value is held at that.
        most_unpriced: lines with a value and no price are left out, and a result is ok only while
            they are at most this share of the portfolio's gross value.
        time_decay: whether options age over the holding period.
        rows: what a row is: "holdings", "trades" or "lots", or in a wide table "portfolios" or
            "assets".
        units: by heading, such as {"Weight": "percent", "Value": "thousands USD"}.
        words: by heading, what a column's words mean, such as {"Action": {"Journal": "none"}}.
        assets: by name, a type, currency or multiplier, such as {"ESZ6": {"multiplier": 50}}.
        file: how to split a file into cells: `read`'s sheet, table, decimal, dayfirst, encoding
            and missing.
        guess: whether what these keywords leave open is guessed, or is an error. `reading` gives
            the guesses as keywords.

    Example:
        >>> held = tailjax.Portfolio({"RHINE": 100}, measure="quantity")
        >>> held.valued(tailjax.example_fund()[0])["value"].round().tolist()
        [9640.0]
    """

    def __init__(
        self,
        holdings: Table | File,
        *,
        currency: str | None = None,
        measure: Measure | None = None,
        value: float | Mapping[str, float] | None = None,
        over_time: bool | None = None,
        columns: Mapping[str, str] | None = None,
        pricers: Mapping[str, Pricer] | None = None,
        stand_ins: Mapping[str, str] | File | None = None,
        most_unpriced: float = 0.0,
        time_decay: bool = True,
        rows: str | None = None,
        units: Mapping[str, str] | None = None,
        words: Mapping[str, Mapping[str, str]] | None = None,
        assets: Mapping[str, Mapping[str, Any]] | None = None,
        file: Mapping[str, Any] | None = None,
        guess: bool = True,
    ) -> None:
        if not (isinstance(most_unpriced, int | float) and 0 <= most_unpriced < 1):
            raise InputError(
                f"most_unpriced is a share, from 0 to below 1, but got {most_unpriced!r}. For half "
                "a percent write 0.005."
            )
        self.currency = None if currency is None else currency_of(currency)[0]
        if currency is not None and currency_of(currency)[1] != 1:
            raise InputError(f"a portfolio is valued in a whole currency. Write {self.currency}.")
        self._pricers = dict(pricers or {})
        self._read: _Read | None = None
        for name, pricer in self._pricers.items():
            if name in instruments.PRICED or not callable(pricer):
                raise InputError(
                    f"pricers must map new types to functions, but has {name!r}: {pricer!r}."
                )
        if measure is not None:
            choice(measure, get_args(Measure), "measure")
        types = instruments.with_own(self._pricers)
        self._valuation = ValuationOptions(
            self.currency, types, value, as_mapping(stand_ins), most_unpriced, bool(time_decay)
        )
        layout = Layout(None, rows, columns or {}, units or {}, words or {}, assets or {})
        self._reading = HoldingsOptions(
            currency=self.currency,
            measure=measure,
            over_time=over_time,
            layout=layout,
            guess=guess,
            types=types,
        )
        how = {choice(name, FILE_SETTINGS, "key of file"): x for name, x in (file or {}).items()}
        how["missing"] = texts(how.get("missing"))
        self._file = ReadOptions("", **how)
        self._given = (
            read_cells(holdings, self._file)
            if isinstance(holdings, str | PathLike)
            else _as_table(holdings)
        )

    def __repr__(self) -> str:
        source = f" of {self._given.job.name}" if isinstance(self._given, Grid) else ""
        return f"Portfolio{source}" + (f" in {self.currency}" if self.currency else "")

    @unguarded
    def valued(self, market: Market | Table) -> pd.DataFrame:
        """A row for each holding, as it stands on the market's last day. A table is of prices.

        Returns:
            portfolio, asset, type, currency, quantity; price, of one unit in its own currency;
            value, in the base currency, which is 0 for a future; exposure, the money in the asset
            that would move alike; delta, the same in units of the asset; vega, the gain if
            volatility rises by 0.01; dv01, the loss if yields and rates rise by 0.0001; status;
            cs01, the loss if a bond's spread rises by as much; and the tags.
            For weights these are shares of the capital.
        """
        with collected() as diagnostics:
            result = valuing.valued(book_of(market, self))
        result.attrs["diagnostics"] = tuple(diagnostics)
        return result

    @unguarded
    def arrays(self, market: Market | Table) -> valuing.PortfolioArrays:
        """The arguments of `valuation.losses`, for the latest holdings and the market's history."""
        return valuing.arrays(book_of(market, self))

    def reading(self, market: Market | Table) -> Reading:
        """How its table is read in a market: every guess, as keywords of `Portfolio`.

        With `guess=False` those `settings` read tomorrow's file in the same way, and whatever is
        new in it is an error. A value that ends in "?" is in doubt, and `reasons` says why.

        Example:
            >>> market, fund = tailjax.example_fund()
            >>> fund.reading(market).settings["columns"]["sector"]
            'tag'
        """
        market = market if isinstance(market, Market) else Market(market)
        options = self._options_in(market, wide_prices(market).columns)
        grid = self._grid(options)
        if grid is None:  # amounts by asset, which leave nothing to guess
            return Reading({}, {})
        return table.reading(grid, options)

    def _options_in(self, market: Market, assets: pd.Index) -> HoldingsOptions:
        index = market.prices.index
        yields = pd.Index([]) if market.yields is None else market.yields.columns
        by_yield, stand_ins = [*yields, *market.curves], self._valuation.stand_ins
        on_curves = [x for x, column in stand_ins.items() if column.partition(" + ")[0] in by_yield]
        return self._reading._replace(
            prices=assets,
            yields=pd.Index([*by_yield, *on_curves]),
            by_yield="bond" in on_curves,
            last_day=index.max() if isinstance(index, pd.DatetimeIndex) else None,
        )

    def _grid(self, options: HoldingsOptions) -> Grid | None:
        """Its cells, with a job of their own. None if it has only amounts by asset."""
        given = self._given
        if isinstance(given, Grid):
            job = replace(given.job, diagnostics=list(given.job.diagnostics))
            return replace(given, job=job)
        if (
            isinstance(given, pd.DataFrame)
            and not options.by_flag
            and _has_headings(given, options)
        ):
            decimal = self._file.decimal or "."
            job = replace(self._file, name="the holdings", decimal=decimal, weights=True)
            return of_frame(given, replace(job, diagnostics=[]))
        return None

    def _known(self, market: Market, assets: pd.Index) -> Lines:
        """Its lines, up to the market's `as_of`."""
        lines = self._lines(self._options_in(market, assets))
        in_changes = market.kind == "levels" or market.unit == "money"
        if self._reading.by_flag and lines.measure == "value" and in_changes:
            lines = replace(lines, measure=None)
        return known_by(lines, market)

    def _lines(self, options: HoldingsOptions) -> Lines:
        """They are read once for a market's names, and what was told then is told again."""
        read = self._read
        names = options.prices.tolist(), options.yields.tolist(), options.last_day
        if read is None or read.market != names:
            with collected() as told:
                lines = asset_terms.completed(self._parsed(options), self._valuation.types)
            self._read = _Read(names, lines, told)
            return lines
        for diagnostic in read.told:
            tell(diagnostic)
        return read.lines

    def _parsed(self, reading: HoldingsOptions) -> Lines:
        given = self._given
        if (grid := self._grid(reading)) is not None:
            with telling(grid.job):
                frame = given if isinstance(given, pd.DataFrame) else None
                lines = table.lines(grid, reading, frame)
        else:
            what = "weights" if reading.by_flag else "holdings"
            what = "positions" if reading.measure == "quantity" else what
            measure = None if reading.by_flag and reading.measure == "weight" else reading.measure
            lines = wide.lines(
                wide.table(given, reading.prices, what), measure, reading.over_time, what
            )
            lines = lines if reading.by_flag else table.with_assets(lines, reading)
        if lines.measure is not None or reading.by_flag:
            return lines
        if measures.gross(lines).max() > MOST_LEVERAGE:
            raise InputError(
                "the holdings are too large for weights, and no heading says what they are. Add "
                'measure="quantity" or measure="value".'
            )
        return replace(lines, measure="weight")


Trade: TypeAlias = Table | File | Portfolio

# The package's own ways into a Portfolio. As methods they would be promised to users.


def book_of(market: Market | Table, portfolio: Portfolio) -> Book:
    """The book of a portfolio in a market. A table is of prices."""
    market = market if isinstance(market, Market) else Market(market)
    prices = wide_prices(market)
    lines = portfolio._known(market, prices.columns)
    return Matching(lines, market, portfolio._valuation, prices).book()


def by_flag(given: object, reading: HoldingsOptions, **keywords: Any) -> Portfolio:
    """The portfolio of `weights=` or `positions=`, or of the grid of a file that such a flag names.

    The `keywords` are `Portfolio`'s, for how it is valued.
    """
    portfolio = Portfolio({}, **keywords)
    portfolio._given = given if isinstance(given, Grid) else as_pandas(given, named_rows=True)
    portfolio._reading = reading._replace(by_flag=True, currency=portfolio.currency)
    portfolio._valuation = portfolio._valuation._replace(by_flag=True)
    return portfolio


def trade_lines(
    book: Book,
    trades: Mapping[Hashable, Trade] | Portfolio,
    inherited: tuple[str, ...] = ("type", "currency", "multiplier"),
) -> list[Lines]:
    """Named trades, or a `Portfolio` of them, as `Book.plus` takes them.

    Where they leave one of the `inherited` terms blank, they get that of the asset as it is held.
    """
    source = book.source
    assets = source.factors.columns["prices"]
    if isinstance(trades, Portfolio):
        return [source.completed(trades._known(source.market, assets), inherited)]
    types = source.options.types
    pricers = {
        x: kind.pricer for x, kind in types.items() if kind.pricer and x not in instruments.PRICED
    }
    each = []
    for name, trade in trades.items():
        if not isinstance(trade, Portfolio):  # a bare mapping is in the portfolio's own measure
            is_bare = isinstance(trade, Mapping | pd.Series) and "asset" not in trade
            measure = (book.measure or "weight") if is_bare else None
            trade = Portfolio(trade, measure=measure, pricers=pricers)
        (lines,) = trade_lines(book, trade, inherited)
        if len(lines.names) > 1:
            raise InputError(
                f"the trade {show(name)} names several portfolios. Each trade is tried on all."
            )
        each.append(replace(lines, names=pd.Index([name], tupleize_cols=False)))
    return each


def _as_table(holdings: Table) -> object:
    given = as_pandas(holdings, named_rows=True)
    columns = (
        isinstance(given, Mapping)
        and "asset" in given
        and pd.api.types.is_list_like(given["asset"])
    )
    records = isinstance(given, list) and given and isinstance(given[0], Mapping)
    if isinstance(given, pd.Series) and given.name in AMOUNTS:
        given = given.to_frame()
    table = pd.DataFrame(given) if columns or records else given
    if (
        isinstance(table, pd.DataFrame)
        and table.index.names == [None]
        and table.index.dtype.kind == "O"
        and len(table.T.index.intersection(list(AMOUNTS)))
        and _LONG.isdisjoint(headings.key(str(x)) for x in table if x not in AMOUNTS)
    ):
        return table.rename_axis("asset")
    return table


def _has_headings(frame: pd.DataFrame, reading: HoldingsOptions) -> bool:
    """Whether it is more than amounts with a column for each asset."""
    names = [*frame.columns.difference(list(reading.prices), sort=False), *frame.index.names]
    named = any(headings.key(str(x)) in _LONG for x in names)
    return named or any(reading.layout) or any(x.kind not in "fiu" for x in frame.dtypes)
