"""How a file was read, as plain data, and how to ask for what that data lacks.

A setting has a path, such as `("columns", "Fee")`. A value that ends in "?" is in doubt, and a
bare "?" is one that nothing suggests.
"""

import json
from typing import Any, NamedTuple

from tailjax._spelling import either, option
from tailjax.errors import InputError

Path = tuple[str, ...]
UNKNOWN = "?"


class Reading(NamedTuple):
    """What was guessed about a file.

    Attributes:
        settings: the keywords with which it is read in the same way, and nothing is guessed. They
            hold only what TOML can. A value that ends in "?" is in doubt.
        reasons: for the path of each setting that deserves a look, why it does.
    """

    settings: dict[str, Any]
    reasons: dict[Path, str]


class Unsettled(InputError):
    """A file has something that its settings lack. `suggestion` is a value to put at `path`."""

    def __init__(self, message: str, path: Path = (), suggestion: object = None) -> None:
        super().__init__(message)
        self.path = path
        self.suggestion = suggestion


def unsettled(fault: object, path: Path, suggestion: object, others: str = "") -> Unsettled:
    """The error that tells a `fault`, the line to add, and any `others` of its possible values."""
    choices = f" The choices are {others}." if others else ""
    choose = ", with your choice for the ?" if suggestion == UNKNOWN else ""
    message = f"{fault}{choices} Add {setting_line(path, suggestion)}{choose}."
    return Unsettled(message, path, suggestion)


def setting_line(path: Path, value: object) -> str:
    """A setting as its user writes it: a keyword in Python, and a line of TOML for the command."""
    nested = value
    for name in reversed(path[1:]):
        nested = {name: nested}
    *tables, name = (x if x.isascii() and x.isidentifier() else _in_toml(x) for x in path)
    line = f"{name} = {_in_toml(value)}"
    tables = tables if path[0] == "pairs" else ["holdings", *tables]
    in_file = f"{line} under [{'.'.join(tables)}]"
    flag = f", or {option('columns', nested)}" if path[0] == "columns" else ""
    return either(option(path[0], nested), f"{in_file} in the settings{flag}")


def _in_toml(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)


def is_doubted(value: object) -> bool:
    return isinstance(value, str) and value.endswith(UNKNOWN)


def without_doubt(value: str) -> str:
    """A setting without the "?" at its end. A bare "?" stays."""
    return value.removesuffix(UNKNOWN).strip() or value
