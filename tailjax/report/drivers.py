"""What drives a portfolio's risk: its forecast split among its assets, and the largest parts."""

from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from tailjax.engine.threads import Threads
from tailjax.files.frames.labels import show
from tailjax.report.cells import Cells, number, status
from tailjax.report.markup import Html, joined, table, tag
from tailjax.report.setting import Setting
from tailjax.verbs.contributions.contributions import contributions_job

_LARGEST = 6


def split(setting: Setting, p: float, place: int) -> pd.DataFrame | str:
    """Tomorrow's contributions of the portfolio at this place, or the reason that it has none."""
    book = replace(setting.book, log=False).take(slice(place, place + 1))
    try:
        job = contributions_job(book, setting.method, p)
        return job.compute(job.book, job.beside, Threads(progress=False)).value
    except ValueError as error:  # such as a user's method with a loop that has no derivative
        return str(error).partition("\n")[0]


def section(cells: Cells, split: pd.DataFrame | str) -> Html:
    setting, title = cells.found.setting, tag("h4", "What drives its risk")
    if isinstance(split, str):
        return joined(title, tag("p", f"Its forecast can't be split: {split}", class_="doubt"))
    whole, held = split.iloc[0], split[split["weight"] != 0]
    if not whole["VaR"] > 0:
        return joined(title, tag("p", "It has no VaR to split: ", status(whole["status"]), "."))

    amounts = (
        {"position": "Units", "weight": "Value"} if "position" in split else {"weight": "Weight"}
    )
    if "position" in split and setting.book.moves.kind == "levels":  # which are no prices
        del amounts["weight"]
    forms: dict[str, Any] = {"position": partial(number, form=",.10g"), "weight": cells.loss}
    held = held.sort_values("component_VaR", key=abs, ascending=False, kind="stable")
    parts = held[[*amounts, "component_VaR", "component_ES"]]
    named = [(name, parts.iloc[i]) for i, name in enumerate(_names(held[: _LARGEST + 1]))]
    if len(held) > _LARGEST + 1:
        named[-1] = f"{len(held) - _LARGEST:,} others", _summed(parts[_LARGEST:])
    widest = max(abs(x["component_VaR"]) for _, x in named)

    def row(name: object, part: pd.Series, bar: bool = True) -> list[object]:
        var = part["component_VaR"]
        style = f"width:{abs(var) / widest:.0%}"
        return [
            name,
            *(forms[x](part[x]) for x in amounts),
            cells.loss(var),
            cells.loss(part["component_ES"]),
            number(var / whole["VaR"], "z.0%"),
            tag("span", class_="bar hedge" if var < 0 else "bar", style=style) if bar else "",
        ]

    heads = ["Asset", *amounts.values(), "Part of VaR", "Part of ES", "Share of VaR", ""]
    rows = [*(row(*x) for x in named), row(tag("b", "Total"), _summed(parts), bar=False)]
    text = f"Each holding's part in the {cells.found.level} forecast, the largest first."
    text += " A negative part is a hedge." * bool((held["component_VaR"] < 0).any())
    text += " Log returns don't add up, so these are of simple returns." * setting.book.log
    doubt = joined(" They are ", status(whole["status"]), ", so don't rely on them.")
    said = tag("p", text, "" if whole["status"] == "ok" else doubt)
    return joined(title, said, tag("div", table(heads, rows), class_="drivers"))


def _names(held: pd.DataFrame) -> list[object]:
    """An option or a bond is known by its terms too."""
    terms = held.filter(["type", "strike", "expiry", "maturity"]).to_numpy(object)
    more = (
        " ".join(show(x).strip("'") for x in row if pd.notna(x) and x != "stock") for row in terms
    )
    return [f"{x} {said}" if said else x for x, said in zip(held["asset"], more, strict=True)]


def _summed(parts: pd.DataFrame) -> pd.Series:
    """Units of different assets have no sum."""
    return parts.sum(skipna=False).mask(parts.columns == "position")
