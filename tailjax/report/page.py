"""The report as one page that needs no network, and reads whole without its script."""

from base64 import b64encode
from collections.abc import Hashable, Mapping, Sequence
from hashlib import sha256
from importlib.resources import files
from textwrap import shorten
from typing import Any, NamedTuple

import pandas as pd

from tailjax.report import drivers, sections
from tailjax.report.briefing import Briefing
from tailjax.report.cells import Cells
from tailjax.report.findings import Findings
from tailjax.report.first_page import first_page
from tailjax.report.gallery import Picture
from tailjax.report.markup import Html, joined, table, tag

_HEAD = """<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
 content="default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'sha256-{}'">
"""
_NOTES_AT_FIRST, _MOST_NOTES, _LONGEST_NOTE = 6, 50, 2000


class CloseUp(NamedTuple):
    """One series' plots, and for a portfolio its contributions or why it has none."""

    pictures: list[Picture]
    split: pd.DataFrame | str | None = None


def page(
    findings: Sequence[Findings],
    source: str,
    close_ups: Mapping[Hashable, CloseUp],
    notes: Sequence[str],
    brief: Briefing | None = None,
    problems: Sequence[str] = (),
    record: Mapping[str, str] | None = None,
) -> str:
    """`findings` has one for each level, and `source` names the data. `record` is of the run."""
    levels, title = [Cells(x, list(close_ups)) for x in findings], f"Tail risk of {source}"
    body = [
        tag(
            "header",
            tag("h1", title),
            first_page(levels[0], brief, problems) if brief else "",
            _about(findings),
            _notes(notes),
        ),
        sections.headlines(levels),
        sections.tomorrow(levels),
        sections.backtests(levels),
        sections.fits(levels[0]),
        sections.methods(levels[0]),
        sections.every_series(levels),
        _close_ups(levels, close_ups),
        tag("footer", tag("h2", "This run"), _facts(record)) if record else joined(),
    ]
    style, script = (
        Html((files("tailjax.report") / name).read_text(encoding="utf-8"))
        for name in ("page.css", "page.js")
    )
    head = _HEAD.format(b64encode(sha256(script.encode()).digest()).decode())
    head += joined(tag("title", title), tag("style", style))
    return f"{head}\n</head>\n{tag('body', tag('main', *body), tag('script', script))}\n</html>\n"


def _about(findings: Sequence[Findings]) -> Html:
    setting = findings[0].setting
    book = setting.book
    data = f"{len(book):,} series, {len(book.index):,} rows"
    if book.dates is not None:
        data += f" from {setting.row_at(0)} to {setting.row_at(-1)}"
    facts = {
        "Holding period": f"{'1 day' if book.days == 1 else setting.period}; a day is one row",
        "Levels" if findings[1:] else "Level": ", ".join(
            f"{x.level} (p = {x.p:g})" for x in findings
        ),
        "Unit": setting.unit,
        "Data": joined(data, ". ", tag("a", "Find and sort", href="#all")),
        "Forecasts": f"by tailjax, with the method {setting.method_in_words}",
    }
    if book.periods.starts is not None:
        facts["Holdings"] = "as they were traded; the forecast is for the latest"
    if book.unfilled is not None:
        facts["Gaps"] = "filled by proxy from the assets that did trade"
    meaning = "VaR is the loss that is exceeded with chance p, and ES is the mean loss when it is."
    return joined(tag("p", meaning), _facts(facts))


def _facts(facts: Mapping[str, object]) -> Html:
    return tag("dl", *(joined(tag("dt", name), tag("dd", fact)) for name, fact in facts.items()))


def _notes(notes: Sequence[str]) -> Html:
    """Those on the data come first, and stay in view: a suspect price can explain the rest."""
    items = [tag("li", shorten(note, _LONGEST_NOTE)) for note in notes[:_MOST_NOTES]]
    if len(notes) > _MOST_NOTES:
        items.append(tag("li", f"and {len(notes) - _MOST_NOTES:,} that the command printed."))
    first, more = items[:_NOTES_AT_FIRST], items[_NOTES_AT_FIRST:]
    folded = tag("details", tag("summary", "Show more notes"), tag("ul", *more))
    shown = tag("h4", "Notes and warnings"), tag("ul", *first), folded if more else ""
    return tag("aside", *shown, id="notes") if notes else joined()


def _close_ups(levels: Sequence[Cells], close_ups: Mapping[Hashable, CloseUp]) -> Html:
    if not close_ups:
        return joined()
    setting = levels[0].found.setting
    text = f"At {len(close_ups):,} of {len(setting.book):,} series."
    if setting.book.days > 1:
        text += f" The losses and hits in the plots are over {setting.period}, and they overlap."
    text += " Losses in the plots are in percent." * setting.in_percent
    articles = (_article(levels, name, x) for name, x in close_ups.items())
    return tag("section", tag("h2", "A closer look"), tag("p", text), *articles, id="plots")


def _article(levels: Sequence[Cells], name: Any, close_up: CloseUp) -> Html:
    def summary(cells: Cells) -> Html:
        (var, shortfall), verdict = cells.tomorrow(name), cells.verdict(name)
        when = f"Next {cells.found.setting.period}, at {cells.found.level}"
        return tag("p", f"{when}: VaR ", var, ", ES ", shortfall, ". Backtest ", verdict, ".")

    def estimates(cells: Cells) -> Html:
        usual = f"Usual {cells.found.level} VaR"
        heads = ["Method", usual, "95% interval", "ES", "Tail index", "k", "Status"]
        return table(heads, cells.estimates(name))

    return tag(
        "article",
        tag("h3", name),
        *map(summary, levels),
        "" if close_up.split is None else drivers.section(levels[0], close_up.split),
        tag("h4", "Its tail, over the whole history"),
        *map(estimates, levels),
        tag("div", *map(_figure, close_up.pictures), class_="figures"),
        id=levels[0].anchors[name],
    )


def _figure(picture: Picture) -> Html:
    source = f"data:image/png;base64,{b64encode(picture.png.result()).decode()}"
    image = tag("img", src=source, alt=picture.caption)
    caption = tag("figcaption", picture.caption)
    return tag("figure", caption, tag("div", image), class_="wide" if picture.wide else "")
