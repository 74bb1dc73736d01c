"""One series' findings, as the cells of the report's tables."""

import math
from collections.abc import Hashable, Sequence
from typing import Any

import pandas as pd

from tailjax.report.findings import Findings
from tailjax.report.markup import Html, joined, tag
from tailjax.verbs.backtests.rejections import TESTS

_NOTHING = "–"


def number(value: float, form: str) -> str:
    return _NOTHING if math.isnan(value) else "∞" if value == math.inf else format(value, form)


def status(word: str) -> Html:
    return joined(word) if word == "ok" else tag("span", word, class_="doubt")


class Cells:
    """At one level. A number that is not ok is never shown without its status."""

    def __init__(self, found: Findings, plotted: Sequence[Hashable]) -> None:
        self.found = found
        self.anchors = {name: f"series-{i}" for i, name in enumerate(plotted, start=1)}
        self._tomorrow: Any = found.tomorrow.to_dict("index")
        self._tests: Any = found.tests.to_dict("index")
        self._rejections: Any = found.rejections.to_dict("index")
        self._estimates: Any = {x: table.to_dict("index") for x, table in found.estimates.items()}

    def name(self, series: Hashable) -> Html:
        anchor = self.anchors.get(series)
        return tag("a", series, href=f"#{anchor}") if anchor else joined(series)

    def loss(self, value: float) -> str:
        """To three figures, or in whole units if it has more."""
        value, unit = (100 * value, "%") if self.found.setting.in_percent else (value, "")
        text = number(value, "z,.0f" if 99.95 <= abs(value) < 1e15 or value == 0 else "#.3g")
        return text + unit if math.isfinite(value) else text

    def tomorrow(self, series: Hashable) -> list[object]:
        """VaR and ES."""
        return [self._measure(self._tomorrow[series], x) for x in ("VaR", "ES")]

    def as_of(self, series: Hashable) -> str:
        label = self._tomorrow[series]["as_of"]
        return _NOTHING if pd.isna(label) else self.found.setting.row(label)

    def proxy_share(self, series: Hashable) -> str:
        return number(self._tomorrow[series]["proxy_share"], ".1%")

    def usual(self, series: Hashable) -> Html:
        """The first tail method's VaR."""
        return self._measure(next(iter(self._estimates.values()))[series], "VaR")

    def verdict(self, series: Hashable) -> Html:
        if (word := self._tests[series]["status"]) != "ok":
            return tag("span", f"not judged: {word}", class_="doubt")
        ways = [way for way, rejected in self._rejections[series].items() if rejected]
        return tag("span", f"failed: {', '.join(ways)}", class_="bad") if ways else joined("passed")

    def hits(self, series: Hashable) -> list[str]:
        """Those seen, and those expected."""
        test = self._tests[series]
        return [number(test["hits"], ",.0f"), number(test["n"] * self.found.p, ",.1f")]

    def record(self, series: Hashable) -> list[object]:
        """Hits, the hits expected, the traffic light and the three p-values."""
        test = self._tests[series]
        return [
            *self.hits(series),
            tag("span", test["traffic_light"], class_=test["traffic_light"]),
            *(number(test[x], ".3f") for x in TESTS),
        ]

    def pairs(self, series: Hashable) -> list[object]:
        """Each tail method's VaR and ES, or its status."""
        rows = (table[series] for table in self._estimates.values())
        return [
            f"{self.loss(x['VaR'])} / {self.loss(x['ES'])}"
            if x["status"] == "ok"
            else status(x["status"])
            for x in rows
        ]

    def estimates(self, series: Hashable) -> list[list[object]]:
        """A row for each tail method: VaR, its interval, ES, the index, k and the status."""
        rows = {method: table[series] for method, table in self._estimates.items()}
        return [
            [
                method,
                self.loss(x["VaR"]),
                self._interval(x["VaR_low"], x["VaR_high"]),
                self.loss(x["ES"]),
                number(x["evi"], ".2f"),
                f"{x['k']:,}" if math.isfinite(x["evi"]) and x["k"] else _NOTHING,
                status(x["status"]),
            ]
            for method, x in rows.items()
        ]

    def _interval(self, low: float, high: float) -> str:
        ends = [self.loss(low), self.loss(high)]
        return _NOTHING if set(ends) == {_NOTHING} else " to ".join(ends)

    def _measure(self, row: dict[str, Any], measure: str) -> Html:
        text = self.loss(row[measure])
        if row["status"] == "ok":
            return joined(text)
        return status(row["status"] if text == _NOTHING else f"{text} {row['status']}")
