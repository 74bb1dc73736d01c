"""Which column says what each line does, and what each of its words means."""

import re

import numpy as np
import pandas as pd

from tailjax.files.frames import headings
from tailjax.files.frames.floats import Floats, Mask, Rows
from tailjax.files.settling import UNKNOWN
from tailjax.market.currencies import is_currency
from tailjax.portfolio.reading import long, rows
from tailjax.portfolio.reading.guessing.draft import Draft
from tailjax.portfolio.reading.layout import ACTIONS

_SIDES = {
    "long": r"l|long( positions?)?|\+?1|\+",
    "short": r"short( positions?)?|written|-1|-",
    "buy": r"b|bot|bt[oc]|cover",
    "sell": r"s|ss|sld|st[oc]",
}
# The first that is found in a text holds.
_PHRASES = {
    UNKNOWN: r"cancel|revers(al|ed)|correct|storn|stock div|scrip|in kind",
    "sell": r"\b(sell|sold|sale|verkauf|verkoop|vente|vendita|venta|salj|salg)\b|split close",
    "buy": r"\b(buy|bought|purchased?|kauf|(aan)?koop|achat|acquisto|compra|kop|kj?øp)\b|reinvest|"
    r"split open",
    "split": r"\bsplit",
    "none": r"\b(dividend|div\b|interest|fees?\b|tax|deposit|withdraw)",
}
NO_SIDE = re.compile("term|period|duration|horizon|gain|maturity|rating|recommend|view|size|cap")
_UNFILLED = re.compile(r"(?i)cancell?ed|rejected|failed|expired|deleted|inactive|working|unfilled")
_MOST_WORDS = 4  # in an action. A longer text goes on to describe its trade.


def meaning_of(word: str) -> str | None:
    """The action that a word seems to be."""
    text = " ".join(map(headings.key, re.split(r"[\s_/-]+", word)[:_MOST_WORDS]))
    for action, pattern in _SIDES.items():
        if re.fullmatch(pattern, word, re.IGNORECASE):
            return action
    return next((action for action, x in _PHRASES.items() if re.search(x, text)), None)


def guess(draft: Draft, asset: str) -> bool:
    """Take the column of actions, give its words their meanings, and say if they are trades."""
    if "section side" in draft.free():
        draft.set_column("section side", "action")
        for title in draft.distinct_words("section side"):
            draft.set_word(
                "section side", title, "short" if rows.SHORT_TITLE.search(title) else "long"
            )
    is_active = long.has_nonzero_amount(draft)
    stated = [x for x in draft.having("action") if x != "section side"]
    columns = stated or _best_column(draft, is_active)
    for heading in columns:
        draft.set_column(heading, "action")
    meanings = {x for heading in columns for x in _plain_meanings(draft, heading).categories}
    letters = {x for heading in columns for x in draft.distinct_words(heading)}
    are_trades = bool(meanings & {"buy", "sell", "split"}) and not letters <= {"L", "S", "l", "s"}
    is_asked = not meanings & {"long", "short", "sell"} and bool(columns) and _is_dated(draft)
    if (are_trades or is_asked) and not draft.having("date"):
        ends = headings.TERMS["expiry"] | headings.TERMS["maturity"]
        dated = [x for x in draft.free() if draft.holds_dates(x) and draft.key(x) not in ends]
        draft.take("date", [*draft.headed(headings.TRADE_DATES), *dated][:1])
    for heading in columns:
        is_headed = draft.key(heading) in headings.SIDES | headings.ACTIONS
        has_days = any(len(draft.text(x).categories) > 1 for x in draft.having("date"))
        if are_trades and not (is_headed or has_days):
            draft.set_column(heading, "action", "says buy or sell, which may be only advice: tag")
        _guess_words(draft, heading, asset, is_active)
    return are_trades or is_asked


def skip_unfilled_orders(draft: Draft) -> None:
    """Mark for skipping the trades whose status says that they were not made."""
    for heading in draft.free():
        for word in filter(_UNFILLED.fullmatch, draft.distinct_words(heading)):
            if draft.word_meaning(heading, word) is None:
                draft.set_word(heading, word, "skip", "seems to mark orders that were not filled")
    rows.leave_out_skipped(draft)


def doubt_partial_history(
    draft: Draft, positions: Rows, amount: Floats, assets: pd.Categorical
) -> None:
    """Tell of trades that sell more than they bought, where no action speaks of going short."""
    if (reason := long.oversold(draft, positions, amount, assets)) is None:
        return
    meanings = {
        x for heading in draft.having("action") for x in draft.words.get(heading, {}).values()
    }
    # An account's history, which has dividends and deposits too, often covers only some years.
    if {"none", "empty"} & meanings and draft.options.layout.rows is None:
        draft.rows = None
        draft.set_rows("trades", reason)
    else:
        draft.grid.job.doubt(f"its trades {reason}.")


def _is_dated(draft: Draft) -> bool:
    return bool(draft.having("date")) or any(map(draft.holds_dates, draft.free()))


def _plain_meanings(draft: Draft, heading: str) -> pd.Categorical:
    """Each line's action, as the user gave it or as its word suggests, or else ""."""
    cells = draft.text(heading)
    meanings = [
        draft.word_meaning(heading, x) or (x if x in ACTIONS else meaning_of(x)) or ""
        for x in cells.categories
    ]
    return pd.Categorical(np.array(meanings, object)[cells.codes])


def _may_hold_actions(draft: Draft, heading: str) -> bool:
    key = draft.key(heading)
    if any(key in keys for keys in headings.TERMS.values()) or key in draft.term_names:
        return False
    if not draft.is_words(heading) or key in headings.OWNERS or NO_SIDE.search(key):
        return False
    words = draft.distinct_words(heading)
    is_one_letter = len(words) == len(words[0]) == 1
    return not (is_one_letter or draft.count_priced(heading) or draft.holds_dates(heading))


def _best_column(draft: Draft, is_active: Mask) -> list[str]:
    """The free column that gives an action to the most lines with an amount, if any seems to."""
    is_dated = _is_dated(draft)
    shares = {}
    for heading in draft.free():
        key = draft.key(heading)
        words = draft.distinct_words(heading)
        if key in headings.SIDES and not draft.is_empty(heading):
            least = 0.0
        elif _may_hold_actions(draft, heading):
            least = 0.3 if is_dated else 1.0
        else:
            continue
        if least and key not in headings.ACTIONS and not any(map(meaning_of, words)):
            continue
        meanings = _plain_meanings(draft, heading)
        filled = is_active & draft.is_filled(heading)
        signed = meanings.isin(["buy", "sell", "long", "short"])
        explained = np.count_nonzero(filled & (meanings != ""))
        is_likely = bool(signed.any() and explained >= least * max(filled.sum(), 1))
        # Without dates, only a column of nothing but sides is one: Best Buy is a name.
        if least == 1 and not all(
            meaning_of(x.split()[0]) or meaning_of(x) == "sell" for x in words
        ):
            is_likely = False
        if is_likely or least == 0 or (is_dated and key in headings.ACTIONS):
            trades = np.count_nonzero(filled & meanings.isin(["buy", "sell"]))
            lines = np.count_nonzero(draft.is_filled(heading))
            shares[heading] = (trades > 0, explained, lines, -len(words))
    return sorted(shares, key=shares.__getitem__)[-1:]


def _guess_words(draft: Draft, heading: str, asset: str, is_active: Mask) -> None:
    cells = draft.text(heading)
    plain = _plain_meanings(draft, heading)
    amount = np.nan_to_num(draft.numbers(long.amount_columns(draft)[0], leniently=True))
    before = _held_before(draft, asset, amount, plain)
    is_named = draft.is_filled(asset) & ~draft.where(
        asset, lambda x: is_currency(x) and not draft.is_priced(x)
    )
    stated = {x for x in cells.categories if draft.word_meaning(heading, x) is not None}
    has_price = bool(draft.having("price"))
    patterns = pd.Series(
        [x if x in stated else _pattern(x) for x in cells.categories], dtype=object
    ).to_numpy()[cells.codes]
    for pattern in filter(None, pd.unique(patterns)):
        lines = patterns == pattern
        first = int(np.argmax(lines))
        if cells[first] in stated:
            continue
        action = str(plain[first])
        doubt = None
        moved = lines & is_active & is_named
        if action in ("buy", "sell") and not long.has_amount(draft)[lines].any():
            action = "empty" if "reinvest" in pattern.lower() else action
        elif action == "none" and moved.any() and re.search("(?i)deposit|withdraw", pattern):
            action, doubt = UNKNOWN, "moves securities. Write buy, sell, signed or none"
        elif action == "none" and moved.any():
            # A dividend's line states the shares that it was paid on, or 1. One in shares is small.
            is_small = (np.abs(amount) < 0.3 * np.abs(before)) | (before == 0)
            if (moved & is_small & (amount != 1)).any():
                doubt = "has quantities, which may be shares that were received"
        elif action == "split" and draft.having("date"):
            action, doubt = _kind_of_split(amount[moved], before[moved], has_price)
        elif action in ("", UNKNOWN) and not (lines & is_active).any():
            action = "empty"
        elif action in ("", UNKNOWN) and not moved.any() and draft.having("date"):
            action, doubt = "none", "has quantities, but names no asset"
        elif action in ("", UNKNOWN):
            action, doubt = UNKNOWN, f"is no known action. Write one of {', '.join(ACTIONS)}"
        draft.set_word(heading, pattern, action, doubt)


def _pattern(word: str) -> str:
    """A word as the layout has it: YOU BOUGHT* for a text that goes on to describe its trade."""
    parts = list(re.finditer(r"\S+", word))
    if len(parts) <= _MOST_WORDS and not re.search(r" \d|\(", word):
        return word
    action = meaning_of(word)
    shortest = 0 if action in ("buy", "sell") else 1
    starts = (word[: part.end()] for part in parts[shortest:-1])
    return next((start + "*" for start in starts if meaning_of(start) == action), word)


def _held_before(draft: Draft, asset: str, amount: Floats, actions: pd.Categorical) -> Floats:
    """For each line, the quantity of its asset that the lines of earlier dates come to."""
    date = draft.only("date")
    if date is None or not actions.isin(["none", "split"]).any():
        return np.zeros(amount.size)
    change = np.where(actions.isin(["buy", "split"]), amount, 0)
    change[actions == "sell"] = -np.abs(amount[actions == "sell"])
    days = draft.dates(date).factorize(sort=True)[0]
    keys = pd.MultiIndex.from_arrays([draft.text(asset).codes, days])
    daily = pd.Series(change, keys).groupby(level=[0, 1]).sum()
    return np.asarray((daily.groupby(level=0).cumsum() - daily).reindex(keys), np.float64)


def _kind_of_split(quantity: Floats, before: Floats, has_price: bool) -> tuple[str, str | None]:
    """Whether the lines of a split give the shares that it adds or its ratio, and any doubt."""
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = (before + quantity) / before
        halves = 2 * np.maximum(ratio, 1 / ratio)
        is_usual = (ratio > 0) & (np.abs(halves - np.round(halves)) < 0.002) & (halves > 2.5)
    # 200 beside 100 held may be the new total. The trades' prices will show that.
    if quantity.size and is_usual.all() and (has_price or (ratio <= 2).all()):
        return "split", None
    doubt = "may give the shares that are added, which is split, or the ratio, which is split_ratio"
    is_ratio = np.isin(quantity, np.arange(2, 51)).all() and not is_usual.any()
    return "split_ratio" if is_ratio else "split", doubt
