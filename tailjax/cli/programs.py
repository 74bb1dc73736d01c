"""Compiled kernels on disk, found by what they are and not by their traced code.

JAX's own cache is looked up only after tracing and lowering, which take longer than a small job.
"""

import hashlib
import io
import os
import pickle
import platform
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any

from jax.experimental import serialize_executable

_DIGEST = 32  # bytes of the checksum that begins each file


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


class _ByName(pickle.Pickler):
    """Pickles a module's function, jitted or not, as its name. A closure has none, and fails."""

    def persistent_id(self, obj: Any) -> str | None:
        module, name = getattr(obj, "__module__", ""), getattr(obj, "__name__", "")
        return f"{module}.{name}" if getattr(sys.modules.get(module), name, self) is obj else None


def _spelt(description: Any) -> bytes:
    stream = io.BytesIO()
    _ByName(stream).dump(description)
    return stream.getvalue()


class Programs:
    """A store for `tables.compiling`. Whatever goes wrong, it compiles as if it had nothing."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._salt = folder, _circumstances()
        self._loaded: dict[Any, Callable[..., Any]] = {}

    def __call__(self, description: Any, lower: Callable[[], Any]) -> Callable[..., Any]:
        if description not in self._loaded:
            self._loaded[description] = self._find(description, lower)
        return self._loaded[description]

    def _find(self, description: Any, lower: Callable[[], Any]) -> Any:
        path = None
        with suppress(Exception):
            name = hashlib.sha256(self._salt + _spelt(description)).hexdigest()
            path = self._folder / f"{name}.program"
            stored = path.read_bytes()
            if hashlib.sha256(stored[_DIGEST:]).digest() == stored[:_DIGEST]:
                return serialize_executable.deserialize_and_load(*pickle.loads(stored[_DIGEST:]))
        lowered = lower()
        compiled = lowered.compile()
        # JAX makes LAPACK ready while lowering, so a program that calls it can't skip that.
        if path is not None and "lapack" not in lowered.as_text():
            with suppress(Exception):
                body = pickle.dumps(serialize_executable.serialize(compiled))
                # A reader that meets a half-written file sees a wrong checksum.
                path.write_bytes(hashlib.sha256(body).digest() + body)
        return compiled
