"""A command's table for a person: the columns to decide by, within 100 characters."""

import sys
import unicodedata
from argparse import Namespace
from collections.abc import Iterable, Iterator

import pandas as pd

from tailjax.files.output.render import printable
from tailjax.verbs.backtests.rejections import rejections

WIDTH = 100
_LONGEST_NAME, _SHORTEST_NAME = 40, 12
_NAMES = ("series", "asset", "method")

# The columns that each command always shows, and then those that it adds while they fit. A table
# need not have them all, and * stands for any others.
_WANTED = {
    "estimate": (
        "series method p days VaR ES return_level status",
        "horizon proxy_share VaR_low VaR_high return_low return_high evi ES_low ES_high n",
    ),
    "forecast": (
        "series p days VaR ES status",
        "currency as_of proxy_share VaR_share value method *",
    ),
    "backtest": (
        "series n hits expected verdict",
        "traffic_light missed es_ratio hits_250 traffic_light_250",
    ),
    "compare": ("series method rank status", "mcs_p dm_p loss hits expected n fz0 dq_p"),
    "contributions": (
        "series asset component_VaR component_ES status",
        "type position weight strike VaR ES proxy_share marginal_VaR marginal_ES",
    ),
    "aggregate": ("series VaR ES status", "component_VaR diversification value currency"),
    "explain": ("series VaR_change status", "trades prices volatility correlation other VaR"),
    "limits": ("portfolio measure used breached status", "amount limit days p"),
    "stress": ("series scenario factor loss move status", "*"),
    "what-if": ("series trade VaR_change status", "VaR ES ES_change"),
}
_UNREMARKABLE = {"days": 1, "proxy_share": 0, "missed": 0}


def views(tables: Iterable[pd.DataFrame], options: Namespace) -> Iterator[str]:
    """Each part of the table, with widths and a heading of its own."""
    layout = "" if getattr(options, "exceptions", False) else options.command
    hidden = False
    for table in tables:
        whole = _with_verdicts(table.rename(columns=str), options)
        text, is_whole = view(whole, layout, getattr(options, "by", None))
        hidden = hidden or not is_whole
        yield text
    if hidden:
        print("tailjax: for every column, add --format table or -o FILE.", file=sys.stderr)


def view(table: pd.DataFrame, command: str, by: str | None = None) -> tuple[str, bool]:
    """A table as that of a `command` is shown, and whether all that it has to say fitted."""
    always, further = (names.split() for names in _WANTED.get(command, ("series status", "*")))
    always += [by] if by else []
    further = [x for x in map(str, table) if x.startswith("at_") or "_slope_" in x] + further
    usual = [x for x, value in _UNREMARKABLE.items() if x in table and table[x].eq(value).all()]
    table = table.drop(columns=usual if "series" in table else [])
    others = [x for x in table.columns[:WIDTH] if "*" in further and x not in always + further]
    shown = _fitted(table, always, [*further, *others])
    rows = zip(*(shown[x] for x in table.columns if x in shown), strict=True)
    return "".join("  ".join(row).rstrip() + "\n" for row in rows), set(table) <= set(shown)


def _with_verdicts(table: pd.DataFrame, options: Namespace) -> pd.DataFrame:
    if options.command not in ("backtest", "compare") or "hits" not in table:
        return table
    table = table.copy()
    p = table.get("p", (options.p or [0.01])[0])
    table.insert(list(table.columns).index("hits") + 1, "expected", (table["n"] * p).round(1))
    if options.command == "compare":
        return table
    ways = rejections(table, p)
    failures = (", ".join(ways.columns[row]) for row in ways.to_numpy())
    table["verdict"] = [
        f"not judged: {status}" if status != "ok" else f"failed: {why}" if why else "passed"
        for status, why in zip(table["status"], failures, strict=True)
    ]
    return table


def _fitted(table: pd.DataFrame, always: list[str], further: list[str]) -> dict[str, list[str]]:
    """The cells of the columns that fit, with their headings. Long names give way first."""

    def used() -> int:
        return sum(_width(cells[0]) + 2 for cells in shown.values()) - 2

    shown = {x: _cells(table[x], _LONGEST_NAME) for x in always if x in table}
    for most in range(_LONGEST_NAME - 4, _SHORTEST_NAME - 1, -4):
        if used() > WIDTH:
            shown |= {x: _cells(table[x], most) for x in _NAMES if x in shown}
    for name in (x for x in further if x in table):
        # An interval is shown whole or not at all.
        pair = {name, name.replace("_low", "_high"), name.replace("_high", "_low")} & set(table)
        more = {x: _cells(table[x], _LONGEST_NAME) for x in pair - shown.keys()}
        if used() + sum(_width(cells[0]) + 2 for cells in more.values()) <= WIDTH:
            shown |= more
    return shown


def _cells(column: pd.Series, longest: int) -> list[str]:
    """Words to the left and numbers to the right, all as wide as the widest."""
    values = column.astype(str) if column.dtype.kind == "M" else column
    texts = [_text(x) for x in (column.name, *values)]
    texts = (
        texts if column.name in ("verdict", "status") else [_shortened(x, longest) for x in texts]
    )
    width, left = max(map(_width, texts)), column.dtype.kind == "O"
    pads = [" " * (width - _width(text)) for text in texts]
    return [x + pad if left else pad + x for x, pad in zip(texts, pads, strict=True)]


def _text(value: object) -> str:
    if pd.isna(value):
        return "-"
    if isinstance(value, float):
        return f"{value:,.0f}" if 1e3 <= abs(value) < 1e11 else f"{value:.4g}"
    # Letters that the terminal lacks are spelt out here, so that the columns stay in line.
    encoding = sys.stdout.encoding or "utf-8"
    return printable(str(value)).encode(encoding, "backslashreplace").decode(encoding)


def _shortened(text: str, longest: int) -> str:
    """Without its middle, for names often differ at their ends."""
    kept, short = longest, text
    while _width(short) > longest:
        kept -= 1
        short = text[: kept // 2] + ".." + text[-((kept + 1) // 2) :]
    return short


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    return len(text) + sum(unicodedata.east_asian_width(x) in "WF" for x in text)
