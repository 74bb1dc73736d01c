"""The command's cache of compiled programs. It only saves time, so no fault in it is an error."""

import os
import sys
from contextlib import suppress
from pathlib import Path

import jax

from tailjax.tables import compiling


def folder() -> Path:
    if chosen := os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA"):
        return Path(chosen) / "tailjax"
    return Path.home() / ("Library/Caches" if sys.platform == "darwin" else ".cache") / "tailjax"


def use(wanted: bool, kernels_only: bool) -> None:
    """Turn the cache on or off. A folder that the user gave JAX is kept.

    A command that compiles more than the tables' kernels needs JAX's own cache, which is slower.
    """
    if not wanted or os.environ.get("TAILJAX_NO_CACHE"):
        jax.config.update("jax_enable_compilation_cache", False)
    elif "JAX_COMPILATION_CACHE_DIR" not in os.environ:
        with suppress(OSError, RuntimeError, ImportError):  # such as no home folder to write in
            # The entries are programs that will be run, so nobody else may write them.
            folder().mkdir(0o700, parents=True, exist_ok=True)
            if kernels_only:
                from tailjax.cli.programs import Programs  # which needs experimental JAX

                compiling.store = Programs(folder())
            else:
                jax.config.update("jax_compilation_cache_dir", str(folder()))
                jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.0)


def absorbs(warning: str) -> bool:
    """Whether this warning is JAX's about the cache. An entry that it can't read is removed."""
    if "persistent compilation cache" not in warning:
        return False
    if "Error reading" in warning and warning.count("'") > 1:
        with suppress(OSError, RuntimeError):
            for entry in folder().glob(warning.split("'")[1] + "-*"):
                entry.unlink()
    return True
