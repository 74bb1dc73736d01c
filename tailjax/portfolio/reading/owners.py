"""Which portfolio each line belongs to, and from when."""

import re
import unicodedata
from typing import NamedTuple

import numpy as np
import pandas as pd

from tailjax.files.frames import headings
from tailjax.files.frames.floats import Floats, Rows
from tailjax.files.frames.labels import show_some
from tailjax.files.layouts.date_columns import holds_dates
from tailjax.portfolio.lines import combined, firsts
from tailjax.portfolio.reading import terms
from tailjax.portfolio.reading.columns import Columns, cure

_JOINTS = re.compile(r"(?<=\w)[\W_]+(?=\w)")
_AS_OF = re.compile("asof|report|valuation|position|holding|rebalance|effective|statement")


def take_columns(
    table: Columns, assets: Rows, days: Rows, amounts: Floats, in_shares: bool
) -> list[int]:
    """Those that part the lines into portfolios: by their headings, or by what they hold."""
    grid, named = table.grid, table.find(headings.PORTFOLIOS)
    if "portfolio" in table.mapped or (named and table.is_ours):
        return [x for x in [table.take("portfolio", named)] if x is not None]
    chosen: list[int] = []
    so_far = np.zeros_like(assets)

    def count(*codes: Rows) -> int:
        return int(combined(so_far, *codes).max()) + 1

    def are_whole(*codes: Rows) -> bool:
        sums = np.bincount(combined(so_far, days, *codes), amounts)
        return any(np.allclose(sums, whole, rtol=0.05) for whole in [1, 100][: 1 + in_shares])

    labels = [i for i in table.labels() if not holds_dates(grid, i)]
    for i in sorted(labels, key=lambda i: (i not in named, table.keys[i] not in headings.OWNERS)):
        key, cells = table.keys[i], grid.text(i)
        owners, headed = np.asarray(cells.codes, np.intp), key in headings.OWNERS
        detail = not headed and (key in headings.TICKERS or bool(headings.DETAIL.search(key)))
        detail = detail or (key == "section" and all(map(terms.is_type, table.words(i))))
        if i not in named[:1]:
            if count(owners) == count():
                continue
            apart = _without_endings(cells) if detail else owners
            parts = count(apart, assets, days) > count(assets, days)  # tells repeats apart
            groups = count(owners, assets) > count(owners)  # as a description of one asset doesn't
            # A fund may be what is held.
            headed = headed and (parts or groups or key not in ("fund", "fundname"))
            likely = headed or (parts and groups and (key == "name" or not detail))
            whole = (parts or groups) and are_whole(owners)
            if (chosen or "" in cells.categories) and not headed:
                likely = whole = False
            if not (whole or (headed and parts) or (likely and not are_whole())):
                if (parts or groups) and not (detail or table.is_ours or are_whole()):
                    table.doubt(
                        i, "parts the lines into groups, as a column of funds would.", "portfolio"
                    )
                continue
        chosen.append(i)
        so_far = combined(so_far, owners)
        del table.keys[i]
    return chosen


def _without_endings(cells: pd.Categorical) -> Rows:
    """Codes in which Birch and Birch Inc are one."""
    keys = [headings.key(x) for x in cells.categories]
    stems, stem = {}, "?"
    for key in sorted(keys):
        stems[key] = stem = stem if stem and key.startswith(stem) else key
    return np.asarray(pd.factorize(np.array([stems[x] for x in keys]))[0][cells.codes])


def named(table: Columns, columns: list[int]) -> tuple[pd.Index, Rows]:
    """The portfolios, and each line's. Names that differ only in case or punctuation are one."""
    grid = table.grid
    if not columns:
        return pd.Index(["portfolio"]), np.zeros(len(grid.lines), np.intp)
    labels = [grid.labels(i) for i in columns]
    owner = combined(*(x.codes for x in labels))
    first = firsts(owner)
    names = pd.Index([" / ".join(x) for x in zip(*(x[first] for x in labels), strict=True)])
    plain = (unicodedata.normalize("NFKC", x).casefold().rstrip(".,;:*") for x in names)
    same = pd.factorize(np.array([_JOINTS.sub(" ", x) for x in plain], object))[0]
    if "portfolio" in table.mapped or same.max() + 1 == len(names):
        return names, owner
    grid.job.doubt(
        f"of {show_some(names[np.bincount(same)[same] > 1])}, those that differ only in case or "
        "punctuation are one portfolio. To keep them apart, add "
        f"{cure(grid.names[columns[0]], 'portfolio')}.",
        "names_merged",
    )
    return names[firsts(same)], same[owner]


class Timing(NamedTuple):
    changes: bool  # some portfolio has several dates
    traded: bool  # its lines add up
    lots: bool  # they are what is left of past purchases, at today's prices


def timing(
    table: Columns, column: int, owner: Rows, assets: Rows, days: Rows, actions: bool
) -> Timing:
    """Whether dated lines are statements, trades or lots. A statement lists again what it keeps."""
    key, books = table.grid.key(column), combined(owner, days)
    if (
        not (changes := bool(books.max() > owner.max()))
        or "date" in table.mapped
        or _AS_OF.search(key)
    ):
        return Timing(changes, "trade_date" in table.mapped, False)
    lots = any(map(headings.LOT.search, table.keys.values())) and not actions
    if "trade_date" in table.mapped or (key in headings.TRADE_DATES and key != "tradedate"):
        return Timing(True, True, lots)
    if table.is_ours and not (actions or lots):
        return Timing(True, False, False)
    listed = pd.DataFrame({"owner": owner, "asset": assets, "day": days}).drop_duplicates()
    listed["day"] = listed.groupby("owner")["day"].rank("dense")
    earlier = listed[listed["day"] < listed.groupby("owner")["day"].transform("max")]
    kept = len(earlier.assign(day=earlier["day"] + 1).merge(listed)) / len(earlier)
    several = len(listed) > 1.5 * (books.max() + 1)
    statements = kept >= 0.5 and (several or not lots)
    plain = all(x.islower() for x in table.grid.names) or table.wish.over_time
    if statements and several if actions else not (statements or lots or plain):
        table.doubts.append(
            "its dated lines may be trades, which add up, or statements, which replace one "
            f"another. Say which with {cure(table.grid.names[column], 'trade_date')}, or map it to "
            "date."
        )
    return Timing(True, actions or (lots and not statements), lots and not statements)
