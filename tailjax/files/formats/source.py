"""A file's bytes, unpacked. What a file is follows from its content, never from its name."""

import bz2
import gzip
import io
import lzma
import sys
import tempfile
import zipfile
from collections import deque
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np

from tailjax.errors import InputError
from tailjax.files.formats import limits
from tailjax.files.frames.labels import show_some
from tailjax.files.job import ReadOptions

STANDARD_INPUT = "-"
ZIP = (b"PK\x03\x04", b"PK\x05\x06")
OLD_EXCEL, PARQUET = b"\xd0\xcf\x11\xe0", b"PAR1"
_STREAMS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    **{b"BZh%d1AY&SY" % level: bz2.open for level in range(1, 10)},
    b"\xfd7zXZ\x00": lzma.open,
}
_DOCUMENTS = (".md", ".pdf", ".html", ".htm", ".xml", ".json")
_BLOCK = 2**18


def content(path: str, job: ReadOptions) -> bytes:
    data = _stored(path, job)
    try:
        for magic, opener in _STREAMS.items():
            if data.startswith(magic):
                return _drain(opener(io.BytesIO(data)), limits.unpacked(len(data)), job)
        return _unzipped(data, job) if data.startswith(ZIP) else data
    except (InputError, MemoryError):
        raise
    except Exception as error:  # each library has its own, for each kind of damage
        raise job.error(f"can't unpack it: {error}. Download or save it again.") from None


def _stored(path: str, job: ReadOptions) -> bytes:
    if path == STANDARD_INPUT:
        if sys.stdin is None or sys.stdin.isatty():
            raise job.error("nothing is piped in. Name a file, or add < FILE.")
        if isinstance(sys.stdin, io.StringIO):
            return sys.stdin.read().encode()
        return _drain(sys.stdin.buffer, limits.BYTES, job)
    if path.startswith(("http:/", "https:/")):
        raise job.error("tailjax reads no web addresses. Download the file first.")
    file = located(path)
    try:
        limits.require_bytes(file.stat().st_size, limits.BYTES, job)
        with file.open("rb") as stream:
            if not file.is_file():
                return _drain(stream, limits.BYTES, job)
            deque(_blocks(stream, limits.BYTES, job), maxlen=0)
            stream.seek(0)
            return stream.read()
    except OSError as error:
        raise job.error(f"can't read it: {error.strerror or error}.") from None


def located(path: str | Path) -> Path:
    """A shell leaves the ~ in --weights=~/w.csv, and on Windows everywhere."""
    return Path(path).expanduser() if Path(path).parts[:1] == ("~",) else Path(path)


def _blocks(stream: IO[bytes], most: int, job: ReadOptions) -> Iterator[bytes]:
    """Counted as they pass, so that what is too large is refused before it fills the memory."""
    block = stream.read(_BLOCK)
    is_text = not block.startswith((*ZIP, *_STREAMS, OLD_EXCEL, PARQUET))
    end, mark = (max(marks, key=block.count) for marks in (b"\n\r", b",;\t|"))
    mark = mark if mark in block else ord(" ")
    size = rows = cells = width = length = 0
    while block:
        limits.require_bytes(size := size + len(block), most, job)
        if is_text:
            codes = np.frombuffer(block, np.uint8)
            marks, ends = codes == mark, int(np.count_nonzero(codes == end))
            count = int(np.count_nonzero(marks[1:] > marks[:-1] if mark == ord(" ") else marks))
            rows, cells = rows + ends, cells + count + ends
            # Blocks without a line's end are all part of one line.
            width, length = (0, 0) if ends else (width + count, length + len(block))
            limits.require_shape(rows, width, job, cells, length)
        yield block
        block = stream.read(_BLOCK)


def _drain(stream: IO[bytes], most: int, job: ReadOptions) -> bytes:
    with tempfile.SpooledTemporaryFile(2**28) as kept:
        for block in _blocks(stream, most, job):
            kept.write(block)
        kept.seek(0)
        data = kept.read()
    # A pipe doesn't say where it comes from.
    old = job.output
    if old and old.is_file() and old.stat().st_size == len(data) and old.read_bytes() == data:
        raise InputError(f"{old} is an input, and would be lost. Write to another file.")
    return data


def _unzipped(data: bytes, job: ReadOptions) -> bytes:
    """The one table in a zip file. A workbook is a zip file too, and stays as it is."""
    most = limits.unpacked(len(data))
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        limits.require_bytes(sum(member.file_size for member in archive.infolist()), most, job)
        if "xl/workbook.xml" in archive.namelist():
            return data
        names = [name for name in archive.namelist() if _may_be_a_table(name)]
        if len(names) != 1:
            held = f"{len(names):,} files: {show_some(names)}" if names else "no table"
            raise job.error(f"the archive holds {held}. Unpack it, and name the files to read.")
        if len(archive.namelist()) > 1:
            job.note(f"reading {names[0]!r} from the archive.")
        with archive.open(names[0]) as stream:
            inner = _drain(stream, most, job)
    if inner.startswith(ZIP):
        with zipfile.ZipFile(io.BytesIO(inner)) as book:
            limits.require_bytes(sum(member.file_size for member in book.infolist()), most, job)
    return inner


def _may_be_a_table(name: str) -> bool:
    last = name.rpartition("/")[2].lower()
    aside = last.startswith((".", "readme", "license", "licence")) or last.endswith(_DOCUMENTS)
    return bool(last) and not aside
