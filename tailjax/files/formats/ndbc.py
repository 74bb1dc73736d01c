"""The text files of NOAA's National Data Buoy Center, rewritten as plain comma-separated text.

They have the time in four or five columns, perhaps a second header line of units, and MM or a
run of nines for a gap. Files of several years may be joined end to end, each with its header.
"""

import re
from datetime import datetime

from tailjax.files.formats.text_lines import TextLines
from tailjax.files.job import ReadOptions

_HEADER = re.compile(r"#?\s*(?:YY|YYYY) +MM +DD +hh( +mm)? +(\S.*)")
_RENAMED = {"WD": "WDIR", "BAR": "PRES"}  # in 2007
# A direction of 99 degrees and a pressure of 999 hPa are readings.
_GAPS = {
    **dict.fromkeys(("WDIR", "MWD", "GDR", "DIR"), (999.0,)),
    **dict.fromkeys(("PRES", "GTIME"), (9999.0,)),
}
_NINES = (99.0, 999.0, 9999.0)


def as_plain_text(lines: TextLines, job: ReadOptions) -> TextLines:
    """`lines` with one column of times and empty gaps, if a buoy wrote them. None moves."""
    if not len(lines) or not _HEADER.match(lines[0]):
        return lines
    texts = lines.data.decode().split("\n")[:-1]
    headers = {i: found for i, text in enumerate(texts) if (found := _HEADER.match(text))}
    columns = list(dict.fromkeys(name for x in headers.values() for name in _names(x)))
    rows, gaps = [], 0
    for i, text in enumerate(texts):
        if i in headers:
            names, parts = _names(headers[i]), 5 if headers[i][1] else 4
        if i in headers or text.startswith("#") or not (cells := text.split()):
            rows.append("" if i else ",".join(["time", *columns]))
            continue
        # In 2000 the rows gained a last column, TIDE, part of the way through the year.
        if not len(names) - (names[-1] == "TIDE") <= len(cells) - parts <= len(names):
            cause = f"it has {len(cells)} values, but its header has {parts + len(names)} names."
            raise job.error(cause, i + 1)
        known = {x: cell for x, cell in zip(names, cells[parts:], strict=False) if _read(x, cell)}
        gaps += len(names) - len(known)
        time = _time(cells[:parts], job, i + 1)
        rows.append(",".join([time, *(known.get(name, "") for name in columns)]))
    job.note(
        f"a file of NOAA's buoys, with times in UTC. {gaps:,} markers such as 99.0 or MM are taken "
        "as missing."
    )
    return TextLines("\n".join(rows).encode())


def _names(header: re.Match[str]) -> list[str]:
    return [_RENAMED.get(name, name) for name in header[2].split()]


def _read(name: str, cell: str) -> bool:
    """Whether a cell is more than the mark of a gap."""
    if cell.startswith("99") and re.fullmatch(r"9+(\.0*)?", cell):
        return float(cell) not in _GAPS.get(name, _NINES)
    return cell != "MM"


def _time(cells: list[str], job: ReadOptions, line: int) -> str:
    try:
        year, month, day, hour, minute = (*map(int, cells), 0)[:5]
        year += 0 if year > 99 else 1900 if year >= 70 else 2000
        return datetime(year, month, day, hour, minute).isoformat(" ", "minutes")
    except ValueError:
        raise job.error(f"{' '.join(cells)} is no time. Mend it.", line) from None
