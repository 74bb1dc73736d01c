"""The entry point: results to standard output, and everything else to standard error."""

import errno
import gc
import glob
import io
import os
import signal
import sys
import warnings
from argparse import Namespace
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module
from typing import NoReturn

from tailjax._cores import blas_within_quota, keep_xla_to_quota
from tailjax._diagnostics import collected
from tailjax._spelling import as_flags
from tailjax.cli import parser, settings
from tailjax.errors import InputError, TailjaxWarning

_INTERRUPTED = 130
_BETWEEN_COLLECTIONS = 200_000  # new objects. Importing and tracing make many, and little garbage.
_UNWRITABLE = (errno.EPIPE, errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO, errno.EBADF)


def script() -> NoReturn:
    """The `tailjax` program. It sets what belongs to the whole process."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that no draft is left behind
    keep_xla_to_quota()
    # Unless told, each of OpenBLAS's threads spins for tens of milliseconds before it sleeps.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "20")
    gc.set_threshold(_BETWEEN_COLLECTIONS)
    with blas_within_quota():
        code = main(expanded(sys.argv[1:]) if sys.platform == "win32" else None)
    if code == _INTERRUPTED:
        # A thread that is compiling can't be stopped, and Python would wait for it.
        sys.stderr.flush()
        os._exit(code)
    gc.freeze()  # or Python would spend a quarter of a small job's time on what it is about to drop
    sys.exit(code)


def expanded(arguments: Sequence[str]) -> list[str]:
    """With the files that *.csv stands for. The shells of Windows leave that to the program."""
    matches = (sorted(glob.glob(x)) if "*" in x else [] for x in arguments)  # noqa: PTH207
    return [name for x, found in zip(arguments, matches, strict=True) for name in found or [x]]


def _set_encoding() -> None:
    """A terminal keeps its code page. A pipe or a file gets UTF-8 on every system, as -o does."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        encoding = sys.stdout.encoding if sys.stdout.isatty() else "utf-8"
        sys.stdout.reconfigure(encoding=encoding, errors="backslashreplace")


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command. Returns 0, 2 for bad input, or 3 for what --strict doesn't pass."""
    _set_encoding()
    options = parser.build().parse_args(arguments)
    try:
        if sys.stdout is None:
            raise InputError("standard output is closed. Send it to a file, or to /dev/null.")
        with as_flags(), warnings.catch_warnings():
            warnings.simplefilter("always", TailjaxWarning)
            warnings.showwarning = _Notes()
            settings.complete(options)
            # Only now is JAX loaded, which help and usage errors have no need of.
            with import_module("tailjax._cache").only_if(options.cache), collected() as told:
                _carry_out(options)
            sys.stdout.flush()
    except InputError as error:
        print(f"tailjax: error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("tailjax: interrupted", file=sys.stderr)
        return _INTERRUPTED
    except OSError as error:
        if sys.platform == "win32" and error.errno == errno.EINVAL and not error.filename:
            error.errno = errno.EPIPE  # which is how Windows reports a closed pipe
        if error.errno not in _UNWRITABLE:
            raise
        with suppress(OSError):  # standard error may go the same way
            print(f"tailjax: error: can't write the output: {error.strerror}.", file=sys.stderr)
        _discard_output()
        return 141 if error.errno == errno.EPIPE else 2
    faulty = any(x.code in ("not_ok", "limit_breached") for x in told)
    return 3 if faulty and getattr(options, "strict", options.command == "run") else 0


def _carry_out(options: Namespace) -> None:
    """Call the command's function, and write the table that it gives."""
    output = import_module("tailjax.cli.output")
    module = import_module(f"tailjax.cli.commands.{parser.COMMANDS[options.command].module}")
    if "settings" in options:
        import_module("tailjax.cli.inputs").show_notes()
    if "output" in options:
        output.check(options)
    tables = getattr(module, options.command.replace("-", "_"))(options)
    if tables is not None:
        output.stream(tables, options)


def _discard_output() -> None:
    """What could not be written, or Python would try again on exit, and complain."""
    for stream in (sys.stdout, sys.stderr):
        try:
            stream.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


class _Notes:
    """Shows each warning once, as one plain line."""

    def __init__(self) -> None:
        self._shown: set[str] = set()

    def __call__(self, message: Warning | str, *_: object, **__: object) -> None:
        if str(message) not in self._shown:
            self._shown.add(str(message))
            print(f"tailjax: {message}", file=sys.stderr)
