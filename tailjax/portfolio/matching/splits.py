"""The quantities of trades, in the shares that the market's prices are for.

Prices that are adjusted for splits are for today's shares, so a trade from before a split has to
be counted in those. The split is known from a line of its own, or from the trade's stated price.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from tailjax._diagnostics import warn
from tailjax.files.frames.floats import Floats, Mask, Rows
from tailjax.files.frames.labels import quoted, show_some
from tailjax.files.settling import setting_line
from tailjax.portfolio.lines import Lines, combined
from tailjax.portfolio.matching.periods import first_rows
from tailjax.portfolio.pricing import Pricing

_RATIOS = np.array([2, 3, 4, 5, 6, 7, 8, 9, 10, 12, 15, 16, 20, 25, 28, 30, 40, 50])
_NEAR = 0.06  # the log ratio by which a trade's price may miss the close times a split's ratio
_SETTLING = 3  # rows, by which a split's line and its jump in the prices may be apart


def restated(lines: Lines, instrument: Rows, sound: Mask, pricing: Pricing) -> tuple[Lines, Mask]:
    """The lines in the market's shares, and those whose split only a price suggests."""
    is_inferred = np.zeros(len(lines), bool)
    dates = pricing.moves.dates
    if not lines.traded or lines.as_of is None or dates is None or pricing.moves.kind != "prices":
        return replace(lines, splits=None), is_inferred
    row = first_rows(lines.as_of.normalize(), dates) - 1
    position = combined(lines.owner, instrument)
    if lines.splits is not None:
        factors = _by_their_lines(lines, position, instrument, row, pricing)
        lines = _multiplied(lines, factors)
    if lines.price is not None:
        is_stock = sound & pricing.linear[instrument] & (pricing.level[instrument] >= 0)
        factors = _by_their_prices(lines, position, instrument, row, is_stock, pricing)
        lines = _multiplied(lines, factors)
        is_inferred = (factors != 1) & (not lines.price or not lines.price.as_quoted)
        _tell_inferred(lines, factors)
    return lines, is_inferred


def _multiplied(lines: Lines, factors: Floats) -> Lines:
    """The lines with so many times the shares, each at a price that is as much lower."""
    price = lines.price
    if price is not None:
        price = price._replace(amount=price.amount / np.where(factors == 0, np.nan, factors))
    return replace(lines, amount=lines.amount * factors, price=price, splits=None)


def _by_their_lines(
    lines: Lines, position: Rows, instrument: Rows, row: Rows, pricing: Pricing
) -> Floats:
    """Each line's factor from the splits that the prices don't show. Their own lines get 0."""
    assert lines.splits is not None
    assert lines.as_of is not None
    day = lines.as_of.normalize().to_numpy()
    last_row = pricing.moves.losses.shape[1] - 1
    factors = np.ones(len(lines))
    events = pd.DataFrame({"day": day, "position": position})[lines.splits].drop_duplicates()
    for line in events.sort_values("day").index:
        same = position == position[line]
        earlier = same & (day < day[line])
        of_split = same & lines.splits & (day == day[line])
        held = lines.amount[earlier] @ factors[earlier]
        ratio = 1 + lines.amount[of_split].sum() / held if held else 0
        if ratio <= 0:  # the list lacks what was split
            continue
        around = np.clip(row[line] + np.array([-_SETTLING, _SETTLING]), 0, last_row)
        before, after = pricing.worth(instrument[[line, line]], around)[0]
        if abs(np.log(before / after / ratio)) > abs(np.log(before / after)):
            factors[earlier] *= ratio
            factors[of_split] = 0
    return factors


def _by_their_prices(
    lines: Lines, position: Rows, instrument: Rows, row: Rows, is_stock: Mask, pricing: Pricing
) -> Floats:
    """Each line's factor, where the prices of all its asset's trades tell of the same splits."""
    assert lines.price is not None
    worth, rate = pricing.worth(instrument, np.maximum(row, 0))
    with np.errstate(divide="ignore", invalid="ignore"):
        off = np.where(is_stock & (row >= 0), np.log(lines.price.amount * rate / worth), np.nan)
    sizes = np.log(np.append(1, _RATIOS))
    nearest = sizes[np.argmin(np.abs(np.nan_to_num(np.abs(off))[:, None] - sizes), axis=1)]
    is_in_base = np.abs(off - np.log(rate)) < _NEAR
    is_split = (nearest > 0) & (np.abs(np.abs(off) - nearest) < _NEAR) & ~is_in_base
    factors = np.where(is_split, np.exp(np.sign(off) * nearest), 1.0).round(12)
    for held in np.unique(position[is_split]):
        trades = np.flatnonzero((position == held) & (lines.amount != 0))
        trades = trades[np.lexsort((-np.abs(np.log(factors[trades])), row[trades]))]
        is_known = np.abs(off[trades] - np.log(factors[trades])) < np.log(1.4)
        # An earlier trade has been through every split that a later one has.
        is_ordered = (np.diff(np.abs(np.log(factors[trades]))) <= 1e-9).all()
        if not (is_known.all() and is_ordered):
            factors[position == held] = 1
    return factors


def _tell_inferred(lines: Lines, factors: Floats) -> None:
    if lines.price is None or (factors == 1).all():
        return
    names = lines.assets[lines.asset[factors != 1]].unique()
    heading = lines.price.heading
    cure = f" If that is right, add {setting_line(('units', heading), 'quoted')}."
    warn(
        "split",
        f"the {quoted(heading)} of trades in {show_some(names)} is {factors[factors != 1][0]:.3g} "
        "times the market's, as before a split. Their quantities are multiplied likewise."
        + ("" if lines.price.as_quoted else cure),
        names,
    )
