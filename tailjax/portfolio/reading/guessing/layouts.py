"""The guess at a layout, step by step: shape, amounts, assets, units and currencies."""

import re
from contextlib import suppress

import numpy as np
import pandas as pd

from tailjax._spelling import option
from tailjax._types import Measure
from tailjax.errors import InputError
from tailjax.files.formats.grid import Grid
from tailjax.files.frames import headings
from tailjax.files.frames.floats import Floats, Mask, Rows
from tailjax.files.frames.labels import quoted, show_some
from tailjax.files.layouts import date_columns
from tailjax.files.settling import without_doubt
from tailjax.files.values.numbers import is_number
from tailjax.market.currencies import currency_of, is_currency
from tailjax.portfolio.lines import combined
from tailjax.portfolio.reading import long, rows
from tailjax.portfolio.reading.guessing import actions, leftovers, owners, terms
from tailjax.portfolio.reading.guessing.draft import SCALE, WORD, Draft
from tailjax.portfolio.reading.layout import LONG, QUANTITIES, WIDE, HoldingsOptions

AMOUNTS: dict[Measure, frozenset[str]] = {
    "quantity": headings.UNITS,
    "value": headings.VALUES,
    "weight": headings.SHARES,
}
_BESIDE_WEIGHTS = (headings.STATEMENT | headings.VALUES) - headings.WEIGHTS
_CURRENCY = re.compile("currency|ccy|^curr?$|wahrung|devise|valuta$|divisa")
_OF_PRICE = re.compile("price|prix|market|local|quot|trad|instrument|asset|security")
_OF_REPORT = re.compile("base|report|fund|portfolio|account|compte")
_NOT_HELD = re.compile("target|index|^share$|allocation")  # weights that may be only intended
_SAYS_WHEN = re.compile("|".join(["dat", "^$", *headings.DATES]))
_NOTIONAL = re.compile("(?i)notional|exposure")
_EXCHANGE = re.compile(r"\.([A-Z]{2}|[FLTV])$")  # and not a class of shares, as in BRK.B
_IN_EUROS = ("AS", "BR", "DE", "F", "HE", "IR", "LS", "MC", "MI", "PA", "VI")
_PLAINLY = ("", "code", "iso", "primary", "id")  # what else a heading of currencies may say


def guessed(grid: Grid, options: HoldingsOptions) -> Draft:
    """The table with a layout for all that the user left open."""
    if grid.header is None and not options.layout.columns:
        raise grid.job.error(
            "holdings need a header, with a name over each column. Add one, or name the columns, "
            f"as in {option('columns', {'column 1': 'asset'})}."
        )
    draft = Draft(grid, options)
    stated_rows = without_doubt(draft.rows or "")
    date = _take_date(draft)
    if stated_rows in WIDE or not (_take_amount(draft, date is not None) or stated_rows in LONG):
        _guess_wide(draft, date)
        return draft
    rows.move_titles_to_columns(draft)
    asset = _take_asset(draft)
    if asset is not None and long.amount_columns(draft):
        _guess_long(draft, asset)
    draft.set_rows("holdings", None if draft.measure else "may be trades, which add up")
    for heading in draft.free():
        # As a tag, a column would be passed over once it is filled, or names a second account.
        is_owner = draft.key(heading) in headings.OWNERS and not draft.having("portfolio")
        may_change = is_owner or draft.is_empty(heading)
        is_constant = may_change and len(draft.text(heading).categories) == 1
        draft.set_column(heading, "constant" if is_constant else "tag")
    return draft


def _guess_long(draft: Draft, asset: str) -> None:
    for heading in (asset, *draft.having("date")):
        for word in filter(rows.is_total, draft.distinct_words(heading)):
            if not draft.is_priced(word) and draft.word_meaning(heading, word) is None:
                draft.set_word(heading, word, "skip")
    rows.leave_out_skipped(draft)
    _take_other_amounts(draft)
    are_trades = actions.guess(draft, asset)
    if are_trades:
        draft.set_rows("trades")
        actions.skip_unfilled_orders(draft)
    for heading in draft.having("date"):
        with suppress(
            InputError
        ):  # a line that is left out may show which of day and month is first
            draft.dates(heading)
    long.leave_out_idle_actions(draft)
    types = terms.guess_types(draft)
    if draft.measure == "value" and "future" in types.categories:
        _prefer_notional_values(draft, np.asarray(types == "future"))
    assets = long.asset_names(draft)
    is_cash = np.asarray(types == "cash")
    amount = np.nan_to_num(long.amounts(draft, is_cash))
    for heading in draft.having("action"):
        amount = np.where(
            draft.translated(heading).isin(["sell", "short"]), -np.abs(amount), amount
        )
    _take_currencies(draft, assets_are_checked=_has_base_values(draft))
    for heading in draft.having("currency"):
        if long.lacks_currency(draft, heading, is_cash).any():
            draft.set_word(heading, "", "any")
    _doubt_listings(draft, asset, assets[~is_cash])
    terms.guess_terms(draft, assets, types)

    asset_codes = np.asarray(assets.codes, np.intp)
    days = _days(draft, asset_codes.size)
    if _is_one_statement(draft, days):
        draft.set_column(draft.having("date")[0], "tag")
        days = np.zeros_like(days)
    is_share = _is_share(draft, long.amount_columns(draft)[0])
    owners.guess_portfolios(draft, asset_codes, days, amount, is_share)
    owner = long.portfolios(draft)[1]
    owners.guess_rows(draft, owner, asset_codes, days)
    if draft.measure == "weight":
        _guess_weights_unit(draft, long.amount_columns(draft)[0], amount, combined(owner, days))
    if draft.measure == "value" and not draft.is_ours:
        _doubt_values(draft, has_futures=bool({"future", "swap", "forward"} & {*types.categories}))
    leftovers.judge(draft, types, amount)
    if are_trades and draft.having("date"):
        actions.doubt_partial_history(draft, combined(owner, asset_codes), amount, assets)


def _take_date(draft: Draft) -> str | None:
    if draft.having("date"):
        return draft.having("date")[0]
    ends = headings.TERMS["expiry"] | headings.TERMS["maturity"]
    keys = {draft.places[x]: draft.key(x) for x in draft.free() if draft.key(x) not in ends}
    place = date_columns.of_book(draft.grid, keys) if keys else None
    candidates = [x for x in draft.places if draft.places[x] == place]
    if draft.options.over_time or draft.rows == "trades":
        candidates += draft.headed(headings.TRADE_DATES)
    return draft.take("date", candidates[:1])


def _days(draft: Draft, lines: int) -> Rows:
    """The rank of each line's date."""
    heading = draft.only("date")
    try:
        dates = long.dates_of(draft, needed=np.zeros(lines, bool))
    except InputError:
        assert heading is not None
        is_shared = len(set(draft.text(heading).categories) - {""}) == 1
        if draft.options.over_time or heading in draft.stated or not is_shared:
            raise
        draft.set_column(heading, "tag")  # a date that all lines share is not worth a question
        dates = None
    if dates is not None and heading is not None and not _SAYS_WHEN.search(draft.key(heading)):
        last_day = (draft.options.last_day or pd.Timestamp.today()).tz_localize(None)
        if dates.max() > last_day and heading not in draft.stated and draft.rows != "trades":
            draft.set_column(
                heading, "tag", "has dates like a bond's maturity or an option's expiry"
            )
            dates = None
    return np.zeros(lines, np.intp) if dates is None else dates.factorize(sort=True)[0]


def _is_one_statement(draft: Draft, days: Rows) -> bool:
    """Whether the weights of all dates make one whole, so that a date only describes its line."""
    weights = draft.having("weight")
    if not weights or not days.any() or draft.rows is not None or draft.is_ours:
        return False
    if draft.having("date")[0] in draft.stated or not _is_share(draft, weights[0]):
        return False
    sums = np.bincount(days, np.nan_to_num(draft.numbers(weights[0], leniently=True)))
    is_whole = np.isclose(sums.sum(), [1, 100], rtol=0.05).any()
    return bool(is_whole and not np.allclose(sums, 1, rtol=0.05))


def _measure_of(key: str) -> Measure | None:
    """What a heading says that its amounts are. An `amount` may be any."""
    return next((x for x in AMOUNTS if key in AMOUNTS[x] and key != "amount"), None)


def _take_amount(draft: Draft, dated: bool) -> bool:
    """Choose the column of amounts and the measure, and give whether the table is a long one."""
    options = draft.options
    order: list[Measure] = ["quantity", "value", "weight"]
    if options.measure == "weight":
        order.reverse()
    order.sort(key=lambda x: x != options.measure)
    for measure in order:
        if stated := draft.having(*(QUANTITIES if measure == "quantity" else [measure])):
            _set_measure(draft, stated[0], measure)
            return True
    for heading in draft.having("amount")[:1]:
        _set_measure(draft, heading, _measure_of(draft.key(heading)))
        return True

    def rank(heading: str) -> tuple[object, ...]:
        key = draft.key(heading)
        place = order.index(_measure_of(key) or "value")
        is_local = _currency_in(heading) == "local"
        return place, is_local, key not in headings.WEIGHTS, key in headings.FACES

    labels = draft.labels()
    numeric = [x for x in draft.free() if x not in labels and not draft.is_empty(x)]
    named = [x for x in numeric if any(draft.key(x) in keys for keys in AMOUNTS.values())]
    is_statement = any(draft.key(x) in headings.STATEMENT for x in numeric)
    has_tickers = bool(draft.having("asset")) or any(
        draft.key(x) in headings.TICKERS for x in labels
    )
    is_described = len(labels) + len(draft.stated) > 1 or (dated and has_tickers)
    # Beside tickers alone, Value and Growth are portfolios.
    may_be_portfolio = options.by_flag and options.measure == "weight"
    is_alone = (len(numeric) == 1 or draft.is_ours) and not may_be_portfolio
    counts = [x for x in numeric if re.search("quantity|qty|shares", draft.key(x))]
    lacks_units = not any(draft.key(x) in headings.UNITS for x in named)
    if counts and lacks_units and is_described and all(draft.key(x) == "amount" for x in named):
        _set_measure(draft, counts[0], "quantity")
        draft.set_column(counts[0], "quantity", "is the only column that seems to count units")
        return True
    if named and (labels or has_tickers) and (is_statement or is_described or is_alone):
        best = min(named, key=rank)
        if _measure_of(draft.key(best)) == "value" and (count := _paid_for(draft, named, numeric)):
            _set_measure(draft, count, "quantity")
            for heading in named:  # which are what was paid, and not what is held
                draft.set_column(heading, "tag")
            return True
        _set_measure(draft, best, _measure_of(draft.key(best)))
        return True
    is_last = len(numeric) == 1 and labels and draft.places[labels[-1]] < draft.places[numeric[0]]
    if len(numeric) == 1 and is_described and (has_tickers or is_last):
        _set_measure(draft, numeric[0], None)
        return True
    # Its amounts will have to be asked for.
    lists_assets = any(map(draft.count_priced, labels))
    has_sizes = any(draft.key(x) in headings.MULTIPLIERS for x in numeric)
    return (has_tickers and (is_statement or has_sizes)) or (
        lists_assets and len(labels) + 2 * dated > 2
    )


def _paid_for(draft: Draft, values: list[str], numeric: list[str]) -> str | None:
    """The column of quantities, if a price times it is minus one of the `values`: a cash flow."""
    if draft.options.measure not in (None, "quantity"):
        return None
    for price in draft.headed(headings.PRICES)[:1]:
        paid = [-draft.numbers(x, leniently=True) for x in values]
        for heading in (x for x in numeric if x != price and x not in values):
            cost = draft.numbers(heading, leniently=True) * draft.numbers(price, leniently=True)
            if any(np.mean(np.isclose(cost, x, 0.01) & (x != 0)) > 0.5 for x in paid):
                return heading
    return None


def _set_measure(draft: Draft, heading: str, headed: Measure | None) -> None:
    """Give the column of amounts its meaning: the one that it is `headed` with, or the user's."""
    options = draft.options
    job = draft.grid.job
    if headed is None and options.measure is None:
        draft.set_column(heading, "?", "may hold quantities, values or weights")
        return
    are_positions = options.by_flag and options.measure == "quantity"
    if are_positions and heading == "weight" and long.is_bare(draft):
        job.doubt(f"{quoted(heading)} is taken as units held. If it isn't, use --weights.")
        headed = "quantity"
    if headed is not None and options.measure not in (None, headed):
        if not options.by_flag:
            raise job.error(f'measure is "{options.measure}", but it has only {quoted(heading)}.')
        holds = "counts units" if headed == "quantity" else f"holds {headed}s"
        unit = "a share of the capital" if headed == "weight" else "in money"
        job.note(f"{quoted(heading)} {holds}, so VaR is {unit}.")
    draft.measure = headed or options.measure
    is_quantity = draft.measure == "quantity"
    draft.set_column(
        heading, _kind_of_quantity(draft, heading) if is_quantity else str(draft.measure)
    )


def _kind_of_quantity(draft: Draft, heading: str) -> str:
    key = draft.key(heading)
    if key in headings.FACES:
        return "face" if key in ("face", "facevalue", "par", "parvalue") else "nominal"
    if "short" in key:
        return "short_quantity"
    return "contracts" if "contracts" in key else "quantity"


def _take_other_amounts(draft: Draft) -> None:
    """Take further columns of quantities, and what checks them, and give all their units."""
    main = long.amount_columns(draft)[0]
    others = [x for x in draft.headed(headings.UNITS) if not draft.is_words(x)]
    if draft.measure != "quantity":
        draft.take("quantity", others[:1])  # for its signs
    else:
        amount = draft.numbers(main, leniently=True)
        for heading in others:
            adds = (np.nan_to_num(amount) == 0) & (
                np.abs(draft.numbers(heading, leniently=True)) > 0
            )
            is_sided = all(re.search("long|short", draft.key(x)) for x in (heading, main))
            fills = np.isnan(amount[adds]).all() or draft.key(heading) in headings.FACES
            if is_sided or (adds.any() and fills):
                draft.set_column(heading, _kind_of_quantity(draft, heading))
        for heading in [] if draft.having("value") else draft.headed(headings.VALUES):
            draft.set_column(heading, "value")
        draft.take("price", draft.headed(headings.PRICES)[:1])
        weights = [x for x in draft.headed(headings.SHARES) if _is_share(draft, x)]
        draft.take("weight", [x for x in weights if not _NOT_HELD.search(draft.key(x))][:1])
    for heading in draft.having(*QUANTITIES, "value", "price", "amount"):
        scale = SCALE.search(heading)
        in_money = draft.meaning(heading) in ("value", "price")
        currency = _currency_in(heading) if in_money else None
        notional = "notional" if _NOTIONAL.search(heading) else None
        if units := [x for x in (scale and scale.lastgroup, currency, notional) if x]:
            draft.set_unit(heading, " ".join(units))


def _currency_in(heading: str) -> str | None:
    """A code, "base" or "local", if a heading of prices or values says so."""
    if re.search(r"(?i)\(p\)|pence", heading):
        return "GBX"
    if codes := [x for x in WORD.findall(heading) if is_currency(x)]:
        return str(codes[0])
    if re.search("(?i)local|lcl|native", heading):
        return "local"
    return "base" if re.search("(?i)base|reporting", heading) else None


def _take_asset(draft: Draft) -> str | None:
    """The column that names most of the market's assets, else the best kind of identifier."""

    def merit(heading: str) -> tuple[int, ...]:
        key = draft.key(heading)
        place = draft.places[heading]
        is_ours = draft.is_ours and heading == "asset"
        is_other = key in headings.PORTFOLIOS or "underlying" in key
        headed = (key in headings.TICKERS) * (2 - (key in headings.CODES))
        is_plain = key not in headings.OWNERS and (key == "name" or not headings.DETAIL.search(key))
        headed = headed or bool(re.search("isin|symbol|ticker", key))
        priced = draft.count_priced(heading)
        return is_ours, not is_other, priced, headed, is_plain, -place if headed else place

    labels = [x for x in draft.labels() if not draft.holds_dates(x)]
    return draft.take("asset", sorted(labels, key=merit)[-1:])


def _has_base_values(draft: Draft) -> bool:
    """Whether values in one currency are stated, which will show a line's currency to be wrong."""
    units = [x for heading in draft.having("value") for x in draft.units_of(heading)]
    return draft.measure == "quantity" and any(x == "base" or is_currency(x) for x in units)


def _take_currencies(draft: Draft, *, assets_are_checked: bool) -> None:
    """Take the column with the prices' currencies. Another that could be that one is in doubt."""

    def holds_codes(heading: str) -> bool:
        words = draft.distinct_words(heading)
        is_name = draft.key(heading) in headings.OWNERS | headings.TICKERS
        return not is_name and 2 * sum(map(is_currency, words)) > len(words)

    def is_headed(heading: str) -> bool:
        key = headings.key(heading.replace("(", " "))
        rest = _CURRENCY.sub("", key)
        return rest != key and (rest in _PLAINLY or bool(_OF_PRICE.search(rest)))

    candidates = [x for x in draft.free() if holds_codes(x) or (is_headed(x) and draft.is_words(x))]
    for heading in candidates[:]:
        if _OF_REPORT.search(draft.key(heading)) and len(draft.distinct_words(heading)) == 1:
            draft.set_column(heading, "base_currency")
            candidates.remove(heading)
    candidates.sort(key=lambda x: (not is_headed(x), not _OF_PRICE.search(x.lower())))
    if draft.is_ours and "currency" in candidates:
        draft.set_column("currency", "currency")
    if not draft.having("currency") and candidates:
        best = candidates[0]
        codes = {x for x in draft.distinct_words(best) if is_currency(x)}
        base = draft.options.currency
        is_all_base = len(codes) == 1 and currency_of(*codes) == (base or currency_of(*codes)[0], 1)
        if is_headed(best) or is_all_base or assets_are_checked:
            draft.set_column(best, "currency")
        else:
            meaning = "tag" if draft.is_ours else "currency"
            draft.set_column(best, meaning, "holds currencies, which may be those of the prices")
    for heading in [] if draft.having("currency") else draft.having("price", "value"):
        signs = {
            re.sub(r"[\d\s.,'()+-]", "", x) for x in draft.distinct_words(heading) if is_number(x)
        }
        if len(signs - {"", "e", "E"}) > 1:
            doubt = "is in several currencies. Give each asset its currency"
            draft.set_column(heading, str(draft.meaning(heading)), doubt)
    for chosen in draft.having("currency"):
        is_sure = draft.is_ours or chosen in draft.stated or _OF_PRICE.search(chosen.lower())
        for heading in [] if is_sure or assets_are_checked else candidates:
            other = np.asarray(draft.text(heading), object)
            differs = (other != "") & (other != np.asarray(draft.text(chosen), object))
            is_of_fees = leftovers.HARMLESS.search(heading.lower())
            if heading not in draft.columns and differs.any() and not is_of_fees:
                draft.set_column(heading, "tag", f"holds other currencies than {quoted(chosen)}")


def _doubt_listings(draft: Draft, heading: str, assets: pd.Categorical) -> None:
    """Doubt tickers such as AAPL and CEZ.PR side by side, where nothing gives their currencies."""
    if draft.measure != "quantity" or draft.is_ours or draft.having("currency"):
        return
    names = [x for x in assets.unique() if "currency" not in draft.assets.get(x, {})]
    endings = {"".join(_EXCHANGE.findall(x)) for x in names}
    if len({"EUR" if x in _IN_EUROS else x for x in endings}) > 1:
        doubt = "has listings on several exchanges, but no currencies. Give each asset its own"
        draft.set_column(heading, "asset", doubt)


def _is_share(draft: Draft, heading: str) -> bool:
    key = draft.key(heading)
    return (key in headings.SHARES and key not in headings.OWNERS) or headings.in_percent(heading)


def _guess_weights_unit(draft: Draft, heading: str, weights: Floats, books: Rows) -> None:
    """Percent, where the heading or the sums of the `books` show it, and else fractions."""
    if heading in draft.units or draft.has_percent_signs(heading):
        return
    net = np.bincount(books, weights)
    gross = np.bincount(books, np.abs(weights)).min()
    keys = [draft.key(x) for x in draft.places]
    is_headed = headings.in_percent(heading)
    # Beside values, quantities or prices, a weight is no sum of money.
    is_beside = not _BESIDE_WEIGHTS.isdisjoint(keys)
    # A bare list of assets and weights is the stored format, whose numbers are never rescaled.
    is_described = sum(x not in headings.PORTFOLIOS for x in keys) > 2 + books.any()
    is_hundred = is_described and np.allclose(net, 100, atol=5)
    unit, remark = "fraction", None
    if not _is_share(draft, heading):
        pass
    elif is_headed and np.allclose(net, 1, atol=0.05):
        remark = "fractions. If they are percentages, write 0.5% for 0.005"
    elif is_headed or is_hundred or (is_beside and 5 < gross < 500):
        unit, remark = "percent", "percentages: 25 is a quarter"
    elif gross > 10 and net.max() < 105 and not np.allclose(net, 100, atol=0.5):
        remark = "it is. If it is in percent, add % to its heading"
    draft.set_unit(heading, unit)
    if remark is not None:
        reason = f"adds up to {net[0]:.4g}, and is taken as {remark}"
        draft.reasons["units", heading] = reason
        tell = draft.grid.job.note if is_headed and gross > 5 else draft.grid.job.doubt
        tell(f"{quoted(heading)} {reason}.")


def _prefer_notional_values(draft: Draft, is_future: Mask) -> None:
    """Hold a column of notional values, if it differs from the values only for futures."""
    held = long.amount_columns(draft)[0]
    values = draft.numbers(held, leniently=True)
    for heading in draft.headed(headings.VALUES):
        is_alike = np.isclose(draft.numbers(heading, leniently=True), values, rtol=1e-3)
        if held not in draft.stated and _NOTIONAL.search(heading) and (is_alike | is_future).all():
            draft.set_unit(heading, " ".join([*draft.units_of(held), "notional"]))
            draft.set_column(heading, "value")
            draft.set_column(held, "tag")
            return


def _doubt_values(draft: Draft, *, has_futures: bool) -> None:
    """Doubt the unit of values that are held, where the table leaves it open."""
    heading = long.amount_columns(draft)[0]
    if heading in draft.options.layout.units:
        return
    units = draft.units_of(heading)
    currencies = {x for column in draft.having("currency") for x in draft.distinct_words(column)}
    if has_futures and "notional" not in units:
        unit, doubt = "notional", "tells the size of a derivative only if it is its notional value"
    elif len(currencies) > 1 and _currency_in(heading) is None:
        unit, doubt = "base", "may be in the base currency, or in each line's own, which is local"
    else:
        return
    draft.units.pop(heading, None)
    draft.set_unit(heading, " ".join([*units, unit]), doubt)


def _guess_wide(draft: Draft, date: str | None) -> None:
    """Fill in the layout of a table with a column for each asset, or one for each portfolio."""
    job = draft.grid.job
    labels = draft.labels()
    headed = [x for x in labels if draft.key(x) in headings.OWNERS | headings.TICKERS]
    leading = [x for x in labels[:1] if x == draft.free()[0]]
    first = next(iter([*draft.having("asset", "portfolio"), *headed, *leading]), None)
    by_asset = first is not None and (
        draft.meaning(first) == "asset" or draft.key(first) in headings.TICKERS
    )
    draft.set_rows("assets" if by_asset else "portfolios")
    by_asset = draft.rows == "assets"
    draft.measure = draft.options.measure
    if first is not None:
        draft.set_column(first, "asset" if by_asset else "portfolio")
    if remarks := [x for x in labels if x not in draft.columns and draft.is_words(x)]:
        job.doubt(f"left out the column {show_some(remarks)}.")
    for heading in remarks:
        draft.set_column(heading, "tag")
    needs_date = not by_asset and (draft.options.over_time or first is None)
    if date is not None and not needs_date and len(set(draft.text(date).categories) - {""}) <= 1:
        draft.set_column(date, "tag")
    columns = draft.free()
    if first is not None and columns:
        _skip_totals(draft, first, columns)
    for heading in columns if by_asset else ():
        is_term = draft.key(heading) in headings.MULTIPLIERS | headings.PRICES
        draft.set_column(heading, "amount", "is taken as a portfolio" if is_term else None)
        if _is_share(draft, heading):
            weights = np.nan_to_num(draft.numbers(heading))
            _guess_weights_unit(draft, heading, weights, np.zeros(weights.size, np.intp))
    names = draft.distinct_words(first) if by_asset and first is not None else columns
    for name in (x for x in names if not draft.is_priced(x)):
        if headings.key(name) in headings.CASH:
            job.note(f"taking {quoted(name)} as cash.")
            draft.set_asset(name, "type", "cash")
        elif headings.key(name) in headings.TOTALS:
            job.doubt(f"left out {quoted(name)}, for a total is no asset.")
            if by_asset:
                draft.set_word(str(first), name, "skip")
            else:
                draft.set_column(name, "tag")


def _skip_totals(draft: Draft, labels: str, columns: list[str]) -> None:
    """A portfolio may be named Total. A row of totals is the sum of the others."""
    is_named = draft.where(labels, lambda x: headings.key(x) in headings.TOTALS)
    if is_named.size == 1 or not is_named.any():
        return
    amounts = np.array([draft.numbers(x) for x in columns]).T
    differs = np.abs(2 * amounts - np.nansum(amounts, axis=0)) > 0.02 * np.abs(amounts)
    for name in draft.text(labels)[is_named & ~differs.any(axis=1)]:
        draft.set_word(labels, name, "skip")
    rows.leave_out_skipped(draft)
