"""The report's first page: one printable page, in a fund's own terms."""

from collections.abc import Hashable, Sequence

import pandas as pd

from tailjax.report.briefing import Briefing
from tailjax.report.cells import Cells, number, status
from tailjax.report.markup import Html, joined, table, tag

_ROWS = 6  # of each list
_CAUSES = ("trades", "prices", "volatility", "correlation")
_RATIOS = {"VaR_share": "{:.1%}".format, "relative_VaR": "{:.2f}".format}


def first_page(cells: Cells, brief: Briefing, problems: Sequence[str]) -> Html:
    parts = {
        "Limits": _limits(cells, brief),
        "Stress losses": _stress(cells, brief),
        "Change in VaR since the day before": _changes(cells, brief),
        f"Largest parts of the VaR, by {brief.by}": _parts(cells, brief),
        "Exceptions of the last 250 days": _exceptions(cells, brief),
        "What is wrong with the data": _problems(problems),
    }
    boxes = (tag("div", tag("h4", title), x) for title, x in parts.items() if x is not None)
    return tag("section", *_risk(cells, brief), tag("div", *boxes, class_="boxes"), id="summary")


def _more(total: int, what: str) -> Html:
    return tag("p", f"And {total - _ROWS:,} more {what}.") if total > _ROWS else joined()


def _risk(cells: Cells, brief: Briefing) -> list[Html]:
    found, setting = cells.found, cells.found.setting
    valued = "value" in found.tomorrow and bool(setting.in_money.all())

    def shares(row: pd.Series) -> list[str]:
        value = row["value"] if valued and row["value"] > 0 else float("nan")
        ratios = (number(row[x] / value, ".2%") for x in ("VaR", "ES"))
        return [cells.loss(row["value"]), *ratios] if valued else []

    def line(name: Hashable) -> list[object]:
        test = found.tests.loc[[name]].iloc[0]
        light = test["traffic_light_250"] if isinstance(test["traffic_light_250"], str) else ""
        hits = tag("span", f"{number(test['hits_250'], ',.0f')} {light}", class_=light)
        own = shares(found.tomorrow.loc[[name]].iloc[0])
        return [cells.name(name), *cells.tomorrow(name), *own, hits]

    rows, count = [line(x) for x in brief.shown], len(found.tomorrow)
    unit = setting.unit.removeprefix("money, in ")
    text = f"In {unit}, at {found.level}, for the {setting.period} after {setting.row_at(-1)}."
    if count > len(rows):
        text += f" These are the {len(rows)} of {count:,} portfolios that most need attention."
    if (total := brief.total) is not None:
        risk = [
            cells.loss(total[x]) if total["status"] == "ok" else status(total["status"])
            for x in ("VaR", "ES")
        ]
        rows.append([tag("b", "Total"), *risk, *shares(total), ""])
        if total["status"] == "ok":
            saved = cells.loss(found.tomorrow["VaR"].sum() - total["VaR"])
            text += f" Diversification takes {saved} off the sum of the VaRs."
    of_value = ["Value", "VaR of value", "ES of value"] if valued else []
    heads = ["Portfolio", "VaR", "ES", *of_value, "Exceptions"]
    return [tag("h2", "Summary"), tag("p", text), table(heads, rows)]


def _limits(cells: Cells, brief: Briefing) -> Html | None:
    if (limits := brief.limits) is None:
        return None
    rows = []
    fullest = limits.sort_values("used", ascending=False, na_position="first")
    for x in fullest.head(_ROWS).to_dict("records"):
        form = _RATIOS.get(x["measure"], cells.loss)
        used = number(x["used"], ".1%") + " breached" * x["breached"]
        used += f" {x['status']}" * (x["status"] != "ok")
        measure = x["measure"].replace("_", " ") + f", {x['days']} days" * (x["days"] > 1)
        marked = tag("span", used, class_="bad" if x["breached"] else "")
        rows.append([x["portfolio"], measure, form(x["limit"]), marked])
    return joined(
        table(["Portfolio", "Measure", "Limit", "Used"], rows), _more(len(limits), "with less used")
    )


def _stress(cells: Cells, brief: Briefing) -> Html | None:
    if (lost := brief.stress) is None:
        return None
    each = {(x["scenario"], x["series"]): x for x in lost.to_dict("records")}
    worst = lost.sort_values("loss", ascending=False)["scenario"].unique()

    def cell(scenario: Hashable, name: Hashable) -> object:
        x = each[scenario, name]
        text = cells.loss(x["loss"]) + "*" * (x["proxy_share"] > 0)
        return text if x["status"] == "ok" else status(f"{text} {x['status']}")

    rows = [[x, *(cell(x, name) for name in brief.shown)] for x in worst[:_ROWS]]
    proxied = (
        tag("p", "* Some holdings had no price then, and are proxied.")
        if lost["proxy_share"].any()
        else ""
    )
    return joined(
        table(["Scenario", *map(str, brief.shown)], rows), _more(len(worst), "milder ones"), proxied
    )


def _changes(cells: Cells, brief: Briefing) -> Html | None:
    if brief.changes is None:
        return None
    each = brief.changes.to_dict("index")

    def signed(value: float, whole: float) -> str:
        return "0" if abs(value) < 5e-4 * whole else "+" * (value > 0) + cells.loss(value)

    rows = [
        [name, *(signed(each[name][x], each[name]["VaR"]) for x in ("VaR_change", *_CAUSES))]
        for name in brief.shown
    ]
    return table(["Portfolio", "Change", *map(str.title, _CAUSES)], rows)


def _parts(cells: Cells, brief: Briefing) -> Html | None:
    if (parts := brief.parts) is None:
        return None
    rows = []
    for name in brief.shown:
        own = parts[parts["series"] == name].dropna(subset="component_VaR")
        own = own.nlargest(3, "component_VaR")
        shares = zip(own[brief.by], own["component_VaR"] / own["VaR"], strict=True)
        texts = [f"{label} {number(share, 'z.0%')}" for label, share in shares]
        rows.append([name, *texts, *[""] * (3 - len(texts))])
    return table(["Portfolio", "First", "Second", "Third"], rows)


def _exceptions(cells: Cells, brief: Briefing) -> Html:
    if brief.exceptions.empty:
        return tag("p", "No loss exceeded its VaR on the days that were tested.")
    hits, when = brief.exceptions.head(_ROWS).to_dict("records"), cells.found.setting.row_at
    rows = [
        [when(x["row"]), x["series"], cells.loss(x["loss"]), cells.loss(x["VaR"])] for x in hits
    ]
    return joined(
        table(["Date", "Portfolio", "Loss", "VaR"], rows),
        _more(len(brief.exceptions), "before those"),
    )


def _problems(problems: Sequence[str]) -> Html:
    if not problems:
        return tag("p", "No check found a fault.")
    more = (
        tag("p", f"And {len(problems) - 3:,} more, among the notes below.") if problems[3:] else ""
    )
    return joined(
        tag("ul", *(tag("li", x if len(x) < 240 else f"{x[:240]}…") for x in problems[:3])), more
    )
