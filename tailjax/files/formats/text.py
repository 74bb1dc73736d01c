"""Bytes as lines of text."""

import codecs
import re

from tailjax.files.formats import limits
from tailjax.files.job import Job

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


def lines_of(data: bytes, job: Job) -> list[str]:
    """Item i is line i + 1. A row that runs over several lines is whole in the first of them."""
    text = _decoded(data, job).removeprefix("\ufeff").removesuffix("\x1a")
    for what, pattern in _NOT_TABLES.items():
        if found := pattern.match(text[:1000]):
            line = 1 + found[0].removesuffix(found[0].lstrip()).count("\n")
            raise job.error(f"this is {what}, not a table. Download or save it as CSV.", line)
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if (nul := text.find("\0")) >= 0:
        raise job.error(
            "it holds NUL bytes, so it is damaged or not text. Save it again as CSV.",
            1 + text.count("\n", 0, nul),
        )
    if len(text) > limits.ROWS:
        limits.require_shape(text.count("\n"), 1, job)
    lines = text.split("\n")
    if '"' in text:
        _join_quoted(lines, job)
    return lines


def _decoded(data: bytes, job: Job) -> str:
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
        'encoding="cp1251" (--encoding cp1251).'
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


def _join_quoted(lines: list[str], job: Job) -> None:
    for first, line in enumerate(lines):
        if line.count('"') % 2 == 0 or not _OPEN_QUOTE.search(line):
            continue
        following = range(first + 1, min(first + _LONGEST_CELL, len(lines)))
        last = next((i for i in following if lines[i].count('"') % 2), None)
        # Two stray quotes would otherwise swallow the rows between them.
        if last is None or any(
            re.match(r"[\d./-]{6,}[,;\t]", x) for x in lines[first + 1 : last + 1]
        ):
            raise job.error("a quotation mark is never closed. Close or remove it.", first + 1)
        lines[first : last + 1] = [" ".join(lines[first : last + 1])] + [""] * (last - first)
