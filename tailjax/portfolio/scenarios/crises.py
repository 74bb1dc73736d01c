"""Stress scenarios as users give them: the known crises by name, mappings, tables and files."""

from collections.abc import Hashable, Mapping, Sequence
from os import PathLike
from typing import TypeAlias

import pandas as pd

from tailjax._choices import choice
from tailjax._types import Date, File
from tailjax.errors import InputError
from tailjax.files.frames.labels import show
from tailjax.files.records import records

Scenario: TypeAlias = Sequence[Date] | Mapping[str, float] | pd.Series
Given: TypeAlias = Mapping[str, Scenario] | Sequence[str] | pd.DataFrame | File

# From the close before each fall to that of its low, for US stocks, unless it was elsewhere.
CRISES = {
    "Black Monday 1987": ("1987-10-13", "1987-10-19"),
    "Bonds 1994": ("1994-02-03", "1994-05-09"),
    "Asia 1997": ("1997-10-22", "1997-10-27"),
    "Russia and LTCM 1998": ("1998-07-17", "1998-08-31"),
    "Dot-com 2000": ("2000-03-24", "2000-04-14"),
    "September 11, 2001": ("2001-09-10", "2001-09-21"),
    "Lehman 2008": ("2008-09-12", "2008-10-10"),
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
    return {name: _of_rows(name, rows) for name, rows in table.groupby("scenario", sort=False)}


def _crisis(name: Hashable) -> Scenario:
    return CRISES[choice(name, CRISES, "crisis")]


def _of_rows(name: Hashable, rows: pd.DataFrame) -> Scenario:
    shocks, dates = (rows[x].dropna(how="all") for x in (["factor", "move"], ["start", "end"]))
    if len(dates) + bool(len(shocks)) > 1 or shocks["factor"].duplicated().any():
        raise InputError(
            f"the scenario {show(name)} must have one period, or one move for each factor."
        )
    if len(shocks):
        return dict(shocks.to_numpy())
    return tuple(dates.iloc[0]) if len(dates) else _crisis(name)
