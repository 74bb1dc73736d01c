"""Statements in which each line begins with its section's name, and then says Header or Data."""

import csv
import io
import re

from tailjax.files.formats.text_lines import TextLines
from tailjax.files.frames import headings
from tailjax.files.frames.labels import quoted, show_some
from tailjax.files.job import ReadOptions
from tailjax.files.settling import setting_line

_MARKED = re.compile(rb'(?im)^[^,;\t\n]+([,;\t])"?header"?\1')


def of_holdings(lines: TextLines, job: ReadOptions) -> TextLines:
    """The section that lists what is held, on its own lines. Any other file as it is."""
    if not (marked := _MARKED.search(lines.data, 0, 4096)):
        return lines
    separator = marked[1].decode()
    heads: dict[str, list[str]] = {}
    found: dict[str, dict[int, dict[str, str]]] = {}
    for i in range(len(lines)):
        name, role, *cells = [*next(csv.reader([lines[i]], delimiter=separator)), "", ""]
        if role.lower() == "header":
            heads[name] = cells[:-2]
        elif role.lower() == "data" and name in heads:
            found.setdefault(name, {})[i] = dict(zip(heads[name], cells, strict=False))
    if not found:
        return lines
    held = [x for x in found if headings.lists_holdings(heads[x])]
    best = [x for x in held if re.search("(?i)position|holding|portfolio", x)] or held
    best = [x for x in best if re.search("(?i)open", x)] or best
    if job.sheet is not None:
        best = [x for x in found if x.casefold() == job.sheet.casefold()]
    if len(best) != 1:
        raise job.error(
            f"can't tell which of the sections {show_some(best or found, 20)} lists the holdings. "
            f"Add {setting_line(('file', 'sheet'), next(iter(best or found)))}."
        )
    job.chosen["sheet"] = best[0]
    if job.sheet is None and (others := [x for x in found if x != best[0]]):
        job.doubt(f"took the section {quoted(best[0])}, and left out {show_some(others)}.")
    rows = found[best[0]]
    # A holding may be given whole, and then again lot by lot.
    if any("Summary" in row.values() for row in rows.values()):
        rows = {i: row for i, row in rows.items() if "Lot" not in row.values()}
    names, text = list(dict.fromkeys(x for row in rows.values() for x in row)), io.StringIO()
    table = {min(rows) - 1: names} | {i: [row.get(x, "") for x in names] for i, row in rows.items()}
    writer = csv.writer(text, delimiter=separator, lineterminator="\n")
    writer.writerows(table.get(i, []) for i in range(max(rows) + 1))
    return TextLines(text.getvalue().encode())
