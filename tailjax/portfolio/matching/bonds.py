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

from tailjax._diagnostics import warn
from tailjax.errors import InputError
from tailjax.files.frames.floats import Floats, Mask, Rows
from tailjax.files.frames.labels import show_some
from tailjax.portfolio.lines import Lines
from tailjax.portfolio.pricing import Pricing, prices, term
from tailjax.valuation import pricers
from tailjax.valuation.revaluation import Group, Quote

THIRTY = ("30/360", "30e/360")
DAY_COUNTS = ("actual/actual", "act/act", *THIRTY)
_MOST_FIXED_SPREAD = 0.003  # above which a spread that no column moves is a risk left out
_LARGEST_YIELD = 0.3  # the median of a table's, above which they are in percent
_LEAST_PER_100 = 5  # the median of a table's prices, above which they are for 100 of face
_SOLVER_STEPS, _STEP = 12, 1e-7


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


def calibrated(
    group: Group, given: pd.DataFrame, curves: Mapping[Hashable, Curve], pricing: Pricing, at: Rows
) -> Group:
    """The bonds with their places on their curves, and with the spreads that their levels imply.

    Args:
        group: with the years to maturity of the rows `at`, on which its levels were stated.
        given: each bond's asset, and any yield or clean price.
    """
    ones, maturity = np.ones(group.size), np.asarray(group.terms["maturity"].scale)
    near, far, far_weight = np.array(group.level.place), np.full(group.size, -1), 0 * ones
    for name, curve in curves.items():
        on_it = np.asarray(given["asset"] == name)
        position = np.interp(maturity[on_it], curve.years, np.arange(len(curve.years)))
        nearest = np.rint(position).astype(np.intp)
        other = nearest + np.sign(position - nearest).astype(np.intp)
        near[on_it], far_weight[on_it] = curve.places[nearest], np.abs(position - nearest)
        far[on_it] = np.where(other == nearest, -1, curve.places[other])
    terms = group.terms | {"far": term(far_weight, far)}
    group = replace(group, level=term(1 - far_weight, near), terms=terms)

    quote = group.quote(partial(pricing.levels, at=at[:, None]))
    stated = _stated_yields(group, quote, given, np.asarray(given["asset"].isin(list(curves))))
    own = stated - (quote.level + quote.terms["far"])[:, 0]
    scale, place = (np.asarray(x) for x in group.terms["spread"])
    # Duration times spread is for spreads above 0. One below that stays as it is.
    place = np.where(own <= 0, -1, place)
    scale = np.where(np.isnan(stated), scale, own / pricing.levels(place, at[:, None])[:, 0])
    return replace(group, terms=terms | {"spread": term(scale, place)})


def with_fixed_spreads(lines: Lines, instrument: Rows, pricing: Pricing) -> Mask:
    """The lines of bonds that are well above their curves, with no column to move their spreads."""
    fixed = np.zeros(len(pricing), bool)
    for group, first in zip(pricing.groups, pricing.edges, strict=False):
        if group.pricer is pricers.bond_on_curve:
            scale, place = group.terms["spread"]
            fixed[first : first + group.size] = (place < 0) & (scale > _MOST_FIXED_SPREAD + 1e-12)
    chosen: Mask = (fixed & ~pricing.ended)[instrument] & (lines.amount != 0)
    if chosen.any():
        names = pd.unique(lines.asset_names[chosen])
        warn(
            "fixed_spread",
            f"bonds on {show_some(names)} are over {100 * _MOST_FIXED_SPREAD:g} points above it, "
            f"on {chosen.sum():,} of the lines. No column moves their spread, so their credit risk "
            "is left out. Under spread, name a column of the yields, such as an index's spread.",
            names,
        )
    return chosen


def _stated_yields(group: Group, quote: Quote, given: pd.DataFrame, on_curve: Mask) -> Floats:
    """Each bond's own yield, or NaN. A price comes first, since it is quoted more exactly."""
    yields, clean = (_numbers(given, name) for name in ("yield", "price"))
    if (usual := pd.Series(yields).median()) > _LARGEST_YIELD:
        raise InputError(
            f"a yield of {usual:g} seems to be in percent. Write {usual / 100:g}, or add % to the "
            "heading."
        )
    by_price = on_curve & (clean > 0) & quote.is_live[:, 0]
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
        excess = logs[:, :1] - np.log(clean[:, None] + accrued)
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
