"""HTML in which text stays text: whatever is not `Html` is escaped."""

from collections.abc import Iterable, Sequence
from html import escape

from tailjax.files.output.render import printable


class Html(str):
    """Markup that `tag` made."""


def _safe(content: object) -> str:
    return content if isinstance(content, Html) else escape(printable(str(content)))


def joined(*contents: object) -> Html:
    return Html("".join(map(_safe, contents)))


def tag(name: str, *contents: object, **attributes: str) -> Html:
    """An element. `class_` stands for class, and an empty attribute is left out."""
    given = (f' {x.rstrip("_")}="{escape(value)}"' for x, value in attributes.items() if value)
    end = "" if name in ("img", "input") else f"</{name}>"
    return Html(f"<{name}{''.join(given)}>{joined(*contents)}{end}")


def table(heads: Sequence[str], rows: Iterable[Sequence[object]]) -> Html:
    def line(cell: str, contents: Sequence[object]) -> Html:
        return Html(tag("tr", *(tag(cell, x) for x in contents)) + "\n")

    body = tag("tbody", *(line("td", row) for row in rows))
    return tag("div", tag("table", tag("thead", line("th", heads)), body), class_="table")
