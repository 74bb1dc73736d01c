"""Tables as one web page that needs no network. The templates escape all that they are given."""

from base64 import b64encode
from collections import defaultdict
from collections.abc import Hashable, Mapping
from hashlib import sha256
from importlib.resources import files
from typing import Any

import jinja2
import pandas as pd

from tailjax.report import wording

_Row = Mapping[Hashable, Any]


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
    words = wording.Wording(facts["book"])
    every: dict[str, list[_Row]] = defaultdict(list)
    of: dict[str, dict[Hashable, list[_Row]]] = defaultdict(lambda: defaultdict(list))
    for name, table in tables.items():
        every[name] += table.to_dict("records")
        for row in every[name]:
            of[name][row["series"]].append(row)
    environment.globals.update(facts, every=every, of=of, words=words, meanings=wording.MEANINGS)
    script = (files("tailjax.report") / "templates" / "page.js").read_text("utf-8")
    digest = b64encode(sha256(script.encode()).digest()).decode()
    return environment.get_template(template).render(script=script, script_digest=digest)


def _fitting(rows: list[_Row], lines: int, width: int) -> list[_Row]:
    """The first rows, at least one, that fit in so many printed lines if texts wrap at `width`.

    That is in bytes, for a wide letter takes more of those as it does of room.
    """
    for count, row in enumerate(rows):
        texts = [f"{row.get(x, '')} breached" for x in ("series", "measure", "scenario")]
        lines -= 1 + max(len(x.encode()) for x in (*texts, row.get("verdict", ""))) // width
        if lines < 0:
            return rows[: max(count, 1)]
    return rows
