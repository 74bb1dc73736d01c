"""What a command's options say: the level, the files, the method, and the record of a run."""

import runpy
from argparse import Namespace
from hashlib import file_digest
from pathlib import Path
from typing import Any, TypedDict

from tailjax._spelling import option
from tailjax.cli.parser import installed_version
from tailjax.errors import InputError
from tailjax.files.formats.source import located
from tailjax.pretrained import weights

_NO_FLAGS = ("typed", "holdings", "reading", "statement_date")


def one_p(options: Namespace) -> float:
    """The chance of exceeding the VaR, for a table that has only one."""
    return float(_only_value(options, "p") if options.p else 0.01)


_NO_FLAGS = ("typed", "holdings", "reading", "statement_date")


def one_period(options: Namespace) -> int:
    """The holding period, for a table that has only one."""
    return int(_only_value(options, "days"))


def _only_value(options: Namespace, name: str) -> float:
    values: list[float] = getattr(options, name)
    if len(values) > 1 and name in options.typed:  # of several in the settings, the first
        raise InputError(
            f"this table of {options.command} takes one {option(name)}. Run it once for each."
        )
    return values[0]


def _values(options: Namespace) -> list[object]:
    """The values of all options but those that name an output, with lists spread out."""
    values: list[object] = []
    for name, value in vars(options).items():
        if name not in ("output", "append", "folder"):
            values += value if isinstance(value, list) else [value]
    return values


def input_files(options: Namespace) -> list[Path]:
    """The files that the command reads, whichever option names them."""
    return [x for x in _values(options) if isinstance(x, Path)]


def program_files(options: Namespace) -> list[str]:
    """The files that options such as --method models.py:mine name."""
    return [x.rpartition(":")[0] for x in _values(options) if isinstance(x, str) and ".py:" in x]


def resolved(text: str) -> Any:
    """What FILE.py:NAME stands for, or the network in FILE.json. Any other text as it is."""
    file, _, name = text.rpartition(":")
    if text.endswith(".json"):
        return weights.load(text)
    if not file.endswith(".py"):
        return text
    if not Path(file).is_file():
        raise InputError(f"there is no file {file}, to take the method {name} from.")
    try:
        names = runpy.run_path(file, run_name=Path(file).stem)
    except Exception as error:
        raise InputError(f"{file} fails when run: {type(error).__name__}: {error}") from None
    if name not in names:
        raise InputError(f"{file} defines no {name!r}. Write {file}:NAME with one of its names.")
    return names[name]


class Run(TypedDict):
    version: str
    options: dict[str, object]
    sha256: dict[str, str]


def of_run(options: Namespace) -> Run:
    """The version, the options, and each input's checksum. A pipe has none. Files go by name."""

    def plain(value: object) -> object:
        if isinstance(value, list | tuple):
            return [plain(x) for x in value]
        if isinstance(value, str) and (".py:" in value or value.endswith(".json")):
            value = Path(value)
        return value.name if isinstance(value, Path) else value

    sums: dict[str, str] = {}
    paths = [*input_files(options), *map(Path, program_files(options))]
    for path in dict.fromkeys(map(located, paths)):
        if path.is_file():
            with path.open("rb") as file:
                name = f"{path.parent.name}/{path.name}" if path.name in sums else path.name
                sums[name] = file_digest(file, "sha256").hexdigest()
    given = {
        name: plain(x)
        for name, x in vars(options).items()
        if x not in (None, ()) and x is not False and name not in _NO_FLAGS
    }
    return Run(version=installed_version(), options=given, sha256=sums)
