"""Quantities, values and weights: what each needs of the market, and its amounts of instruments."""

from dataclasses import replace

import numpy as np

from tailjax._diagnostics import Diagnostic, about, tell
from tailjax._spelling import either, option
from tailjax.errors import InputError
from tailjax.files.frames.floats import Floats, Rows
from tailjax.files.frames.labels import show_some
from tailjax.market import currencies
from tailjax.market.checking import Checked
from tailjax.market.checks import units
from tailjax.market.market import Market
from tailjax.market.moves import Moves
from tailjax.portfolio.holdings import MOST_LEVERAGE
from tailjax.portfolio.lines import Lines, combined
from tailjax.portfolio.matching.distinct import Currencies
from tailjax.portfolio.pricing import Pricing

_USUAL_LEVERAGE, _SURELY_MONEY = 5, 1000


def gross(lines: Lines) -> Floats:
    """The sum of the amounts' sizes, for each portfolio and date."""
    books = (
        lines.owner if lines.dates is None else combined(lines.owner, lines.dates.factorize()[0])
    )
    return np.asarray(np.bincount(books, np.abs(lines.amount)), np.float64)


def require_sense(lines: Lines, market: Market) -> None:
    measure, kind = lines.measure, market.kind
    if measure == "quantity" and kind not in ("prices", "levels"):
        raise InputError(
            f"positions are valued at their prices, so they need {option('kind', 'prices')} or "
            f"{option('kind', 'levels')}. With returns, give the money held in each asset "
            "as a value."
        )
    if measure == "value" and (kind == "levels" or market.unit == "money"):
        raise InputError(
            "values need prices or returns, and not changes in money. Give quantities."
        )
    if kind != "prices" and not set(lines.term("type", "stock").cat.categories) <= {
        "stock",
        "future",
        "cash",
    }:
        raise InputError(
            "options, bonds and your own types are priced from levels, so they need "
            f"{option('kind', 'prices')}."
        )
    if market.log_returns and measure in ("quantity", "value"):
        raise InputError(
            f"positions lose money, which has no log return. Drop {option('log_returns', True)}."
        )
    if market.log_returns and measure is None and gross(lines).max() > _USUAL_LEVERAGE:
        raise InputError(
            f"the sizes of the weights add up to more than {_USUAL_LEVERAGE}, like amounts of "
            f"money, which have no log return. Drop {option('log_returns', True)}, or give shares "
            "of the capital."
        )


def in_base(lines: Lines, money: Currencies) -> Lines:
    """Values that are said to be in another currency than the base must be in the lines' own."""
    if (
        lines.measure != "value"
        or lines.base is None
        or currencies.currency_of(lines.base)[0] == money.base
    ):
        return lines
    if (money.of_line != currencies.currency_of(lines.base)[0]).any():
        raise InputError(
            f"the holdings' values are in {lines.base}, but the portfolio is valued in "
            f"{money.base}. Give quantities."
        )
    return replace(lines, local=True)


def doubts_of_units(data: Checked) -> tuple[Diagnostic, ...]:
    """What to say of returns whose unit was guessed, once that matters."""
    doubts = []
    for unit, capital in units.CAPITAL.items():
        if len(names := data.moves.names[data.doubtful_unit & (data.moves.capital == capital)]):
            said = (
                f"the returns of {show_some(names)} are taken as "
                f"{'fractions' if unit == 'fraction' else unit}, which their sizes leave in doubt, "
                f"and it changes the answer. Say which with {option('unit', 'percent')} or "
                f"{option('unit', 'fraction')}."
            )
            doubts.append(about("unit_doubtful", said, names))
    return tuple(doubts)


def _doubt_of_weights(divided: bool) -> Diagnostic:
    said = (
        f"weights whose sizes add up to more than {MOST_LEVERAGE} are taken as money, and others "
        "as shares of the capital, which compound. "
    )
    if divided:
        said += "The returns are in percent, so they are divided by 100. "
    cure = either(
        'Say which they are with Portfolio(weights, measure="value") or "weight".',
        "Say which they are with the heading value or weight.",
    )
    return about("measure_doubtful", said + cure)


def in_unit(lines: Lines, data: Checked, market: Market) -> tuple[Moves, tuple[Diagnostic, ...]]:
    """The moves, as fractions if they are to be multiplied by money.

    With them come the doubts that matter only once losses are compounded over several days.
    """
    moves, in_money = data.moves, lines.measure == "value"
    doubts = doubts_of_units(data)
    for doubt in doubts if in_money else ():
        tell(doubt)
    percent = bool(moves.capital[0] == units.CAPITAL["percent"])
    if lines.measure is None and np.isfinite(moves.capital[0]):
        sizes = gross(lines)
        in_money = percent and bool((sizes[sizes > 0] > MOST_LEVERAGE).all())
        if percent and sizes.max() > MOST_LEVERAGE:
            tell(_doubt_of_weights(in_money))
        elif ((sizes > _USUAL_LEVERAGE) & (sizes < _SURELY_MONEY)).any():
            doubts += (_doubt_of_weights(in_money),)
    if not in_money or market.kind == "prices":
        return moves, doubts
    fractions = moves.losses / 100 if percent else moves.losses
    return replace(moves, losses=fractions, capital=np.ones_like(moves.capital)), doubts


def amounts(
    lines: Lines, instrument: Rows, size: Floats, pricing: Pricing, starts: Rows | None
) -> Floats:
    """Each line's amount, as a `Book` holds it. `size` is what one of a quantity comes to."""
    if lines.by_value is not None:
        values = amounts(
            replace(lines, measure="value", by_value=None), instrument, size, pricing, starts
        )
        return np.where(lines.by_value, values, lines.amount * size)
    if lines.measure == "quantity":
        return lines.amount * size
    nonlinear = not pricing.linear[instrument].all()
    if lines.measure != "value" and not nonlinear:
        return lines.amount
    if lines.measure != "value" and starts is not None:
        raise InputError(
            "options and bonds that change over time need quantities or values, and not weights."
        )
    worth, rate = pricing.worth(instrument, None if starts is None else starts - 1)
    if lines.measure != "value":
        worth = np.where(pricing.linear[instrument], 1, worth)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(
            lines.amount == 0, 0, lines.amount / (worth / rate if lines.local else worth)
        )
