"""A file's bytes, unpacked. What a file is follows from its content, never from its name."""

import bz2
import gzip
import io
import lzma
import sys
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

from tailjax.errors import InputError
from tailjax.files.formats import limits
from tailjax.files.job import Job
from tailjax.inputs.labels import show_some

STANDARD_INPUT = "-"
ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_STREAMS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh9": bz2.open,
    b"\xfd7zXZ\x00": lzma.open,
}
_DAMAGE = (
    OSError,
    EOFError,
    RuntimeError,
    ValueError,
    zipfile.BadZipFile,
    zlib.error,
    lzma.LZMAError,
)
_DOCUMENTS = (".md", ".pdf", ".html", ".htm", ".xml", ".json")
_BLOCK = 2**24


def content(path: str, job: Job) -> bytes:
    data = _stored(path, job)
    try:
        for magic, opener in _STREAMS.items():
            if data.startswith(magic):
                return _drain(opener(io.BytesIO(data)), limits.unpacked(len(data)), job)
        return _unzipped(data, job) if data.startswith(ZIP) else data
    except InputError:
        raise
    except _DAMAGE as error:
        raise job.error(f"can't unpack it: {error}. Download or save it again.") from None


def _stored(path: str, job: Job) -> bytes:
    if path == STANDARD_INPUT:
        if sys.stdin is None or sys.stdin.isatty():
            raise job.error("nothing is piped in. Name a file, or add < FILE.")
        if isinstance(sys.stdin, io.StringIO):
            return sys.stdin.read().encode()
        return _drain(sys.stdin.buffer, limits.BYTES, job)
    if path.startswith(("http:/", "https:/")):
        raise job.error("tailjax reads no web addresses. Download the file first.")
    file = Path(path).expanduser() if path.startswith("~/") else Path(path)
    try:
        limits.require_bytes(file.stat().st_size, limits.BYTES, job)
        with file.open("rb") as stream:
            return stream.read() if file.is_file() else _drain(stream, limits.BYTES, job)
    except OSError as error:
        raise job.error(f"can't read it: {error.strerror or error}.") from None


def _drain(stream: IO[bytes], most: int, job: Job) -> bytes:
    kept = io.BytesIO()
    while block := stream.read(_BLOCK):
        limits.require_bytes(kept.tell() + len(block), most, job)
        kept.write(block)
    return kept.getvalue()


def _unzipped(data: bytes, job: Job) -> bytes:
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
