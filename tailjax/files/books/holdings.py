"""A grid as a book: a row for each portfolio, date or both, and a column for each asset."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from tailjax.files.books import amounts, columns
from tailjax.files.books.columns import Roles, Wish
from tailjax.files.formats import limits
from tailjax.files.formats.grid import Grid
from tailjax.files.formats.line_kinds import lines_in_words
from tailjax.files.layouts import date_columns, price_columns
from tailjax.files.values.numbers import is_gap
from tailjax.inputs import headings
from tailjax.inputs.headings import key
from tailjax.inputs.labels import quoted, show_some

_NO_UNITS = (headings.SHARES | headings.VALUES) - {"amount"}


class Holdings(NamedTuple):
    table: pd.DataFrame
    in_units: bool  # the file says that its amounts count units, and are no weights


def table(grid: Grid, wish: Wish) -> Holdings:
    if grid.header is None:
        raise grid.job.error("weights need a header, with a name over each column. Add one.")
    known = {str(name).casefold() for name in wish.assets}
    roles = columns.roles(grid, wish, known)
    if roles.amount is None:
        frame = _wide(grid, roles, wish.dated)
    else:
        frame = _long(grid, roles, roles.amount, wish.dated, known)
    in_units = roles.amount is not None and grid.key(roles.amount) in headings.UNITS
    if wish.units and (name := grid.names[roles.amount or 0]) and key(name) in _NO_UNITS:
        grid.job.doubt(f"{quoted(name)} is taken as units held. If it isn't, use --weights.")
    if not (in_units or wish.units) and np.allclose(frame.sum(axis=1), 100, atol=0.5):
        grid.job.doubt(
            "the weights add up to 100, and are used as they are. If they are percentages, write "
            "25% or 0.25 for a quarter."
        )
    if aside := [
        x for x in frame.columns if key(x) in headings.RISKLESS and x.casefold() not in known
    ]:
        grid.job.doubt(f"left out {show_some(aside)}: cash has no risk, and a total is no asset.")
    return Holdings(frame.drop(columns=aside), in_units)


def _index(grid: Grid, owner: int | None, when: int | None, keep: bool) -> Any:
    """Each row's portfolio and date, or None. A date that all rows share tells none apart."""
    owners = None if owner is None else pd.Index(list(grid.labels(owner)))
    if when is None or not (keep or len(set(grid.text(when).categories) - {""}) > 1):
        return owners
    dates = pd.Index(np.asarray(date_columns.from_column(grid, when, "named").dates), name="date")
    return (
        dates if owners is None else pd.MultiIndex.from_arrays([owners.rename("portfolio"), dates])
    )


def _wide(grid: Grid, roles: Roles, dated: bool) -> pd.DataFrame:
    """A row for each portfolio or date, or a row for each asset and a column for each portfolio."""
    used = [i for i in grid.used() if i != roles.when]
    headed = (i for i in roles.labels if grid.key(i) in headings.OWNERS | headings.TICKERS)
    first = next(headed, used[0] if roles.labels[:1] == used[:1] != [] else None)
    if remarks := [i for i in roles.labels if i != first and grid.is_words(i)]:
        grid.job.doubt(f"left out the column {show_some(grid.names[i] for i in remarks)}.")
    if not (used := [i for i in used if i != first and i not in remarks]):
        raise grid.job.error("no column of weights was found.", grid.header)
    heads, values = price_columns.distinct(list(map(grid.name, used)), grid), grid.numbers(used).T
    if first is not None and len(values) > 1:
        # A portfolio may be named Total. A row of totals is the sum of the others.
        differs = np.abs(2 * values - np.nansum(values, axis=0)) > 0.02 * np.abs(values)
        totals = grid.where(first, lambda x: key(x) in headings.TOTALS) & ~differs.any(axis=1)
        grid, values = _without(grid, totals, "a total. Rename it to keep it"), values[~totals]
    turned = first is not None and grid.key(first) in headings.TICKERS
    index = _index(grid, first, roles.when, not turned and (dated or first is None))
    amounts.require_all(grid, values, used)
    if not turned:
        return pd.DataFrame(values, index, heads)
    if index.nlevels > 1:
        raise grid.job.error(f"several columns could hold the weights. {columns.CURE}", grid.header)
    grid.job.note("taking each row as an asset, and each column as a portfolio.")
    one = np.zeros(len(values), int)
    shares = [amounts.fractions(grid, i, x, one) for i, x in zip(used, values.T, strict=True)]
    _tell_repeats(grid, index, index.duplicated())
    return pd.DataFrame(shares, heads, index).T.groupby(level=0, sort=False).sum().T


def _long(grid: Grid, roles: Roles, amount: int, dated: bool, known: set[str]) -> pd.DataFrame:
    """A row for each holding, with or without its portfolio and its date."""
    asset = columns.asset(grid, roles.labels, known)
    grid = _only_holdings(grid, asset, known)
    names, priced = grid.labels(asset), grid.where(asset, lambda x: x.casefold() in known)
    read = grid.numbers([amount])[0]
    given = amounts.signed(grid, amount, np.where(np.isnan(read), 0, read))
    owner = columns.owner(grid, roles, asset, given)
    cash = grid.where(asset, lambda x: key(x) in headings.CASH) & ~priced
    for i in set(roles.labels) - {owner}:
        says = grid.where(i, lambda x: key(x) in headings.CASH)
        # Said of an asset with prices, or of all, Cash is the kind of the account.
        cash |= says & ~((says & priced).any() or says.all())
    amounts.require_all(grid, np.where(cash, 0, read)[:, None], [amount])

    index = _index(grid, owner, roles.when, dated)
    index = pd.Index(["portfolio"] * len(names)) if index is None else index
    (rows, books), assets = index.factorize(), pd.Index(list(names.categories))
    limits.require_shape(len(books), len(assets), grid.job)
    _tell_repeats(grid, names, pd.Index(rows * len(assets) + names.codes).duplicated() & ~cash)
    if cash.any():
        grid.job.doubt(f"taking {show_some(names[cash].unique())} as cash, with no risk.")
    grid.job.note(f"a row for each holding, with its amount in {quoted(grid.names[amount])}.")
    values = np.zeros((len(books), len(assets)))
    np.add.at(values, (rows, names.codes), ~cash * amounts.fractions(grid, amount, given, rows))
    # What is not held needs no prices.
    kept = values.any(axis=0) | (np.bincount(names.codes, priced if known else ~cash) > 0)
    return pd.DataFrame(values[:, kept], index[~index.duplicated()], assets[kept])


def _only_holdings(grid: Grid, asset: int, known: set[str]) -> Grid:
    nameless = grid.where(asset, lambda x: not any(map(str.isalnum, x)))
    why = f"with no {quoted(grid.names[asset])}. That is right only for cash and totals"
    grid = _without(grid, nameless, why)
    unknown = grid.where(asset, lambda x: x.casefold() not in known)
    filled = sum(~grid.where(i, is_gap) for i in grid.used())
    title = (filled == 1) & (len(grid.used()) > 2)
    total = grid.where(asset, lambda x: key(x) in headings.TOTALS)
    return _without(grid, unknown & (total | title), "a total or a title")


def _without(grid: Grid, rows: Any, why: str) -> Grid:
    if rows.any():
        grid.job.doubt(f"left out {lines_in_words(grid.lines[rows] - 1)}, {why}.")
    return grid.take(~rows)


def _tell_repeats(grid: Grid, names: Any, again: Any) -> None:
    if again.any():
        grid.job.doubt(
            f"added up the rows of {show_some(names[again].unique())}, repeated from line "
            f"{grid.lines[again][0]}. If they are different assets, rename one."
        )
