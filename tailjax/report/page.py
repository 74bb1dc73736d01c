"""The report as one page that needs no script and no network."""

from base64 import b64encode
from collections.abc import Mapping, Sequence
from importlib.resources import files
from textwrap import shorten

from tailjax.inputs.labels import show
from tailjax.report import sections
from tailjax.report.cells import Cells
from tailjax.report.findings import Findings
from tailjax.report.gallery import Picture
from tailjax.report.markup import Html, joined, table, tag

_HEAD = """<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
 content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
"""
_NOTES_AT_FIRST, _MOST_NOTES, _LONGEST_NOTE = 4, 50, 2000


def page(
    found: Findings,
    source: str,
    plots: Mapping[str, list[Picture]],
    notes: Sequence[str],
    no_plots: str | None = None,
) -> str:
    """`source` names the data, and `no_plots` says why there are none."""
    cells, title = Cells(found, list(plots)), f"Tail risk of {source}"
    body = [
        tag("header", tag("h1", title), tag("p", _about(found)), _notes(notes)),
        sections.headlines(cells),
        sections.tomorrow(cells),
        sections.backtests(cells),
        sections.fits(cells),
        sections.methods(cells),
        _plots(cells, plots, no_plots),
        sections.every_series(cells),
    ]
    style = Html((files("tailjax.report") / "page.css").read_text(encoding="utf-8"))
    head = joined(tag("title", title), tag("style", style))
    return f"{_HEAD}{head}\n</head>\n{tag('body', tag('main', *body))}\n</html>\n"


def _about(found: Findings) -> str:
    dates, rows = found.losses.dates, len(found.losses.index)
    span = "" if dates is None else f" from {show(dates[0])} to {show(dates[-1])}"
    unit = "percent of value" if found.in_percent else "the data's own unit"
    unit += ", as log returns" if found.log_returns else ""
    given = {"method": "caviar" if "model" in found.forecasting else "auto"} | found.forecasting
    return (
        f"{len(found.tomorrow):,} series, {rows:,} rows{span}. The {100 - 100 * found.p:.10g}% VaR "
        f"is the loss that one day exceeds with chance {found.p:g}, and ES is the mean loss when "
        f"it does. Both are in {unit}, and a day is one row. Forecasts by tailjax, with "
        f"{', '.join(f'{name} {value}' for name, value in given.items())}."
    )


def _notes(notes: Sequence[str]) -> Html:
    """Those on the data come first, and stay in view: a suspect price can explain the rest."""
    items = [tag("li", "Note: ", shorten(note, _LONGEST_NOTE)) for note in notes[:_MOST_NOTES]]
    if len(notes) > _MOST_NOTES:
        items.append(tag("li", f"and {len(notes) - _MOST_NOTES:,} that the command printed."))
    first, more = items[:_NOTES_AT_FIRST], items[_NOTES_AT_FIRST:]
    folded = tag("details", tag("summary", "Show more notes"), tag("ul", *more))
    return joined(tag("ul", *first) if first else "", folded if more else "")


def _plots(cells: Cells, plots: Mapping[str, list[Picture]], no_plots: str | None) -> Html:
    text = no_plots or f"For {len(plots):,} of {len(cells.found.tomorrow):,} series."
    if plots and cells.found.in_percent:
        text += " Losses are in percent."
    articles = (_article(cells, name, pictures) for name, pictures in plots.items())
    return tag("section", tag("h2", "Plots"), tag("p", text), *articles, id="plots")


def _article(cells: Cells, name: str, pictures: list[Picture]) -> Html:
    var, shortfall = cells.tomorrow(name)
    heads = ["Method", "Usual VaR", "95% interval", "ES", "Tail index", "k", "Status"]
    return tag(
        "article",
        tag("h3", name),
        tag(
            "p", "Tomorrow: VaR ", var, ", ES ", shortfall, ". Backtest ", cells.verdict(name), "."
        ),
        table(heads, cells.estimates(name)),
        tag("div", *map(_figure, pictures), class_="figures"),
        id=cells.anchors[name],
    )


def _figure(picture: Picture) -> Html:
    source = f"data:image/png;base64,{b64encode(picture.png).decode()}"
    image = tag("img", src=source, alt=picture.caption)
    caption = tag("figcaption", picture.caption)
    return tag("figure", caption, image, class_="wide" if picture.wide else "")
