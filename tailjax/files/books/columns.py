"""Which columns of a book hold its dates, its amounts, its assets and its portfolios."""

from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from tailjax.files.formats.grid import Grid, select
from tailjax.files.layouts import date_columns
from tailjax.files.values.numbers import is_gap, is_number
from tailjax.inputs import headings
from tailjax.inputs.frames import Floats
from tailjax.inputs.labels import show_some

CURE = "Name it with --amount-column NAME."


class Wish(NamedTuple):
    """What the command knows that the file doesn't say."""

    assets: Collection[str] = ()  # those that the data has
    units: bool = False  # quantities are preferred to weights and values
    dated: bool = False  # even a single date is kept
    column: str | None = None  # of the amounts


class Roles(NamedTuple):
    when: int | None
    labels: list[int]
    amount: int | None  # None if each column is an asset, or a portfolio


def roles(grid: Grid, wish: Wish, known: set[str]) -> Roles:
    # A ticker may look like a heading: DAY, SHARES.
    keys = {i: "?" if grid.names[i].casefold() in known else grid.key(i) for i in grid.used()}
    when = date_columns.of_book(grid, keys)
    keys = {i: heading for i, heading in keys.items() if i != when}
    labels = [i for i in keys if len(keys) > 1 and _holds_names(grid, i, keys[i])]
    if wish.column is not None:
        amount = select([wish.column], grid.names, grid.job)[0]
        return Roles(when, [i for i in labels if i != amount], amount)
    rest = [i for i in keys if i not in labels and not grid.is_empty(i)]
    kinds = [headings.WEIGHTS, headings.SHARES, headings.VALUES, headings.UNITS]
    found = [i for kind in [headings.UNITS] * wish.units + kinds for i in rest if keys[i] in kind]
    statement = not headings.STATEMENT.isdisjoint(keys[i] for i in rest)
    tickers = any(keys[i] in headings.TICKERS for i in labels)
    # Beside tickers alone, Value and Growth are portfolios.
    described = len(labels) > 1 or (when is not None and tickers)
    if found and labels and (statement or described):
        return Roles(when, labels, found[0])
    if tickers and statement:
        names = show_some([grid.names[i] for i in rest], 10)
        raise grid.job.error(f"no column of weights was found among {names}. {CURE}", grid.header)
    lone = len(rest) == 1 and described and (tickers or labels[1] < rest[0])
    return Roles(when, labels, rest[0] if lone else None)


def _holds_names(grid: Grid, column: int, heading: str) -> bool:
    if heading in headings.PORTFOLIOS | headings.TICKERS | {"", "name", "id"}:
        return True
    if heading in headings.OWNERS | {"code"} and grid.may_be_labels(column):
        return True
    cells = grid.texts[column].categories if column in grid.texts else ()
    return 2 * sum(map(is_number, cells)) < sum(not is_gap(cell) for cell in cells)


def asset(grid: Grid, labels: list[int], known: set[str]) -> int:
    """The column that names most of the data's assets, else the best kind of identifier."""

    def merit(i: int) -> tuple[int, ...]:
        heading, names = grid.key(i), {x.strip().casefold() for x in grid.text(i).categories}
        headed = (heading in headings.TICKERS) * (2 - (heading in headings.CODES))
        plain = heading not in headings.OWNERS | headings.DETAILS
        return (
            heading not in headings.PORTFOLIOS,
            len(names & known),
            headed,
            plain,
            -i if headed else i,
        )

    if not labels:
        raise grid.job.error("no column names the assets. Head it ticker.", grid.header)
    return max(labels, key=merit)


def owner(grid: Grid, found: Roles, asset: int, amounts: Floats) -> int | None:
    """The column of portfolios: by its heading, or because it parts the rows into books."""
    assets = grid.text(asset).codes
    days = np.zeros(len(assets), int) if found.when is None else grid.text(found.when).codes
    wholes = [1, 100] if found.amount is not None and is_share(grid, found.amount) else [1]

    def count(*codes: Any) -> int:
        return len(pd.MultiIndex.from_arrays(codes).unique())

    def are_whole(*codes: Any) -> bool:
        sums = pd.Series(amounts).groupby(list(codes)).sum()
        return any(np.allclose(sums, whole, rtol=0.05) for whole in wholes)

    others = [i for i in found.labels if i != asset and not date_columns.holds_dates(grid, i)]
    for i in sorted(others, key=lambda i: grid.key(i) not in headings.PORTFOLIOS):
        heading, owners, names = grid.key(i), grid.text(i).codes, grid.text(i).categories
        if heading in headings.PORTFOLIOS:
            return i
        if len(names) == 1 or "" in names:
            continue
        parts = count(owners, assets, days) > count(assets, days)  # tells repeats apart
        groups = count(owners, assets) > len(names)  # as a description of one asset doesn't
        headed = heading in headings.OWNERS and (parts or groups or "fund" not in heading)
        likely = headed or (parts and groups and heading not in headings.DETAILS)
        whole = (parts or groups) and are_whole(owners, days)
        if whole or (headed and parts) or (likely and not are_whole(days)):
            return i
    return None


def is_share(grid: Grid, column: int) -> bool:
    return grid.key(column) in headings.SHARES or headings.in_percent(grid.names[column])
