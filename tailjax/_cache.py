"""Compiled kernels on disk. They only save time, so no fault here is an error.

JAX's own cache is looked up only after tracing and lowering, which take longer than a small job.
These programs are found by what they are, and not by their traced code. So only those that hold
none of the user's code are kept: that could change, and the description stay the same.
"""

import hashlib
import io
import os
import pickle
import platform
import re
import stat
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

import jax
import numpy as np

from tailjax._process import ONE_KERNEL, source_files

_JAX_SWITCH = "jax_enable_compilation_cache"
_DIGEST = 32  # bytes of the checksum that begins each file
_MOST_BYTES = 256 * 2**20
_SERIALIZER = "jax.experimental.serialize_executable"
_OURS = ("tailjax", "builtins", "functools")


@contextmanager
def only_if(wanted: bool) -> Iterator[None]:
    """Unless `wanted`, this cache and JAX's own are off within this, for all threads."""
    before = jax.config.values[_JAX_SWITCH]
    jax.config.update(_JAX_SWITCH, wanted and _is_on())
    try:
        yield
    finally:
        jax.config.update(_JAX_SWITCH, before)


def _is_on() -> bool:
    """Whether programs may be kept on disk. JAX's switch for its own cache governs ours too."""
    return jax.config.values[_JAX_SWITCH] and not os.environ.get("TAILJAX_NO_CACHE")


class Entry:
    """A program's place on disk. If the user gave JAX a folder, JAX's cache serves instead."""

    def __init__(self, description: object) -> None:
        self._path = None
        with suppress(Exception):  # such as no home folder, or the user's own code
            if _is_on() and not jax.config.values["jax_compilation_cache_dir"]:
                self._path = _path(description)

    def read(self) -> Any:
        """The compiled program, or None if it is missing or unsound."""
        with suppress(Exception):
            return self._path and _read(self._path)

    def keep(self, compiled: object) -> None:
        with suppress(Exception):
            if self._path and source_files():  # or a module that loaded late may be a newer one
                _write(self._path, pickle.dumps(import_module(_SERIALIZER).serialize(compiled)))
                _evict(self._path.parent)


def _folder() -> Path:
    if chosen := os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA"):
        return Path(chosen) / "tailjax"
    return Path.home() / ("Library/Caches" if sys.platform == "darwin" else ".cache") / "tailjax"


class _OursOnly(pickle.Pickler):
    def reducer_override(self, value: object) -> Any:
        named = value if hasattr(value, "__qualname__") else type(value)
        if str(named.__module__).partition(".")[0] not in _OURS:
            raise pickle.PicklingError(f"{value!r} is not ours")
        return NotImplemented


def _device() -> Any:
    chosen = jax.config.values["jax_default_device"]
    return jax.local_devices(backend=chosen)[0] if isinstance(chosen, str | None) else chosen


@cache
def _circumstances() -> bytes:
    """What a compiled program depends on, and a process does not change."""
    processor = [platform.node()]
    with suppress(OSError):
        processor = re.findall(r"(?m)^(?:flags|Features).*", Path("/proc/cpuinfo").read_text())[:1]
    versions = [import_module(name).__version__ for name in ("jax", "jaxlib", "optax", "numpy")]
    source = [Path(name).read_bytes() for name in source_files()]
    if not source or not source_files():
        raise OSError("the source on disk is not the code that was imported")
    facts = sys.version, processor, os.environ.get("XLA_FLAGS"), ONE_KERNEL, versions
    return hashlib.sha256(repr(facts).encode() + b"".join(source)).digest()


def _path(description: Any) -> Path:
    device, settings = _device(), repr(sorted(jax.config.values.items()))
    pickler = _OursOnly(text := io.BytesIO())
    pickler.fast = True  # or the bytes would depend on which equal values are one object
    pickler.dump((description, settings, device.device_kind, device.id, jax.device_count()))
    return _folder() / f"{hashlib.sha256(_circumstances() + text.getvalue()).hexdigest()}.program"


def _checksum(path: Path, body: bytes) -> bytes:
    """It covers the name too, so that one program can't pass for another."""
    return hashlib.sha256(path.name.encode() + body).digest()


def _is_private(facts: os.stat_result) -> bool:
    """An entry is code that will be run, so only this user may be able to write it.

    Windows has no such bits, and leaves it to the access list of the user's own folder.
    """
    shared = facts.st_mode & (stat.S_IWGRP | stat.S_IWOTH)
    return not hasattr(os, "getuid") or (facts.st_uid == os.getuid() and not shared)


def _read(path: Path) -> Any:
    with path.open("rb") as file:
        own = _is_private(os.fstat(file.fileno())) and _is_private(path.parent.stat())
        checksum, body = file.read(_DIGEST), file.read()
    if not own or checksum != _checksum(path, body):
        raise ValueError(f"{path} is not a sound entry")
    with suppress(OSError):
        os.utime(path)
    parts, device = pickle.loads(body), _device()
    if b"lapack" in body:  # which JAX makes ready only while lowering a call of it
        jax.jit(jax.lax.linalg.cholesky).lower(np.ones((1, 1), np.float32))
    return import_module(_SERIALIZER).deserialize_and_load(*parts, device.client, [device])


def _write(path: Path, body: bytes) -> None:
    path.parent.mkdir(0o700, parents=True, exist_ok=True)
    if not _is_private(path.parent.stat()):
        return
    handle, draft = tempfile.mkstemp(".program", dir=path.parent)
    with os.fdopen(handle, "wb") as file:
        file.write(_checksum(path, body) + body)
    Path(draft).replace(path)


def _evict(folder: Path) -> None:
    """Keep the entries that were used last."""
    entries = [(path.stat(), path) for path in folder.glob("*.program")]
    total = 0
    for facts, path in sorted(entries, key=lambda entry: -entry[0].st_mtime):
        if (total := total + facts.st_size) > _MOST_BYTES:
            path.unlink()
