"""Holdings meet the market: each line gets its instrument, its quantity and its status."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from tailjax._diagnostics import keep, muted, note, warn
from tailjax._spelling import either
from tailjax.errors import InputError
from tailjax.files.dates.index import end_of
from tailjax.files.frames.floats import Floats, Mask, Rows
from tailjax.files.frames.labels import show, show_some
from tailjax.market import checking, currencies, proxy
from tailjax.market.checks import screening
from tailjax.market.market import Market, is_adjusted, is_one_series, rates_of
from tailjax.market.moves import Moves
from tailjax.numerics.status import Status
from tailjax.portfolio import trades
from tailjax.portfolio.book import Book
from tailjax.portfolio.holdings import Holdings, Periods, Statuses
from tailjax.portfolio.instruments import TYPES, InstrumentType
from tailjax.portfolio.lines import Lines
from tailjax.portfolio.matching import (
    assets,
    bonds,
    distinct,
    measures,
    periods,
    reconciling,
    splits,
    stand_ins,
    unpriced,
)
from tailjax.portfolio.matching.distinct import Currencies, Factors
from tailjax.portfolio.matching.faults import WITHOUT_NUMBERS, Flaws
from tailjax.portfolio.pricing import Pricing
from tailjax.valuation.revaluation import ENDS

_OTHER_TABLES = ("fx", "yields", "volatilities")


class ValuationOptions(NamedTuple):
    """What the user said of how holdings are to be valued.

    Attributes:
        currency: the base currency.
        types: ours, and those of the user's pricers.
        value: the net asset value of every portfolio, or of some by their names.
        stand_ins: the column that prices an asset, or the lines of a type.
        most_unpriced: the share of a portfolio that may be left out of a result that is ok.
        time_decay: whether options age.
        every_factor: check and move all the market's risk factors, held or not.
        by_flag: the holdings were given as `weights` or `positions`, and not as a `Portfolio`.
    """

    currency: str | None = None
    types: Mapping[str, InstrumentType] = TYPES
    value: float | Mapping[str, float] | None = None
    stand_ins: Mapping[str, str] = {}
    most_unpriced: float = 0
    time_decay: bool = True
    every_factor: bool = False
    by_flag: bool = False


def book_of_series(market: Market, *, in_time: bool = True) -> Book:
    """The book that holds one of each series. Unless `in_time`, losses may come in any order."""
    keep(market.diagnostics)
    by_proxy = market.gaps == "proxy"
    in_time = in_time or market.kind != "losses" or by_proxy
    prices = checking.wide_prices(market, in_time=in_time)
    data = checking.checked(market, prices, None, [], {}, in_time=in_time)
    if data.faults:
        raise InputError(next(iter(data.faults.values())).message)
    for name in (x for x in _OTHER_TABLES if getattr(market, x) is not None):
        note("table_unused", f"without a portfolio, the market's {name} are not used.", [name])
    moves = proxy.filled(data.moves, len(data.index)) if by_proxy else data.moves
    count = len(moves.names)
    return Book(
        names=moves.names,
        periods=Periods.untraded(Holdings(np.arange(count + 1), np.arange(count), np.ones(count))),
        faults=np.zeros(count, np.int32),
        spoiled=np.zeros(count, bool),
        currency=pd.Categorical(np.full(count, "", object)),
        value=np.full(count, np.nan),
        pricing=Pricing(moves, (distinct.stocks(np.arange(count)),), np.ones(count)),
        index=data.index,
        of_series=True,
        is_one_series=is_one_series(market) and prices is market.prices,
        unfilled=data.moves if by_proxy else None,
        log=market.log_returns,
        doubts_over_days=measures.doubts_of_units(data),
    )


class Matching:
    """Lines of holdings, matched to a market once. `book` values them on any day.

    Attributes:
        instruments: the distinct ones, and which each line holds.
        factors: those that the instruments are priced from.
        routes: for each foreign currency, the pairs that give its rate.
        data: the market, checked for these factors.
        size: for each line, the units of its instrument that a quantity of 1 holds.
        checks: the status that each line has from being checked against the others and the market.
        left_out: the value of each line that is left out for want of a price, and else NaN.
    """

    def __init__(
        self,
        lines: Lines,
        market: Market,
        options: ValuationOptions,
        prices: pd.DataFrame,
        before: "Matching | None" = None,
    ) -> None:
        """`prices` are the market's, with a column for each asset.

        Any lines beyond those held `before` are trades, which are made at today's prices. The risk
        factors keep their order from then, and so their scenarios.
        """
        keep(market.diagnostics)
        measures.require_sense(lines, market)
        self.market, self.options, self._prices = market, options, prices
        self.currencies = distinct.currencies_of(lines, options.currency, market.fx)
        tables = {"prices": prices, "volatilities": market.volatilities}
        tables |= {"yields": market.yields, "spreads": market.yields}
        columns = {name: table.columns for name, table in tables.items() if table is not None}
        self.factors: Factors = Factors(
            columns, market.curves, dict(before.factors.others) if before else {}
        )
        self.lines = measures.in_base(lines, self.currencies)
        if options.stand_ins:
            priced = {x: self.factors.names(y.tables) for x, y in options.types.items() if y.pricer}
            self.lines = stand_ins.assigned(self.lines, options.stand_ins, priced)
        lines = stand_ins.as_priced(self.lines, options.types, prices.columns)
        fx, self.routes, without_rate = _rates(lines, self.currencies, market, self.factors)
        self.instruments = distinct.instruments(lines, fx, self.factors, options.types)
        for currency, fault in without_rate.items():
            in_it = self.instruments.of_line[self.currencies.of_line == currency]
            self.instruments.faults.update(dict.fromkeys(in_it.tolist(), fault))
        _tell_unused(market, self.factors, lines)
        if options.every_factor:
            self._add_every_factor()

        self._at_prices = lines.measure in ("quantity", "value") and market.kind == "prices"
        held = self.instruments.prices_needed(lines.amount != 0, prices.shape[1])
        others = list(self.factors.others)
        data = checking.checked(market, prices, held, others, self.routes, quoted=self._at_prices)
        self._unfilled, self._doubts_over_days = measures.in_unit(lines, data, market)
        self.data = data
        self.held_lines: int = before.held_lines if before else len(lines)
        self._starts = periods.starts_of(lines, data.moves.dates)
        if self._starts is not None:
            self._starts[self.held_lines :] = len(data.index)
        self._today = self._pricing(self._unfilled)
        self.instruments = self.instruments.calibrated(self._today, self.factors, lines.traded)
        self._regroup()
        self._tell_of_adjustments(held)
        self._size_and_check(lines)
        if before:  # a trade's fault is its own
            self.checks[: self.held_lines] = before.checks[: self.held_lines]

    def _size_and_check(self, lines: Lines) -> None:
        """Set `size`, `checks` and `left_out`, for the `lines` as they are priced."""
        self.size = self.currencies.scale
        self.checks: Statuses = np.zeros(len(lines), np.int32)
        if "multiplier" in lines.terms:
            self.size = self.size * lines.terms["multiplier"].to_numpy()
        of_line, flaws = self.instruments.of_line, self.flaws(self._today)
        sound = flaws.row[of_line] >= len(self.data.index)
        stood_in = self.lines.has_stand_in
        if lines.measure == "quantity":
            lines, is_inferred = splits.restated(lines, of_line, sound, self._today)
            self.lines = replace(lines, terms=self.lines.terms)
            checked = sound & ~(stood_in & self._today.linear[of_line])
            self.size, self.checks = reconciling.reconciled(
                lines, of_line, checked, self.currencies, self._today
            )
            self.checks[is_inferred] = Status.AMBIGUOUS
        of_bonds = bonds.statuses(lines, of_line, self._today)
        self.checks = np.where(self.checks > 0, self.checks, of_bonds)
        self.left_out: Floats = np.full(len(lines), np.nan)
        young = np.zeros(len(lines), bool)
        if self.market.gaps == "proxy":
            young = unpriced.too_young(self._unfilled, flaws, self.instruments.assets)[of_line]
        # A line that its value or a multiplier sizes takes its stand-in's returns, not its price.
        by_price = ~stood_in | ~self._today.linear[of_line]
        if (stood_in | young | ~sound).any():
            is_sized = self._use_stated_values(lines, flaws, young)
            by_price |= ~is_sized & np.asarray(lines.term("multiplier", 1.0) == 1)
        doubtful = assets.in_two_currencies(lines, by_price, self.options.types, self.currencies)
        doubtful |= assets.far_from_strikes(lines, of_line, sound, self._today)
        self.checks[doubtful] = Status.AMBIGUOUS

    def book(self, rows: int | None = None) -> Book:
        """The book as it stood after the first `rows`, or by default after all."""
        lines, of_line = self.lines, self.instruments.of_line
        unfilled, pricing = self._unfilled, self._today
        if rows is not None:
            unfilled = unfilled.until(rows)
            pricing = self._pricing(unfilled)
        index = self.data.index[:rows]
        starts = None if self._starts is None else np.minimum(self._starts, len(index))
        amount = measures.amounts(lines, of_line, self.size, pricing, starts)
        amount = np.where(np.isnan(self.left_out), amount, self.left_out)
        flaws = self.flaws(pricing)
        if (lacking := ~np.isfinite(amount)).any():
            for i in np.unique(of_line[lacking]).tolist():
                cause = f"{show(self.instruments.assets[i])} has no value to hold an amount of. "
                flaws.add(i, Status.UNPRICED, cause + "Give its quantity.")
            amount = np.where(lacking, lines.amount, amount)
        if rows is not None and unfilled.dates is not None and lines.traded:
            amount = amount * _known_on(lines, unfilled.dates[-1])
        held = periods.in_periods(lines, of_line, amount, self._starts).until(len(index))
        assert held.line is not None
        statuses = flaws.of_entries(held, len(index), self.checks[held.line])
        faults = flaws.of_portfolios(held, statuses, self.instruments.assets, lines.doubts)
        self._tell_ended(pricing, held)
        book = Book(
            names=lines.names,
            periods=replace(held, statuses=statuses),
            faults=faults,
            spoiled=np.isin(faults, WITHOUT_NUMBERS),
            currency=self.currencies.of_portfolio,
            value=self._stated_net_values(),
            pricing=pricing,
            index=index,
            measure=lines.measure,
            unfilled=unfilled if self.market.gaps == "proxy" else None,
            log=self.market.log_returns,
            doubts_over_days=self._doubts_over_days,
            matching=self,
        )
        left_out = ~np.isnan(self.left_out)
        if left_out.any() or self.options.stand_ins or self.options.most_unpriced:
            return unpriced.judged(book, left_out, self._derivative, self.options.most_unpriced)
        return book

    def completed(self, trade: Lines, terms: tuple[str, ...]) -> Lines:
        """A trade, with those of the `terms` that it leaves blank as the holdings have them."""
        held = self.lines
        if held.measure == "quantity":  # a stated value may have shown a multiplier
            held = replace(
                held, terms=held.terms.assign(multiplier=self.size / self.currencies.scale)
            )
        trade = assets.completed(trade, self.options.types, held, terms)
        if "type" not in terms:
            return trade
        assets.tell_of_blank_currencies(trade, held, self.currencies)
        return assets.with_held_terms(trade, held)

    def plus(self, more: list[Lines]) -> "Matching":
        """The matching of the holdings and some trades, which may need other risk factors."""
        lines = trades.joined(self.lines, more)
        return Matching(lines, self.market, self.options, self._prices, self)

    def with_every_factor(self) -> "Matching":
        """The same matching with all the market's risk factors, so that any can be shocked."""
        with muted():
            options = self.options._replace(every_factor=True)
            return Matching(self.lines, self.market, options, self._prices, self)

    @cached_property
    def pairs(self) -> dict[Hashable, currencies.Pair]:
        """The pair of each column of the market's rates."""
        return rates_of(self.market).pairs

    def _add_every_factor(self) -> None:
        taken = {name for table, name in self.factors.others if table == "spreads"}
        for table in ("yields", "volatilities"):
            for name in (x for x in self.factors.columns.get(table, ()) if x not in taken):
                self.factors.other(table, name)
        for currency, route in currencies.reachable(self.pairs, self.currencies.base or "").items():
            self.routes[currency] = route
            self.factors.other("fx", currency)

    def _use_stated_values(self, priced_as: Lines, flaws: Flaws, young: Mask) -> Mask:
        """Size lines that have a stand-in by their values, and leave out those with no price.

        Returns the lines that have a value to be sized by.
        """
        lines, pricing, of_line = self.lines, self._today, self.instruments.of_line
        sound = flaws.row[of_line] >= len(self.data.index)
        stated = stand_ins.stated_values(
            lines, of_line, sound & ~lines.has_stand_in, self._derivative, self.currencies, pricing
        )
        values, (worth, _) = stated.amount, pricing.worth(of_line, None)
        if lines.measure == "quantity":
            chosen = lines.has_stand_in & sound & pricing.linear[of_line]
            self.size, doubtful = stand_ins.sized(
                lines, priced_as, chosen, stated, worth, self.size
            )
            self.checks[doubtful] = Status.AMBIGUOUS
            values = np.where(young & np.isnan(values), lines.amount * self.size * worth, values)
        left_out = unpriced.to_leave_out(lines, self.instruments, flaws, values, self._derivative)
        if left_out.any():
            self.left_out[left_out], self.checks[left_out] = values[left_out], Status.OK
            if lines.measure == "quantity":
                self.size = np.where(
                    left_out, values / np.where(left_out, lines.amount, 1), self.size
                )
            self.instruments = self.instruments.with_riskless(left_out)
            self._regroup()
        return stated.tells_size

    @cached_property
    def _derivative(self) -> Mask:
        return stand_ins.are_derivatives(self.lines, self.options.types)

    def _regroup(self) -> None:
        """Bring today's pricing up to date with the instruments."""
        dates = self._unfilled.dates
        groups = self.instruments.on(None if dates is None else dates[-1])
        self._today = replace(self._today, groups=groups)

    def flaws(self, pricing: Pricing) -> Flaws:
        """Which instruments can't be used, and why."""
        flaws = Flaws.of(pricing, self.data.faults, self.instruments.faults)
        if self._at_prices:
            _flag_last_prices(flaws, pricing.moves, by_quantity=self.lines.measure == "quantity")
        return flaws

    def _pricing(self, moves: Moves) -> Pricing:
        """The instruments on the last row of `moves`, whose gaps are not yet filled."""
        rows, quoted = moves.losses.shape[1], self.data.quoted
        if self.market.gaps == "proxy":
            moves = proxy.filled(moves, rows)
        today = np.ones(len(moves.names))
        if moves.kind == "prices":
            today = np.where(np.isnan(moves.today), 1, moves.today)
        if quoted is not None:
            today[: moves.assets] *= quoted[:, rows - 1]
        groups = self.instruments.on(None if moves.dates is None else moves.dates[-1])
        return Pricing(moves, groups, today, quoted, self.options.time_decay)

    def _stated_net_values(self) -> Floats:
        if (stated := self.options.value) is None:
            return np.full(len(self.lines.names), np.nan)
        names = self.lines.names.map(str)
        if pd.api.types.is_list_like(stated):
            values = pd.Series(stated, dtype=float).rename(index=str)
        else:
            values = pd.Series(stated, names.unique(), float)
        if self.lines.measure not in ("quantity", "value") or not (values > 0).all():
            raise InputError("a value must be above 0, and is for holdings in quantities or money.")
        if len(unknown := values.index.difference(names)):
            raise InputError(
                f"value names {show_some(unknown)}. The portfolios are {show_some(names)}."
            )
        return values.reindex(names).to_numpy()

    def _tell_of_adjustments(self, held: Mask) -> None:
        """Past holdings need the prices as they were quoted, and quantities that follow splits."""
        quoted = self.data.quoted
        if self._starts is None or not self._at_prices:
            return
        if quoted is None and is_adjusted(self.market):
            warn(
                "adjusted_prices",
                "the prices are adjusted for splits and dividends, so past holdings are valued at "
                "prices that were never quoted. Give Market the file's name, or the quoted prices "
                "as unadjusted=.",
            )
        if quoted is None or self.lines.measure != "quantity":
            return
        split = held & (np.abs(np.diff(np.log(quoted), axis=1)) > np.log(1.4)).any(axis=1)
        if len(names := self._prices.columns[split]):
            warn(
                "split",
                f"{show_some(names)} had a split. Quantities are valued at the prices as quoted, "
                "so the holdings must give the new quantity from that day.",
                names,
            )

    def _tell_ended(self, pricing: Pricing, held: Periods) -> None:
        ended, dates = pricing.ended.copy(), pricing.moves.dates
        for of_group, given in zip(
            np.split(ended, pricing.edges[1:-1]), self.instruments.given, strict=True
        ):
            ends = distinct.dates_in(given)
            for name in ends.keys() & ENDS if dates is not None else ():
                assert dates is not None
                of_group |= ends[name].tz_localize(None) < dates[-1].tz_localize(None).normalize()
        if not ended.any():
            return
        latest = held.held.take(held.latest)
        over = latest.instrument[(latest.amount != 0) & ended[latest.instrument]]
        if len(names := self.instruments.assets[over].unique()):
            warn(
                "expired",
                f"holdings in {show_some(names)} have expired or matured. Such an option or bond "
                "counts for nothing, so list what it was settled in.",
                names,
            )


def known_by(lines: Lines, market: Market) -> Lines:
    """The lines up to the market's `as_of`."""
    if market.as_of is None:
        return lines
    known = _known_on(lines, market.as_of)
    if not known.any():
        raise InputError(
            f"{either('as_of', '--as-of')} is {market.as_of}, before the holdings begin."
        )
    return lines if known.all() else lines.take(known)


def _known_on(lines: Lines, day: str | pd.Timestamp) -> Mask:
    dates = lines.as_of if lines.traded and lines.dates is None else lines.dates
    if dates is None:
        return np.ones(len(lines), bool)
    return np.asarray(dates.tz_localize(None) <= end_of(day, dates, "as_of"))


def _rates(
    lines: Lines, money: Currencies, market: Market, factors: Factors
) -> tuple[Rows, dict[str, currencies.Route], dict[str, str]]:
    """The risk factor of each line's currency, or −1; the pairs that give each; and any faults."""
    codes, names = money.of_line.codes, money.of_line.categories
    if money.base is None or "currency" not in lines.terms:
        return np.broadcast_to(np.intp(-1), len(lines)), {}, {}
    held = names[np.bincount(codes, lines.amount != 0, len(names)) > 0]
    rates, foreign = rates_of(market), [x for x in held if x != money.base]
    faults = rates.faults(foreign, money.base)
    routes = rates.routes([x for x in foreign if x not in faults], money.base)
    places = np.array([factors.other("fx", x) if x in routes else -1 for x in names])
    return places[codes], routes, faults


def _tell_unused(market: Market, factors: Factors, lines: Lines) -> None:
    used = {"yields" if table == "spreads" else table for table, _ in factors.others}
    for name in _OTHER_TABLES:
        if name == "fx" and market.fx is not None and "currency" not in lines.terms:
            said = "the holdings name no currencies, so all are taken to be in one, and fx is not "
            warn("table_unused", said + "used.", [name])
        elif name not in used and getattr(market, name) is not None:
            note("table_unused", f"no holding needs the market's {name}.", [name])


def _flag_last_prices(flaws: Flaws, moves: Moves, *, by_quantity: bool) -> None:
    """A position can't be valued at a price that is missing, or that is in another unit."""
    assert moves.levels is not None
    for i in np.flatnonzero(np.isnan(moves.today)).tolist():
        cause = f"{show(moves.names[i])} has no price to value a position at. Add one."
        flaws.add_factor(i, Status.UNPRICED, cause, 0)
    by_ratio = np.isfinite(moves.capital) & by_quantity
    for i in np.flatnonzero(by_ratio & screening.misprinted(moves.levels)).tolist():
        cause = (
            f"the last price of {show(moves.names[i])}, {moves.today[i]:g}, seems to be in another "
            "unit than those before. Correct it."
        )
        flaws.add_factor(i, Status.UNPRICED, cause, moves.levels.shape[1] - 1)
