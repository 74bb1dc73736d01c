"""How a message names an option: as a keyword in Python, and as a flag in the command."""

import shlex
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

# It belongs to the whole process, and not to a context, so that worker threads see it too.
_IN_COMMAND = threading.Event()
_FLAGS = {"p": "-p", "k": "-k", "columns": "--map", "options": "--set", "pairs": "--pair"}


def option(name: str, value: object = None) -> str:
    """An option as the user would write it, with its value if one is given.

    `option("gaps", "proxy")` is `gaps="proxy"` in Python and `--gaps proxy` in the command.
    `option("fx")` is `fx=` and `--fx`. `option("dayfirst", False)` is `dayfirst=False` and
    `--no-dayfirst`. `option("columns", {"a": "b"})` is `columns={"a": "b"}` and `--map a=b`.
    """
    if not _IN_COMMAND.is_set():
        return f"{name}={_as_python(value)}"
    flag = _FLAGS.get(name, "--" + name.replace("_", "-"))
    if value is None or value is True:
        return flag
    if value is False:
        return flag.replace("--", "--no-")
    if isinstance(value, Mapping):
        return " ".join(f"{flag} {shlex.quote(f'{key}={x}')}" for key, x in value.items())
    return f"{flag} {shlex.quote(value) if isinstance(value, str) else _as_python(value)}"


def either(in_python: str, in_command: str) -> str:
    """The advice that suits the user, where Python and the command have no option in common."""
    return in_command if _IN_COMMAND.is_set() else in_python


@contextmanager
def as_flags() -> Iterator[None]:
    """Within this, options are spelt as the command's flags."""
    _IN_COMMAND.set()
    try:
        yield
    finally:
        _IN_COMMAND.clear()


def _as_python(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, Mapping):
        pairs = [f"{_as_python(key)}: {_as_python(x)}" for key, x in value.items()]
        return "{" + ", ".join(pairs) + "}"
    if isinstance(value, float):
        return f"{value:.10g}"
    return f'"{value}"' if isinstance(value, str) and '"' not in value else repr(value)
