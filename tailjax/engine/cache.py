"""The command's compiled kernels on disk. They only save time, so no fault here is an error.

JAX's own cache is looked up only after tracing and lowering, which take longer than a small job.
These programs are found by what they are, and not by their traced code.
"""

import hashlib
import os
import pickle
import platform
import re
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from importlib.metadata import version
from pathlib import Path
from typing import Any

import jax

from tailjax.engine import compiling

_DIGEST = 32  # bytes of the checksum that begins each file
_MOST_BYTES = 256 * 2**20
_SERIALIZER = "jax.experimental.serialize_executable"


def use(wanted: bool) -> None:
    """Turn the cache on or off. If the user gave JAX a folder, JAX's cache serves instead."""
    if not wanted or os.environ.get("TAILJAX_NO_CACHE"):
        jax.config.update("jax_enable_compilation_cache", False)
    elif "JAX_COMPILATION_CACHE_DIR" not in os.environ:
        with suppress(OSError, RuntimeError, ImportError):  # such as no home folder to write in
            compiling.STORE.set(Programs(_folder()))


def _folder() -> Path:
    if chosen := os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA"):
        return Path(chosen) / "tailjax"
    return Path.home() / ("Library/Caches" if sys.platform == "darwin" else ".cache") / "tailjax"


def _circumstances() -> bytes:
    """Everything besides its description that a compiled program depends on."""
    processor = [platform.node()]
    with suppress(OSError):
        processor = re.findall(r"(?m)^(?:flags|Features).*", Path("/proc/cpuinfo").read_text())[:1]
    settings = sorted(x for x in os.environ.items() if x[0].startswith(("JAX_", "XLA_")))
    versions = [version(name) for name in ("jax", "jaxlib", "optax", "numpy")]
    source = [path.read_bytes() for path in sorted(Path(__file__).parents[1].rglob("*.py"))]
    return hashlib.sha256(
        repr((sys.version, processor, settings, versions)).encode() + b"".join(source)
    ).digest()


def _checksum(path: Path, body: bytes) -> bytes:
    """It covers the name too, so that one program can't pass for another."""
    return hashlib.sha256(path.name.encode() + body).digest()


class Programs:
    """A store for `compiling`. Whatever goes wrong, it compiles as if it had nothing."""

    def __init__(self, folder: Path) -> None:
        folder.mkdir(0o700, parents=True, exist_ok=True)
        self._folder, self._salt = folder, _circumstances()
        self._serializer = import_module(_SERIALIZER)
        self._loaded: dict[Any, Callable[..., Any]] = {}

    def __call__(self, description: Any, build: compiling.Build) -> Callable[..., Any]:
        if description not in self._loaded:
            self._loaded[description] = self._find(description, build)
        return self._loaded[description]

    def _find(self, description: Any, build: compiling.Build) -> Any:
        path = None
        with suppress(Exception):
            name = hashlib.sha256(self._salt + pickle.dumps(description)).hexdigest()
            path = self._folder / f"{name}.program"
            return self._read(path)
        lowered, compiled = build()
        # JAX makes LAPACK ready while lowering, so a program that calls it can't skip that.
        if path is not None and "lapack" not in lowered.as_text():
            with suppress(Exception):
                self._write(path, pickle.dumps(self._serializer.serialize(compiled)))
                self._evict()
        return compiled

    def _read(self, path: Path) -> Any:
        with path.open("rb") as file:
            # An entry is code that will be run, so it must be this user's own.
            own = not hasattr(os, "getuid") or os.fstat(file.fileno()).st_uid == os.getuid()
            checksum, body = file.read(_DIGEST), file.read()
        if not own or checksum != _checksum(path, body):
            raise ValueError(f"{path} is not a sound entry")
        with suppress(OSError):
            os.utime(path)
        return self._serializer.deserialize_and_load(*pickle.loads(body))

    def _write(self, path: Path, body: bytes) -> None:
        handle, draft = tempfile.mkstemp(".program", dir=self._folder)
        with os.fdopen(handle, "wb") as file:
            file.write(_checksum(path, body) + body)
        Path(draft).replace(path)

    def _evict(self) -> None:
        """Keep the entries that were used last."""
        entries = [(path.stat(), path) for path in self._folder.glob("*.program")]
        total = 0
        for facts, path in sorted(entries, key=lambda entry: -entry[0].st_mtime):
            if (total := total + facts.st_size) > _MOST_BYTES:
                path.unlink()
