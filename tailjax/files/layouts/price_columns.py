"""Which columns to take: all of a wide table, but one price from a file of quotes."""

import re
from collections import Counter, defaultdict

import numpy as np

from tailjax._spelling import option
from tailjax.files.formats.grid import Grid, matching, select
from tailjax.files.frames import headings
from tailjax.files.frames.headings import key
from tailjax.files.frames.labels import quoted, show_some

ADJUSTED = "adjusted_prices"  # the code of the note that prices are not as they were quoted
ANY_CLOSE = frozenset[str]().union(*headings.CLOSES)
_BAR = {
    "opens": "open pxopen tradeopen opnprc openprc openprice eroffnung erster ouverture apertura "
    "abertura otwarcie открытие откр 开盘 开盘价 始値 시가",
    "highs": "high pxhigh tradehigh hiprc highprice hoch najwyzszy máximo máxima massimo макс "
    "最高 最高价 高値 고가",
    "lows": "low pxlow tradelow loprc lowprice tief najnizszy mínimo mínima мин "
    "最低 最低价 安値 저가",
    "volumes": "volume pxvolume tradevolume totalvolume volumen sharestraded wolumen объем vol "
    "成交量 出来高 거래량",
}
_OUTSIDE = 1.02  # a close that lies beyond its high or low by this ratio is doubted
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
    rest = [i for i in rest if key(heads[i]) == "obsvalue"] or rest  # as in SDMX
    if len(rest) != 1:
        raise grid.job.error(
            f"can't tell which of {show_some([heads[i] for i in columns], 10)} to take, for none "
            f"is a closing price. Name it with {option('column')}.",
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


def fields_of(grid: Grid) -> list[str]:
    """The fields that a file of quotes has for each series, and none for any other file."""
    heads = [grid.names[i] for i in grid.used()]
    if grid.series:
        return list(dict.fromkeys(heads))
    if are_quotes(heads) or {key(x) for x in heads} & headings.TICKERS:
        return heads
    named = [i for i in grid.used() if _JOINT.search(grid.names[i]) and i not in grid.texts]
    flat = flattened(grid, named) if named else None
    return list(dict.fromkeys(flat[0][i] for i in named)) if flat else []


def bar_fields(heads: list[str]) -> dict[str, str]:
    """The heads of the opens, highs, lows and volumes, and of the closes that go with them."""
    keys = {key(x): x for x in reversed(heads)}
    found = {
        name: head
        for name, words in _BAR.items()
        for head in [keys[x] for x in map(key, words.split()) if x in keys][:1]
    }
    if found.keys() <= {"volumes"}:
        adjusted = {f"{x}s": keys.get(f"adj{x}") for x in ("open", "high", "low")}
        return found | {name: head for name, head in adjusted.items() if head}
    quoted = [head for kind in headings.CLOSES[1:] for x, head in keys.items() if x in kind]
    return found | {"closes": quoted[0]} if quoted else found


def _doubt_closes(grid: Grid, groups: dict[str, list[int]], heads: list[str]) -> None:
    """A few closes that lie well outside their ranges are mistyped. Many are adjusted."""
    lines, known = [], bar_fields(list({heads[i]: None for x in groups.values() for i in x}))
    three = [known.get(x) for x in ("closes", "highs", "lows")]
    for group in groups.values():
        places = {heads[i]: i for i in group if i not in grid.texts}
        if None in (columns := [places.get(x or "") for x in three]):
            continue
        close, high, low = (np.abs(grid.floats[i]) for i in columns)
        outside = (low > 0) & (high > low) & ((close > _OUTSIDE * high) | (_OUTSIDE * close < low))
        if np.count_nonzero(outside := outside & (close > 0)) <= 1 + 0.02 * len(close):
            lines += grid.lines[outside].tolist()
    if lines:
        grid.job.doubt(
            f"the close lies well outside its own high and low on line "
            f"{show_some(sorted(set(lines)))}. It is taken as it is, so check it.",
            "close_outside_range",
        )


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
        _doubt_closes(grid, groups, heads)
        taken = show_some(dict.fromkeys(heads[i] for i in chosen.values()))
        adjusted = any(key(heads[i]) in headings.CLOSES[0] for i in chosen.values())
        code = ADJUSTED if adjusted else "price_column"
        grid.job.note(f"taking the column {taken}. Choose another with {option('column')}.", code)
    return chosen, [name for name in wanted if name not in asked]


def grouped(columns: list[int], series: list[str]) -> dict[str, list[int]]:
    groups = defaultdict(list)
    for i in columns:
        groups[series[i]].append(i)
    return groups
