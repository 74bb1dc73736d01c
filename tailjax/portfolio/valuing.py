"""Today's holdings, as a table for people and as arrays for `valuation`'s pure functions."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple, cast

import jax
import numpy as np
import pandas as pd
from jax import Array

from tailjax._choices import choice
from tailjax._compiling import optimizing, tuned
from tailjax.errors import InputError
from tailjax.files.frames.floats import Floats
from tailjax.files.frames.labels import show_some
from tailjax.market.checks import units
from tailjax.numerics.status import Status, words
from tailjax.portfolio.book import Book
from tailjax.portfolio.holdings import Holdings
from tailjax.portfolio.matching.faults import WITHOUT_NUMBERS
from tailjax.portfolio.pricing import Pricing, elementwise
from tailjax.valuation import pricers
from tailjax.valuation.pricers import Pricer
from tailjax.valuation.revaluation import Instruments, Quote

_POINT, _BASIS_POINT = 0.01, 0.0001


def described(book: Book, *, tags: bool = True) -> pd.DataFrame:
    """The asset, type, currency, terms and tags of each entry of a book."""
    lines, line = book.source.lines, book.periods.line
    assert line is not None
    table = pd.DataFrame({"asset": lines.assets.to_flat_index()[lines.asset[line]]})
    table["type"] = lines.term("type", "stock").array[line]
    table["currency"] = book.source.currencies.of_line[line]
    for name, column in [*lines.terms.items(), *(lines.tags.items() if tags else ())]:
        if name not in table and not (name == "price" and name in lines.terms):
            table[name] = column.array[line]
    return table


def labelled(book: Book, by: str | None) -> Book:
    """The book with labels for its entries: the column `by`, or else what describes each one.

    A last column, `_size`, has the units of its instrument that a quantity of 1 holds.
    """
    labels = described(book, tags=by is not None)
    if by is not None:
        labels = labels[[choice(by, labels.columns, "by")]]
    labels = labels.assign(_size=book.source.size[book.periods.line].ravel())
    return replace(book, periods=replace(book.periods, labels=labels))


def _quantities(book: Book) -> Holdings:
    """The holdings in contracts and shares, which weights are not."""
    held = book.periods.held
    return held if book.in_money else held.scaled(1 / book.pricing.sizes(held.instrument)[:, 0])


def valued(book: Book) -> pd.DataFrame:
    """The table of `Portfolio.valued`."""
    book = book.latest()
    held, pricing, source = _quantities(book), book.pricing, book.source
    line, status = book.periods.line, book.periods.statuses
    assert line is not None
    assert status is not None
    level, rate, price, by_level, by_volatility, by_rate, by_spread = _sensitivities(pricing)[
        :, held.instrument
    ]
    amount = np.where(np.isin(status, WITHOUT_NUMBERS), np.nan, held.amount)
    value = amount * rate * price * ~pricing.margined[held.instrument] + 0.0  # and not −0
    by_yield = np.append(np.isinf(pricing.moves.capital), False)[pricing.level[held.instrument]]
    by_yield &= ~pricing.linear[held.instrument]
    in_base = amount * rate
    if source.lines.doubts:
        status = np.where(status == 0, book.faults[held.period], status)
    table = {
        "quantity": held.amount / source.size[line],
        "price": np.where(np.isnan(amount), np.nan, price),
        "value": np.where(np.isnan(source.left_out[line]), value, held.amount),
        "exposure": in_base * np.where(by_yield, price, level * by_level),
        "delta": amount * by_level * ~by_yield / source.currencies.scale[line],
        "vega": in_base * by_volatility * _POINT,
        "dv01": 0.0 - in_base * (by_rate + by_level * by_yield) * _BASIS_POINT,
        "status": words(status),
        "cs01": 0.0 - in_base * by_spread * _BASIS_POINT,
    }
    about = described(book)
    about[["type", "currency"]] = about[["type", "currency"]].astype(object)
    about.insert(0, "portfolio", book.names.to_flat_index()[held.period], allow_duplicates=True)
    rest = about.iloc[:, 4:].rename(columns=lambda x: f"{x} (tag)" if x in table else x)
    return pd.concat([about.iloc[:, :4], pd.DataFrame(table), rest], axis=1)


def _sensitivities(pricing: Pricing) -> Floats:
    """Each instrument's level, rate of exchange and price, and the price's gradients."""
    parts = []
    for group in pricing.groups:
        quote = group.quote(partial(pricing.levels, at=None))
        ones = np.ones_like(quote.level)
        priced = np.stack([quote.level, ones, 0 * ones, 0 * ones, 0 * ones])
        if not group.is_linear:
            with optimizing(False):  # it prices each instrument just once
                priced = elementwise(partial(_with_gradients, group.pricer), quote)
            priced = np.where(quote.is_live, priced, 0)
        if group.pricer is pricers.bond_on_curve:  # one with no spread has no risk from it
            priced[-1] *= quote.terms["spread"] != 0
        parts.append(np.stack([quote.level, quote.fx * ones, *priced])[..., 0])
    return np.hstack(parts)


@tuned(0)
def _with_gradients(pricer: Pricer, quote: Quote) -> Array:
    """The price, and its derivatives in the level, volatility, rate and spread."""
    price, pull = jax.vjp(lambda level, terms: pricer(level, **terms), quote.level, quote.terms)
    by_level, by_term = pull(jax.numpy.ones_like(price))
    by_terms = [by_term.get(name, 0 * price) for name in ("volatility", "rate", "spread")]
    return jax.numpy.stack([price, by_level, *by_terms])


class PortfolioArrays(NamedTuple):
    """`valuation.losses(instruments, quantities, moves)` gives each portfolio's past losses.

    Attributes:
        quantities: a row for each of `portfolios` and a column for each of `assets`, which has the
            asset of each instrument. They include the multipliers.
        moves: a row for each of `dates` on which all that is held has moved, and a column for each
            of `factors`. Those that nothing is priced from are 0.
    """

    instruments: Instruments
    quantities: Floats
    moves: Floats
    portfolios: pd.Index
    assets: pd.Index
    dates: pd.Index
    factors: pd.Index


def arrays(book: Book) -> PortfolioArrays:
    book = book.latest()
    held, assets = _quantities(book), book.source.instruments.assets
    if (faulty := ~np.isin(book.faults, [Status.OK, Status.INCOMPLETE])).any():
        raise InputError(
            f"the holdings of {show_some(book.names[faulty])} have faults. Correct "
            "them, or leave them out."
        )
    pricing, history = book.pricing, book.moves
    used = np.setdiff1d(pricing.factors[held.instrument[held.amount != 0]], [-1])
    calendar = history.calendar(np.append(used, -1), np.zeros(used.size + 1, np.intp))
    rows = np.flatnonzero(calendar.usable[0])
    moves = np.zeros((rows.size, len(history.names)))
    moves[:, used] = 0.0 - history.between(used, calendar.previous[0, rows], rows).T
    moves /= np.where(history.capital == units.CAPITAL["percent"], 100, 1)
    today = [pricing.today, np.isinf(history.capital)]  # which stay in NumPy, and so in float64
    instruments = Instruments(pricing.groups, *cast(list[Array], today))
    quantities = held.dense(len(assets)) * ~pricing.ended
    return PortfolioArrays(
        instruments,
        quantities,
        moves,
        book.names,
        assets,
        book.index[rows],
        history.names,
    )
