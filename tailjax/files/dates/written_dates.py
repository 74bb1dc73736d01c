"""Dates as people write them. Each is rewritten in ISO form, for pandas to parse."""

import datetime
import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tailjax._spelling import option
from tailjax.errors import InputError
from tailjax.files.frames.headings import key
from tailjax.files.frames.labels import quoted
from tailjax.files.job import ReadOptions

# The beginnings of the months' names in English, German, French, Spanish and Italian.
_MONTHS = re.compile(
    "(jan|ene|gen)|(fe[bv])|(ma?r|maer)|(a[pbv]r)|(ma[yig])|(jun|juin|giu)|(jul|juil|lug)|"
    "(aug|aou|ago)|(se[pt])|(o[ckt]t)|(nov)|(de[cz]|dic)"
)
CLOCK = re.compile(r"(\d\d?):(\d\d)(:\d\d(?:\.\d+)?)? ?([ap]m)?", re.IGNORECASE)
_ZONE = r" ?(?:Z|(?:UTC|GMT)?[-+]\d\d?(?::?\d\d)?|[A-Z]{3,4})?"
_TIME = re.compile(rf"(?:T|,? +)({CLOCK.pattern}){_ZONE}$", re.IGNORECASE)
_BARE_ZONE = re.compile(r"(?<=^\d{4}-\d\d-\d\d)(?:Z|[-+]\d\d:\d\d)$")
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +", re.IGNORECASE)
_NAME = r"(?P<name>[^\W\d_]{3,10})\.?"
_DAY = r"(?P<d>\d\d?)(?:st|nd|rd|th)?"
_FORMS = [
    re.compile(form)
    for form in (
        r"(?P<y>\d{4})(?P<s>[-/.])(?P<m>\d\d?)(?P=s)(?P<d>\d\d?)",
        r"(?P<first>\d\d?)(?P<s>[-/.]) ?(?P<second>\d\d?)(?P=s) ?(?P<y>\d{4}|\d\d)",
        r"(?P<y>\d{4})[-/M](?P<m>\d\d?)",
        r"(?P<m>\d\d?)[-/](?P<y>\d{4})",
        r"(?P<y>\d{4})[- ]?Q(?P<quarter>[1-4])",
        r"(?P<y>\d{4})年(?P<m>\d\d?)月(?P<d>\d\d?)日",
        rf"{_DAY}\.?[-/ ]?{_NAME},?[-/ ]?(?P<y>\d{{4}}|\d\d)",
        rf"{_NAME}[-/ ]{_DAY}(?:, ?|[-/ ])(?P<y>\d{{4}}|\d\d)",
        rf"(?P<y>\d{{4}})[-/ ]{_NAME}(?:[-/ ]{_DAY})?",
        rf"{_NAME}[-/ ](?P<y>\d{{4}})",
        rf"{_NAME}-(?P<y>\d\d)",
    )
]
_ISO = re.compile(r"(\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d:\d\d)?)(?:Z|[-+]\d\d:\d\d)?", re.ASCII)
_DIGITS = re.compile(r"([12]\d{3})([01]\d)([0-3]\d)[ T;]([0-2]\d):?([0-5]\d)(?::?([0-5]\d))?")
UNIT = pd.to_datetime(["2000-01-01"]).unit  # the one that this pandas gives to dates in text


class _Written(NamedTuple):
    """Where `either`, the month and the day may be the other way round."""

    year: str
    month: int
    day: int
    time: str
    either: bool


def _written(cell: str) -> _Written | None:
    if len(cell) > 60:
        return None
    text, time = " ".join(cell.split()).rpartition(" as of ")[2], ""
    if digits := _DIGITS.fullmatch(text):
        text = "{}-{}-{} {}:{}:{}".format(*digits.groups("00"))
    # The offset is dropped and the local time kept, so that no change of offset moves a day.
    if clock := _TIME.search(text):
        _, hour, minute, second, half = clock.groups("")
        hours = int(hour) % 12 + 12 * (half.lower() == "pm") if half else int(hour)
        text, time = text[: clock.start()], f" {hours:02}:{minute}{second}"
    text = _BARE_ZONE.sub("", _WEEKDAY.sub("", text))
    found = next(filter(None, (form.fullmatch(text) for form in _FORMS)), None)
    if found is None:
        return None
    parts = found.groupdict()
    if "first" in parts:
        return _Written(parts["y"], int(parts["first"]), int(parts["second"]), time, True)
    if "name" in parts:
        if (named := _MONTHS.match(key(parts["name"]))) is None:
            return None
        month = named.lastindex or 0
    else:
        month = int(parts["m"]) if "m" in parts else 3 * int(parts["quarter"]) - 2
    return _Written(parts["y"], month, int(parts.get("d") or 1), time, False)


def is_date(cell: str) -> bool:
    """Whether it has the form of a date. It may still be the 45th of a month."""
    return bool(_ISO.fullmatch(cell) or _written(cell))


def _parsed(written: list[_Written], job: ReadOptions) -> pd.DatetimeIndex:
    latest = job.latest_year or datetime.date.today().year + 1

    def year(text: str) -> int:
        return int(text) if len(text) == 4 else latest - (latest - int(text)) % 100

    return _from_iso([f"{year(w.year):04}-{w.month:02}-{w.day:02}{w.time}" for w in written])


def _from_iso(iso: list[str]) -> pd.DatetimeIndex:
    dates = pd.to_datetime(iso, format="ISO8601", errors="coerce")
    return pd.DatetimeIndex(dates.where((dates.year > 1677) & (dates.year < 2262))).as_unit(UNIT)


def in_order(values: pd.Index) -> bool:
    return values.is_monotonic_increasing or values.is_monotonic_decreasing


class BadDate(InputError):
    """`row` counts the cells from 0, so that the caller can say where the date stands."""

    def __init__(self, message: str, row: int = 0) -> None:
        super().__init__(message)
        self.row = row


def from_text(cells: Any, job: ReadOptions) -> pd.DatetimeIndex:
    """A column of text as dates. What had to be assumed is told to the `job`."""
    codes, texts = pd.factorize(cells)
    return _Column([text.strip() for text in texts], codes, job).dates()[codes]


class _Column(NamedTuple):
    """The distinct texts of a column of dates, and which of them each row has."""

    texts: list[str]
    codes: NDArray[np.intp]
    job: ReadOptions

    def _error(self, place: Any, why: str) -> Exception:
        text, row = self.texts[int(place)], int(np.argmax(self.codes == place))
        if not text:
            return BadDate("the date is missing. Add it, or remove the row.", row)
        return BadDate(f"{quoted(text)} {why}", row)

    def _not_a_date(self, place: Any) -> Exception:
        return self._error(place, "is not a date. Write it like 2021-03-31.")

    def dates(self) -> pd.DatetimeIndex:
        plain = _from_iso([x[1] if (x := _ISO.fullmatch(text)) else "" for text in self.texts])
        if not plain.hasnans:
            return plain
        written = []
        for place, text in enumerate(self.texts):
            if (parts := _written(text)) is None:
                raise self._not_a_date(place)
            written.append(parts)
            # A spreadsheet that expects the other order converts some dates, and swaps them.
            if parts.either != written[0].either:
                like = quoted(self.texts[0])
                raise self._error(place, f"is a date in another form than {like}. Use one form.")
        dates = self._either_way(written) if written[0].either else _parsed(written, self.job)
        if dates.hasnans:
            raise self._not_a_date(np.argmax(dates.isna()))
        if any(len(parts.year) == 2 for parts in written):
            if not self.job.weights:  # whose rows are in no order of time
                self._require_year_last(written, dates)
            self.job.note(f"two-digit years, taken as {dates.min().year} to {dates.max().year}.")
        return dates

    def _either_way(self, written: list[_Written]) -> pd.DatetimeIndex:
        by_month = _parsed(written, self.job)
        by_day = _parsed([w._replace(month=w.day, day=w.month) for w in written], self.job)
        dayfirst = self.job.dayfirst
        if dayfirst is None:
            dayfirst = self._is_day_first(by_day, by_month)
            self.job.note(f"taking dates as {'day' if dayfirst else 'month'} first.")
        dates, other = (by_day, by_month) if dayfirst else (by_month, by_day)
        if (turned := np.isnat(dates) & ~np.isnat(other)).any():
            raise self._error(
                np.argmax(turned),
                f"is not a date with the {'day' if dayfirst else 'month'} first. Write all dates "
                f"in one order, which you can name with {_order_cure()}.",
            )
        return dates

    def _is_day_first(self, by_day: pd.DatetimeIndex, by_month: pd.DatetimeIndex) -> bool:
        lead = len(by_day.dropna()) - len(by_month.dropna())
        if lead:
            self.job.chosen["dayfirst"] = lead > 0
        if lead or by_day.hasnans or by_day.equals(by_month):
            return lead >= 0
        if self.job.weights and "dayfirst" in self.job.chosen:  # by another of its columns
            return bool(self.job.chosen["dayfirst"])
        # No country puts the month first between points.
        if self.texts[0][:3].count(".") and in_order(by_day):
            return True
        raise self._error(
            np.argmax(by_day != by_month),
            "is ambiguous: no date tells the day from the month. Say which comes "
            f"first with {_order_cure()}.",
        )

    def _require_year_last(self, written: list[_Written], dates: pd.DatetimeIndex) -> None:
        """Refuse 21-03-01, 21-03-02, … and Mar-01, Mar-02, … where days would pass for years."""
        turned = _parsed(
            [
                w._replace(
                    year=re.split(r"\D", text)[0] or "00",
                    month=w.day if w.either else w.month,
                    day=int(w.year[-2:]),
                )
                for w, text in zip(written, self.texts, strict=True)
            ],
            self.job,
        )
        if len(dates) < 2 or turned.hasnans or not in_order(turned):
            return
        if not in_order(dates) or np.median(np.abs(np.diff(dates))) > np.timedelta64(360, "D"):
            raise self._error(0, "is an ambiguous date. Write the years with four digits.")


def _order_cure() -> str:
    return f"{option('dayfirst', True)} or {option('dayfirst', False)}"
