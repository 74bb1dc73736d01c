"""A table with a row for each holding.

Every column is used or kept as a tag. One that might change the answer, and can't be placed, is a
doubt, and then no result is ok.
"""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from tailjax._diagnostics import warn
from tailjax._types import Measure
from tailjax.errors import InputError
from tailjax.files.formats.grid import as_text
from tailjax.files.frames import headings
from tailjax.files.frames.floats import Floats, Mask
from tailjax.files.frames.labels import quoted, show_some
from tailjax.files.values.numbers import is_gap
from tailjax.portfolio import wide
from tailjax.portfolio.lines import Lines, Stated, combined, firsts
from tailjax.portfolio.reading import amounts, owners, rows, sizes, terms
from tailjax.portfolio.reading.columns import Columns, cure, currency_in

_SIZES = (0.01, 1, 2, 5, 10, 20, 25, 50, 100, 200, 250, 500, 1000, 2500, 5000, 1e4, 1e5, 125_000)
_LIKE = {
    "multiplier": re.compile(
        "mult|size|factor|perpoint|scale|^unit$|^units(of|per)|percontract|ratio$"
    ),
    "side": re.compile("short|sign"),
    "currency": re.compile("^fx|exchangerate|xrate"),
}


def lines(
    table: Columns,
    when: int | None,
    column: int,
    measure: Measure | None,
    frame: pd.DataFrame | None,
) -> Lines:
    """`column` has the amounts, and its heading says the `measure`."""
    asset = table.take_asset()
    short = rows.only_holdings(table, asset, column)
    grid, wish, measure = table.grid, table.wish, _measure(table, column, measure)
    kinds = terms.types(table, asset)
    cash, assets = np.asarray(kinds == "cash"), _assets(table, asset, kinds)
    codes = np.asarray(assets.codes, np.intp)
    own = Stated(grid.names[column], np.empty(0), currency_in(grid.names[column]))
    values, prices, face = [], [], np.zeros(cash.size, bool)
    if measure == "quantity":
        amount, face = amounts.quantities(table, column)
        values, prices = (
            amounts.stated(table, "value", headings.VALUES),
            amounts.stated(table, "price", headings.PRICES),
        )
        for x in sorted(values, key=lambda x: x.currency != "local"):
            amount = np.where(cash & np.isnan(amount), x.amount, amount)
    else:
        amount = amounts.numbers(grid, column)
        for i in table.find(headings.UNITS)[:1]:
            short = short | (amounts.leniently(grid, i) < 0)
    side = amounts.take_side(table)
    actions = amounts.names_trades(table, side)
    amount = np.where(cash & np.isnan(amount), 0, amount)
    amounts.require_all(grid, amount[:, None], [column], measure or "weight")
    amount = amounts.signed(table, side, short & ~cash, amount, cash)
    currency, base = sizes.currencies(
        table, assets, cash, [*prices, *values, own][:: 1 if measure == "quantity" else -1]
    )
    found = terms.others(table, kinds) | ({} if currency is None else {"currency": currency})
    said = {"type": np.asarray(kinds != "")}
    if measure == "quantity":
        multipliers, said["multiplier"] = sizes.multipliers(table, kinds, face, grid.key(column))
        if (multipliers != 1).any():
            found["multiplier"] = multipliers
    if not set(kinds.categories) <= {"", "stock", "bond by price"}:
        found["type"] = as_text(kinds, lambda x: "stock" if x in ("", "bond by price") else x)

    dates = None if when is None else _dates(table, when, amount, cash)
    days = np.zeros_like(codes) if dates is None else dates.factorize(sort=True)[0]
    parting = owners.take_columns(table, codes, days, amount, amounts.is_share(grid, column))
    names, owner = owners.named(table, parting)
    if (
        frame is not None
        and len(parting) == 1
        and (labels := _original(table, frame, parting[0])) is not None
    ):
        names = pd.Index(labels.iloc[firsts(owner)]).rename(None)
    if measure in (None, "weight"):
        amount = amounts.fractions(grid, column, amount, combined(owner, days))
    _doubt_the_rest(table, amount, measure == "quantity" and not values, currency is None)
    if measure != "quantity" and not table.is_ours:
        _doubt_values(table, own, kinds, currency if measure == "value" else None)

    result = Lines(
        names,
        owner,
        assets.categories,
        codes,
        amount,
        measure,
        None,
        False,
        pd.DataFrame(found),
        _tags(table, frame),
        tuple(values),
        next(iter(prices), None),
        base,
        own.currency == "local",
        dates,
        said=said,
    )
    timing = (
        owners.Timing(False, False, False)
        if when is None or dates is None
        else owners.timing(table, when, owner, codes, days, actions)
    )
    if not table.is_ours:
        if not (timing.traded or found):
            rows.tell_repeats(grid, assets, pd.Index(combined(owner, days, codes)).duplicated())
        if cash.any():
            grid.job.note(f"taking {show_some(assets[cash].unique())} as cash.")
        grid.job.note(f"a row for each holding, with its amount in {quoted(grid.names[column])}.")
    if wish.over_time and dates is None:
        raise InputError(wide.undated("holdings"))
    return replace(
        _timed(table, result, timing), doubts=tuple(f"{grid.job.name}: {x}" for x in table.doubts)
    )


def _is_bare(table: Columns) -> bool:
    """It has no more than portfolios, dates, assets and amounts, as the first formats have."""
    named = sum(
        table.grid.key(i) in headings.PORTFOLIOS | headings.DATES for i in table.grid.used()
    )
    return table.wish.by_flag and len(table.grid.used()) - named == 2


def _measure(table: Columns, column: int, said: Measure | None) -> Measure | None:
    wish, job, name = table.wish, table.grid.job, table.grid.names[column]
    if said is None and wish.measure is None:
        raise job.error(
            f"{quoted(name)} may hold quantities, values or weights. Say which with measure=, or "
            f"{cure(name, 'quantity')}."
        )
    if wish.measure == "quantity" and name == "weight" and _is_bare(table):
        job.doubt(f"{quoted(name)} is taken as units held. If it isn't, use --weights.")
        return "quantity"
    if said not in (None, wish.measure) and wish.measure is not None:
        if not wish.by_flag:
            raise job.error(f'measure is "{wish.measure}", but it has only {quoted(name)}.')
        unit = "a share of the capital" if said == "weight" else "in money"
        job.note(
            f"{quoted(name)} {'counts units' if said == 'quantity' else f'holds {said}s'}, so VaR "
            f"is {unit}."
        )
    measure = said or wish.measure
    return None if wish.by_flag and measure == "weight" == wish.measure else measure


def _assets(table: Columns, column: int, kinds: pd.Categorical) -> pd.Categorical:
    """An option is priced from its underlying."""
    grid, assets = table.grid, table.grid.labels(column)
    options = kinds.isin(["call", "put"])
    for i in [i for i, key in table.keys.items() if "underlying" in key and table.priced(i)][:1]:
        del table.keys[i]
        chosen = options & ~grid.where(i, is_gap)
        assets = as_text(
            np.where(chosen, np.asarray(grid.text(i), object), np.asarray(assets, object)),
            str.strip,
        )
    return assets


def _dates(table: Columns, column: int, amount: Floats, cash: Mask) -> pd.DatetimeIndex | None:
    grid = table.grid
    try:
        dates = table.dates(column)
    except InputError:
        if table.wish.over_time or len(set(grid.text(column).categories) - {""}) > 1:
            raise
        table.tags.append(column)  # a date that all lines share is not worth a question
        return None
    if dates.nunique() > 1 and (lacking := dates.isna() & (amount != 0) & ~cash).any():
        raise grid.job.error(
            "the date is missing. Write it like 2021-03-31.", int(grid.lines[lacking][0])
        )
    return pd.DatetimeIndex(dates.fillna(dates.max()))


def _timed(table: Columns, found: Lines, timing: owners.Timing) -> Lines:
    wish, dates = table.wish, found.as_of
    found = replace(found, as_of=None if timing.lots else dates, traded=timing.traded)
    if timing.traded:
        table.grid.job.note(f"its lines are {'lots' if timing.lots else 'trades'}, which add up.")
    by_itself = timing.changes and not (timing.lots or _is_bare(table))
    if wish.over_time or (wish.over_time is None and by_itself):
        return replace(found, dates=dates)
    if timing.traded or not timing.changes or dates is None:
        return found
    warn(
        "dates_unused", wide.dates_unused("positions" if found.measure == "quantity" else "weights")
    )
    first = firsts(books := combined(found.owner, dates.factorize()[0]))
    names: pd.Index = pd.MultiIndex.from_arrays(
        [found.names[found.owner[first]], dates[first]], names=["portfolio", "date"]
    )
    return replace(
        found,
        owner=books,
        names=dates[first].rename("date") if list(found.names) == ["portfolio"] else names,
    )


def _doubt_the_rest(table: Columns, amount: Floats, unchecked: bool, one_currency: bool) -> None:
    """The quantities are `unchecked` if no stated value will show a multiplier that was missed."""
    grid = table.grid
    for i, key in table.keys.items():
        if grid.is_words(i):
            exempt = key in headings.OWNERS | headings.TICKERS or amounts.NO_SIDE.search(key)
            if (
                not exempt
                and (
                    grid.where(i, lambda x: x.lower() in ("short", "sold", "sell")) & (amount > 0)
                ).any()
            ):
                table.doubt(i, "says short of an amount above 0.", "side")
            elif (
                not table.is_ours
                and (_LIKE["side"].match(key) and "name" not in key)
                and (amount >= 0).all()
            ):
                table.doubt(i, "may tell which holdings are short.", "side")
            elif (
                not table.is_ours
                and unchecked
                and re.search("^units?|uom|quot|scale", key)
                and len(table.words(i)) > 1
            ):
                table.doubt(i, "may give the unit of the quantities or prices.", "multiplier")
            continue
        if table.is_ours and not _LIKE["multiplier"].match(key):
            continue
        seen = np.unique(amounts.leniently(grid, i))
        if not (seen := seen[~np.isnan(seen)]).size or (seen == 1).all():
            continue
        like_sizes = (
            1 in seen
            and seen[-1] >= 10
            and np.isin(seen, _SIZES).all()
            and not headings.LOT.search(key)
        )
        if unchecked and (like_sizes or _LIKE["multiplier"].search(key)):
            table.doubt(i, "may be a multiplier.", "multiplier")
        elif (
            (amount >= 0).all()
            and seen.any()
            and (set(seen) == {-1, 1} or _LIKE["side"].match(key))
        ):
            table.doubt(i, "may tell which holdings are short.", "side")
        elif one_currency and _LIKE["currency"].search(key):
            table.doubts.append(
                f"{quoted(grid.names[i])} shows foreign holdings. Add a column of currencies."
            )


def _doubt_values(
    table: Columns, own: Stated, kinds: pd.Categorical, currency: pd.Categorical | None
) -> None:
    name = quoted(own.heading)
    if "future" in kinds.categories and not amounts.is_notional(own.heading):
        table.doubts.append(
            f"{name} doesn't tell the size of a future. Give quantities, or notional values."
        )
    if own.currency is None and currency is not None and len(set(currency.categories) - {""}) > 1:
        table.doubts.append(
            f"{name} may be in each line's currency or in one. Add (local) or (base) to its "
            "heading."
        )


def _original(table: Columns, frame: pd.DataFrame, column: int) -> pd.Series | None:
    """A column as the frame has it, unless the reader made it."""
    place, rows = column - (table.width - frame.shape[1]), table.grid.lines - 1
    if column >= table.width:
        return None
    cells = frame.iloc[:, place] if place >= 0 else frame.index.get_level_values(column).to_series()
    return (
        cells.iloc[rows].reset_index(drop=True)
        if len(rows) < len(frame)
        else cells.reset_index(drop=True)
    )


def _tags(table: Columns, frame: pd.DataFrame | None) -> pd.DataFrame:
    grid, tags = table.grid, {}
    for i in sorted({*table.keys, *table.tags}):
        cells = None if frame is None else _original(table, frame, i)
        if cells is None and not grid.is_empty(i):
            cells = pd.Series(
                as_text(grid.texts[i], str.strip) if i in grid.texts else grid.floats[i]
            )
        if cells is not None:
            tags[grid.names[i] or f"column {i + 1}"] = cells
    if tags:
        grid.job.note(f"kept as tags, which change no result: {show_some(tags, 30)}.", "tags")
    return pd.DataFrame(tags)
