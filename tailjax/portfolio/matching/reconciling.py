"""Stated values against quantity × price × multiplier × rate. No mismatch is ok.

A statement is seldom of the market's last day, so any one recent row may bear it out.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tailjax._diagnostics import warn
from tailjax.files.frames.floats import Floats, Mask, Rows
from tailjax.files.frames.labels import quoted, show, show_some
from tailjax.market.currencies import currency_of
from tailjax.numerics.status import Status
from tailjax.portfolio.holdings import Statuses
from tailjax.portfolio.lines import Lines, Stated
from tailjax.portfolio.matching.distinct import Currencies
from tailjax.portfolio.matching.periods import first_rows
from tailjax.portfolio.pricing import Pricing

_RECENT, _WITH_PRICES, _SAMPLE = 30, 260, 500  # rows to look back, and lines to look with
# Log ratios. A close differs from a quote in the day, and a bond's value may have accrued interest.
_LEAST, _VOLATILITIES, _ACCRUED, _ROUNDING = 0.03, 4, 0.06, 0.02
_LOOSE = np.log(3)  # for an option's model price, and for a price that vouches for no value
_PER_100 = 0.01


class _Claim(NamedTuple):
    """What one unit of each line's instrument is said to be worth, or NaN."""

    heading: str
    worth: Floats
    in_base: bool
    tolerance: Floats


def reconciled(
    lines: Lines, instrument: Rows, sound: Mask, money: Currencies, pricing: Pricing
) -> tuple[Floats, Statuses]:
    """What one of each quantity comes to, and each line's status. Only `sound` lines are judged."""
    multiplier = lines.term("multiplier", 1.0).to_numpy()
    status, sound = np.zeros(len(lines), np.int32), sound & (lines.amount != 0)
    values = lines.values if pricing.moves.kind == "prices" else ()
    # A future's value may be its gain so far.
    values = tuple(
        x._replace(
            amount=np.where(pricing.margined[instrument] & (not x.notional), np.nan, x.amount)
        )
        for x in values
    )
    if (unknown := np.isnan(multiplier)).any():
        multiplier = _resolved(multiplier, lines, values, instrument, money, pricing)
        if (unknown := np.isnan(multiplier) & sound).any():
            names = lines.assets[lines.asset[unknown]].unique()
            warn(
                "multiplier_missing",
                f"nothing shows the multiplier of {show_some(names)}. Add a column multiplier, "
                "with a contract's size, or 0.01 for a face amount that is priced per 100.",
                names,
            )
        status[unknown], sound = Status.AMBIGUOUS, sound & ~unknown
    size = np.nan_to_num(multiplier, nan=1) * money.scale
    if (values or lines.price) and pricing.moves.kind == "prices" and sound.any():
        status[_mismatched(lines, values, instrument, sound, size, money, pricing)] = (
            Status.MISMATCH
        )
    return size, status


def _resolved(
    multiplier: Floats,
    lines: Lines,
    values: tuple[Stated, ...],
    instrument: Rows,
    money: Currencies,
    pricing: Pricing,
) -> Floats:
    """A stated value may show that it is 1, or that the price is for 100."""
    worth, rate = pricing.worth(instrument, None)
    for stated in values:
        for unit in (worth, worth / rate):
            with np.errstate(divide="ignore", invalid="ignore"):
                implied = np.log(np.abs(stated.amount / (lines.amount * unit * money.scale)))
            for choice in (1, _PER_100):
                multiplier = np.where(
                    np.isnan(multiplier) & (np.abs(implied - np.log(choice)) < 0.5),
                    choice,
                    multiplier,
                )
    return multiplier


def _mismatched(
    lines: Lines,
    values: tuple[Stated, ...],
    instrument: Rows,
    sound: Mask,
    size: Floats,
    money: Currencies,
    pricing: Pricing,
) -> Mask:
    moves, linear = pricing.moves, pricing.linear[instrument]
    rows, main = moves.losses.shape[1], pricing.factors[instrument]
    volatility = np.append(moves.known[:, -60:].std(axis=1) * np.isfinite(moves.capital), 0)[
        main
    ].sum(axis=1)
    by_yield = np.append(np.isinf(moves.capital), False)[main[:, 0]]
    tolerance = np.maximum(_LEAST, _VOLATILITIES * volatility) + _ACCRUED * (
        by_yield | (size == _PER_100)
    )
    tolerance = np.where(linear | by_yield, tolerance, _LOOSE)
    price = lines.price and np.where(
        linear & (main[:, 0] >= 0) & (lines.price.amount > 0), lines.price.amount, np.nan
    )
    # A list of claims for each column, of which one must hold.
    columns = [list(_claims(x, lines.amount * size, money, tolerance)) for x in values]
    if lines.price is not None and price is not None:
        vouched = np.any([~np.isnan(x.amount) for x in values], axis=0)
        columns.append(
            [
                _Claim(lines.price.heading, price, x, np.where(vouched, tolerance, _LOOSE))
                for x in (False, True)
            ]
        )

    def judged(chosen: Rows, at: Rows) -> tuple[Mask, list[tuple[_Claim, Floats, Mask]]]:
        worth, rate = pricing.worth(instrument[chosen], at)
        found = []
        for claims in columns:
            each = [
                (
                    x,
                    expected := worth if x.in_base else worth / rate,
                    _off(x.worth[chosen], expected, x.tolerance[chosen]),
                )
                for x in claims
            ]
            found.append(min(each, key=lambda x: np.count_nonzero(x[2])))
        return np.any([off for _, _, off in found], axis=0), found

    every, last = np.flatnonzero(sound), np.full(len(lines), rows - 1)
    shifts = list(range(0, -min(_RECENT if price is None else _WITH_PRICES, rows), -1))
    if lines.as_of is not None and moves.dates is not None:
        last, shifts = first_rows(lines.as_of, moves.dates) - 1, [0, -1, 1, -2, -3]
        every = every[(last[every] >= 0)]
    wrong, some = np.zeros(len(lines), bool), every[:: max(every.size // _SAMPLE, 1)]
    if not every.size:
        return wrong
    counts = []
    for shift in shifts:
        counts.append(np.count_nonzero(judged(some, np.clip(last[some] + shift, 0, rows - 1))[0]))
        if not counts[-1]:
            break
    wrong[every], found = judged(
        every, np.clip(last[every] + shifts[int(np.argmin(counts))], 0, rows - 1)
    )
    for claim, expected, off in found:
        if off.any():
            first = int(np.argmax(off))
            _tell(
                lines,
                every[off],
                claim.heading,
                f"{claim.worth[every[first]] / expected[first]:.3g} times what the market, the "
                "quantity, the multiplier and the currency give",
            )
    for stated, (claim, _, _) in zip(values, found, strict=False):
        off = (stated.amount < 0) & (lines.amount > 0) & (not lines.traded)
        if price is not None and not claim.in_base and not found[-1][0].in_base:
            off |= _off(claim.worth, price, _ROUNDING + _ACCRUED * (size == _PER_100)) & (
                np.abs(stated.amount) > 50
            )
        if (off := off & sound & ~wrong).any():
            _tell(
                lines,
                np.flatnonzero(off),
                stated.heading,
                "at odds with the line's own quantity and price",
            )
        wrong |= off
    return wrong


def _claims(
    stated: Stated, units: Floats, money: Currencies, tolerance: Floats
) -> Iterator[_Claim]:
    """The ways to read a column of values: in the lines' own currencies, or in the base."""
    with np.errstate(divide="ignore", invalid="ignore"):
        worth = np.abs(stated.amount / units)
    tolerance = np.where(np.abs(stated.amount) < 50, _LOOSE, tolerance)  # which may be rounded
    if stated.notional:  # that of an option is not its worth
        worth = np.where(tolerance == _LOOSE, np.nan, worth)
    said = stated.currency
    if said not in (None, "base", "local"):
        code, scale = currency_of(said)
        said = "base" if code == money.base else "local"
        worth = (
            worth * scale
            if said == "base"
            else np.where(money.of_line == code, worth * scale, np.nan)
        )
    if said != "base":
        yield _Claim(stated.heading, worth, False, tolerance)
        yield _Claim(stated.heading, worth * money.scale, False, tolerance)
    if said != "local":
        yield _Claim(stated.heading, worth, True, tolerance)


def _off(stated: Floats, expected: Floats, tolerance: Floats) -> Mask:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray((np.abs(np.log(stated / expected)) > tolerance) & (expected > 0))


def _tell(lines: Lines, wrong: Rows, heading: str, how: str) -> None:
    names = lines.assets[lines.asset[wrong]].unique()
    warn(
        "value_mismatch",
        f"the holdings' {quoted(heading)} for {show(names[0])} is {how}."
        + f" So too for {show_some(names[1:])}." * (len(names) > 1)
        + " Correct the line, or give its multiplier, currency or date.",
        names,
    )
