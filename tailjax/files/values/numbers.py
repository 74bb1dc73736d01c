"""Numbers as people write them, and the words for a missing one."""

import re
from collections import Counter
from collections.abc import Iterable

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tailjax._spelling import option
from tailjax.files.frames.floats import Floats
from tailjax.files.frames.headings import RETURNS, key
from tailjax.files.frames.labels import quoted
from tailjax.files.frames.markers import MARKERS
from tailjax.files.job import ReadOptions

GAPS = (
    *("", ".", "..", "-", "--", "–", "—", "null", "NULL", "None", "NaN", "nan", "NA", "N/A", "n/a"),
    *("n.a.", "ND", "<NA>", "#N/A", "#N/A N/A", "#NA", "#NV"),
)
_GAPS = frozenset(gap.casefold() for gap in GAPS)
ERROR = re.compile(r"#N/A |#ERROR|\$\$ER")  # how a vendor's message in place of a value begins
_RETURN_CODES = (-44, -55, -66, -77, -88, -99)  # CRSP's reasons for a missing return

_PLAIN = str.maketrans(
    {chr(0xFF01 + i): chr(0x21 + i) for i in range(94)}  # full-width forms
    | dict.fromkeys("\u00a0\u2009\u202f\u3000", " ")
    | {"−": "-", "–": "-", "’": "'"}
)
_UNIT = r"%|[A-Z]{0,2}[$¢£¤¥₠-₿￥]|[A-Z]{3}(?= |$)|kr\.?|zł|Kč|Fr\."
_NUMBER = re.compile(
    rf"(?P<open>\()?(?P<sign>[-+])? ?(?P<before>{_UNIT})? *(?P<inner>[-+(])?"
    r"(?P<digits>[.,]?\d(?:[\d.,' ]{0,400}\d)?[.]?)(?P<power>[eE][-+]?\d+)?"
    rf"(?P<minus>-)? ?(?P<after>{_UNIT})?(?P<close>\))?",
    re.ASCII,
)
_NEGLIGIBLE = re.compile(r" *< ?0[.,]0+1 ?% *")
_INFINITE = re.compile(r"[-+]?inf(?:inity)?", re.IGNORECASE)


def _digits(decimal: str, group: str) -> re.Pattern[str]:
    # Groups are of three digits, or in India of two before the last.
    grouped = rf"[1-9]\d{{0,2}}([{group} '])(?:(?:\d{{3}}\1)*|(?:\d\d\1)*)\d{{3}}"
    return re.compile(rf"(?:\d*|{grouped})(?:[{decimal}]\d*)?")


_DIGITS = {".": _digits(".", ","), ",": _digits(",", ".")}
_ENOUGH_VOTES, _ENOUGH_CELLS = 200, 10_000
_MARK_NAMES = {".": "point", ",": "comma"}


def is_gap(cell: str) -> bool:
    return cell.strip().casefold() in _GAPS


def _parts(cell: str) -> re.Match[str] | None:
    cell = "0%" if _NEGLIGIBLE.fullmatch(cell) else cell
    return _NUMBER.fullmatch((cell if cell.isascii() else cell.translate(_PLAIN)).strip())


def _marks(cell: str) -> list[str]:
    """The decimal marks under which `cell` is a number."""
    parts = _parts(cell)
    return (
        [m for m, digits in _DIGITS.items() if digits.fullmatch(parts["digits"])] if parts else []
    )


def is_number(cell: str) -> bool:
    return bool(_marks(cell) or _INFINITE.fullmatch(cell.strip()))


def decimal_mark(cells: Iterable[tuple[int, str]], separator: str | None, job: ReadOptions) -> str:
    """The mark that the numbers show, given with their lines. 1,234 and 1.234 show none."""
    if job.decimal:
        return job.decimal
    votes: Counter[str] = Counter()
    unclear: dict[str, tuple[int, str]] = {}
    hundreds, marked = False, 0
    for line, cell in cells:
        if "." not in cell and "," not in cell:
            hundreds = hundreds or (len(cell) == 3 and cell.isdigit())
            continue
        if len(marks := _marks(cell)) == 1:
            votes[marks[0]] += 1
        elif marks:
            unclear.setdefault("," if "," in cell else ".", (line, cell))
        marked += bool(marks)
        if votes.total() == _ENOUGH_VOTES or marked == _ENOUGH_CELLS:
            break
    if votes:
        mark = votes.most_common(1)[0][0]
        job.chosen["decimal"] = mark
        if mark == ",":
            job.note("taking the comma as the decimal mark.")
        return mark
    # Three decimals are common, but not where the file hints at points between thousands.
    hinted = separator == ";" or (hundreds and separator != ",")
    if case := unclear.get(",") or (hinted and unclear.get(".")):
        raise job.error(
            f"{quoted(case[1])} is ambiguous: its mark may be for decimals or for thousands. "
            f"Name the decimal mark with {decimal_cure()}.",
            case[0],
        )
    if unclear and separator != ",":
        job.note(f"taking the point in {quoted(unclear['.'][1])} as the decimal mark.")
    return "."


def value_of(cell: str, decimal: str) -> tuple[float, str] | None:
    """A cell's number and the unit beside it, or None if it is no number."""
    if (parts := _parts(cell)) is None:
        return (float(cell), "") if _INFINITE.fullmatch(cell.strip()) else None
    opened, sign, before, inner, digits, power, minus, after, closed = parts.groups("")
    signs = opened + sign + inner + minus
    if len(signs) > 1 or (signs == "(") != bool(closed) or (before and after):
        return None
    if not _DIGITS[decimal].fullmatch(digits):
        return None
    value = float(re.sub(rf"[^\d{decimal}]", "", digits).replace(",", ".") + power)
    return -value if signs in ("-", "(") else value, before or after


def each_alone(cells: pd.Categorical, decimal: str) -> Floats:
    """A column of text as numbers, whatever their units, and NaN for all else. 1.5% is 0.015."""
    parsed = [value_of(cell, decimal) or (np.nan, "") for cell in cells.categories]
    values = [number / 100 if unit == "%" else number for number, unit in parsed]
    return np.array(values, np.float64).take(cells.codes)


def parse(
    cells: pd.Categorical, lines: NDArray[np.intp], name: str, decimal: str, job: ReadOptions
) -> tuple[Floats, bool]:
    """A column of text as numbers, and whether it was in percent: 1.5% is 0.015."""
    codes, texts = cells.codes, cells.categories.tolist()
    values = np.full(len(texts), np.nan)
    units: dict[str, int] = {}
    missing = {word.strip().casefold() for word in job.missing}

    def refuse(code: int, why: str) -> Exception:
        line = int(lines[np.argmax(codes == code)])
        return job.error(f"{quoted(texts[code].strip())} {why}", line, name)

    for code, cell in enumerate(texts):
        if cell.strip().casefold() in missing:
            continue
        if found := value_of(cell, decimal):
            values[code] = found[0]
            if found[0] != 0 and found[0] not in MARKERS:
                units.setdefault(found[1], code)
        elif (marks := _marks(cell)) and decimal not in marks:
            raise refuse(
                code,
                f"is no number where the decimal mark is a {_MARK_NAMES[decimal]}. Correct it, "
                f"or name the mark with {decimal_cure()}.",
            )
        elif ERROR.match(cell) or (key(name) in RETURNS and re.fullmatch("[A-E]", cell.strip())):
            job.note(f"{quoted(cell)} is taken as missing.")
        elif not is_gap(cell):
            cure = option("missing", "WORD")
            raise refuse(code, f"is text. Make it a number, or say that it is a gap with {cure}.")
    # A currency sign may stand on some rows only. A word or a percent sign must be on all.
    written = [unit for unit in units if unit]
    if len(written) > 1 or (len(units) > 1 and (written[0] == "%" or written[0].isalpha())):
        first, odd = (
            list(units.values())[:2] if len(units) == 2 else [units[x] for x in written[:2]]
        )
        like = quoted(texts[first].strip())
        raise refuse(odd, f"has another unit than {like}. Write the whole column in one.")
    if "%" not in units:
        return values[codes], False
    if (marked := np.isin(values, MARKERS)).any():
        job.note(f"{values[marked][0]:g} in {quoted(name)} is taken as a marker of a gap.")
    return np.where(marked, np.nan, values / 100)[codes], True


def decode(values: Floats, name: str, decimal: str, job: ReadOptions) -> None:
    """Undo, in place, what is written as a number but is a code."""
    if codes := [
        x[0] for word in job.missing if (x := value_of(word, decimal) or value_of(word, "."))
    ]:
        values[np.isin(values, codes)] = np.nan
    # A return in percent may really be -66.
    if (
        key(name) in RETURNS
        and len(low := values[values < -1])
        and np.isin(low, (*_RETURN_CODES, *MARKERS)).all()
    ):
        job.note(f"codes such as {low[0]:g} in {quoted(name)} are taken as missing: {len(low):,}.")
        values[values < -1] = np.nan


def decimal_cure() -> str:
    return f"{option('decimal', ',')} or {option('decimal', '.')}"
