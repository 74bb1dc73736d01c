"""A table with a row for each holding or trade, read as its layout says. Nothing is guessed."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from tailjax._diagnostics import warn
from tailjax.errors import InputError
from tailjax.files.formats.grid import as_text
from tailjax.files.frames import headings
from tailjax.files.frames.floats import Floats, Mask, Rows
from tailjax.files.frames.labels import quoted, show_some
from tailjax.files.layouts.date_columns import holds_dates
from tailjax.files.settling import UNKNOWN, setting_line, without_doubt
from tailjax.files.values.numbers import is_gap, is_number
from tailjax.market.currencies import CODES, is_currency
from tailjax.portfolio import wide
from tailjax.portfolio.lines import Lines, Stated, combined, firsts
from tailjax.portfolio.reading import rows
from tailjax.portfolio.reading.layout import ACTIONS, QUANTITIES, SCALES, AssetFacts, Table
from tailjax.valuation.revaluation import ENDS

BY_PRICE = "bond by price"  # one that has a price of its own, for 100 of its face
_ON_FUTURE = re.compile("(?i)futur|^fop$")
PLAIN_TYPES = ("", "stock", BY_PRICE)


def lines(table: Table, frame: pd.DataFrame | None) -> Lines:
    """The table's lines. If it was made from a `frame`, that frame's labels are kept."""
    rows.move_titles_to_columns(table)
    _require_every_meaning(table)
    rows.leave_out_skipped(table)
    leave_out_idle_actions(table)
    assets = asset_names(table)
    _require_constants(table)
    types = types_of(table, assets)
    is_cash = np.asarray(types == "cash")
    actions = _actions(table, is_cash)
    amount = _signed(table, amounts(table, is_cash), actions, is_cash)
    dates = dates_of(table, needed=(amount != 0) & ~is_cash)
    names, owner = portfolios(table, frame)
    asset = np.asarray(assets.codes, np.intp)
    splits = np.asarray(actions.isin(["split", "split_ratio"]))
    if (actions == "split_ratio").any():
        amount = _with_shares_from_ratios(amount, actions, combined(owner, asset), dates)
    is_settled = dates is not None and table.rows == "trades" and not table.options.guess
    if is_settled and (reason := oversold(table, combined(owner, asset), amount, assets)):
        table.grid.job.doubt(f"its trades {reason}.")

    by_quantity = table.measure == "quantity"
    values = [_stated(table, x) for x in table.having("value")]
    prices = [_stated(table, x) for x in table.having("price")]
    weights = [_stated(table, x) for x in table.having("weight") if by_quantity]
    currency, base = _currencies(table, assets, is_cash, [*prices, *values])
    terms = _terms(table) | _implied_terms(table, types, prices)
    if any(currency.categories):
        terms["currency"] = currency
    said = {"type": np.asarray(types != "")}
    if by_quantity:
        multipliers, said["multiplier"] = _multipliers(table, assets, types)
        if (multipliers != 1).any():
            terms["multiplier"] = multipliers
    if not set(types.categories) <= set(PLAIN_TYPES):
        terms["type"] = as_text(types, lambda x: "stock" if x in PLAIN_TYPES else x)

    result = Lines(
        names=names,
        owner=owner,
        assets=assets.categories,
        asset=asset,
        amount=amount,
        measure=table.measure,
        traded=without_doubt(str(table.rows)) != "holdings",
        terms=pd.DataFrame(terms),
        tags=_tags(table, frame),
        values=tuple(values) if by_quantity else (),
        price=prices[0] if prices and by_quantity else None,
        weights=weights[0] if weights else None,
        splits=splits if splits.any() else None,
        said=said,
        base=base,
        local=table.measure == "value" and values[0].currency == "local",
    )
    if not table.is_ours:
        _tell_how(table, result, assets, is_cash, dates)
    return _timed(table, result, dates)


def _require_every_meaning(table: Table) -> None:
    for heading in table.places:
        meaning = table.meaning(heading)
        path = ("columns", heading)
        if meaning == UNKNOWN:
            reason = table.reasons.get(path, 'has only a "?" for its meaning')
            raise table.ask(f"the column {quoted(heading)} {reason}.", path, "quantity")
        if meaning is None and not table.is_empty(heading):
            examples = show_some(filter(None, table.text(heading).categories), 3)
            fault = f"the column {quoted(heading)}, which holds {examples}, is not in its settings."
            raise table.ask(fault, path, "tag", "tag, if it changes no result, or what it holds")
        has_unit = not SCALES.keys().isdisjoint(table.units_of(heading))
        needs_unit = (
            table.largest_fraction(str(meaning)) < np.inf or meaning == "weight" == table.measure
        )
        if needs_unit and not has_unit and has_bare_numbers(table, heading):
            fault = f"the unit of {quoted(heading)} is not in its settings."
            raise table.ask(fault, ("units", heading), "percent", "percent and fraction")
    if not table.having("asset"):
        fault = "no column names the assets."
        raise table.ask(fault, ("columns", next(iter(table.places))), "asset")
    if not amount_columns(table):
        numeric = [x for x, place in table.places.items() if not table.grid.is_words(place)]
        what = f"holds the {table.measure}" if table.measure else "of quantities, values or weights"
        fault = f"no column {what} was found among {show_some(numeric, 10)}."
        heading = (numeric or list(table.places))[-1]
        raise table.ask(fault, ("columns", heading), table.measure or "quantity")


def _require_constants(table: Table) -> None:
    for heading in table.having("constant"):
        if len(cells := table.text(heading).categories) > 1:
            fault = f"the column {quoted(heading)} was constant, and now holds {show_some(cells)}."
            raise table.ask(fault, ("columns", heading), "tag", "tag, portfolio or what it holds")


def has_bare_numbers(table: Table, heading: str) -> bool:
    """Whether a column has numbers, and no percent signs that give their unit."""
    numbers = table.numbers(heading, leniently=True)
    return not (table.has_percent_signs(heading) or np.isnan(numbers).all())


def amount_columns(table: Table) -> list[str]:
    """The columns that say how much is held."""
    if table.measure == "quantity":
        return table.having(*QUANTITIES, "amount")
    return table.having(str(table.measure), "amount")[:1]


def has_amount(table: Table) -> Mask:
    return np.asarray(np.any([table.is_filled(x) for x in amount_columns(table)], axis=0))


def has_nonzero_amount(table: Table) -> Mask:
    columns = [np.nan_to_num(table.numbers(x, leniently=True)) for x in amount_columns(table)]
    return np.asarray(np.any(columns, axis=0))


def _require_words(table: Table, heading: str, known: tuple[str, ...], usual: str) -> None:
    """Refuse the words of a column that are neither in the layout nor among the `known`."""

    def is_settled(word: str) -> bool:
        meaning = table.word_meaning(heading, word)
        if table.meaning(heading) == "type" and meaning is not None:
            return meaning != UNKNOWN  # a type that has no pricer is `unpriced`
        return not word or (meaning or word) in known

    cells = table.text(heading)
    if unknown := [x for x in cells.categories if not is_settled(x)]:
        line = table.grid.lines[np.argmax(cells == unknown[0])]
        others = f", and neither is {show_some(unknown[1:], 10)}" if unknown[1:] else ""
        fault = (
            f"{quoted(unknown[0])}, in {quoted(heading)} on line {line}, is no known "
            f"{table.meaning(heading)}{others}."
        )
        raise table.ask(fault, ("words", heading, unknown[0]), usual, ", ".join([*known, "skip"]))


def _is_number_or_gap(cell: str) -> bool:
    return is_gap(cell) or is_number(cell)


def leave_out_idle_actions(table: Table) -> None:
    """Drop the lines that change no quantity, such as those of dividends and deposits."""
    for heading in table.having("action"):
        actions = table.translated(heading)
        if (filled := np.asarray(actions == "empty") & has_nonzero_amount(table)).any():
            word = str(table.text(heading)[int(np.argmax(filled))])
            fault = f"{quoted(word)} in {quoted(heading)} had no quantity before, and has one now."
            raise table.ask(fault, ("words", heading, word), "signed", ", ".join(ACTIONS))
        idle = np.asarray(actions.isin(["none", "empty"]))
        if table.rows is not None and without_doubt(table.rows) == "trades":
            is_zero = has_amount(table) & ~has_nonzero_amount(table) & actions.isin(ACTIONS)
            is_zero &= np.all([table.where(x, _is_number_or_gap) for x in amount_columns(table)], 0)
            idle = idle | is_zero | (np.asarray(actions == "") & ~has_amount(table))
        if idle.any():
            words = show_some(table.text(heading)[idle].unique())
            table.grid.job.note(f"the lines of {words} change no quantity, and no cash is counted.")
            table.grid = table.grid.take(~idle)


def asset_names(table: Table) -> pd.Categorical:
    """Each line's asset. That of an option is its underlying."""
    names = rows.asset_names(table, has_amount(table))
    if (heading := table.only("underlying_asset")) is None:
        return names
    underlying = table.text(heading)
    chosen = types_of(table, names).isin(["call", "put"]) & (underlying != "")
    return as_text(np.where(chosen, np.asarray(underlying, object), np.asarray(names, object)))


def _fact_of_assets(stated: AssetFacts, assets: pd.Categorical, name: str) -> pd.Series:
    """For each line, what the layout says of its asset, or None."""
    facts = [stated.get(str(x), {}).get(name) for x in assets.categories]
    facts = [without_doubt(x) if isinstance(x, str) else x for x in facts]
    return pd.Series(np.array(facts, object)[assets.codes], dtype=object)


def _overridden(
    table: Table, assets: pd.Categorical, name: str, cells: pd.Categorical
) -> pd.Categorical:
    if not any(name in facts for facts in table.assets.values()):
        return cells
    stated = _fact_of_assets(table.assets, assets, name)
    return as_text(stated.where(stated.notna(), np.asarray(cells, object)).to_numpy())


def types_of(table: Table, assets: pd.Categorical) -> pd.Categorical:
    """Each line's type, which is "" if nothing gives one. Of several, the later type holds."""
    ranked = ["", *table.options.types]
    codes = np.zeros(len(assets), np.int16)
    for heading in table.having("type"):
        if not table.options.guess:
            _require_words(table, heading, (*table.options.types, "any"), "stock")
        cells = as_text(table.translated(heading), lambda x: "" if x == "any" else x)
        ranked += [x for x in cells.categories if x not in ranked]
        codes = np.maximum(codes, np.array(list(map(ranked.index, cells.categories)))[cells.codes])
    types = pd.Categorical.from_codes(codes, pd.Index([*ranked, BY_PRICE], dtype=object))
    types = _overridden(table, assets, "type", types).remove_unused_categories()
    bonds = types.isin([x for x, kind in table.options.types.items() if kind.tables == ("yields",)])
    if table.is_ours or not bonds.any():
        return types
    by_yield = assets.isin([str(x) for x in table.options.yields])
    if table.options.by_yield:
        by_yield |= ~assets.isin([str(x) for x in table.options.prices])
    return as_text(np.where(bonds & ~by_yield, BY_PRICE, np.asarray(types, object)))


def amounts(table: Table, is_cash: Mask) -> Floats:
    """Each line's amount as it is written. Of several columns, the first that has one counts."""
    columns = amount_columns(table)
    amount = np.full(len(table.grid.lines), np.nan)
    for heading in columns:
        more = table.numbers(heading)
        if table.meaning(heading) == "short_quantity":
            more = -np.abs(more)
        lacking = np.isnan(amount) | ((amount == 0) & ~np.isnan(more))
        both_sides = table.having("short_quantity") and heading != columns[0]
        amount = np.where(lacking, more, amount + np.nan_to_num(more) if both_sides else amount)
    if table.measure == "quantity":  # cash may have only a value
        for heading in sorted(
            table.having("value"), key=lambda x: "local" not in table.units_of(x)
        ):
            value = table.numbers(heading, leniently=True)
            amount = np.where((is_cash | (value == 0)) & np.isnan(amount), value, amount)
    return np.where(is_cash & np.isnan(amount), 0, amount)


def _actions(table: Table, is_cash: Mask) -> pd.Categorical:
    """Each line's action, from the first column that tells its sign. It is "" if none has."""
    actions = as_text(np.zeros(len(is_cash), np.int8), lambda _: "")
    for heading in reversed(table.having("action")):
        _require_words(table, heading, ACTIONS, UNKNOWN)  # for none would drop a trade
        more = table.translated(heading)
        says_less = (more == "") | ((more == "signed") & (actions != ""))
        actions = as_text(
            np.where(says_less, np.asarray(actions, object), np.asarray(more, object))
        )
    return actions


def _signed(table: Table, amount: Floats, actions: pd.Categorical, is_cash: Mask) -> Floats:
    if np.isnan(amount).any():
        cure = f"a {table.measure} is missing. Write 0 for an asset not held, or skip the line."
        raise table.error(cure, np.isnan(amount), amount_columns(table)[0])
    negative = np.asarray(actions.isin(["sell", "short"]))
    positive = np.asarray(actions.isin(["buy", "long"])) & ~is_cash
    for heading in table.having("action")[:1]:
        if (wrong := positive & (amount < 0)).any():
            word = str(table.text(heading)[int(np.argmax(wrong))])
            cure = setting_line(("words", heading, word), "signed")
            fault = f"{quoted(word)} has an amount below 0. If the amount's sign holds, add {cure}."
            raise table.error(fault, wrong, heading)
        blank = np.asarray(actions == "") & ~is_cash & (amount != 0)
        # A blank is long beside nothing but shorts, or where the amounts have their own signs.
        if blank.any() and positive.any() and not (amount < 0).any() and heading != "section side":
            fault = f"line {table.grid.lines[blank][0]} has nothing in {quoted(heading)}."
            raise table.ask(fault, ("words", heading, ""), UNKNOWN, ", ".join(ACTIONS))
        table.grid.job.note(f"taking the signs from {quoted(heading)}.")
    if table.measure != "quantity":
        for heading in table.having(*QUANTITIES)[:1]:
            negative = negative | ((table.numbers(heading, leniently=True) < 0) & ~is_cash)
    if "section side" in table.having("action"):
        negative = negative & ~is_cash
    return np.where(negative, -np.abs(amount), amount)


def oversold(table: Table, positions: Rows, amount: Floats, assets: pd.Categorical) -> str | None:
    """Words for trades that sell more than they bought, where no action speaks of going short."""
    meanings = [table.words.get(heading, {}) for heading in table.having("action")]
    words = {word: meaning for each in meanings for word, meaning in each.items()}
    is_plain = {*words.values()} <= {"buy", "sell", "none", "empty", "skip"}
    if not (words and is_plain) or re.search("(?i)short|open", " ".join(words)):
        return None
    is_short = (np.bincount(positions, amount) < -1e-6)[positions]
    if table.measure != "quantity" or not is_short.any():
        return None
    names = show_some(assets[is_short].unique())
    return f"sell more of {names} than they buy, so earlier trades may be lacking"


def _with_shares_from_ratios(
    amount: Floats, actions: pd.Categorical, position: Rows, dates: pd.DatetimeIndex | None
) -> Floats:
    """The amounts, with the shares that a split adds in place of its ratio."""
    times = np.arange(amount.size) if dates is None else dates.to_numpy()
    is_ratio = np.asarray(actions == "split_ratio")
    shares = np.where(is_ratio, 0, amount)
    for line in sorted(np.flatnonzero(is_ratio), key=lambda line: times[line]):
        held = shares[(position == position[line]) & (times < times[line])].sum()
        shares[line] = held * (amount[line] - 1)
    return shares


def dates_of(table: Table, needed: Mask) -> pd.DatetimeIndex | None:
    """Each line's date. The `needed` lines must have one, if the others' differ."""
    heading = table.only("date")
    if heading is None or table.is_empty(heading):
        return None
    dates = table.dates(heading)
    if dates.nunique() > 1 and (lacking := dates.isna() & needed).any():
        raise table.error("the date is missing. Write it like 2021-03-31.", lacking, heading)
    return pd.DatetimeIndex(dates.fillna(dates.max()))


def portfolios(table: Table, frame: pd.DataFrame | None = None) -> tuple[pd.Index, Rows]:
    """The portfolios' names, and each line's place among them. Several columns are joined."""
    columns = table.having("portfolio")
    if not columns:
        return pd.Index(["portfolio"]), np.zeros(len(table.grid.lines), np.intp)
    labels = [table.translated(x, table.grid.labels(table.places[x])) for x in columns]
    owner = combined(*(x.codes for x in labels))
    first = firsts(owner)
    if frame is not None and len(columns) == 1 and not table.words.get(columns[0]):
        original = _in_frame(table, frame, columns[0])
        if original is not None:
            return pd.Index(original.iloc[first]).rename(None), owner
    return pd.Index([" / ".join(x) for x in zip(*(x[first] for x in labels), strict=True)]), owner


def _stated(table: Table, heading: str) -> Stated:
    units = table.units_of(heading)
    currencies = [x for x in units if x in ("base", "local") or is_currency(x)]
    amount = table.numbers(heading, leniently=True)
    currency = currencies[0] if currencies else None
    return Stated(heading, amount, currency, "notional" in units, "quoted" in units)


def _currencies(
    table: Table, assets: pd.Categorical, is_cash: Mask, stated: list[Stated]
) -> tuple[pd.Categorical, str | None]:
    """The currency of each line's price, which may be "", and the one that the table reports in."""
    in_units = [x.currency for x in stated if x.currency not in (None, "base", "local")]
    heading = table.only("currency")
    if heading is None:
        codes = np.zeros(len(assets), np.int8)
        currency = pd.Categorical.from_codes(codes, pd.Index(in_units[:1] or [""], dtype=object))
    else:
        currency = as_text(table.translated(heading), lambda x: "" if x == "any" else x)
        is_blank = lacks_currency(table, heading, is_cash)
        if is_blank.any() and not table.options.guess and table.word_meaning(heading, "") is None:
            line = table.grid.lines[is_blank][0]
            fault = f"line {line} has nothing in {quoted(heading)}. Fill it."
            others = "any, for the currency of the asset's other lines or else the base, or a code"
            raise table.ask(fault, ("words", heading, ""), "any", others)
        for word in currency.categories:
            if word and not (is_currency(word) or re.fullmatch("[A-Z]{3}", word)):
                fault = f"{quoted(word)} in {quoted(heading)} is no currency."
                raise table.ask(fault, ("words", heading, word), "USD", "the codes of ISO 4217")
    if is_cash.any():
        in_name = as_text(assets, _currency_in_name)
        name_holds = (currency == "") | (heading is None) | table.is_ours
        by_name = is_cash & (in_name != "") & name_holds
        currency = as_text(
            np.where(by_name, np.asarray(in_name, object), np.asarray(currency, object))
        )
    bases = [x for column in table.having("base_currency") for x in table.distinct_words(column)]
    base = bases[0] if len(set(bases)) == 1 else next(reversed(in_units), None)
    return _overridden(table, assets, "currency", currency), base


def lacks_currency(table: Table, heading: str, is_cash: Mask) -> Mask:
    """The lines other than cash that are blank in a column of currencies."""
    return ~table.is_filled(heading) & ~is_cash


def _currency_in_name(name: str) -> str:
    return next((x for x in re.findall(r"\b[A-Z]{3}\b", name) if x in CODES), "")


def _multipliers(
    table: Table, assets: pd.Categorical, types: pd.Categorical
) -> tuple[Floats, Mask]:
    """What one of each quantity comes to, and whether the table says so.

    It is NaN where only a stated value can show it. A bond's price is for 100 of its face.
    """
    given_in = np.zeros(len(types), np.int8)  # the place in QUANTITIES of each line's column
    for heading in reversed(table.having(*QUANTITIES)):
        filled = np.nan_to_num(table.numbers(heading, leniently=True)) != 0
        given_in[filled] = QUANTITIES.index(str(table.meaning(heading)))
    is_face = given_in == QUANTITIES.index("face")
    is_nominal = given_in == QUANTITIES.index("nominal")
    by_price = np.asarray(types == BY_PRICE)
    untyped = np.asarray(types == "")
    contracts = types.isin(derivatives(table))
    contracts |= (given_in == QUANTITIES.index("contracts")) & (types != "cash")
    multipliers = np.ones(len(types))
    multipliers[by_price | (is_nominal & untyped) | (contracts & (not table.is_ours))] = np.nan
    multipliers[(is_face & untyped) | ((is_face | is_nominal) & by_price)] = 0.01
    is_said = multipliers < 1
    if (column := table.only("multiplier")) is not None:
        given = np.where(types == "cash", np.nan, table.numbers(column))
        if (given <= 0).any():
            raise table.error("a multiplier must be above 0. Correct it.", given <= 0, column)
        says_nothing = np.isnan(given) | (by_price & (given == 1))
        multipliers = np.where(says_nothing, multipliers, given)
        is_said |= ~says_nothing
    if any("multiplier" in facts for facts in table.assets.values()):
        stated = pd.to_numeric(_fact_of_assets(table.assets, assets, "multiplier"))
        multipliers = np.where(stated > 0, stated, multipliers)
        is_said |= (stated > 0).to_numpy()
    return multipliers, is_said


def derivatives(table: Table) -> list[str]:
    """The types that are counted in contracts, other than the user's own."""
    return [name for name, kind in table.options.types.items() if kind.derivative and kind.words]


def _terms(table: Table) -> dict[str, object]:
    """The terms of instruments: dates, or numbers among which may be names of the market's."""
    terms: dict[str, object] = {}
    for name in table.term_names:
        heading = table.only(name)
        if heading is None or table.is_empty(heading):
            continue
        values = table.numbers(heading, leniently=True)
        if name in ENDS and (is_year := (values > 200) & (values < 10_000)).any():
            cure = "is neither a date nor the years that are left. Write it like 2033-08-31."
            raise table.error(f"{values[is_year][0]:g} {cure}", is_year, heading)
        if holds_dates(table.grid, table.places[heading]) or (
            name in ENDS and (values > 1000).any()
        ):
            terms[name] = table.dates(heading, ahead=True)
            continue
        is_name = ~table.where(heading, _is_number_or_gap)
        if not is_name.all():  # refuse numbers in two units, or with another decimal mark
            table.grid.take(~is_name).numbers([table.places[heading]])
        names = np.asarray(table.translated(heading), object) if is_name.any() else None
        terms[name] = values if names is None else np.where(is_name, names, values.astype(object))
    return terms


def _implied_terms(table: Table, types: pd.Categorical, prices: list[Stated]) -> dict[str, object]:
    """The terms that other columns give: a bond's price, and that an option is on a future."""
    terms: dict[str, object] = {}
    if prices and "bond" in types.categories:
        terms["price"] = np.where(types == "bond", prices[0].amount, np.nan)
    says_future = [table.where(x, _ON_FUTURE.search) for x in table.having("type")]
    on_future = np.any(says_future, axis=0) & types.isin(["call", "put"])
    if on_future.any() and not table.having("underlying"):
        terms["underlying"] = np.where(on_future, "future", "spot").astype(object)
    return terms


def _in_frame(table: Table, frame: pd.DataFrame, heading: str) -> pd.Series | None:
    """A column as the frame has it, unless it was made of titles."""
    width = table.grid.floats.shape[0]
    column = table.places[heading]
    if column >= width:
        return None
    place = column - (width - frame.shape[1])
    cells = frame.iloc[:, place] if place >= 0 else frame.index.get_level_values(column).to_series()
    if len(table.grid.lines) < len(frame):
        cells = cells.iloc[table.grid.lines - 1]
    return cells.reset_index(drop=True)


def _tags(table: Table, frame: pd.DataFrame | None) -> pd.DataFrame:
    """The tags, and the columns of types and of other amounts, which results may be grouped by."""
    unused = table.having("tag", "constant")
    described = [x for x in table.having("type", "weight", *QUANTITIES) if x != "type"]
    described = [x for x in described if x not in amount_columns(table)]
    tags = {}
    for heading in (x for x in table.places if x in (*unused, *described)):
        place = table.places[heading]
        cells = None if frame is None else _in_frame(table, frame, heading)
        if cells is not None:
            tags[heading] = cells
        elif place in table.grid.texts and not table.is_empty(heading):
            tags[heading] = pd.Series(as_text(table.grid.texts[place], str.strip))
        elif not table.is_empty(heading):
            tags[heading] = pd.Series(table.grid.floats[place])
    if named := [x for x in unused if x in tags]:
        table.grid.job.note(
            f"kept as tags, which change no result: {show_some(named, 30)}.", "tags"
        )
    return pd.DataFrame(tags)


def _tell_how(
    table: Table, read: Lines, assets: pd.Categorical, is_cash: Mask, dates: pd.DatetimeIndex | None
) -> None:
    job = table.grid.job
    if not read.traded and list(read.terms) in ([], ["currency"]):
        days = np.zeros_like(read.asset) if dates is None else dates.factorize()[0]
        rows.tell_repeats(
            table, assets, pd.Index(combined(read.owner, days, read.asset)).duplicated()
        )
    is_empty = is_cash & ~has_amount(table) & (not read.traded) & (not table.having("value"))
    if is_empty.any():
        said = f"{show_some(assets[is_empty].unique())} has no amount, and counts as 0."
        job.doubt(f"{said} If another column has it, map that to value.")
    if is_cash.any():
        job.note(f"taking {show_some(assets[is_cash].unique())} as cash.")
    job.note(f"a row for each holding, with its amount in {quoted(amount_columns(table)[0])}.")


def is_bare(table: Table) -> bool:
    """Whether it has no more than portfolios, dates, assets and amounts, as the first formats."""
    keys = [table.grid.key(place) for place in table.places.values()]
    return sum(x not in headings.PORTFOLIOS | headings.DATES for x in keys) == 2


def _timed(table: Table, read: Lines, dates: pd.DatetimeIndex | None) -> Lines:
    """The lines with their dates: as holdings over time, or with a portfolio for each date."""
    options = table.options
    if dates is None:
        if options.over_time:
            raise InputError(wide.undated("holdings"))
        return read
    are_lots = without_doubt(str(table.rows)) == "lots"
    read = replace(read, as_of=None if are_lots else dates)
    if read.traded:
        table.grid.job.note(f"its lines are {'lots' if are_lots else 'trades'}, which add up.")
    books = combined(read.owner, dates.factorize()[0])
    changes = books.max() > read.owner.max()
    needs_flag = are_lots or (options.by_flag and is_bare(table))
    if options.over_time or (options.over_time is None and changes and not needs_flag):
        return replace(read, dates=dates)
    if read.traded or not changes:
        return read
    warn(
        "dates_unused", wide.dates_unused("positions" if read.measure == "quantity" else "weights")
    )
    first = firsts(books)
    if list(read.names) == ["portfolio"]:
        return replace(read, owner=books, names=dates[first].rename("date"))
    pairs = [read.names[read.owner[first]], dates[first]]
    names = pd.MultiIndex.from_arrays(pairs, names=["portfolio", "date"])
    return replace(read, owner=books, names=names)


def with_terms_of_assets(read: Lines, stated: AssetFacts) -> Lines:
    """The lines of a wide table, with the types, currencies and multipliers of their assets."""
    if not stated:
        return read
    assets = pd.Categorical.from_codes(read.asset, read.assets)
    types = _fact_of_assets(stated, assets, "type").fillna("stock")
    currencies = _fact_of_assets(stated, assets, "currency").fillna("")
    in_name = np.asarray(as_text(assets, lambda name: _currency_in_name(str(name))), object)
    currencies = currencies.mask((types == "cash") & (currencies == ""), in_name)
    terms = pd.DataFrame({"type": as_text(types.to_numpy())})
    if read.measure == "quantity":
        terms["multiplier"] = pd.to_numeric(_fact_of_assets(stated, assets, "multiplier")).fillna(
            1.0
        )
    if (currencies != "").any():
        terms["currency"] = as_text(currencies.to_numpy())
    return replace(read, terms=terms)
