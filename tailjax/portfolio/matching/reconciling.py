"""Stated values, prices and weights against quantity × price × multiplier × rate.

No mismatch is ok. A statement is seldom of the market's last day, so any one recent row may bear
it out.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from tailjax._diagnostics import warn
from tailjax.files.frames.floats import Floats, Mask, Rows
from tailjax.files.frames.labels import quoted, show, show_some
from tailjax.files.settling import setting_line
from tailjax.market.currencies import currency_of
from tailjax.numerics.status import Status
from tailjax.portfolio.holdings import Statuses
from tailjax.portfolio.lines import Lines, Stated, combined
from tailjax.portfolio.matching.distinct import Currencies
from tailjax.portfolio.matching.periods import first_rows
from tailjax.portfolio.pricing import Pricing

_RECENT, _WITH_PRICES, _SAMPLE = 30, 260, 500  # rows to look back, and lines to look with
# Log ratios. A close differs from a quote in the day, and a bond's value may have accrued interest.
_LEAST, _VOLATILITIES, _ACCRUED, _ROUNDING = 0.03, 4, 0.06, 0.02
_OF_A_TRADE = np.log(1.4)  # which has fees, and whose price may since be adjusted for dividends
_LOOSE = np.log(3)  # for an option's model price, and for a price that vouches for no value
_CLEAR = 0.2  # a smaller mismatch may be explained by any column that is near 1
_LEAST_VALUE = 50  # that rounding and fees leave recognisable
_PER_100 = 0.01


class _Claim(NamedTuple):
    """What one unit of each line's instrument is said to be worth, or NaN.

    Attributes:
        in_base: it is in the base currency, and not in the line's own.
        books: for weights, which are in no currency, the lines that share a capital.
    """

    heading: str
    worth: Floats
    in_base: bool
    tolerance: Floats
    books: Rows | None = None


class _Comparison(NamedTuple):
    """A claim on some lines: its log ratios to the market's worth, and where they are too far."""

    claim: _Claim
    ratios: Floats
    fails: Mask


def reconciled(
    lines: Lines, instrument: Rows, sound: Mask, money: Currencies, pricing: Pricing
) -> tuple[Floats, Statuses]:
    """What one of each quantity comes to, and each line's status. Only `sound` lines are judged."""
    multiplier = lines.term("multiplier", 1.0).to_numpy()
    status = np.zeros(len(lines), np.int32)
    sound = sound & (lines.amount != 0)
    has_prices = pricing.moves.kind == "prices"
    may_be_gain = pricing.margined[instrument]  # as a future's value may be
    values = [
        x if x.notional else x._replace(amount=np.where(may_be_gain, np.nan, x.amount))
        for x in (lines.values if has_prices else ())
    ]
    if np.isnan(multiplier).any():
        multiplier = _shown_by_values(multiplier, lines, values, instrument, money, pricing)
    if (unknown := np.isnan(multiplier) & sound).any():
        names = lines.assets[lines.asset[unknown]].unique()
        warn(
            "multiplier_missing",
            f"nothing shows the multiplier of {show_some(names)}: a contract's size, or 0.01 for "
            "a face amount that is priced per 100. Add a column multiplier, or one such as "
            f"{setting_line(('assets', str(names[0]), 'multiplier'), 100)}.",
            names,
        )
        status[unknown] = Status.AMBIGUOUS
    size = np.nan_to_num(multiplier, nan=1) * money.scale
    judged = sound & ~unknown
    if (values or lines.price or lines.weights) and has_prices and judged.any():
        status[judged] = _checked(lines, values, instrument, judged, size, money, pricing)[judged]
    return size, status


def _shown_by_values(
    multiplier: Floats,
    lines: Lines,
    values: list[Stated],
    instrument: Rows,
    money: Currencies,
    pricing: Pricing,
) -> Floats:
    """The multipliers, with 1 or 0.01 for an unknown one where a stated value shows that."""
    worth, rate = pricing.worth(instrument, None)
    for stated in values:
        for unit in (worth, worth / rate):
            implied = _log_ratio(stated.amount, lines.amount * unit * money.scale)
            for choice in (1, _PER_100):
                fits = np.abs(implied - np.log(choice)) < 0.5
                multiplier = np.where(np.isnan(multiplier) & fits, choice, multiplier)
    return multiplier


def _log_ratio(one: Floats, other: Floats) -> Floats:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(np.log(np.abs(one / other)))


def _checked(
    lines: Lines,
    values: list[Stated],
    instrument: Rows,
    judged: Mask,
    size: Floats,
    money: Currencies,
    pricing: Pricing,
) -> Statuses:
    """Each line's status by what is stated of it. A warning names any that are contradicted."""
    tolerance = _tolerances(lines, instrument, size, pricing)
    units = lines.amount * size
    # Each column has several readings, of which one must hold.
    columns = [list(_of_values(x, units, money, tolerance)) for x in values]
    if lines.weights is not None and not lines.traded:
        can_weigh = judged & ~pricing.margined[instrument] & (tolerance < _LOOSE)
        columns.append([_of_weights(lines, np.where(can_weigh, units, np.nan), tolerance)])
    if lines.price is not None:
        is_quoted = pricing.linear[instrument] & (pricing.level[instrument] >= 0)
        price = np.where(is_quoted & (lines.price.amount > 0), lines.price.amount, np.nan)
        is_vouched = np.any([~np.isnan(x.amount) for x in values], axis=0) | lines.traded
        allowed = np.where(is_vouched, tolerance, _LOOSE)
        columns.append([_Claim(lines.price.heading, price, x, allowed) for x in (False, True)])

    status = np.zeros(len(lines), np.int32)
    chosen, comparisons = _on_best_day(lines, columns, instrument, judged, pricing)
    for comparison in (x for x in comparisons if x.fails.any()):
        wrong = chosen[comparison.fails]
        status[wrong] = np.maximum(status[wrong], _tell_mismatch(lines, chosen, comparison))
    for stated, comparison in zip(values if not lines.traded else (), comparisons, strict=False):
        at_odds = (stated.amount < 0) & (lines.amount > 0)
        price_claim = comparisons[-1].claim
        if lines.price is not None and not (comparison.claim.in_base or price_claim.in_base):
            apart = np.abs(_log_ratio(comparison.claim.worth, price_claim.worth))
            is_large = np.abs(stated.amount) > _LEAST_VALUE
            at_odds |= is_large & (apart > _ROUNDING + _ACCRUED * (size == _PER_100))
        wrong = np.flatnonzero(at_odds & judged & (status == Status.OK))
        if wrong.size:
            _tell(lines, wrong, stated.heading, "at odds with the line's own quantity and price")
            status[wrong] = Status.MISMATCH
    return status


def _tolerances(lines: Lines, instrument: Rows, size: Floats, pricing: Pricing) -> Floats:
    """The log ratio by which each line's stated worth may miss the market's."""
    moves = pricing.moves
    factors = pricing.factors[instrument]
    of_factors = moves.known[:, -60:].std(axis=1) * np.isfinite(moves.capital)
    volatility = np.append(of_factors, 0)[factors].sum(axis=1)
    by_yield = np.append(np.isinf(moves.capital), False)[factors[:, 0]]
    least = _OF_A_TRADE if lines.traded and lines.as_of is not None else _LEAST
    tolerance = np.maximum(least, _VOLATILITIES * volatility)
    tolerance += _ACCRUED * (by_yield | (size == _PER_100))
    return np.asarray(np.where(pricing.linear[instrument] | by_yield, tolerance, _LOOSE))


def _of_values(
    stated: Stated, units: Floats, money: Currencies, tolerance: Floats
) -> Iterator[_Claim]:
    """The ways to read a column of values: in the lines' own currencies, or in the base."""
    worth = np.exp(_log_ratio(stated.amount, units))
    tolerance = np.where(np.abs(stated.amount) < _LEAST_VALUE, _LOOSE, tolerance)
    if stated.notional:  # that of an option is not its worth
        worth = np.where(tolerance == _LOOSE, np.nan, worth)
    currency = stated.currency
    if currency not in (None, "base", "local"):
        code, scale = currency_of(currency)
        currency = "base" if code == money.base else "local"
        worth = np.where((code == money.base) | (money.of_line == code), worth * scale, np.nan)
    if currency != "base":
        yield _Claim(stated.heading, worth, False, tolerance)
        yield _Claim(stated.heading, worth * money.scale, False, tolerance)
    if currency != "local":
        yield _Claim(stated.heading, worth, True, tolerance)


def _of_weights(lines: Lines, units: Floats, tolerance: Floats) -> _Claim:
    """The claim of stated weights. They may be rounded, and may be of any capital."""
    assert lines.weights is not None
    weights = np.abs(lines.weights.amount)
    given = weights[weights > 0]
    steps = (10.0**-digits for digits in range(9))
    step = next((x for x in steps if np.allclose(given / x, np.round(given / x), 0, 1e-4)), 0)
    weights = np.where(weights > 5 * step, weights, np.nan)
    days = [] if lines.as_of is None else [lines.as_of.factorize()[0]]
    worth = np.exp(_log_ratio(weights, units))
    rounding = step / weights
    return _Claim(
        lines.weights.heading, worth, True, tolerance + rounding, combined(lines.owner, *days)
    )


def _on_best_day(
    lines: Lines, columns: list[list[_Claim]], instrument: Rows, judged: Mask, pricing: Pricing
) -> tuple[Rows, list[_Comparison]]:
    """The lines that can be checked, and each column's best reading on the row that fits best."""
    moves = pricing.moves
    rows = moves.losses.shape[1]
    last = np.full(len(lines), rows - 1)
    shifts = list(range(0, -min(_RECENT if lines.price is None else _WITH_PRICES, rows), -1))
    if lines.as_of is not None and moves.dates is not None:
        last = first_rows(lines.as_of, moves.dates) - 1
        shifts = [0, -1, 1, -2, -3]
    chosen = np.flatnonzero(judged & (last >= 0))
    if not chosen.size:
        return chosen, []

    def compared(some: Rows, shift: int) -> list[_Comparison]:
        worth, rate = pricing.worth(instrument[some], np.clip(last[some] + shift, 0, rows - 1))
        each = [[_compared(x, some, worth, rate) for x in claims] for claims in columns]
        return [min(readings, key=lambda x: np.count_nonzero(x.fails)) for readings in each]

    sample = chosen[:: max(chosen.size // _SAMPLE, 1)]
    failures = []
    for shift in shifts:
        failures.append(
            np.count_nonzero(np.any([x.fails for x in compared(sample, shift)], axis=0))
        )
        if not failures[-1]:
            break
    return chosen, compared(chosen, shifts[int(np.argmin(failures))])


def _compared(claim: _Claim, some: Rows, worth: Floats, rate: Floats) -> _Comparison:
    expected = np.where(worth > 0, worth if claim.in_base else worth / rate, np.nan)
    ratios = _log_ratio(claim.worth[some], expected)
    if claim.books is not None:
        ratios = (
            ratios - pd.Series(ratios).groupby(claim.books[some]).transform("median").to_numpy()
        )
    return _Comparison(claim, ratios, np.abs(ratios) > claim.tolerance[some])


def _tell_mismatch(lines: Lines, chosen: Rows, comparison: _Comparison) -> Status:
    """Warn of a claim that fails. It is `ambiguous` if a tag explains that, and else a mismatch."""
    claim, ratios, fails = comparison
    wrong = chosen[fails]
    for tag, cells in lines.tags.items():
        numbers = pd.to_numeric(cells.iloc[wrong].astype(object), errors="coerce").to_numpy(float)
        logs = _log_ratio(numbers, np.ones(numbers.size))
        # As a factor, or as the true quantity.
        for factor in (logs, -logs, _log_ratio(numbers, lines.amount[wrong])):
            is_near = np.abs(ratios[fails] - factor) < np.minimum(claim.tolerance[wrong], _CLEAR)
            if is_near.all() and (np.abs(factor) > _CLEAR).any():
                cure = setting_line(("columns", str(tag)), "multiplier")
                warn(
                    "column_doubtful",
                    f"the tag {show(tag)} explains why {quoted(claim.heading)} differs from the "
                    f"market's. Say what it is, as in {cure}, or give the lines' currencies.",
                    [tag],
                )
                return Status.AMBIGUOUS
    how = (
        f"{np.exp(ratios[fails][0]):.3g} times what the market, the quantity, the multiplier and "
        "the currency give"
    )
    _tell(lines, wrong, claim.heading, how)
    return Status.MISMATCH


def _tell(lines: Lines, wrong: Rows, heading: str, how: str) -> None:
    names = lines.assets[lines.asset[wrong]].unique()
    others = f" So too for {show_some(names[1:])}." if len(names) > 1 else ""
    warn(
        "value_mismatch",
        f"the holdings' {quoted(heading)} for {show(names[0])} is {how}.{others} Correct the line, "
        "or give its multiplier, currency or date.",
        names,
    )
