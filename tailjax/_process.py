"""What has to be known of this process from when the package is imported. It needs no JAX."""

import gc
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager

ONE_KERNEL = not os.environ.get("TAILJAX_NO_ONE_KERNEL")
"""Whether XLA is asked to compile a loop as one kernel."""

_forked_from_jax = False


def _after_fork() -> None:
    global _forked_from_jax
    # JAX has no public way to ask whether it has started, without starting it.
    _forked_from_jax = bool(getattr(sys.modules.get("jax._src.xla_bridge"), "_backends", None))


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)


def require_own_threads() -> None:
    """A forked process has none of its parent's threads, and JAX would wait for them for ever."""
    if _forked_from_jax:
        raise RuntimeError(
            "this process was forked from one that had already used JAX, so it would hang. Start "
            'the workers with multiprocessing.get_context("spawn"), or give all the series to one '
            "call, which uses every core."
        )


@contextmanager
def collector_paused() -> Iterator[None]:
    """For importing and tracing, which make many objects that last. Looking those over is slow."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def _files(folder: str) -> Iterator[tuple[str, int, int]]:
    with os.scandir(folder) as entries:
        for entry in entries:
            if entry.name.endswith((".py", ".json")):
                yield entry.path, entry.stat().st_mtime_ns, entry.stat().st_size
            elif entry.is_dir() and entry.name != "__pycache__":
                yield from _files(entry.path)


def _on_disk() -> list[tuple[str, int, int]]:
    try:
        return sorted(_files(__file__.rpartition(os.sep)[0]))
    except OSError:  # as in a zip file
        return []


_IMPORTED = _on_disk()


def source_files() -> list[str]:
    """The package's files, if they are as they were at import. After an upgrade, none."""
    return [path for path, *_ in _IMPORTED] if _on_disk() == _IMPORTED else []
