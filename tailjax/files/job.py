"""The reading of one file: the user's options, and what there is to tell them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from tailjax._diagnostics import Diagnostic
from tailjax.errors import InputError
from tailjax.files.frames.labels import quoted

FILE_SETTINGS = ("sheet", "table", "decimal", "dayfirst", "encoding", "missing")


@dataclass(frozen=True)
class ReadOptions:
    """The options of reading one file, and what reading it has left.

    Attributes:
        latest_year: that a year of two digits can mean. By default it is next year.
        chosen: the options that were left open, with the values that the file showed them to have.
    """

    name: str
    dayfirst: bool | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    date_column: str | None = None
    id_column: str | None = None
    missing: Sequence[str] = ()
    table: int | None = None
    weights: bool = False  # the rows are portfolios, not days
    strict: bool = True  # or else the options may be meant for another file
    output: Path | None = None  # where the command will write
    adjusted: bool = True  # prices are freed of splits and dividends, where the file allows
    latest_year: int | None = None
    diagnostics: list[Diagnostic] = field(default_factory=list)
    chosen: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for name, valid, expected in (
            ("decimal", self.decimal in (None, ".", ","), '"." or ","'),
            ("dayfirst", self.dayfirst in (None, True, False), "True or False"),
            ("sheet", isinstance(self.sheet, str | None), "the name of a sheet"),
            ("table", self.table is None or self.table in range(1, 1000), "a number from 1"),
        ):
            if not valid:
                raise InputError(f"{name} must be {expected}, but got {getattr(self, name)!r}.")

    def settings(self) -> dict[str, Any]:
        """Those of `FILE_SETTINGS` that were given or chosen."""
        given = {name: getattr(self, name) for name in FILE_SETTINGS}
        given["missing"] = list(self.missing) or None
        return self.chosen | {name: x for name, x in given.items() if x is not None}

    def note(self, message: str, code: str = "file_assumption") -> None:
        """Keep a routine assumption, for the log."""
        self.diagnostics.append(Diagnostic(code, f"{self.name}: {message}", (self.name,), "note"))

    def doubt(self, message: str, code: str = "file_doubt") -> None:
        """Keep a warning, for when the whole file has been read."""
        self.diagnostics.append(Diagnostic(code, f"{self.name}: {message}", (self.name,)))

    def error(self, message: str, line: int | None = None, column: str | None = None) -> InputError:
        place = self.name + ("" if line is None else f", line {line}")
        place += "" if column is None else f", column {quoted(column)}"
        return InputError(f"{place}: {message}")
