"""Tables as text."""

import json
import math
import re
from collections.abc import Callable, Iterable, Iterator

import pandas as pd

from tailjax._diagnostics import so_far
from tailjax.files.values.formulas import protected


def render(
    tables: Iterable[pd.DataFrame], form: str, run: Callable[[], object] | None = None
) -> Iterator[str]:
    """The parts of one table, without their index, as "csv", "json" or an aligned "table".

    Each is rendered as it comes. Aligned parts each have their own widths and heading.
    """
    if form == "json":
        yield from _as_json(tables, run)
        return
    for number, table in enumerate(tables):
        if form == "csv":
            yield _with_text(table, protected).to_csv(
                index=False, header=not number, lineterminator="\n"
            )
        else:
            shown = _with_text(table, printable)
            yield shown.to_string(index=False, float_format="{:.5g}".format) + "\n"


def _as_json(tables: Iterable[pd.DataFrame], run: Callable[[], object] | None) -> Iterator[str]:
    """A list of rows. The last has the `run` and its `diagnostics`, for only then are all known."""
    text = "[\n"
    last: list[dict[str, object]] = []
    for table in tables:
        *rows, final = [*last, *_json_rows(table)] or [{}]
        yield text + "".join(json.dumps(row, default=str) + ",\n" for row in rows)
        text, last = "", [final] if final else []
    more = {} if run is None else {"diagnostics": [x._asdict() for x in so_far()], "run": run()}
    yield text + "".join(json.dumps(row | more, default=str) for row in last) + "\n]\n"


def _json_rows(table: pd.DataFrame) -> Iterator[dict[str, object]]:
    dates = table.select_dtypes(["datetime", "datetimetz"]).columns
    for row in table.astype(dict.fromkeys(dates, str)).mask(table.isna()).to_dict("records"):
        yield {str(k): _json_value(v) for k, v in row.items()}


def _with_text(table: pd.DataFrame, change: Callable[[str], str]) -> pd.DataFrame:
    """`table` with `change` made to each name and each cell of text."""

    def changed(value: object) -> object:
        return change(value) if isinstance(value, str) else value

    table = table.rename(columns=changed)
    for place, dtype in enumerate(table.dtypes):
        if dtype.kind == "O":
            table.isetitem(place, table.iloc[:, place].map(changed).array)
    return table


def printable(text: str) -> str:
    """Without the control characters that a terminal would act on."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", lambda found: repr(found[0])[1:-1], text)


def _json_value(value: object) -> object:
    """JSON has no NaN or infinity: a missing number is null, and an infinite one a string."""
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value
