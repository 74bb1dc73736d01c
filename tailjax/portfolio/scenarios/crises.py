"""Stress scenarios as users give them: the known crises by name, mappings, tables and files."""

import re
from collections.abc import Hashable, Mapping, Sequence
from math import isfinite
from numbers import Real
from os import PathLike
from typing import TypeAlias

import numpy as np
import pandas as pd

from tailjax._choices import choice
from tailjax._types import Date, File
from tailjax.errors import InputError
from tailjax.files.frames.floats import Floats
from tailjax.files.frames.labels import folded, show
from tailjax.files.records import records

Shocks: TypeAlias = Mapping[str, float | str] | pd.Series
Scenario: TypeAlias = Sequence[Date] | Shocks
Given: TypeAlias = Mapping[str, Scenario] | Sequence[str] | pd.DataFrame | File

_SHOCK = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?) ?(%|bps?)?")
_DIVISORS = {"": 1, "%": 100, "bp": 10_000}

# From the close before each fall to that of its low, for US stocks, unless it was elsewhere.
CRISES = {
    "Black Monday 1987": ("1987-10-13", "1987-10-19"),
    "Bonds 1994": ("1994-02-03", "1994-05-09"),
    "Asia 1997": ("1997-10-22", "1997-10-27"),
    "Russia and LTCM 1998": ("1998-07-17", "1998-08-31"),
    "Dot-com 2000": ("2000-03-24", "2000-04-14"),
    "September 11, 2001": ("2001-09-10", "2001-09-21"),
    "Lehman 2008": ("2008-09-12", "2009-03-09"),
    "Euro debt 2011": ("2011-07-22", "2011-08-08"),
    "Taper tantrum 2013": ("2013-05-21", "2013-06-24"),
    "Swiss franc 2015": ("2015-01-14", "2015-01-16"),
    "Brexit 2016": ("2016-06-23", "2016-06-27"),
    "Volatility 2018": ("2018-01-26", "2018-02-08"),
    "Covid 2020": ("2020-02-19", "2020-03-23"),
    "Rates 2022": ("2022-01-03", "2022-06-16"),
    "Tariffs 2025": ("2025-04-02", "2025-04-08"),
}


def as_mapping(scenarios: Given) -> Mapping[Hashable, Scenario]:
    if isinstance(scenarios, Mapping):
        return dict(scenarios.items())
    if isinstance(scenarios, str) and scenarios in CRISES:
        scenarios = [scenarios]
    if not isinstance(scenarios, pd.DataFrame | str | PathLike):
        return {x: _crisis(x) for x in scenarios}
    if isinstance(scenarios, pd.DataFrame) and "scenario" not in scenarios:
        if scenarios.index.has_duplicates:
            raise InputError("each row is a scenario, so give each a name of its own.")
        return {name: row.dropna() if row.hasnans else row for name, row in scenarios.iterrows()}
    optional = ["factor", "move", "start", "end"]
    table = records(scenarios, "the scenarios", ["scenario"], optional, ["move"], ["start", "end"])
    return _of_records(table)


def sizes_and_units(
    scenario: Hashable, shocks: Shocks
) -> tuple[tuple[Hashable, ...], Floats, tuple[str, ...]]:
    """What some shocks name; their sizes, with 1% as 0.01; and their units: "%", "bp" or ""."""
    if isinstance(shocks, pd.Series):
        names, given = tuple(shocks.index.tolist()), shocks.tolist()
    else:
        names, given = tuple(shocks), list(shocks.values())
    if not names:
        raise InputError(f"the scenario {show(scenario)} moves nothing. Give it a shock.")
    sizes = np.asarray(given)
    if sizes.dtype.kind in "fiu" and np.isfinite(sizes).all():
        return names, sizes.astype(np.float64), ("",) * len(names)
    parsed = []
    for name, shock in zip(names, given, strict=True):
        written = (
            _SHOCK.fullmatch(folded(shock).replace("−", "-")) if isinstance(shock, str) else None
        )
        if written:
            unit = (written[2] or "")[:2]
            parsed.append((float(written[1]) / _DIVISORS[unit], unit))
        elif isinstance(shock, Real) and isfinite(shock):
            parsed.append((float(shock), ""))
        else:
            raise InputError(
                f"the scenario {show(scenario)} moves {show(name)} by {shock!r}. Give a number, or "
                'one with its unit, such as "-20%" or "+100bp".'
            )
    return names, np.array([size for size, _ in parsed]), tuple(unit for _, unit in parsed)


def _crisis(name: Hashable) -> Scenario:
    known = {folded(crisis): crisis for crisis in CRISES}
    return CRISES[choice(known.get(folded(name), name), CRISES, "crisis")]


def _of_records(table: pd.DataFrame) -> dict[Hashable, Scenario]:
    """Scenarios from a row for each shock or period. Names that differ only in case are one."""
    spelt: dict[str, Hashable] = {}
    shocks: dict[Hashable, dict[str, float | str]] = {}
    periods: dict[Hashable, Scenario] = {}
    columns = ["scenario", "factor", "move", "move_unit", "start", "end"]
    for written, factor, move, unit, start, end in table[columns].to_numpy(object):
        name = spelt.setdefault(folded(written), written)
        is_shock = pd.notna(factor) or pd.notna(move)
        is_period = pd.notna(start) or pd.notna(end)
        if is_shock and factor not in shocks.setdefault(name, {}) and not is_period:
            shocks[name][factor] = f"{move * _DIVISORS.get(unit, 1):.15g}{unit}" if unit else move
        elif is_period and not is_shock and name not in periods:
            periods[name] = start, end
        elif is_shock or is_period:
            shocks[name] = periods[name] = {}
        if name in shocks and name in periods:
            raise InputError(
                f"the scenario {show(name)} must have one period, or one move for each factor."
            )
    return {x: shocks.get(x) or periods.get(x) or _crisis(x) for x in spelt.values()}
