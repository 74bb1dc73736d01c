"""The reading of one file: the user's options, and what there is to tell them."""

import logging
from dataclasses import dataclass, field

from tailjax.errors import InputError
from tailjax.inputs.labels import quoted

LOG = logging.getLogger("tailjax")


@dataclass(frozen=True)
class Job:
    """Messages name an option in both its spellings, for they serve Python and the command."""

    name: str
    dayfirst: bool | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    weights: bool = False  # the rows are portfolios, not days
    doubts: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError(f'decimal must be "." or ",", but got {self.decimal!r}.')
        if self.dayfirst not in (None, True, False):
            raise InputError(f"dayfirst must be True or False, but got {self.dayfirst!r}.")
        if not isinstance(self.sheet, str | None):
            raise InputError(f"sheet must be the name of a sheet, but got {self.sheet!r}.")

    def note(self, message: str) -> None:
        """Log a routine assumption."""
        LOG.info("%s: %s", self.name, message)

    def doubt(self, message: str) -> None:
        """Keep a warning, for when the whole file has been read."""
        self.doubts.append(f"{self.name}: {message}")

    def error(self, message: str, line: int | None = None, column: str | None = None) -> InputError:
        place = self.name + ("" if line is None else f", line {line}")
        place += "" if column is None else f", column {quoted(column)}"
        return InputError(f"{place}: {message}")
