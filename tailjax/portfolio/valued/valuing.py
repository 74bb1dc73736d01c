"""Today's holdings, as a table for people and as arrays for `valuation`'s pure functions."""

from functools import partial
from typing import NamedTuple, cast

import jax
import numpy as np
import pandas as pd
from jax import Array

from tailjax._compiling import cached
from tailjax.errors import InputError
from tailjax.files.frames.floats import Floats, Rows
from tailjax.files.frames.labels import show_some
from tailjax.market.checks import units
from tailjax.numerics.status import words
from tailjax.portfolio.holdings import Holdings
from tailjax.portfolio.losses import WITHOUT_NUMBERS
from tailjax.portfolio.pricing import Pricing
from tailjax.portfolio.valued.instruments import ENDS
from tailjax.portfolio.valued.matching import Matched
from tailjax.valuation import pricers
from tailjax.valuation.pricers import Pricer
from tailjax.valuation.revaluation import Instruments, Quote

_POINT, _BASIS_POINT = 0.01, 0.0001


def described(found: Matched, entries: Rows | slice, *, tags: bool = True) -> pd.DataFrame:
    """The asset, type, currency, terms and tags of some entries of the books."""
    lines = found.lines
    line = np.arange(len(lines))[found.line][entries]
    table = pd.DataFrame({"asset": lines.assets.to_flat_index()[lines.asset[line]]})
    table = table.assign(
        type=lines.term("type", "stock").array[line], currency=found.currency[line]
    )
    for name, column in [*lines.terms.items(), *(lines.tags.items() if tags else ())]:
        if name not in table:
            table[name] = column.array[line]
    return table


def _quantities(found: Matched) -> Holdings:
    """Each portfolio's latest, in units of its instruments."""
    losses = found.losses
    held = losses.books.held.take(losses.books.latest)
    return held if losses.in_money else held.scaled(1 / losses.pricing.sizes(held.instrument)[:, 0])


def valued(found: Matched) -> pd.DataFrame:
    losses, held = found.losses, _quantities(found)
    pricing, entries = losses.pricing, losses.books.held.entries(losses.books.latest)
    size, status = found.size[found.line][entries], found.status[entries]
    level, price, rate, by_level, by_volatility, by_rate = _sensitivities(pricing)[
        :, held.instrument
    ]
    amount = np.where(np.isin(status, WITHOUT_NUMBERS), np.nan, held.amount)
    by_yield = np.append(np.isinf(pricing.moves.capital), False)[pricing.level[held.instrument]]
    by_yield &= ~pricing.linear[held.instrument]
    money = amount * rate
    table = {
        "quantity": held.amount / size,
        "price": np.where(np.isnan(amount), np.nan, price),
        "value": money * price * ~pricing.margined[held.instrument] + 0.0,  # and not −0
        "exposure": money * np.where(by_yield, price, level * by_level),
        "delta": amount * by_level * ~by_yield / found.scale[found.line][entries],
        "vega": money * by_volatility * _POINT,
        "dv01": 0.0 - money * (by_rate + by_level * by_yield) * _BASIS_POINT,
        "status": words(
            np.where(status == 0, losses.faults[held.period] * bool(found.lines.doubts), status)
        ),
    }
    about = described(found, entries)
    about[["type", "currency"]] = about[["type", "currency"]].astype(object)
    about.insert(0, "portfolio", losses.names.to_flat_index()[held.period], allow_duplicates=True)
    rest = about.iloc[:, 4:].rename(columns=lambda x: f"{x} (tag)" if x in table else x)
    return pd.concat([about.iloc[:, :4], pd.DataFrame(table), rest], axis=1)


def _sensitivities(pricing: Pricing) -> Floats:
    """For each instrument: its level, its price, its currency's rate, and the price's gradients."""
    parts = []
    for number, group in enumerate(pricing.groups):
        own = np.arange(len(group.level.place))
        quote = pricing.quote(number, own, partial(pricing.levels, at=None), None)
        quote = jax.tree.map(lambda x: np.broadcast_to(x[:, 0], own.shape), quote)  # noqa: B023
        found = [quote.level, np.ones(own.size), *np.zeros((2, own.size))]
        if group.pricer is not pricers.stock:
            with jax.enable_x64(True):
                live = np.all([quote.terms[x] > 0 for x in ENDS if x in quote.terms], axis=0)
                found = [np.where(live, x, 0) for x in _priced(group.pricer, quote)]
        parts.append(np.stack([quote.level, found[0], quote.fx, *found[1:]]))
    return np.hstack(parts)


@cached(0)
def _priced(pricer: Pricer, quote: Quote) -> list[Array]:
    price, pull = jax.vjp(lambda level, terms: pricer(level, **terms), quote.level, quote.terms)
    by_level, by_term = pull(jax.numpy.ones_like(price))
    return [price, by_level, *(by_term.get(x, 0 * price) for x in ("volatility", "rate"))]


class Arrays(NamedTuple):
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


def arrays(found: Matched) -> Arrays:
    losses, held = found.losses, _quantities(found)
    if losses.faults.any():
        raise InputError(
            f"the holdings of {show_some(losses.names[losses.faults > 0])} have faults. Correct "
            "them, or leave them out."
        )
    pricing, history = losses.pricing, losses.moves
    used = np.setdiff1d(pricing.factors[held.instrument[held.amount != 0]], [-1])
    calendar = history.calendar(np.append(used, -1), np.zeros(used.size + 1, np.intp))
    rows = np.flatnonzero(calendar.usable[0])
    moves = np.zeros((rows.size, len(history.names)))
    moves[:, used] = 0.0 - history.between(used, calendar.previous[0, rows], rows).T
    moves /= np.where(history.capital == units.CAPITAL["percent"], 100, 1)
    today = [pricing.today, np.isinf(history.capital)]  # which stay in NumPy, and so in float64
    instruments = Instruments(pricing.groups, *cast(list[Array], today))
    quantities = held.dense(len(found.assets)) * ~pricing.ended
    return Arrays(
        instruments,
        quantities,
        moves,
        losses.names,
        found.assets,
        losses.index[rows],
        history.names,
    )
