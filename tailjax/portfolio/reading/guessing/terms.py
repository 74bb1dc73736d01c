"""What kind of thing each line holds, and which columns give its terms."""

import re

import numpy as np
import pandas as pd

from tailjax.files.frames import headings
from tailjax.files.frames.floats import Floats
from tailjax.files.frames.labels import quoted
from tailjax.market.currencies import CODES
from tailjax.portfolio.instruments import TYPES, type_of
from tailjax.portfolio.reading import long, rows
from tailjax.portfolio.reading.guessing.draft import Draft
from tailjax.valuation.revaluation import ENDS

_CLASS_OF_CASH = re.compile(r"(?i)^cash (equiv|coll|bal|and)|money.?market|geldmarkt|deposits?$")
_LEAST_FACE = 50_000  # of a future on a bond


def _is_underlying(word: str) -> bool:
    return word.lower() in TYPES["call"].rules["underlying"].words


def _says_cash(word: str) -> bool:
    return headings.key(word) in headings.CASH or word.lower() in ("currency", "forex")


def guess_types(draft: Draft) -> pd.Categorical:
    """Take the columns of types, give their words meanings, and give each line's type."""
    assets = long.asset_names(draft)
    names = assets.categories
    is_priced = np.array([draft.is_priced(x) for x in names])[assets.codes]
    named_cash = np.array([rows.is_named_cash(x) for x in names])[assets.codes]
    is_money = named_cash | (names.str.upper().isin(CODES)[assets.codes] & ~is_priced)
    is_stock = is_priced & ~is_money

    def names_accounts(heading: str) -> bool:
        """Said of a stock, or beside Margin, Cash is the kind of the account."""
        plain_cash = draft.where(heading, lambda x: x.lower() == "cash")
        has_margin = "margin" in map(str.lower, draft.distinct_words(heading))
        return has_margin or bool((plain_cash & is_stock).any())

    own = draft.take("type", ["type"] if draft.is_ours and "type" in draft.free() else [])
    if draft.is_ours and own is not None:
        for word in draft.distinct_words(own):
            draft.set_word(own, word, word if word in draft.options.types else word.lower())
        return long.types_of(draft, assets)
    for heading in draft.headed(headings.TYPES):
        if any(
            type_of(x) or _says_cash(x) or _CLASS_OF_CASH.search(x) or x in ("C", "P")
            for x in draft.distinct_words(heading)
        ):
            draft.set_column(heading, "type")
    for heading in draft.having("type"):
        words = draft.distinct_words(heading)
        letters = {"C": "call", "P": "put"} if set(words) <= {"C", "P"} else {}
        for word in (x for x in words if draft.word_meaning(heading, x) is None):
            meaning = word if word in draft.options.types else letters.get(word) or type_of(word)
            if _says_cash(word) or _CLASS_OF_CASH.search(word):
                # Collateral is listed under the ticker of the broker who holds it.
                holds_stock = is_stock[draft.text(heading) == word].any()
                is_cash = bool(re.search("(?i)collateral|margin", word)) or not (
                    holds_stock or names_accounts(heading)
                )
                meaning = "cash" if is_cash else None
            draft.set_word(heading, word, meaning or "any")

    may_be_cash = (named_cash | (assets == (draft.options.currency or ""))) & ~is_priced
    for heading in {*draft.labels(), *draft.having("type")}:
        if draft.key(heading) not in headings.OWNERS:
            allowed = is_money & ~is_priced if names_accounts(heading) else ~is_stock
            may_be_cash |= draft.where(heading, _says_cash) & allowed
    is_untyped = long.types_of(draft, assets).isin(long.PLAIN_TYPES)
    for name in assets[may_be_cash & is_untyped].unique():
        draft.set_asset(name, "type", "cash")
    underlying = [x for x in draft.free() if "underlying" in draft.key(x) and draft.count_priced(x)]
    draft.take("underlying_asset", underlying[:1])
    return long.types_of(draft, assets)


def guess_terms(draft: Draft, assets: pd.Categorical, types: pd.Categorical) -> None:
    """Take the columns of multipliers, of the terms that these types need, and of their ends."""
    held = [kind for name, kind in draft.options.types.items() if name in types.categories]
    needed = {name for kind in held for name in kind.columns}
    if "price" in needed and not draft.having("price"):
        draft.take("price", draft.headed(headings.PRICES)[:1])
    for name in draft.term_names:
        candidates = draft.headed(headings.TERMS.get(name, {headings.key(name)}))
        if name in ENDS and name not in needed:
            candidates = [
                x
                for x in candidates
                if draft.holds_dates(x) or (draft.is_ours and not draft.is_words(x))
            ]
        elif name not in needed:
            candidates = []
        elif name in ("strike", "exercise"):  # Exercise may head either
            candidates = [x for x in candidates if draft.is_words(x) == (name == "exercise")]
        elif name == "underlying":  # which may also list names
            candidates = [x for x in candidates if draft.where(x, _is_underlying).any()]
        heading = draft.take(name, candidates)
        if heading is not None and not draft.holds_dates(heading):
            _guess_unit(draft, heading, name)
    for heading in draft.headed(headings.TERMS["strike"]):
        if ((draft.numbers(heading, leniently=True) > 0) & types.isin(["", "stock"])).any():
            draft.set_column(heading, "tag", "has a strike on a line whose type is not call or put")
    if draft.measure == "quantity":
        _guess_multipliers(draft, assets, types)


def _guess_unit(draft: Draft, heading: str, term: str) -> None:
    """Whether a term is in percent: by its heading, or by its size. Ours are fractions."""
    if heading in draft.units or not long.has_bare_numbers(draft, heading):
        return
    largest = np.nanmax(draft.numbers(heading, leniently=True))
    if headings.in_percent(heading):
        draft.set_unit(heading, "percent")
    elif draft.largest_fraction(term) == np.inf:
        return
    elif re.search(r"(?i)\bbps?\b", heading):
        draft.set_unit(heading, "bp")
    elif term == "spread" and largest > draft.largest_fraction(term) and not draft.is_ours:
        draft.set_unit(heading, "bp" if largest > 20 else "percent", "may be in percent or in bp")
    elif largest > draft.largest_fraction(term):
        draft.set_unit(heading, "fraction" if draft.is_ours else "percent")
    elif term not in ("volatility", "rate") and largest >= (0.2 if draft.is_ours else 0.1):
        doubt = f"is up to {largest:g}, which is high for a fraction and low for percent"
        draft.set_unit(heading, "fraction" if draft.is_ours else "percent", doubt)
    else:
        draft.set_unit(heading, "fraction")


def _guess_multipliers(draft: Draft, assets: pd.Categorical, types: pd.Categorical) -> None:
    heading = draft.take("multiplier", draft.headed(headings.MULTIPLIERS))
    if heading is None or heading in draft.stated:
        return
    sizes = draft.numbers(heading, leniently=True)
    is_contract = types.isin(long.derivatives(draft))
    if "lot" in draft.key(heading) and (sizes[~is_contract] > 1).any():
        doubt = "may be what a quantity is counted in, or only the least trade, which is a tag"
        draft.set_column(heading, "multiplier", doubt)
    if draft.is_ours:
        return
    # The size of a future on a bond is its face, and its price is for 100 of that.
    price, value = (_first_stated(draft, x) for x in ("price", "value"))
    quantity = long.amounts(draft, np.asarray(types == "cash"))
    with np.errstate(divide="ignore", invalid="ignore"):
        implied = np.abs(value / (quantity * price * sizes))
    on_bond = np.zeros(sizes.size, bool)
    for column in [*draft.having("type"), *draft.labels()]:
        on_bond |= draft.where(column, lambda x: re.search(TYPES["bond"].words, x.lower()))
    may_be_face = (sizes >= _LEAST_FACE) & (on_bond | ((price > 50) & (price < 250)))
    for line in np.flatnonzero(may_be_face & ~np.isclose(implied, 1, rtol=0.05)):
        doubt = f"is a hundredth of its {quoted(heading)} only if its price is for 100 of that"
        is_shown = np.isclose(implied[line], 0.01, rtol=0.02)
        draft.set_asset(
            str(assets[line]), "multiplier", float(sizes[line] / 100), None if is_shown else doubt
        )


def _first_stated(draft: Draft, meaning: str) -> Floats:
    columns = draft.having(meaning)
    if not columns:
        return np.full(len(draft.grid.lines), np.nan)
    return draft.numbers(columns[0], leniently=True)
