"""Names that a spreadsheet must not run as formulas, on their way out and back in."""

import re
import unicodedata

_FORMULA = re.compile(r"'*(?:[\t\r]|\s*[=+\-@])")


def protected(name: str) -> str:
    """With the apostrophe that makes a spreadsheet take it as text, if it needs one."""
    return "'" + name if _FORMULA.match(name) else name


def cleaned(cell: str) -> str:
    """The name in a cell, without padding or the apostrophe of `protected`."""
    name = unicodedata.normalize("NFC", cell).strip()
    return name[1:] if name.startswith("'") and _FORMULA.match(name) else name
