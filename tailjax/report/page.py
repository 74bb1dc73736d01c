"""Tables as one web page that needs no network. The templates escape all that they are given."""

from base64 import b64encode
from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping
from hashlib import sha256
from importlib.resources import files
from itertools import accumulate
from typing import Any

import jinja2
import pandas as pd

from tailjax.report import wording
from tailjax.report.backtests import HEIGHT

_Row = Mapping[Hashable, Any]
_BYTES_TO_A_LINE = 30  # of a name in print. A wide letter takes more bytes, as it does room.


def rendered(template: str, tables: Mapping[str, pd.DataFrame], **facts: Any) -> str:
    """The page of a template.

    It sees each of the `tables` as a list of rows under `every`, and by series under `of`. A table
    that is not given has no rows.
    """
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("tailjax.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        number=wording.number, counted=wording.counted, level=wording.level, fitting=_fitting
    )
    environment.globals.update(meanings=wording.MEANINGS, chart_height=HEIGHT)
    environment.globals.update(facts, words=wording.Wording(facts["book"]))
    every: dict[str, list[_Row]] = defaultdict(list)
    of: dict[str, dict[Hashable, list[_Row]]] = defaultdict(lambda: defaultdict(list))
    for name, table in tables.items():
        every[name] += table.to_dict("records")
        for row in every[name]:
            of[name][row["series"]].append(row)
    environment.globals.update(every=every, of=of)
    script = (files("tailjax.report") / "templates" / "page.js").read_text("utf-8")
    digest = b64encode(sha256(script.encode()).digest()).decode()
    return environment.get_template(template).render(script=script, script_digest=digest)


def _fitting(rows: Iterable[_Row], lines: int) -> list[_Row]:
    """The first of the rows that fit in so many printed lines, over which long names wrap."""
    rows = list(rows)[:lines]
    longest = (
        max(len(str(row.get(x, "")).encode()) for x in ("series", "measure", "scenario"))
        for row in rows
    )
    used = accumulate(1 + size // _BYTES_TO_A_LINE for size in longest)
    return [row for row, total in zip(rows, used, strict=True) if total <= lines]
