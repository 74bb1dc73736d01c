"""Holdings meet the market: each line gets its instrument, its quantity and its status."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from tailjax._diagnostics import note, warn
from tailjax._spelling import either
from tailjax.errors import InputError
from tailjax.files.dates.index import end_of
from tailjax.files.frames.floats import Floats, Mask, Rows
from tailjax.files.frames.labels import show, show_some
from tailjax.market import currencies, proxy
from tailjax.market.checking import Checked, Factor, checked
from tailjax.market.checks import screening
from tailjax.market.market import Market
from tailjax.market.moves import Moves
from tailjax.numerics.status import Status
from tailjax.portfolio.lines import Lines
from tailjax.portfolio.losses import Statuses
from tailjax.portfolio.portfolio_losses import PortfolioLosses
from tailjax.portfolio.pricing import Pricing
from tailjax.portfolio.valued import instruments, measures, periods, reconciling
from tailjax.portfolio.valued.faults import Flaws
from tailjax.portfolio.valued.instruments import ENDS, Currencies, Distinct, Factors
from tailjax.valuation.pricers import Pricer


class Matched(NamedTuple):
    """The losses, and what tables say of each entry of their books.

    Attributes:
        assets: of each instrument.
        line: that each entry comes from.
        size: of each line: the units of its instrument that a quantity of 1 holds.
        scale: the part of that which is for pence.
        status: of each entry.
        plain: the instruments are the market's assets, in their order.
        others: the risk factors after the prices.
    """

    losses: PortfolioLosses
    lines: Lines
    assets: pd.Index
    line: Rows | slice
    currency: pd.Categorical
    size: Floats
    scale: Floats
    status: Statuses
    plain: bool
    others: list[Factor]
    routes: dict[str, currencies.Route]


def matched(
    lines: Lines,
    market: Market,
    prices: pd.DataFrame,
    base: str | None,
    own: Mapping[str, Pricer],
    days: int,
) -> Matched:
    """`prices` are the market's, with a column for each asset. `own` has the user's pricers."""
    measures.require_sense(lines, market)
    money = instruments.currencies_of(lines, base, market.fx)
    lines = measures.in_base(lines, money)
    tables = {"prices": prices, "yields": market.yields, "volatilities": market.volatilities}
    factors = Factors({name: x.columns for name, x in tables.items() if x is not None})
    fx, routes = _rates(lines, money, market, factors)
    plain = not routes and lines.terms.columns.difference(["currency", "multiplier"]).empty
    found = (
        instruments.of_prices(lines, factors)
        if plain
        else instruments.distinct(lines, fx, factors, own)
    )
    used = np.bincount(found.of_line, lines.amount != 0, len(found.assets)) > 0
    _tell_unused(market, factors, lines)

    in_money = lines.measure in ("quantity", "value") and market.kind == "prices"
    held = _held(found, used, prices.shape[1])
    data = checked(market, prices, held, list(factors.others), routes, quoted=in_money)
    unfilled = measures.in_unit(lines, data, market, days)
    moves = proxy.filled(unfilled, len(data.index)) if market.gaps == "proxy" else unfilled
    pricing = _pricing(found, moves, data)
    starts = periods.starts_of(lines, moves.dates)
    if in_money and data.quoted is None and market._is_adjusted and starts is not None:
        warn(
            "adjusted_prices",
            "the prices are adjusted for splits and dividends, so past holdings are valued at "
            "prices that were never quoted. Give Market the file's name, or the quoted prices as "
            "unadjusted=.",
        )

    flaws = Flaws.of(pricing, data.faults, found.faults)
    if in_money:
        _flag_last_prices(flaws, moves, by_quantity=lines.measure == "quantity")
    size = money.scale
    if "multiplier" in lines.terms:
        size = size * lines.terms["multiplier"].to_numpy()
    checks = np.zeros(len(lines), np.int32)
    if lines.measure == "quantity":
        sound = flaws.row[found.of_line] >= len(data.index)
        size, checks = reconciling.reconciled(lines, found.of_line, sound, money, pricing)
    amount = measures.amounts(lines, found.of_line, size, pricing, starts)
    if (lacking := ~np.isfinite(amount)).any():
        for i in np.unique(found.of_line[lacking]).tolist():
            flaws.add(
                i,
                Status.UNPRICED,
                f"{show(found.assets[i])} has no value to hold an amount of. Give its quantity.",
            )
        amount = np.where(lacking, lines.amount, amount)
    books, line = periods.books(lines, found.of_line, amount, starts)
    status = flaws.of_entries(books, len(data.index), checks[line])
    faults = flaws.of_portfolios(books, status, found.assets, lines.doubts)
    if not plain:
        latest = books.held.take(books.latest)
        _tell_ended(found, pricing, latest.instrument[latest.amount != 0])
    if starts is not None and data.quoted is not None and lines.measure == "quantity":
        _tell_splits(data.quoted, held, moves)

    losses = PortfolioLosses(
        moves=moves,
        index=data.index,
        names=lines.names,
        places=np.zeros(len(faults), np.intp),
        faults=faults,
        unfilled=unfilled if market.gaps == "proxy" else None,
        log=market.log_returns,
        days=days,
        pricing=pricing,
        books=books,
        measure=lines.measure,
        currency=money.of_portfolio,
        value=np.full(len(faults), np.nan),
    )
    return Matched(
        losses,
        lines,
        found.assets,
        line,
        money.of_line,
        size,
        money.scale,
        status,
        plain,
        list(factors.others),
        routes,
    )


def known_by(lines: Lines, market: Market) -> Lines:
    dates = lines.as_of if lines.traded and lines.dates is None else lines.dates
    if market.as_of is None or dates is None:
        return lines
    known = np.asarray(dates.tz_localize(None) <= end_of(market.as_of, dates, "as_of"))
    if not known.any():
        raise InputError(
            f"{either('as_of', '--as-of')} is {market.as_of}, before the holdings begin."
        )
    return lines if known.all() else lines.take(known)


def _rates(
    lines: Lines, money: Currencies, market: Market, factors: Factors
) -> tuple[Rows, dict[str, currencies.Route]]:
    """The risk factor of each line's currency, or −1, and the pairs that give each."""
    codes, names = money.of_line.codes, money.of_line.categories
    if money.base is None or "currency" not in lines.terms:
        return np.broadcast_to(np.intp(-1), len(lines)), {}
    held = names[np.bincount(codes, lines.amount != 0, len(names)) > 0]
    routes = currencies.routes(market.fx, [x for x in held if x != money.base], money.base)
    return np.array([factors.other("fx", x) if x in routes else -1 for x in names])[codes], routes


def _tell_unused(market: Market, factors: Factors, lines: Lines) -> None:
    used = {table for table, _ in factors.others}
    for name in ("fx", "yields", "volatilities"):
        if name == "fx" and market.fx is not None and "currency" not in lines.terms:
            warn(
                "table_unused",
                "the holdings name no currencies, so all are taken to be in one, and fx is not "
                "used.",
                [name],
            )
        elif name not in used and getattr(market, name) is not None:
            note("table_unused", f"no holding needs the market's {name}.", [name])


def _held(found: Distinct, used: Mask, assets: int) -> Mask:
    """The columns of the prices that the `used` instruments are priced from."""
    sizes = np.cumsum([len(x.level.place) for x in found.groups])[:-1]
    places = [
        np.asarray(term.place)[own]
        for group, own in zip(found.groups, np.split(used, sizes), strict=True)
        for term in (group.level, *group.terms.values())
    ]
    return np.isin(np.arange(assets), np.concatenate(places))


def _pricing(found: Distinct, moves: Moves, data: Checked) -> Pricing:
    today = np.ones(len(moves.names))
    if moves.kind == "prices":
        today = np.where(np.isnan(moves.today), 1, moves.today)
    if data.quoted is not None:
        today[: moves.assets] *= data.quoted[:, -1]
    groups = instruments.timed(found, None if moves.dates is None else moves.dates[-1])
    times = tuple(
        frozenset({*ENDS, *dates} & set(x.terms))
        for x, dates in zip(groups, found.dates, strict=True)
    )
    return Pricing(moves, groups, times, today, data.quoted)


def _flag_last_prices(flaws: Flaws, moves: Moves, *, by_quantity: bool) -> None:
    assert moves.levels is not None
    for i in np.flatnonzero(np.isnan(moves.today)).tolist():
        flaws.add_factor(
            i,
            Status.UNPRICED,
            f"{show(moves.names[i])} has no price to value a position at. Add one.",
            0,
        )
    ratios = np.isfinite(moves.capital) & by_quantity
    for i in np.flatnonzero(ratios & screening.misprinted(moves.levels)).tolist():
        said = (
            f"the last price of {show(moves.names[i])}, {moves.today[i]:g}, seems to be in another "
            "unit than those before. Correct it."
        )
        flaws.add_factor(i, Status.UNPRICED, said, moves.levels.shape[1] - 1)


def _tell_ended(found: Distinct, pricing: Pricing, held: Rows) -> None:
    ended = pricing.ended.copy()
    for into, dates in zip(np.split(ended, pricing.edges[1:-1]), found.dates, strict=True):
        for name in ENDS:
            if name in dates and pricing.moves.dates is not None:
                into |= (
                    dates[name].tz_localize(None)
                    < pricing.moves.dates[-1].tz_localize(None).normalize()
                )
    if len(names := found.assets[held[ended[held]]].unique()):
        warn(
            "expired",
            f"holdings in {show_some(names)} have expired or matured. Such an option or bond "
            "counts for nothing, so list what it was settled in.",
            names,
        )


def _tell_splits(quoted: Floats, held: Mask, moves: Moves) -> None:
    split = held & (np.abs(np.diff(np.log(quoted), axis=1)) > np.log(1.4)).any(axis=1)
    if len(names := moves.names[: moves.assets][split]):
        warn(
            "split",
            f"{show_some(names)} had a split. Quantities are valued at the prices as quoted, so "
            "the holdings must give the new quantity from that day.",
            names,
        )
