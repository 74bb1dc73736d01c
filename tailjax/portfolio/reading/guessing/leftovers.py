"""The columns that nothing has claimed, judged by what they hold.

Each becomes a tag. One that could change the answer is a doubted tag, so that no result is ok.
A heading may add a doubt, or explain a column away, but no doubt needs a heading that is known.
"""

import re

import numpy as np
import pandas as pd

from tailjax.errors import InputError
from tailjax.files.frames import headings
from tailjax.files.frames.floats import Floats, Mask
from tailjax.files.settling import without_doubt
from tailjax.market.currencies import is_currency_in_words
from tailjax.portfolio.instruments import TYPES, type_of
from tailjax.portfolio.lines import combined
from tailjax.portfolio.reading.guessing import actions
from tailjax.portfolio.reading.guessing.draft import Draft

_SIZES = (0.01, 2, 5, 10, 20, 25, 50, 100, 200, 250, 500, 1000, 2500, 5000, 1e4, 1e5, 125_000)
_LIKE_MULTIPLIER = re.compile(
    "mult|size|factor|perpoint|scale|^unit$|^units(of|per)|percontract|ratio$"
)
_LIKE_TERM = re.compile("delta|gamma|vega|duration|ytm|accrued|coupon|strike")
HARMLESS = re.compile(
    "cost|gain|chang|chng|return|pnl|div|earning|score|rating|rank|beta|cap$|fee|comm|tax|volume|"
    "weight|percent|pct|target|settle|accrual|effective|id$|no$|number$"
)
_DERIVATIVES = re.compile(
    r"(?i)(\w+ )?(calls?|puts?|options?|opt|futures?|fut|swaps?|forwards?|warrants?)"
)
_SHORT = re.compile(r"(?i)short( sale| sell)?|sell|sold|written")
_PAIRS_OF_SIDES = (
    {"+", "-"},
    {"d", "c"},
    {"dr", "cr"},
    {"debit", "credit"},
    {"lang", "kurz"},
    {"k", "v"},
    {"a", "v"},
)
_A_SIDE = "may tell which lines are short, as an action does"


def judge(draft: Draft, types: pd.Categorical, amount: Floats) -> None:
    """Doubt each free column that could change the answer."""
    is_held = np.asarray(types != "cash") & (amount != 0)
    # A stated value shows a line that is not what it is taken for, and so does a trade's price.
    is_checked = np.zeros(amount.size, bool)
    if draft.measure == "quantity":
        for heading in draft.having("value"):
            is_checked |= draft.is_filled(heading)
    is_typed = draft.is_ours and bool(draft.having("type"))
    may_be_other = is_held & ~is_checked & types.isin(["", "stock"]) & (not is_typed)
    for heading in (x for x in draft.free() if not draft.is_empty(x)):
        if draft.holds_dates(heading):
            doubt = _of_dates(draft, heading, may_be_other)
        elif draft.is_words(heading):
            doubt = _of_words(draft, heading, amount, may_be_other)
            if (draft.where(heading, _names_other_bond) & (types == "bond")).any():
                doubt = "says floating, inflation-linked or convertible of a bond, as a type does"
        else:
            doubt = _of_numbers(draft, heading, amount, is_held, is_checked, may_be_other)
        if doubt is not None:
            draft.set_column(heading, "tag", doubt)


def _names_other_bond(cell: str) -> bool:
    others = (x for x in TYPES.values() if x.tables == ("yields",) and x.pricer is None)
    return any(re.search(kind.words, cell.lower()) for kind in others)


def _of_dates(draft: Draft, heading: str, may_be_other: Mask) -> str | None:
    if HARMLESS.search(draft.key(heading)) or not may_be_other.any():
        return None
    today = (draft.options.last_day or pd.Timestamp.today()).tz_localize(None)
    years = [re.findall(r"\d{4}|\d\d$", x) for x in draft.text(heading)[may_be_other].unique()]
    latest = max((int(x[0]) % 100 for x in years if x), default=0)
    is_sparse = _is_sparse(draft.is_filled(heading), may_be_other) and draft.rows != "trades"
    is_ahead = today.year % 100 < latest < 70
    if not (is_sparse or is_ahead):
        try:
            is_ahead = draft.dates(heading)[may_be_other].max() > today + pd.Timedelta(days=14)
        except InputError:  # which of day and month comes first is not worth a question
            is_ahead = False
    return (
        "has dates like a bond's maturity or an option's expiry" if is_sparse or is_ahead else None
    )


def _is_sparse(filled: Mask, among: Mask) -> bool:
    """Whether some of these lines have a value, while other lines have none."""
    return bool((filled & among).any() and (~filled & among).any())


def _of_words(draft: Draft, heading: str, amount: Floats, may_be_other: Mask) -> str | None:
    key = draft.key(heading)
    words = {x.strip().lower() for x in draft.grid.text(draft.places[heading]).categories} - {""}
    if key in headings.OWNERS | headings.TICKERS:
        return None
    if not draft.having("currency") and len(words) > 1 and all(map(is_currency_in_words, words)):
        return "names currencies. As a currency, each of its words needs a code"
    has_signs = bool(draft.having("action")) or (amount < 0).any()
    adds_up = without_doubt(draft.rows or "holdings") != "holdings" and not draft.having("action")
    if not actions.NO_SIDE.search(key):
        if (draft.where(heading, _SHORT.fullmatch) & (amount > 0)).any() and draft.rows != "trades":
            return "says short of an amount above 0, as an action does"
        is_headed = re.search("short|^sign", key) and "name" not in key and not draft.is_ours
        if not has_signs and (is_headed or words in _PAIRS_OF_SIDES or words == {"s"}):
            return _A_SIDE
        if adds_up and not HARMLESS.search(key) and _varies_within_assets(draft, heading):
            return "differs between the lines of one asset, as an action does"
    names_derivative = draft.where(heading, _DERIVATIVES.fullmatch)
    if words <= {"c", "p"} and not actions.NO_SIDE.search(key):
        names_derivative = draft.is_filled(heading)
    if (names_derivative & may_be_other).any():
        return "names a derivative on a line that is taken as a stock, as a type does"
    names_bond = draft.where(heading, lambda x: len(x.split()) < 3 and type_of(x) == "bond")
    if draft.measure == "quantity" and not (draft.is_ours or headings.DETAIL.search(key)):
        if (names_bond & may_be_other).any():
            return "names a bond on a line that is taken as a stock, as a type does"
        if may_be_other.any() and re.search("^units?|uom|quot|scale", key) and len(words) > 1:
            return "may give the unit of the quantities or prices"
    return None


def _varies_within_assets(draft: Draft, heading: str) -> bool:
    keys = [draft.text(x).codes for x in draft.having("asset", "portfolio")]
    return bool(combined(*keys, draft.text(heading).codes).max() > combined(*keys).max())


def _of_numbers(
    draft: Draft, heading: str, amount: Floats, is_held: Mask, is_checked: Mask, may_be_other: Mask
) -> str | None:
    key = draft.key(heading)
    numbers = draft.numbers(heading, leniently=True)
    seen = pd.unique(numbers[is_held & ~np.isnan(numbers)])
    others = seen[seen != 1]
    if not others.size:
        return None
    has_signs = bool(draft.having("action")) or (amount < 0).any()
    if not has_signs and (set(others) == {-1} or (seen.any() and re.match("short|sign", key))):
        return _A_SIDE
    is_harmless = HARMLESS.search(key) or headings.LOT.search(key)
    is_unchecked = draft.measure == "quantity" and (is_held & ~is_checked & (numbers != 1)).any()
    if is_unchecked and not draft.having("multiplier"):
        is_shared = others.size < np.count_nonzero(is_held) and others[0] == 100 and seen.size == 1
        has_unit_lines = 1 in seen or np.isnan(numbers[is_held]).any() or is_shared
        like_sizes = has_unit_lines and np.isin(others, _SIZES).all() and not (others == 2).all()
        if _LIKE_MULTIPLIER.search(key) or (like_sizes and not is_harmless):
            return "may be a multiplier"
    if is_harmless:
        return None
    if not draft.having("currency"):
        are_ranks = (others % 1 == 0).all() and others.max() <= max(10, numbers.size)
        are_rates = 1 in seen and (others > 0).all() and not are_ranks
        if are_rates or re.search("^fx|exchangerate|xrate", key):
            return "may hold rates of exchange, while no column gives the lines' currencies"
        if any(
            _is_converted(numbers, draft.numbers(x, leniently=True), is_held)
            for x in draft.having("value")
        ):
            return "may hold the values in another currency, while no column gives the currencies"
    for price in [] if draft.having("value") or draft.rows == "trades" else draft.having("price"):
        if _is_converted(
            np.abs(numbers), np.abs(amount * draft.numbers(price, leniently=True)), is_held
        ):
            return "is quantity times price on some lines only, as a value beside a multiplier is"
    is_filled = ~np.isnan(numbers)
    if (others % 0.125 == 0).all():  # as coupons and strikes are, beside which a stock may have 0
        is_filled &= numbers != 0
    is_term = _LIKE_TERM.search(key) and (is_filled & (numbers != 0) & may_be_other).any()
    if is_term or (_is_sparse(is_filled, may_be_other) and draft.rows != "trades"):
        return "has numbers for some lines only, as the terms of bonds and derivatives do"
    return None


def _is_converted(numbers: Floats, values: Floats, is_held: Mask) -> bool:
    """Whether the numbers equal the values on some lines, and are a multiple on the others."""
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = (numbers / values)[is_held]
    return bool(np.isclose(ratios, 1, rtol=1e-4).any() and (np.abs(ratios - 1) > 0.02).any())
