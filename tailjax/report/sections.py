"""The report's answers, each as a section that stays short however many series there are.

Those that take all `levels` rank by the first.
"""

from collections.abc import Callable, Sequence

import pandas as pd

from tailjax.report.cells import Cells, number, status
from tailjax.report.findings import APART
from tailjax.report.markup import Html, joined, table, tag
from tailjax.verbs.backtests.rejections import LEVEL

_AT_FIRST, _ON_REQUEST = 10, 200
_Row = Callable[[str], Sequence[object]]
_MEANINGS = {
    "stale": "its data, or that of something it holds, has stopped, so the forecast is out of date",
    "incomplete": "it rests on too little of the portfolio's history, or on too much proxy",
    "too_few_observations": "there are too few days for the method at this level",
    "too_few_losses": "too few days have a loss",
    "constant": "the series never moves",
    "not_finite": "the data has a value that can't be used",
    "not_positive": "the VaR is a gain",
    "not_converged": "the search for the fit did not end",
    "at_bound": "the fit is at the edge of what the method allows",
    "tied": "too many of the largest losses are equal",
    "poor_fit": "the fitted tail does not match the data",
    "unstable": "a recursion exploded or drifts",
    "light_tail": "the method is for heavy tails, and this one does not look heavy",
    "unpriced": "it holds something that the market can't value",
    "mismatch": "its holdings state a value or a price that the market contradicts",
    "ambiguous": "its holdings leave open something that could change the answer",
}


def headlines(levels: Sequence[Cells]) -> Html:
    cells = levels[0]
    found, total = cells.found, len(cells.found.tomorrow)
    judged = pd.concat([x.found.tests["status"] == "ok" for x in levels], axis=1).any(axis=1).sum()
    compared = found.spreads["VaR"].count()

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
    failed = pd.Index({name for x in levels for name in x.found.failed})
    where = " at some level" if levels[1:] else ""
    highest = f"Highest {found.level} VaR, next {found.setting.period}"
    return tag(
        "nav",
        card("tomorrow", highest, var, detail, not ranked),
        count("backtests", f"Fail their backtest{where}", failed, judged, "series judged"),
        count("fits", "Have a fit that is not ok", found.doubtful, total, "series"),
        count("methods", "Methods disagree", found.disputed, compared, "series compared"),
    )


def tomorrow(levels: Sequence[Cells]) -> Html:
    cells, overview = levels[0], _overview(levels)
    found, setting = cells.found, cells.found.setting
    text = (
        f"The riskiest first, by {found.level} VaR for the {setting.period} after "
        f"{setting.row_at(-1)}. The usual VaR is that of any {setting.period} of the whole "
        f"history, by the method {next(iter(found.estimates))}."
    )
    parts = [tag("p", text), _listing(*overview, found.riskiest)]
    if len(left := _unranked(cells)):
        text = (
            f"Left out above, because the forecast is not ok: {len(left):,}. These may be riskier. "
            "They are in order of a VaR that can't be relied on."
        )
        parts += [tag("p", text, class_="doubt"), _listing(*overview, left, 5)]
    title = "Tomorrow's VaR and ES"
    if setting.book.days > 1:
        title = f"VaR and ES over the next {setting.period}"
    return _section("tomorrow", title, *parts)


def backtests(levels: Sequence[Cells]) -> Html:
    setting = levels[0].found.setting
    text = (
        f"The method was tested on the days after {setting.row_at(setting.split - 1)}, each "
        "forecast from the days before it. A hit is a loss above the VaR. A series fails if its "
        f"traffic light is red or one of three tests rejects at {LEVEL:.0%}, which chance alone "
        f"does to about {3 * LEVEL:.0%} of sound ones at most. Series that move together fail "
        "together."
    )
    if setting.book.days > 1:
        text += (
            f" Each day begins a loss over {setting.period}. These overlap, so hits come in runs, "
            "and the tests allow for that."
        )
    tested = any((x.found.tests["status"] == "ok").any() for x in levels)
    parts = [tag("p", text)] if tested else []
    for cells in levels:
        parts += [tag("h4", f"At {cells.found.level}")] * (len(levels) > 1) + _failures(cells)
    return _section("backtests", "Which fail their backtest", *parts)


def _failures(cells: Cells) -> list[Html]:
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
        text = f"Failed: {len(found.failed):,} of {judged.sum():,}{f' ({ways})' if ways else ''}."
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
    return parts


def fits(cells: Cells) -> Html:
    statuses, names = cells.found.statuses, cells.found.doubtful
    faults = [tag("li", f"{x}: {counts}") for x in statuses if (counts := _counts(statuses[x]))]
    seen = set(statuses.to_numpy().ravel())
    faults += [
        tag("li", status(x), f" means that {why}.") for x, why in _MEANINGS.items() if x in seen
    ]
    text = "Don't rely on a number from these fits." if faults else "Every fit is ok."
    listing = _listing(
        ["Series", *statuses],
        lambda x: [cells.name(x), *map(status, statuses.loc[[x]].iloc[0])],
        names,
    )
    return _section(
        "fits",
        f"Which {cells.found.level} fits are not ok",
        tag("p", text),
        tag("ul", *faults),
        listing,
    )


def methods(cells: Cells) -> Html:
    found = cells.found
    alone = found.spreads["VaR"].isna().sum()
    text = (
        f"The usual {found.level} VaR / ES, by {', '.join(found.estimates)}. Among the methods "
        f"that are ok, the highest VaR or ES is over {APART:g} times the lowest for "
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


def every_series(levels: Sequence[Cells]) -> Html:
    """Folded away, until the page's script makes it a table to search and sort."""
    cells, (heads, row) = levels[0], _overview(levels)
    names, at = [*_unranked(cells), *cells.found.riskiest], _prefix(cells, levels)
    rows = table([*heads, f"{at}Hits", "Expected"], ([*row(x), *cells.hits(x)] for x in names))
    text = "At first, any whose forecast is not ok, and then the rest from the riskiest down."
    finder = tag(
        "div",
        tag("label", "Find ", tag("input", type="search", placeholder="name or status")),
        tag("output"),
        class_="finder",
        hidden="hidden",
    )
    folded = tag("details", tag("summary", f"Show all {len(names):,}"), rows)
    return _section("all", "Every series", tag("p", text), finder, folded)


def _overview(levels: Sequence[Cells]) -> tuple[list[str], _Row]:
    first, tomorrow = levels[0], levels[0].found.tomorrow
    columns: dict[str, Callable[[str], object]] = {
        f"Usual {_prefix(first, levels)}VaR": first.usual
    }
    setting = first.found.setting
    if {setting.row(x) for x in tomorrow["as_of"].dropna().unique()} - {setting.row_at(-1)}:
        columns["As of"] = first.as_of
    if "proxy_share" in tomorrow:
        columns["By proxy"] = first.proxy_share
    columns |= {f"{_prefix(x, levels)}Backtest": x.verdict for x in levels}

    def row(name: str) -> list[object]:
        risks = (cell for x in levels for cell in x.tomorrow(name))
        return [first.name(name), *risks, *(cell(name) for cell in columns.values())]

    risks = (f"{x.found.level} {measure}" for x in levels for measure in ("VaR", "ES"))
    return ["Series", *risks, *columns], row


def _prefix(cells: Cells, levels: Sequence[Cells]) -> str:
    return f"{cells.found.level} " if levels[1:] else ""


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
