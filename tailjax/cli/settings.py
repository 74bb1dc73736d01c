"""tailjax.toml: the values of flags, and how each file is read. It is a stored format."""

import glob
import json
import re
import tomllib
from argparse import ArgumentTypeError, BooleanOptionalAction, Namespace
from collections.abc import Iterator, Mapping
from contextlib import suppress
from datetime import date, datetime
from pathlib import Path
from typing import Any

from tailjax._choices import choice
from tailjax.cli import flags
from tailjax.cli.flags import Flag
from tailjax.cli.parser import COMMANDS
from tailjax.errors import InputError

VERSION = 1
NAME = "tailjax.toml"

Settings = dict[str, Any]
Comments = Mapping[tuple[str, ...], str]  # by the keys that lead to a value or a table

# A setting is named as its flag is, with _ for -. Two tables more say how files are read.
FLAGS = {
    "prices" if flag is flags.PRICES else flag.name: flag
    for flag in COMMANDS["run"].flags
    if flag not in (flags.FOLDER, flags.SETTINGS, flags.PROGRESS)
}
_TABLES = ("holdings", "reading")
_READ_APART = (
    "prices",
    "fx",
    "yields",
    "volatilities",
    "index",
    "limits",
    "scenarios",
    "stand_ins",
)
_DATE = re.compile(r"\{date(?::([^}]+))?\}")


def read(path: Path) -> Settings:
    """The settings in a file, without their version."""
    try:
        settings = tomllib.loads(path.read_text("utf-8-sig"))
    except FileNotFoundError:
        raise InputError(
            f"there is no {path}. Write one with: tailjax init {path.parent}"
        ) from None
    except (OSError, ValueError) as error:
        raise InputError(f"can't read the settings in {path}: {error}") from None
    version = settings.pop("version", None)
    if not isinstance(version, int):
        raise InputError(f"{path} must begin with the line: version = {VERSION}")
    if version > VERSION:
        raise InputError(f"{path} is from a later tailjax. Upgrade to read it.")
    for key, value in settings.items():
        choice(key, [*FLAGS, *_TABLES], f"setting in {path},")
        if key in _TABLES and not isinstance(value, dict):
            raise InputError(f"{path}: {key} must be a table. A file of holdings is positions.")
    for role in settings.get("reading", {}):
        choice(role, _READ_APART, f"table under reading in {path},")
    return settings


def complete(options: Namespace, settings: Settings | None = None) -> None:
    """Give each flag that was not typed its setting, or else its default.

    The options gain `typed`, the names of the flags that were; `holdings` and `reading`, which are
    the settings' tables; and `statement_date`, if the holdings are a file a day.

    Args:
        settings: those of `options.folder`, in place of any in a file.
    """
    its_flags = (*COMMANDS[options.command].flags, flags.NO_CACHE)
    options.typed = tuple(x.name for x in its_flags if getattr(options, x.name) not in (None, []))
    options.holdings, options.reading, options.statement_date = {}, {}, None
    if settings is not None:
        _apply(settings, options.folder, options)
    elif options.command == "run":
        options.settings = options.settings or options.folder / NAME
    if getattr(options, "settings", None) and options.command != "init":
        _apply(read(options.settings), options.settings.parent, options)
    for flag in its_flags:
        if getattr(options, flag.name) is None:
            setattr(options, flag.name, flag.default)


def _apply(settings: Settings, folder: Path, options: Namespace) -> None:
    options.holdings = settings.get("holdings", {})
    options.reading = settings.get("reading", {})
    if options.command == "limits":  # which must not pass on holdings that a run calls stale
        options.statement_age = settings.get("statement_age")
    day = day_of(options.as_of or settings.get("as_of"))
    typed = set(options.typed)
    if typed & {"positions", "weights"}:
        typed |= {"positions", "weights"}
    for key, flag in FLAGS.items():
        is_its_flag = flag in COMMANDS[options.command].flags or flag is flags.PRICES
        if key not in settings or flag.name in typed or not is_its_flag:
            continue
        try:
            setattr(options, flag.name, _value(flag, settings[key], folder, day))
        except (ArgumentTypeError, ValueError) as error:
            raise InputError(f"the setting {key} = {_toml(settings[key])}: {error}") from None
        if key in ("positions", "weights") and _DATE.search(str(settings[key])):
            options.statement_date = _latest_dated(folder, settings[key], day)[0]


def day_of(as_of: object) -> date:
    """The day that a run is for, which is today unless `as_of` says otherwise."""
    try:
        return date.today() if as_of is None else datetime.fromisoformat(str(as_of)).date()
    except ValueError:
        raise InputError(f"as_of is {as_of}, but must be a day such as 2026-09-30.") from None


def _value(flag: Flag, setting: object, folder: Path, day: date) -> object:
    """What the flag would hold, had the `setting` been typed."""
    action = flag.keywords.get("action")
    if action in ("store_true", "store_false", BooleanOptionalAction):
        if not isinstance(setting, bool):
            raise ValueError("write true or false.")
        return setting
    convert = flag.keywords.get("type", str)
    texts = _texts(setting)
    if convert is Path:
        values: list[Any] = [path for text in texts for path in _files(folder, text, day)]
    elif action in ("append", "extend"):
        values = [convert(_beside(folder, text)) for text in texts]
    else:
        values = [convert(_beside(folder, ",".join(texts)))]
    for value in values if "choices" in flag.keywords else ():
        choice(value, flag.keywords["choices"], "value")
    if action == "extend":
        return [item for items in values for item in items]
    if action == "append":
        return values
    if len(values) != 1:
        raise ValueError("name one file. For a file a day, put {date} in its name.")
    return values[0]


def _texts(setting: object, mark: str = "=") -> list[str]:
    """A setting as it would be typed: once for each item of a list, and a table as NAME=VALUE."""
    if isinstance(setting, dict):
        return [f"{name}{mark}{','.join(_texts(value, ':'))}" for name, value in setting.items()]
    return [str(item) for item in (setting if isinstance(setting, list) else [setting])]


def _beside(folder: Path, text: str) -> str:
    """With the folder before it, if `text` is a file there, or a FILE.py:NAME."""
    file = text.rpartition(":")[0] if ".py:" in text else text
    return str(folder / text) if "." in file and (folder / file).is_file() else text


def _files(folder: Path, name: str, day: date) -> list[Path]:
    """The files that a name stands for, where * is any text and {date} is the latest day."""
    if _DATE.search(name):
        return [_latest_dated(folder, name, day)[1]]
    name = str(Path(name).expanduser())
    matches = glob.glob(name, root_dir=folder) if "*" in name else []  # noqa: PTH207
    return [folder / match for match in sorted(matches) or [name]]


def _latest_dated(folder: Path, pattern: str, day: date) -> tuple[date, Path]:
    """The date and the path of the latest file up to `day`, of those with {date} in their names."""
    form = _DATE.sub(lambda field: field[1] or "%Y-%m-%d", pattern)
    dated = {}
    for name in glob.glob(_DATE.sub("*", glob.escape(pattern)), root_dir=folder):  # noqa: PTH207
        with suppress(ValueError):
            dated[datetime.strptime(Path(name).as_posix(), form).date()] = folder / name
    if not (known := [x for x in dated if x <= day]):
        raise InputError(f"there is no file {folder / pattern} for {day} or an earlier day.")
    return max(known), dated[max(known)]


def as_setting(value: object, folder: Path) -> object:
    """A flag's value as it is written in the settings of `folder`."""
    if isinstance(value, list) and all(isinstance(item, tuple) for item in value):
        pairs = {name: as_setting(x, folder) for name, x in value}
        return pairs[""] if list(pairs) == [""] else pairs
    if isinstance(value, list):
        return [as_setting(item, folder) for item in value]
    if isinstance(value, tuple):
        return "=".join(value)
    if isinstance(value, str) and (".py:" in value or value.endswith(".json")):
        value = Path(value)
    if not isinstance(value, Path):
        return value
    path, home = value.expanduser().absolute(), folder.absolute()
    if not path.exists() and not Path(str(path).rpartition(":")[0] or path).exists():
        path = home / value  # it was named from the folder
    return (path.relative_to(home) if path.is_relative_to(home) else path).as_posix()


def text_of(settings: Settings, comments: Comments) -> str:
    """The file of these settings. The comment for () stands at its top."""
    lines = [f"# {line}".rstrip() for line in comments.get((), "").splitlines()]
    lines += _lines({"version": VERSION} | settings, comments, ())
    return "\n".join(lines) + "\n"


def _lines(table: Settings, comments: Comments, path: tuple[str, ...]) -> Iterator[str]:
    def commented(line: str, key: str) -> str:
        comment = " ".join(comments.get((*path, key), "").split())
        return f"{line}  # {comment}" if comment else line

    inner_tables = {key: value for key, value in table.items() if isinstance(value, dict)}
    for key in (key for key in table if key not in inner_tables):
        yield commented(f"{_key(key)} = {_toml(table[key])}", key)
    for key, inner in inner_tables.items():
        if not inner or not all(isinstance(value, dict) for value in inner.values()):
            yield ""
            yield commented(f"[{'.'.join(map(_key, (*path, key)))}]", key)
        yield from _lines(inner, comments, (*path, key))


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _toml(key)


def _toml(value: object) -> str:
    """JSON's strings, numbers, truth values and lists are TOML's too."""
    return json.dumps(value, ensure_ascii=False, default=str).replace("\x7f", r"\u007f")
