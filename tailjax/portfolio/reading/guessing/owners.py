"""Which columns part the lines into portfolios, and whether dated lines add up."""

import re
import unicodedata

import numpy as np
import pandas as pd

from tailjax.files.frames import headings
from tailjax.files.frames.floats import Floats, Rows
from tailjax.files.frames.labels import quoted, show_some
from tailjax.files.settling import setting_line
from tailjax.portfolio.lines import combined
from tailjax.portfolio.reading import long
from tailjax.portfolio.reading.guessing.draft import Draft

_JOINTS = re.compile(r"(?<=\w)[\W_]+(?=\w)")
_AS_OF = re.compile("asof|report|valuation|position|holding|rebalance|effective|statement|cob")
_OF_A_STATEMENT = re.compile("position|held|holding|market|mkt|exposure|^mv")


def guess_portfolios(
    draft: Draft, assets: Rows, days: Rows, amounts: Floats, in_shares: bool
) -> None:
    """Take the columns of portfolios: by their headings, or by how they part the lines."""
    if draft.having("portfolio"):
        return
    named = draft.headed(headings.PORTFOLIOS)
    if named and draft.is_ours:
        _merge_spellings(draft, str(draft.take("portfolio", named)))
        return
    so_far = np.zeros_like(assets)

    def count(*codes: Rows) -> int:
        return int(combined(so_far, *codes).max()) + 1

    def are_whole(*codes: Rows) -> bool:
        """Whether the amounts of each of these groups add up to a whole portfolio."""
        if draft.measure != "weight":
            return False
        sums = np.bincount(combined(so_far, days, *codes), amounts)
        return any(
            np.allclose(sums, whole, rtol=0.05) for whole in ([1, 100] if in_shares else [1])
        )

    labels = [x for x in draft.labels() if not draft.holds_dates(x)]
    labels.sort(key=lambda x: (x not in named, draft.key(x) not in headings.OWNERS))
    for heading in labels:
        key = draft.key(heading)
        cells = draft.grid.text(draft.places[heading])
        owners = np.asarray(cells.codes, np.intp)
        if heading not in named[:1]:
            if count(owners) == count():
                continue
            headed = key in headings.OWNERS
            detail = not headed and (key in headings.TICKERS or bool(headings.DETAIL.search(key)))
            apart = _without_endings(cells) if detail else owners
            tells_repeats_apart = count(apart, assets, days) > count(assets, days)
            # In a long list a few tickers repeat by chance, and so do a few companies' names.
            is_description = count(owners) > max(0.8 * count(assets), 10)
            has_several_assets = count(owners, assets) > count(owners)
            if is_description and not headed and count(owners, assets) < 1.2 * count(owners):
                continue
            parts = tells_repeats_apart or has_several_assets
            headed = headed and (
                parts or key not in ("fund", "fundname")
            )  # one may be what is held
            # Of trades, anything may tell two of one day apart: a time, a venue or a number.
            may_be_unheaded = draft.rows != "trades" and not draft.having("portfolio")
            may_be_unheaded = may_be_unheaded and "" not in cells.categories
            looks_like_funds = (
                tells_repeats_apart and has_several_assets and (key == "name" or not detail)
            )
            likely = headed or (may_be_unheaded and looks_like_funds)
            whole = (
                (headed or (may_be_unheaded and not draft.is_ours)) and parts and are_whole(owners)
            )
            if not (whole or (headed and tells_repeats_apart) or (likely and not are_whole())):
                is_flag = set(map(str.lower, draft.distinct_words(heading))) <= {"yes", "no"}
                is_harmless = detail or is_flag or draft.is_ours or draft.rows == "trades"
                if parts and not (is_harmless or are_whole()):
                    doubt = "parts the lines into groups, as a column of funds would: portfolio"
                    draft.set_column(heading, "tag", doubt)
                continue
        # Where dates were passed over, what tells repeats apart may as well be what trades did.
        has_dates = any(
            draft.holds_dates(x) and len(draft.distinct_words(x)) > 2 for x in draft.free()
        )
        may_be_actions = has_dates and not (
            days.any() or heading in named or key in headings.OWNERS
        )
        doubt = "parts the lines as a column of funds would, but so would the actions of trades"
        draft.set_column(heading, "portfolio", doubt if may_be_actions else None)
        _merge_spellings(draft, heading)
        so_far = combined(so_far, owners)


def _without_endings(cells: pd.Categorical) -> Rows:
    """Codes in which Birch and Birch Inc are one."""
    keys = [headings.key(x) for x in cells.categories]
    stems = {}
    stem = ""
    for key in sorted(keys):
        if not (stem and key.startswith(stem)):
            stem = key
        stems[key] = stem
    return np.asarray(pd.factorize(np.array([stems[x] for x in keys]))[0][cells.codes])


def _merge_spellings(draft: Draft, heading: str) -> None:
    """Give the portfolios' names that differ only in case or punctuation their first spelling."""
    first: dict[str, str] = {}
    merged = []
    for name in draft.distinct_words(heading):
        plain = _JOINTS.sub(" ", unicodedata.normalize("NFKC", name).casefold().rstrip(".,;:*"))
        if first.setdefault(plain, name) != name:
            draft.set_word(heading, name, first[plain])
            merged += [first[plain], name]
    if merged:
        draft.grid.job.doubt(
            f"of {show_some(dict.fromkeys(merged))}, those that differ only in case or punctuation "
            f"are one portfolio. To keep them apart, add "
            f"{setting_line(('columns', heading), 'portfolio')}.",
            "names_merged",
        )


def guess_rows(draft: Draft, owner: Rows, assets: Rows, days: Rows) -> None:
    """Decide whether dated lines that have no actions are statements, trades or lots."""
    date = draft.only("date")
    if draft.rows is None and date is not None:
        draft.set_rows(*_kind_of_rows(draft, date, owner, assets, days))


def _weighs_whole_books(draft: Draft, owner: Rows, days: Rows) -> bool:
    """Whether a column of weights adds up to 1 or to 100 for each portfolio and date."""
    for heading in draft.having("weight"):
        weights = np.nan_to_num(draft.numbers(heading, leniently=True))
        sums = np.bincount(combined(owner, days), weights)
        return any(np.allclose(sums, whole, rtol=0.1) for whole in (1, 100))
    return False


def _kind_of_rows(
    draft: Draft, date: str, owner: Rows, assets: Rows, days: Rows
) -> tuple[str, str | None]:
    """The layout's `rows`, and any doubt of it."""
    key = draft.key(date)
    has_lots = any(headings.LOT.search(draft.key(x)) for x in draft.free())
    books = combined(owner, days).max() + 1
    if draft.stated.get(date) == "trade_date":
        return "lots" if has_lots else "trades", None
    if books == owner.max() + 1 or date in draft.stated:
        return "holdings", None
    if key in headings.TRADE_DATES and key != "tradedate":
        return "lots" if has_lots else "trades", None
    if draft.is_ours and key in headings.DATES and not has_lots:
        return "holdings", None
    # A statement lists again what it keeps.
    listed = pd.DataFrame({"owner": owner, "asset": assets, "day": days}).drop_duplicates()
    listed["day"] = listed.groupby("owner")["day"].rank("dense")
    earlier = listed[listed["day"] < listed.groupby("owner")["day"].transform("max")]
    kept = len(earlier.assign(day=earlier["day"] + 1).merge(listed)) / len(earlier)
    repeats = kept >= 0.5 and (len(listed) > 1.5 * books or not has_lots)
    amounts = draft.having("quantity", "value")
    says_held = bool(draft.having("weight")) or any(
        _OF_A_STATEMENT.search(draft.key(x)) for x in amounts
    )
    is_stored_format = long.is_bare(draft) and all(x.islower() for x in draft.places)
    if _AS_OF.search(key):
        # A fund may change all that it holds, but then each date's weights are a whole.
        if kept >= 0.25 or draft.options.over_time or _weighs_whole_books(draft, owner, days):
            return "holdings", None
        return "holdings", (
            f"have few assets in common from one {quoted(date)} to the next. If that only "
            "describes each line, map it to tag"
        )
    if has_lots and not repeats:
        return "lots", None
    if draft.options.over_time or is_stored_format or (repeats and says_held):
        return "holdings", None
    doubt = "may be trades, which add up, or statements of holdings, which replace one another"
    if not (repeats and long.is_bare(draft)):
        return "holdings" if repeats else "trades", doubt
    draft.reasons["rows",] = doubt
    draft.grid.job.doubt(
        f"the lines of each {quoted(date)} are taken as a statement, which replaces the one "
        f"before. If they are trades, add {setting_line(('columns', date), 'trade_date')}."
    )
    return "holdings", None
