"""A grid as a book: a row for each portfolio, date or both, and a column for each asset."""

from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tailjax.files.formats import limits
from tailjax.files.formats.grid import Grid, select
from tailjax.files.layouts import date_columns, price_columns
from tailjax.files.values.numbers import is_gap, is_number
from tailjax.inputs import headings
from tailjax.inputs.frames import Floats
from tailjax.inputs.headings import key
from tailjax.inputs.labels import quoted, show_some

_ROW_NAMES = headings.PORTFOLIOS | headings.TICKERS | {"", "name", "id"}
_CURE = "Name it with --amount-column NAME."


class Holdings(NamedTuple):
    table: pd.DataFrame
    in_units: bool  # the file says that its amounts count units, and are no weights


class Wish(NamedTuple):
    """What the command knows that the file doesn't say."""

    assets: Collection[str] = ()  # those that the data has
    units: bool = False  # quantities are preferred to weights and values
    dated: bool = False  # even a single date is kept
    column: str | None = None  # of the amounts


def table(grid: Grid, wish: Wish) -> Holdings:
    if grid.header is None:
        raise grid.job.error("weights need a header, with a name over each column. Add one.")
    known = {str(name).casefold() for name in wish.assets}
    columns = grid.used()
    # A ticker may look like a heading: DAY, SHARES.
    keys = {i: "?" if grid.names[i].casefold() in known else grid.key(i) for i in columns}
    when = date_columns.of_book(grid, keys)
    columns = [i for i in columns if i != when]
    labels = [i for i in columns if len(columns) > 1 and _holds_names(grid, i, keys[i])]
    amount = _amount_column(grid, {i: keys[i] for i in columns}, labels, wish, when is not None)
    if amount is None:
        frame = _wide(grid, columns, labels, when, wish.dated)
    else:
        frame = _long(grid, [i for i in labels if i != amount], amount, when, wish, known)
    in_units = amount is not None and keys[amount] in headings.UNITS
    if not (in_units or wish.units) and np.allclose(frame.sum(axis=1), 100, atol=0.5):
        grid.job.doubt(
            "the weights add up to 100, and are used as they are. If they are percentages, write "
            "25% or 0.25 for a quarter."
        )
    riskless = headings.CASH | headings.TOTALS
    unknown = [x for x in frame.columns if x.casefold() not in known]
    if aside := [x for x in unknown if key(x) in riskless]:
        grid.job.doubt(f"left out {show_some(aside)}: cash has no risk, and a total is no asset.")
    return Holdings(frame.drop(columns=aside), in_units)


def _holds_names(grid: Grid, column: int, heading: str) -> bool:
    if heading in _ROW_NAMES or (heading in headings.OWNERS and grid.may_be_labels(column)):
        return True
    cells = [
        cell
        for cell in (grid.texts[column].categories if column in grid.texts else ())
        if not is_gap(cell)
    ]
    return 2 * sum(map(is_number, cells)) < len(cells)


def _amount_column(
    grid: Grid, keys: dict[int, str], labels: list[int], wish: Wish, dated: bool
) -> int | None:
    """The one column of amounts, or None if each column is an asset or a portfolio."""
    if wish.column is not None:
        return select([wish.column], grid.names, grid.job)[0]
    rest = [i for i in keys if i not in labels and not grid.is_empty(i)]
    kinds = [headings.WEIGHTS, headings.SHARES, headings.VALUES, headings.UNITS]
    found = [i for kind in [headings.UNITS] * wish.units + kinds for i in rest if keys[i] in kind]
    statement = any(keys[i] in headings.STATEMENT | headings.WEIGHTS for i in rest)
    tickers = any(keys[i] in headings.TICKERS for i in labels)
    # Beside tickers alone, Value and Growth are portfolios.
    if found and labels and (statement or len(labels) > 1 or (dated and tickers)):
        return found[0]
    if tickers and statement:
        names = show_some([grid.names[i] for i in rest], 10)
        raise grid.job.error(f"no column of weights was found among {names}. {_CURE}", grid.header)
    lone = len(rest) == 1 and (len(labels) > 1 or dated)
    return rest[0] if lone and (tickers or (labels[1:] and labels[1] < rest[0])) else None


def _index(grid: Grid, owners: Any, when: int | None, keep: bool) -> "pd.Index[Any] | None":
    """Each row's portfolio and date. A date that is the same on all rows tells none apart."""
    dates = (
        None
        if when is None
        else date_columns.from_column(grid, when, True, True, alone=False).dates
    )
    if dates is None or not (keep or dates.nunique() > 1):
        return None if owners is None else pd.Index(list(owners))
    if owners is None:
        return dates.rename("date")
    return pd.MultiIndex.from_arrays([np.asarray(owners), dates], names=["portfolio", "date"])


def _wide(
    grid: Grid, columns: list[int], labels: list[int], when: int | None, dated: bool
) -> pd.DataFrame:
    headed = (i for i in labels if grid.key(i) in headings.OWNERS | headings.TICKERS)
    first = next(headed, labels[0] if labels[:1] == columns[:1] else None)
    remarks = [i for i in labels if i != first and grid.is_words(i)]
    if remarks:
        grid.job.doubt(f"left out the column {show_some(grid.names[i] for i in remarks)}.")
    columns = [i for i in columns if i != first and i not in remarks]
    heads = price_columns.distinct([grid.name(i) for i in columns], grid)
    values = grid.numbers(columns).T
    turned = first is not None and grid.key(first) in headings.TICKERS
    if first is not None and len(values) > 1:
        # A portfolio may be named Total. A row of totals is the sum of the others.
        differs = np.abs(2 * values - np.nansum(values, axis=0)) > 0.02 * np.abs(values)
        totals = grid.where(first, lambda x: key(x) in headings.TOTALS) & ~differs.any(axis=1)
        if totals.any():
            grid.job.doubt(f"left out line {grid.lines[totals][0]}, a total. Rename it to keep it.")
            grid, values = grid.take(~totals), values[~totals]
    names = None if first is None else grid.labels(first)
    _require_amounts(grid, values, heads)
    index = _index(grid, names, when, not turned and (dated or names is None))
    if not turned:
        return pd.DataFrame(values, index, heads)
    if isinstance(index, pd.MultiIndex):
        raise grid.job.error(f"several columns could hold the weights. {_CURE}", grid.header)
    grid.job.note("taking each row as an asset, and each column as a portfolio.")
    shares = [
        _fractions(grid, i, x, np.zeros(len(x), int))
        for i, x in zip(columns, values.T, strict=True)
    ]
    return pd.DataFrame(shares, heads, index).T.groupby(level=0, sort=False).sum().T


def _require_amounts(grid: Grid, values: Floats, heads: list[str]) -> None:
    if (missing := np.isnan(values)).any():
        row, column = np.argwhere(missing)[0]
        cure = "a weight is missing. Write 0 for an asset not held."
        raise grid.job.error(cure, int(grid.lines[row]), heads[column])


def _long(
    grid: Grid, labels: list[int], amount: int, when: int | None, wish: Wish, known: set[str]
) -> pd.DataFrame:
    """A row for each holding, with or without its portfolio and its date."""
    job = grid.job
    asset = _asset_column(grid, labels, known)
    if (nameless := grid.where(asset, lambda x: not any(map(str.isalnum, x)))).any():
        job.doubt(
            f"left out {nameless.sum():,} of the rows, from line {grid.lines[nameless][0]}, for "
            f"they have no {quoted(grid.names[asset])}. That is right only for cash and totals."
        )
    priced = grid.where(asset, lambda x: x.casefold() in known)
    totals = grid.where(asset, lambda x: key(x) in headings.TOTALS) & ~priced & ~nameless
    if totals.any():
        job.doubt(f"left out line {grid.lines[totals][0]}, a total.")
    grid, priced = grid.take(~nameless & ~totals), priced[~nameless & ~totals]
    found = grid.labels(asset)
    columns, assets = found.codes.astype(int), pd.Index(list(found.categories))
    cash = np.zeros(len(columns), bool)
    for says in (
        grid.where(i, lambda x: key(x) in headings.CASH) & ~(priced & (i == asset)) for i in labels
    ):
        # Said of an asset with prices, or of all, Cash is the kind of the account.
        cash |= says & ~((says & priced).any() or says.all())
    amounts = grid.numbers([amount])[0]
    amounts = np.where(cash, np.nan_to_num(amounts), amounts)
    _require_amounts(grid, amounts[:, None], [grid.name(amount)])

    owner = _owner_column(grid, [i for i in labels if i != asset], columns, amounts, when)
    index = _index(grid, None if owner is None else grid.labels(owner), when, wish.dated)
    rows, books = (pd.Index(["portfolio"] * len(columns)) if index is None else index).factorize()
    limits.require_shape(len(books), len(assets), job)
    if aside := [grid.names[i] for i in grid.used() if i not in (owner, asset, amount, when)]:
        job.note(f"taking {quoted(grid.names[amount])}, and not {show_some(aside)}.")
    if (again := pd.Index(rows * len(assets) + columns).duplicated() & ~cash).any():
        job.doubt(
            f"added up the rows of {show_some(assets[np.unique(columns[again])])}, repeated from "
            f"line {grid.lines[again][0]}. If they are different assets, rename one."
        )
    if cash.any():
        job.doubt(f"taking {show_some(assets[np.unique(columns[cash])])} as cash, with no risk.")
    job.note("a row for each holding. An asset that a portfolio doesn't list has weight 0.")
    values = np.zeros((len(books), len(assets)))
    np.add.at(values, (rows, columns), np.where(cash, 0, _fractions(grid, amount, amounts, rows)))
    frame = pd.DataFrame(values, books.set_names(None if index is None else index.names), assets)
    unpriced = ~values.any(axis=0) & (np.bincount(columns, priced | ~(cash | bool(known))) == 0)
    return frame.loc[:, ~unpriced]


def _asset_column(grid: Grid, labels: list[int], known: set[str]) -> int:
    """The column that names most of the data's assets, else the best kind of identifier."""

    def merit(i: int) -> tuple[Any, ...]:
        heading, names = grid.key(i), {x.strip().casefold() for x in grid.text(i).categories}
        headed = (heading in headings.TICKERS) + (heading in headings.TICKERS - headings.CODES)
        plain = heading not in headings.DETAILS
        return (
            heading not in headings.OWNERS,
            len(names & known),
            headed,
            plain,
            -i if headed else i,
        )

    if not labels:
        raise grid.job.error("no column names the assets. Head it ticker.", grid.header)
    return max(labels, key=merit)


def _owner_column(
    grid: Grid, labels: list[int], assets: NDArray[Any], amounts: Floats, when: int | None
) -> int | None:
    """The column of portfolios: by its heading, or because it parts the rows into books."""
    days = np.zeros(len(assets), int) if when is None else pd.factorize(grid.text(when))[0]

    def count(*codes: NDArray[Any]) -> int:
        return len(pd.MultiIndex.from_arrays(codes).unique())

    def are_whole(*codes: NDArray[Any]) -> bool:
        sums = pd.Series(amounts).groupby(list(codes)).sum()
        return any(np.allclose(sums, whole, rtol=0.05) for whole in (1, 100))

    for i in sorted(labels, key=lambda i: grid.key(i) not in headings.PORTFOLIOS):
        heading, (owners, names) = grid.key(i), pd.factorize(grid.text(i))
        if heading in headings.PORTFOLIOS:
            return i
        if len(names) == 1 or any(not name.strip() for name in names):
            continue
        parts = count(owners, assets, days) > count(assets, days)
        groups = count(owners, assets) > len(names)  # a description has only one asset
        if ((parts or groups) and are_whole(owners, days)) or (
            (heading in headings.OWNERS or (parts and groups and heading not in headings.DETAILS))
            and not are_whole(days)
        ):
            return i
    return None


def _fractions(grid: Grid, column: int, amounts: Floats, books: NDArray[Any]) -> Floats:
    """Percentages as fractions, where the heading or the sums show them."""
    name = grid.names[column]
    headed = headings.in_percent(name)
    if not (headed or key(name) in headings.SHARES) or grid.where(column, lambda x: "%" in x).any():
        return amounts
    net, gross = np.bincount(books, amounts), np.bincount(books, np.abs(amounts))
    # Beside values or quantities, a weight is no sum of money.
    beside = any(key(x) in headings.VALUES | headings.UNITS for x in grid.names)
    said = f"{quoted(name)} adds up to {net[0]:.4g}, and is taken as"
    if headed and np.allclose(net, 1, atol=0.05):
        grid.job.doubt(f"{said} fractions. If they are percentages, write 0.5% for 0.005.")
    elif headed or np.allclose(net, 100, atol=5) or (beside and gross.min() > 5):
        tell = grid.job.note if headed and gross.min() > 5 else grid.job.doubt
        tell(f"{said} percentages: 25 is a quarter.")
        return amounts / 100
    elif gross.min() > 10 and net.max() < 100:
        grid.job.doubt(f"{said} it is. If it is in percent, add % to its heading.")
    return amounts
