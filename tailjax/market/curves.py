"""Curves of yields: which column has the yield at each time to maturity."""

import re
from collections import defaultdict
from collections.abc import Hashable, Mapping

import pandas as pd

from tailjax._spelling import option
from tailjax.errors import InputError
from tailjax.files.frames.labels import show, show_some
from tailjax.market.currencies import is_currency

_LONGEST = 100  # years of a curve, beyond which they must be months or days
_POINT = re.compile(r"(.+)_(\d+)([MY])")


def curves_of(
    curves: Mapping[str, Mapping[float, str]] | None, yields: pd.DataFrame | None, prices: pd.Index
) -> dict[Hashable, dict[float, Hashable]]:
    """The curves that were given, and those that the headings of two or more yields spell out."""
    columns: list[Hashable] = [] if yields is None else list(yields.columns)
    headed: dict[Hashable, dict[float, Hashable]] = defaultdict(dict)
    for column in columns:
        if point := _POINT.fullmatch(str(column)):
            headed[point[1]][int(point[2]) / (12 if point[3] == "M" else 1)] = column
    taken = {*columns, *prices}
    free = [x for x in headed if len(headed[x]) > 1 and x not in taken and not is_currency(str(x))]
    return {name: headed[name] for name in free} | _checked(curves, columns)


def _checked(
    curves: Mapping[str, Mapping[float, str]] | None, columns: list[Hashable]
) -> dict[Hashable, dict[float, Hashable]]:
    checked: dict[Hashable, dict[float, Hashable]] = {}
    try:
        for name, points in (curves or {}).items():
            checked[name] = {float(years): column for years, column in points.items()}
    except (AttributeError, TypeError, ValueError):
        raise InputError(
            'a curve maps years to columns of the yields, as in {"UST": {2: "DGS2", 10: "DGS10"}}.'
        ) from None
    for curve, by_years in checked.items():
        if curve in columns:
            raise InputError(f"{show(curve)} is a curve and a column of the yields. Rename one.")
        if unknown := [column for column in by_years.values() if column not in columns]:
            raise InputError(
                f"the curve {show(curve)} has {show_some(unknown)}, which {option('yields')} lacks."
            )
        if not by_years or not all(0 <= years <= _LONGEST for years in by_years):
            raise InputError(f"the curve {show(curve)} needs points, from 0 to {_LONGEST} years.")
    return checked
