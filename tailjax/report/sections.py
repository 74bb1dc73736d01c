"""The report's answers, each as a section that stays short however many series there are."""

from collections.abc import Callable, Sequence

import pandas as pd

from tailjax.inputs.labels import show
from tailjax.report.cells import Cells, number, status
from tailjax.report.findings import APART, LEVEL
from tailjax.report.markup import Html, joined, table, tag

_AT_FIRST, _ON_REQUEST, _MOST_ROWS = 10, 200, 10_000
_Row = Callable[[str], Sequence[object]]


def headlines(cells: Cells) -> Html:
    found, total = cells.found, len(cells.found.tomorrow)
    judged, compared = (found.tests["status"] == "ok").sum(), found.spreads["VaR"].count()

    def card(anchor: str, title: str, figure: object, detail: object, alarm: bool) -> Html:
        parts = tag("span", title), tag("strong", figure), tag("span", detail)
        return tag("a", *parts, href=f"#{anchor}", class_="card alarm" if alarm else "card")

    def count(anchor: str, title: str, names: pd.Index, among: int, what: str) -> Html:
        figure = f"{len(names):,}" if among else "–"
        return card(anchor, title, figure, f"of {among:,} {what}", len(names) > 0)

    var, detail, ranked = "–", joined("no forecast is ok"), len(found.riskiest)
    if ranked:
        var, shortfall = (str(x) for x in cells.tomorrow(found.riskiest[0]))
        among = f", among the {ranked:,} that are ok" if ranked < total else ""
        detail = joined(found.riskiest[0], f", with ES {shortfall}{among}")
    return tag(
        "nav",
        card("tomorrow", "Highest VaR tomorrow", var, detail, not ranked),
        count("backtests", "Fail their backtest", found.failed, judged, "series judged"),
        count("fits", "Have a fit that is not ok", found.doubtful, total, "series"),
        count("methods", "Methods disagree", found.disputed, compared, "series compared"),
    )


def tomorrow(cells: Cells) -> Html:
    found = cells.found
    text = (
        f"The riskiest first, by VaR for the day after {_last_row(cells)}. The usual VaR is that "
        f"of an ordinary day, from the whole history by the method {next(iter(found.estimates))}."
    )
    parts = [tag("p", text), _listing(*_overview(cells), found.riskiest)]
    if len(left := _unranked(cells)):
        text = (
            f"Left out above, because the forecast is not ok: {len(left):,}. These may be riskier. "
            "They are in order of a VaR that can't be relied on."
        )
        parts += [tag("p", text, class_="doubt"), _listing(*_overview(cells), left, 5)]
    return _section("tomorrow", "Tomorrow's VaR and ES", *parts)


def backtests(cells: Cells) -> Html:
    found = cells.found
    judged = found.tests["status"] == "ok"
    heads = [
        "Series",
        "Hits",
        "Expected",
        "Traffic light",
        "Count p",
        "Timing p",
        "ES p",
        "Verdict",
    ]
    parts = []
    if judged.any():
        ways = ", ".join(f"{way}: {n:,}" for way, n in found.rejections.sum().items() if n)
        text = (
            f"Failed: {len(found.failed):,} of {judged.sum():,}{f' ({ways})' if ways else ''}. "
            "The method was tested on the days after "
            f"{_row(cells, found.unseen.fits['last'].iloc[0])}, each unseen by its fit. "
            f"A hit is a loss above the VaR. A series fails if one of three tests rejects at "
            f"{LEVEL:.0%}, which chance alone does to up to {3 * LEVEL:.0%} of sound ones. "
            "Series that move together fail together."
        )
        parts += [
            tag("p", text),
            _listing(
                heads, lambda x: [cells.name(x), *cells.record(x), cells.verdict(x)], found.failed
            ),
        ]
    if not judged.all():
        counts = _counts(found.tests["status"])
        parts.append(
            tag("p", f"Not judged, so neither passed nor failed: {counts}.", class_="doubt")
        )
    return _section("backtests", "Which fail their backtest", *parts)


def fits(cells: Cells) -> Html:
    statuses, names = cells.found.statuses, cells.found.doubtful
    faults = [tag("li", f"{x}: {counts}") for x in statuses if (counts := _counts(statuses[x]))]
    text = "Don't rely on a number from these fits." if faults else "Every fit is ok."
    listing = _listing(
        ["Series", *statuses],
        lambda x: [cells.name(x), *map(status, statuses.loc[[x]].iloc[0])],
        names,
    )
    return _section("fits", "Which fail their fit", tag("p", text), tag("ul", *faults), listing)


def methods(cells: Cells) -> Html:
    found = cells.found
    alone = found.spreads["VaR"].isna().sum()
    text = (
        f"VaR / ES of an ordinary day, by {', '.join(found.estimates)}. Among the methods that are "
        f"ok, the highest VaR or ES is over {APART:g} times the lowest for "
        f"{len(found.disputed):,} series."
    ) + (f" Fewer than two methods are ok for {alone:,}, which can't be compared." if alone else "")

    def row(name: str) -> list[object]:
        ratios = " / ".join(number(x, ".2f") for x in found.spreads.loc[[name]].iloc[0])
        return [cells.name(name), *cells.pairs(name), ratios]

    names = found.disputed
    if names.empty and len(found.gaps):
        names, text = found.gaps.index[:3], f"{text} These come nearest."
    listing = _listing(["Series", *found.estimates, "Highest ÷ lowest"], row, names)
    return _section("methods", "Where the methods disagree", tag("p", text), listing)


def every_series(cells: Cells) -> Html:
    names, (heads, row) = [*_unranked(cells), *cells.found.riskiest], _overview(cells)
    if len(names) <= _AT_FIRST:
        return joined()
    summary = f"Show all {len(names):,}"
    if len(names) > _MOST_ROWS:
        summary = f"Show {_MOST_ROWS:,} of {len(names):,}; tailjax forecast lists them all"
    text = "Any whose forecast is not ok come first, and then the rest from the riskiest down."
    rows = tag("details", tag("summary", summary), table(heads, map(row, names[:_MOST_ROWS])))
    return _section("all", "Every series", tag("p", text), rows)


def _overview(cells: Cells) -> tuple[list[str], _Row]:
    heads = ["Series", "VaR", "ES", "Usual VaR", "Backtest"]
    return heads, lambda x: [cells.name(x), *cells.tomorrow(x), cells.usual(x), cells.verdict(x)]


def _unranked(cells: Cells) -> pd.Index:
    tomorrow = cells.found.tomorrow
    doubtful = tomorrow["VaR"][tomorrow["status"] != "ok"]
    return doubtful.sort_values(ascending=False, kind="stable").index


def _section(anchor: str, title: str, *parts: Html) -> Html:
    return tag("section", tag("h2", title), *parts, id=anchor)


def _listing(heads: list[str], row: _Row, names: pd.Index, at_first: int = _AT_FIRST) -> Html:
    """The first few, with more folded away."""
    first, more = names[:at_first], names[at_first:_ON_REQUEST]
    parts = [table(heads, map(row, first))] if len(first) else []
    if len(more):
        summary = f"Show the next {len(more):,} of {len(names) - at_first:,} more"
        if len(names) <= _ON_REQUEST:
            summary = f"Show {len(more):,} more"
        parts.append(tag("details", tag("summary", summary), table(heads, map(row, more))))
    return joined(*parts)


def _counts(statuses: "pd.Series[str]") -> str:
    counts = statuses[statuses != "ok"].value_counts()
    return ", ".join(f"{count:,} {word}" for word, count in counts.items())


def _last_row(cells: Cells) -> str:
    return _row(cells, cells.found.losses.index[-1])


def _row(cells: Cells, label: object) -> str:
    losses = cells.found.losses
    return f"row {list(losses.index).index(label) + 1:,}" if losses.dates is None else show(label)
