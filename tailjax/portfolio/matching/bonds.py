"""Bonds: the time to their maturity, their place on a curve, and their spread over it.

A bond's yield is the sum of three terms. `level` and `far` are the two points of its curve about
its maturity, each times its weight, and `spread` is a number or a multiple of a column of spreads.
"""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tailjax._diagnostics import note, warn
from tailjax.errors import InputError
from tailjax.files.frames.floats import Floats, Mask, Rows
from tailjax.files.frames.labels import show_some
from tailjax.numerics.status import Status
from tailjax.portfolio.holdings import Statuses
from tailjax.portfolio.lines import Lines
from tailjax.portfolio.pricing import Pricing, prices, term
from tailjax.valuation import pricers
from tailjax.valuation.revaluation import Group, Quote, Term

THIRTY = ("30/360", "30e/360")
DAY_COUNTS = ("actual/actual", "act/act", *THIRTY)
_MOST_FIXED_SPREAD = 0.003  # above which a spread that no column moves is a risk left out
_LEAST_SPREAD = -0.05  # below which a bond's own level can't be right
_LARGEST_YIELD = 0.3  # the median of a table's, above which they are in percent
_LEAST_PER_100 = 2  # the median of a table's prices, above which they are for 100 of face
_HALF_YEARLY = ("USD", "GBP", "JPY", "CAD", "AUD")
_SOLVER_STEPS, _STEP = 16, 1e-7
_WORTHLESS = 1e-4  # the least price of 1 of face, which still has a yield


class Curve(NamedTuple):
    """Rising years to maturity, and the risk factor of each."""

    years: Floats
    places: Rows


def years_to_maturity(
    maturity: pd.DatetimeIndex, days: pd.DatetimeIndex, frequency: Floats, by_30_360: Mask
) -> Floats:
    """The years from each of `days`, as actual/actual (ICMA) or 30E/360. A blank gives NaN.

    By the first, each whole coupon period counts the same, and the current one by its days.
    """
    maturity, days = maturity.tz_localize(None).normalize(), days.tz_localize(None).normalize()
    known = np.asarray(maturity.notna())
    maturity = pd.DatetimeIndex(maturity.where(known, days))
    months = np.asarray(12 * (maturity.year - days.year) + maturity.month - days.month)
    step = np.where(12 % frequency == 0, 12 // frequency, 12).astype(np.int64)
    day_of_month = np.where(maturity.is_month_end, 31, maturity.day)

    def days_to_coupon(periods_back: Rows) -> Floats:
        month = maturity.to_numpy().astype("datetime64[M]") - periods_back * step
        first, last = month.astype("datetime64[D]"), (month + 1).astype("datetime64[D]") - 1
        date = np.minimum(first + day_of_month - 1, last)
        return np.asarray((date - days.to_numpy()) / np.timedelta64(1, "D"))

    whole = months // step  # the periods after the next coupon
    whole -= days_to_coupon(whole) <= 0
    to_next, to_last = days_to_coupon(whole), days_to_coupon(whole + 1)
    actual = (whole + to_next / (to_next - to_last)) * step / 12
    thirty = months / 12 + np.asarray(np.minimum(maturity.day, 30) - np.minimum(days.day, 30)) / 360
    thirty = np.where(actual > 0, np.maximum(thirty, 1 / 720), thirty)  # the 31st follows the 30th
    return np.where(known, np.where(by_30_360, thirty, actual), np.nan)


def on_curves(group: Group, assets: pd.Series, curves: Mapping[Hashable, Curve]) -> Group:
    """The bonds, each weighted between the two points of its curve that are about its maturity."""
    maturity = np.asarray(group.terms["maturity"].scale)
    near, far = np.array(group.level.place), np.full(group.size, -1)
    far_weight = np.zeros(group.size)
    for name, curve in curves.items():
        on_it = np.asarray(assets == name)
        position = np.interp(maturity[on_it], curve.years, np.arange(len(curve.years)))
        nearest = np.rint(position).astype(np.intp)
        other = nearest + np.sign(position - nearest).astype(np.intp)
        near[on_it], far_weight[on_it] = curve.places[nearest], np.abs(position - nearest)
        far[on_it] = np.where(other == nearest, -1, curve.places[other])
    terms = group.terms | {"far": term(far_weight, far)}
    return replace(group, level=term(1 - far_weight, near), terms=terms)


def spreads(group: Group, given: pd.DataFrame, on_curve: Mask, pricing: Pricing, at: Rows) -> Term:
    """Each bond's spread, as its `given` yield or clean price implies it on its row of `at`."""
    quote = group.quote(partial(pricing.levels, at=at[:, None]))
    own = _stated_yields(group, quote, given) - (quote.level + quote.terms["far"])[:, 0]
    scale, place = (np.asarray(x) for x in group.terms["spread"])
    # For a bond that has a yield of its own in the market, a price near that is only a check.
    has_no_level = np.isnan(_numbers(given, "yield")) & ~on_curve & (scale == 0)
    own[has_no_level & (np.abs(own) <= _MOST_FIXED_SPREAD)] = np.nan
    # Duration times spread is for spreads above 0. One below that stays as it is.
    place = np.where(own <= 0, -1, place)
    implied = own / pricing.levels(place, at[:, None])[:, 0]
    return term(np.where(np.isnan(own), scale, implied), place)


def statuses(lines: Lines, instrument: Rows, pricing: Pricing) -> Statuses:
    """The status of each line for being a bond whose spread is fixed, or whose terms look wrong."""
    fixed = np.full(len(pricing), np.nan)  # the spreads of live bonds, with 0 for those that move
    for group, first in zip(pricing.groups, pricing.edges, strict=False):
        if group.pricer is pricers.bond_on_curve:
            scale, place = group.terms["spread"]
            fixed[first : first + group.size] = np.where(place < 0, scale, 0)
    status = np.zeros(len(lines), np.int32)
    if np.isnan(fixed).all():
        return status
    spread = np.where(lines.amount != 0, np.where(pricing.ended, np.nan, fixed)[instrument], np.nan)

    def mark(chosen: Mask, fault: Status) -> tuple[str, NDArray[np.object_]]:
        status[chosen] = fault
        names = pd.unique(lines.asset_names[chosen])
        return f"{chosen.sum():,} of the lines are bonds on {show_some(names)}", names

    if (chosen := spread > _MOST_FIXED_SPREAD + 1e-12).any():
        which, names = mark(chosen, Status.INCOMPLETE)
        warn(
            "fixed_spread",
            f"{which} that are over {100 * _MOST_FIXED_SPREAD:g} points above it. No column moves "
            "their spread, so their credit risk is left out. Under spread, name a column of the "
            "yields, such as an index's spread.",
            names,
        )
    half_yearly = np.asarray(lines.term("currency", "").isin(_HALF_YEARLY)) & ~np.isnan(spread)
    if "frequency" not in lines.terms and half_yearly.any():
        said = "the bonds have no column frequency, so they pay once a year. Most in "
        note("term_assumed", said + f"{', '.join(_HALF_YEARLY)} pay twice.", ["frequency"])
    per_100 = np.asarray(lines.term("multiplier", 1.0) == 0.01) & (not lines.values)
    if (chosen := per_100 & ~np.isnan(spread)).any():
        which, names = mark(chosen, Status.AMBIGUOUS)
        said = " with a multiplier of 0.01. Such a bond is priced for 1 of face, so drop that."
        warn("column_doubtful", which + said, names)
    if (chosen := spread < _LEAST_SPREAD).any():
        which, names = mark(chosen, Status.MISMATCH)
        said = f" that are over {-100 * _LEAST_SPREAD:g} points below it. Correct their prices."
        warn("value_mismatch", which + said, names)
    return status


def _stated_yields(group: Group, quote: Quote, given: pd.DataFrame) -> Floats:
    """Each bond's own yield, or NaN. A price comes first, since it is quoted more exactly."""
    yields, clean = (_numbers(given, name) for name in ("yield", "price"))
    if (usual := pd.Series(yields).median()) > _LARGEST_YIELD:
        raise InputError(
            f"a yield of {usual:g} seems to be in percent. Write {usual / 100:g}, or add % to the "
            "heading."
        )
    by_price = (clean >= 0) & quote.is_live[:, 0]
    if not by_price.any():
        return yields
    clean = clean[by_price] / (100 if np.median(clean[by_price]) > _LEAST_PER_100 else 1)
    terms = {name: x[by_price] for name, x in quote.terms.items()}
    periods = terms["maturity"] * terms["frequency"]
    accrued = terms["coupon"] / terms["frequency"] * (np.ceil(periods - 1e-6) - periods)
    terms |= {"far": np.zeros(1), "spread": np.zeros(1)}
    # The log of the price is convex in the yield, so Newton's steps from below never overshoot.
    solved = np.zeros_like(accrued)
    for _ in range(_SOLVER_STEPS):
        logs = np.log(prices(group.pricer, Quote(solved + np.array([0, _STEP]), terms, 1)))
        excess = logs[:, :1] - np.log(np.maximum(clean[:, None] + accrued, _WORTHLESS))
        solved = np.maximum(solved - excess * _STEP / np.diff(logs), -0.5)
    yields[by_price] = solved[:, 0]
    return yields


def _numbers(given: pd.DataFrame, name: str) -> Floats:
    if name not in given:
        return np.full(len(given), np.nan)
    numbers = pd.to_numeric(given[name], errors="coerce")
    if (wrong := numbers.isna() & given[name].notna()).any():
        raise InputError(
            f"a bond's {name} must be a number, but is {given[name][wrong].iloc[0]!r}. A column of "
            "the market's yields goes under asset or spread."
        )
    return np.array(numbers, np.float64)
