"""The opens, highs, lows and volumes that a file of quotes has beside its closes."""

import re
from dataclasses import replace

import pandas as pd

from tailjax.errors import InputError
from tailjax.files.formats.grid import Grid
from tailjax.files.frames import headings
from tailjax.files.layouts import price_columns, shapes


class Reader:
    """Gathers the bars of each file as its closes are read. `wanted` are the columns asked for."""

    def __init__(self, wanted: list[str]) -> None:
        self._wanted = wanted
        self._files: list[tuple[int, dict[str, pd.DataFrame]]] = []

    def __call__(self, grid: Grid, closes: pd.DataFrame) -> None:
        self._files.append((closes.shape[1], self._of_file(grid, closes)))

    def tables(self, closes: pd.DataFrame) -> dict[str, pd.DataFrame]:
        """With the names that the series have in the files' joined `closes`."""
        parts: dict[str, list[pd.DataFrame]] = {}
        first = 0
        for width, found in self._files:
            for name, table in found.items():
                named = table.set_axis(closes.columns[first : first + width], axis=1)
                parts.setdefault(name, []).append(named)
            first += width
        return {
            name: x[0] if len(x) == 1 else pd.concat(x, axis=1, sort=True)
            for name, x in parts.items()
        }

    def _of_file(self, grid: Grid, closes: pd.DataFrame) -> dict[str, pd.DataFrame]:
        heads = price_columns.fields_of(grid)
        asked = [x for x in self._wanted if headings.key(x) in map(headings.key, heads)]
        if len(asked) > 1 or any(headings.key(x) not in price_columns.ANY_CLOSE for x in asked):
            return {}  # the rest of the day's bar is not yet known at another price
        series = [x for x in self._wanted if x not in asked]
        quiet = replace(grid, job=replace(grid.job, diagnostics=[]))

        def read(head: str) -> pd.DataFrame:
            table = shapes.table(quiet, [head, *series])
            if table.shape[1] == closes.shape[1] == 1:
                return table.set_axis(closes.columns, axis=1)
            return table.reindex(columns=closes.columns)

        found = {}
        for name, head in price_columns.bar_fields(heads).items():
            try:
                found[name] = read(head)
            except InputError as error:
                cause = re.sub(f"^{re.escape(grid.job.name)}[:,] ", "", str(error))
                grid.job.doubt(f"its {name} are left out: {cause}", "bad_bars")
        if (quoted := found.pop("closes", None)) is not None and quoted.index.equals(closes.index):
            factor = (closes / quoted).where(quoted > 0)
            found = {name: x if name == "volumes" else x * factor for name, x in found.items()}
        return found
