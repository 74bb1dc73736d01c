"""Which columns to take: all of a wide table, but one price from a file of quotes."""

import re
from collections import Counter, defaultdict

from tailjax.files.formats.grid import Grid, matching, select
from tailjax.files.frames import headings
from tailjax.files.frames.headings import key
from tailjax.files.frames.labels import quoted, show_some
from tailjax.files.job import option

CURE = option("column")
ADJUSTED = "adjusted_prices"  # the code of the note that prices are not as they were quoted
_JOINT = re.compile(r"[._ :|/-]+")


def _closing(grid: Grid, columns: list[int], heads: list[str]) -> int | None:
    """The adjusted close, else the close, else the return. An empty column comes last."""
    closes = headings.CLOSES if grid.job.adjusted else [*headings.CLOSES[1:], headings.CLOSES[0]]
    kinds = [*closes, headings.TOTAL_RETURNS]
    ranked = [i for kind in kinds for i in columns if key(heads[i]) in kind]
    best = min(ranked, key=grid.is_empty, default=None)
    if best is not None and sum(heads[i] == heads[best] for i in columns) > 1:
        raise repeated(heads[best], grid)
    return best


def repeated(name: str, grid: Grid) -> Exception:
    return grid.job.error(f"the column {quoted(name)} repeats. Rename or drop one.", grid.header)


def distinct(names: list[str], grid: Grid) -> list[str]:
    if twice := [name for name, count in Counter(names).items() if count > 1]:
        raise repeated(twice[0], grid)
    return names


def _of_one_series(grid: Grid, columns: list[int], heads: list[str]) -> int:
    """The one column that stands for a series, among its open, close, volume and so on."""
    if len(columns) == 1 and key(heads[columns[0]]) not in headings.VOLUMES:
        return columns[0]
    if (best := _closing(grid, columns, heads)) is not None:
        return best
    rest = [i for i in columns if key(heads[i]) not in headings.FIELDS and not grid.is_words(i)]
    if len(rest) != 1:
        raise grid.job.error(
            f"can't tell which of {show_some([heads[i] for i in columns], 10)} to take, for none "
            f"is a closing price. Name it with {CURE}.",
            grid.header,
        )
    return rest[0]


def are_quotes(heads: list[str]) -> bool:
    """Whether these are one asset's open, close and so on. LOW and OPEN are also tickers."""
    fields = {key(name) for name in heads} & headings.FIELDS
    priced = any(fields & kind for kind in headings.CLOSES)
    many = len(fields) > 3 and len(heads) < 100
    return len(fields) >= (2 if priced else 3) and (many or 3 * len(fields) >= len(heads))


def flattened(grid: Grid, columns: list[int]) -> tuple[list[str], list[str]] | None:
    """Each column's field and series, where names hold both: ALFA.Close, or Volume_ALFA."""
    heads, series = grid.names[:], grid.names[:]
    for i in columns:
        name = grid.names[i]
        cuts = [(name[: cut.start()], name[cut.end() :]) for cut in _JOINT.finditer(name)]
        pairs = [
            pair for a, b in cuts for pair in ((a, b), (b, a)) if key(pair[0]) in headings.FIELDS
        ]
        if not pairs or key(name) in headings.FIELDS:
            return None
        heads[i], series[i] = max(pairs, key=lambda pair: len(pair[0]))
    priced = any(key(heads[i]) in kind for kind in headings.CLOSES for i in columns)
    return (heads, series) if priced and len({series[i] for i in columns}) < len(columns) else None


def by_series(
    grid: Grid, groups: dict[str, list[int]], heads: list[str], wanted: list[str]
) -> tuple[dict[str, int], list[str]]:
    """Each series' column, and those of the `wanted` names that are no field, but series."""
    fields = list(dict.fromkeys(heads[i] for group in groups.values() for i in group))
    asked = [name for name in wanted if matching(name, fields)]
    if len(asked) > 1:
        raise grid.job.error(f"each series gives one column, not {show_some(asked)}. Name one.")
    chosen = {}
    for series, group in groups.items():
        if len(groups) > 1 and all(map(grid.is_words, group)):
            grid.job.doubt(f"left out {quoted(series)}, which holds text and no number.")
        elif not asked:
            chosen[series] = _of_one_series(grid, group, heads)
        elif len(found := select(asked, [heads[i] for i in group], grid.job)) == 1:
            chosen[series] = group[found[0]]
        else:
            raise repeated(asked[0], grid)
    if not chosen:
        raise grid.job.error("there is no data: no series has a number.")
    if len(fields) > 1 and not asked:
        taken = show_some(dict.fromkeys(heads[i] for i in chosen.values()))
        adjusted = any(key(heads[i]) in headings.CLOSES[0] for i in chosen.values())
        code = ADJUSTED if adjusted else "price_column"
        grid.job.note(f"taking the column {taken}. Choose another with {CURE}.", code)
    return chosen, [name for name in wanted if name not in asked]


def grouped(columns: list[int], series: list[str]) -> dict[str, list[int]]:
    groups = defaultdict(list)
    for i in columns:
        groups[series[i]].append(i)
    return groups
