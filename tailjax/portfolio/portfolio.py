"""`Portfolio`: what is held, as the user gave it."""

from collections.abc import Mapping
from copy import copy
from dataclasses import replace
from os import PathLike
from typing import NamedTuple, get_args

import pandas as pd

from tailjax._choices import choice
from tailjax._diagnostics import Diagnostic, collected, keep, tell
from tailjax._types import File, Measure, Table
from tailjax.errors import InputError
from tailjax.files.formats.binary import of_frame
from tailjax.files.formats.grid import Grid
from tailjax.files.frames import headings
from tailjax.files.frames.floats import Floats
from tailjax.files.frames.foreign import as_pandas
from tailjax.files.frames.labels import show_some
from tailjax.files.job import ReadOptions
from tailjax.files.read import read_cells, telling
from tailjax.market.checking import wide_prices
from tailjax.market.currencies import currency_of
from tailjax.market.market import Market
from tailjax.numerics.guards import unguarded
from tailjax.portfolio import wide
from tailjax.portfolio.lines import Lines
from tailjax.portfolio.portfolio_losses import MOST_LEVERAGE
from tailjax.portfolio.reading import table
from tailjax.portfolio.reading.columns import AMOUNTS, HoldingsOptions
from tailjax.portfolio.valued import measures, valuing
from tailjax.portfolio.valued.instruments import PRICERS, parameters
from tailjax.portfolio.valued.matching import Matched, known_by, matched
from tailjax.valuation.pricers import Pricer

_LONG = headings.TICKERS.union(*AMOUNTS.values())


class _Read(NamedTuple):
    assets: pd.Index
    yields: pd.Index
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
    ) -> None:
        self.currency = None if currency is None else currency_of(currency)[0]
        if currency is not None and currency_of(currency)[1] != 1:
            raise InputError(f"a portfolio is valued in a whole currency. Write {self.currency}.")
        self._pricers, self._value = dict(pricers or {}), value
        self._chosen: pd.Index | None = None
        self._read: _Read | None = None
        for name, pricer in self._pricers.items():
            if name in PRICERS or not callable(pricer):
                raise InputError(
                    f"pricers must map new types to functions, but has {name!r}: {pricer!r}."
                )
        if measure is not None:
            choice(measure, get_args(Measure), "measure")
        terms = {name: [x.name for x in parameters(f)] for name, f in self._pricers.items()}
        self._wish = HoldingsOptions(
            measure=measure, over_time=over_time, columns=dict(columns or {}), pricers=terms
        )
        self._given = (
            read_cells(holdings, ReadOptions(""))
            if isinstance(holdings, str | PathLike)
            else _as_table(holdings)
        )

    @classmethod
    def _by_flag(
        cls, given: object, wish: HoldingsOptions, currency: str | None = None
    ) -> "Portfolio":
        """Of `weights=` or `positions=`, or of the grid of a file that such a flag names."""
        self = cls({}, currency=currency)
        self._given, self._wish = (
            as_pandas(given, named_rows=True) if not isinstance(given, Grid) else given,
            wish._replace(by_flag=True),
        )
        return self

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
            and the tags. For weights these are shares of the capital.
        """
        with collected() as diagnostics:
            result = valuing.valued(self._matched(market))
        result.attrs["diagnostics"] = tuple(diagnostics)
        return result

    @unguarded
    def arrays(self, market: Market | Table) -> valuing.Arrays:
        """The arguments of `valuation.losses`, for the latest holdings and the market's history."""
        return valuing.arrays(self._matched(market))

    def _matched(
        self, market: Market | Table, days: int = 1, lines: Lines | None = None
    ) -> Matched:
        """`lines` stand in for its own."""
        market = market if isinstance(market, Market) else Market(market)
        keep(market.diagnostics)
        prices = wide_prices(market)
        lines = self._known(market, prices) if lines is None else lines
        found = matched(lines, market, prices, self.currency, self._pricers, days)
        if self._value is not None:
            found.losses.value[:] = self._values(lines)
        return found

    def _values(self, lines: Lines) -> Floats:
        for_each = pd.api.types.is_list_like(self._value)
        given = pd.Series(self._value, None if for_each else lines.names, float)
        given, names = given.rename(index=str), lines.names.map(str)
        if lines.measure not in ("quantity", "value") or not (given > 0).all():
            raise InputError("a value must be above 0, and is for holdings in quantities or money.")
        if len(unknown := given.index.difference(names)) and self._chosen is None:
            raise InputError(
                f"value names {show_some(unknown)}. The portfolios are {show_some(names)}."
            )
        return given.reindex(names).to_numpy()

    def _only(self, names: pd.Index) -> "Portfolio":
        other = copy(self)
        other._chosen = names
        return other

    def _known(self, market: Market, prices: pd.DataFrame | None = None) -> Lines:
        """Its lines, up to the market's `as_of`."""
        assets = (wide_prices(market) if prices is None else prices).columns
        lines = self._lines(
            assets, pd.Index([]) if market.yields is None else market.yields.columns
        )
        in_changes = market.kind == "levels" or market.unit == "money"
        if self._wish.by_flag and lines.measure == "value" and in_changes:
            lines = replace(lines, measure=None)
        if self._chosen is not None:
            lines = lines.take(lines.names.isin(self._chosen)[lines.owner])
        return known_by(lines, market)

    def _lines(self, assets: pd.Index, yields: pd.Index) -> Lines:
        """They are read once for a market's names, and what was told then is told again."""
        read = self._read
        if read is None or not (read.assets.equals(assets) and read.yields.equals(yields)):
            with collected() as told:
                self._read = _Read(assets, yields, lines := self._parsed(assets, yields), told)
            return lines
        for diagnostic in read.told:
            tell(diagnostic)
        return read.lines

    def _parsed(self, assets: pd.Index, yields: pd.Index) -> Lines:
        given, wish = self._given, self._wish._replace(prices=assets, yields=yields)
        frame = (
            given
            if isinstance(given, pd.DataFrame) and not wish.by_flag and _has_headings(given, wish)
            else None
        )
        if frame is not None:
            given = of_frame(frame, ReadOptions("the holdings", decimal=".", weights=True))
        if isinstance(given, Grid):
            job = replace(given.job, diagnostics=list(given.job.diagnostics))
            with telling(job):
                lines = table.lines(replace(given, job=job, texts=dict(given.texts)), wish, frame)
        else:
            what = "weights" if wish.by_flag else "holdings"
            what = "positions" if wish.measure == "quantity" else what
            measure = None if wish.by_flag and wish.measure == "weight" else wish.measure
            lines = wide.lines(wide.table(given, assets, what), measure, wish.over_time, what)
        if lines.measure is not None or wish.by_flag:
            return lines
        if measures.gross(lines).max() > MOST_LEVERAGE:
            raise InputError(
                "the holdings are too large for weights, and no heading says what they are. Add "
                'measure="quantity" or measure="value".'
            )
        return replace(lines, measure="weight")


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


def _has_headings(frame: pd.DataFrame, wish: HoldingsOptions) -> bool:
    """Whether it is more than amounts with a column for each asset."""
    names = [*frame.columns.difference(list(wish.prices), sort=False), *frame.index.names]
    named = any(headings.key(str(x)) in _LONG for x in names)
    return named or bool(wish.columns) or any(x.kind not in "fiu" for x in frame.dtypes)
