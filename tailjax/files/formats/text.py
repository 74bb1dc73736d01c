"""Bytes as lines of text."""

import codecs
import re

import numpy as np

from tailjax._spelling import option
from tailjax.files.formats.text_lines import TextLines
from tailjax.files.job import ReadOptions

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_NOT_TABLES = {
    "an HTML or XML page, such as a failed download leaves": re.compile(
        r"\s*<(?:!doctype|!--|\?xml|(?:html|head|body|table|div|h1|title|meta|error)\b(?!>[,;\t]))",
        re.IGNORECASE,
    ),
    "JSON": re.compile(r'\s*(?:\[\s*)?(?:\{\s*"|\[\s*["\d])'),
    "a PDF document": re.compile("%PDF-"),
}
_OPEN_QUOTE = re.compile(r'(?:^|[,;\t|]) *"(?:[^"]|"")*+$')
_LONGEST_CELL = 50  # lines


def lines_of(data: bytes, job: ReadOptions) -> TextLines:
    """A row that runs over several lines is whole in the first of them."""
    if job.encoding or _marked(data) or not data.isascii():
        data = _decoded(data, job).removeprefix("\ufeff").encode(errors="replace")
    data = data.removesuffix(b"\x1a")
    for what, pattern in _NOT_TABLES.items():
        if found := pattern.match(data[:1000].decode(errors="replace")):
            line = 1 + found[0].removesuffix(found[0].lstrip()).count("\n")
            raise job.error(f"this is {what}, not a table. Download or save it as CSV.", line)
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if (nul := data.find(b"\0")) >= 0:
        raise job.error(
            "it holds NUL bytes, so it is damaged or not text. Save it again as CSV.",
            1 + data.count(b"\n", 0, nul),
        )
    return _quotes_joined(TextLines(data), job) if b'"' in data else TextLines(data)


def _decoded(data: bytes, job: ReadOptions) -> str:
    encoding = job.encoding or _marked(data)
    try:
        return data.decode(encoding or "utf-8")
    except LookupError:
        raise job.error(f"unknown encoding {encoding!r}. Name one like cp1252.") from None
    except UnicodeError as error:
        if encoding:
            raise job.error(f"it is not valid {encoding} ({error}). Save it as UTF-8.") from None
    job.note(
        "not UTF-8, so read as Windows-1252. If names look wrong, give its code page, such as "
        f"{option('encoding', 'cp1251')}."
    )
    # Byte by byte, because a file that was edited on two systems may hold both.
    return re.sub("[\udc80-\udcff]+", _as_windows, data.decode(errors="surrogateescape"))


def _as_windows(found: re.Match[str]) -> str:
    return found[0].encode(errors="surrogateescape").decode("cp1252", errors="replace")


def _marked(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero byte beside each digit.
    even, odd = data[:2000:2].count(0), data[1:2000:2].count(0)
    if abs(even - odd) > len(data[:2000]) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _quotes_joined(lines: TextLines, job: ReadOptions) -> TextLines:
    odd, pieces, done = iter(np.flatnonzero(lines.counts('"') % 2).tolist()), [], 0
    for first in (row for row in odd if _OPEN_QUOTE.search(lines[row])):
        last = next(odd, first + _LONGEST_CELL)
        cell = [lines[row] for row in range(first, last + 1) if last - first < _LONGEST_CELL]
        # Two stray quotes would otherwise swallow the rows between them.
        if not cell or any(re.match(r"[\d./-]{6,}[,;\t]", line) for line in cell[1:]):
            raise job.error("a quotation mark is never closed. Close or remove it.", first + 1)
        pieces += [
            lines.data[done : lines.starts[first]],
            " ".join(cell).encode(),
            b"\n" * len(cell),
        ]
        done = lines.starts[last + 1]
    return TextLines(b"".join([*pieces, lines.data[done:]])) if pieces else lines
