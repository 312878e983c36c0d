"""Dates and times as people write them. Time is counted in seconds on the writer's own clock."""

import re
from collections.abc import Iterable
from datetime import date, timedelta
from enum import IntEnum
from typing import NamedTuple

from meter_dq.tabular.cells import AmbiguousCellError, Cell, CellError, cell_text, is_blank, quoted

DAY_SECONDS = 86_400
EPOCH = date(1970, 1, 1)
# A spreadsheet's day number of 1970-01-01, and the numbers taken for dates: 1954 to 2119.
_SERIAL_EPOCH = 25_569
_SERIALS = (20_000, 80_000)
# Unix times from 1998 to 2030; greater ten-digit numbers read as YYYYMMDDHH.
_UNIX_TIMES = (900_000_000, 1_900_000_000)

_MONTH_NAMES = (
    "jan|янв", "feb|фев", "mar|мар", "apr|апр", "may|ма[йя]", "jun|июн",
    "jul|июл", "aug|авг", "sep|сен", "oct|окт", "nov|ноя", "dec|дек",
)  # fmt: skip
MONTH_NAME = rf"(?:{'|'.join(_MONTH_NAMES)})[a-zа-я]{{0,6}}\.?"
_YEAR = r"(?P<year>\d{4}|\d\d)(?: ?г(?:ода|\.)?)?"
_EITHER_ORDER = rf"(?P<day>\d\d?)(?P<mark>[./-])(?P<month>\d\d?)(?P=mark){_YEAR}"
_REST = r"(?:(?:t|_|,? )(?P<rest>.+))?"
_DATES = [
    re.compile(pattern)
    for pattern in (
        r"(?P<year>\d{4})[./-](?P<month>\d\d?)[./-](?P<day>\d\d?)" + _REST,
        _EITHER_ORDER + _REST,
        rf"(?P<day>\d\d?)[ ./-](?P<month>{MONTH_NAME})[ ,./-]+{_YEAR}" + _REST,
        rf"(?P<month>{MONTH_NAME}) (?P<day>\d\d?),? (?P<year>\d{{4}})" + _REST,
        r"(?P<year>(?:19|2\d)\d\d)(?P<month>\d\d)(?P<day>\d\d)[t _]?(?P<rest>\d\d.*)?",
        r"(?P<year>\d{4})[./-](?P<month>\d\d)",
        r"(?P<month>\d\d)[./-](?P<year>\d{4})",
        rf"(?P<month>{MONTH_NAME})[ ,-]+(?P<year>\d{{4}})(?: ?г(?:ода|\.)?)?",
    )
]
_CLOCK = re.compile(r"(\d\d?)(?:[:.]?(\d\d)(?:[:.]?(\d\d(?:[.,]\d+)?))?)? ?(am|pm)?")
_ZONE = re.compile(r"(.*?\d(?: ?[ap]m)?) ?(?:z|utc|gmt|(?:utc|gmt)?([+-])(\d\d?)(?::?(\d\d))?)")
_RANGE = re.compile(r"(?:с )?(\d\d?(?:[:.]\d\d){0,2}) ?(?:[-–—]|\.\.|до|to) ?(\d\d?(?:[:.]\d\d){0,2})")
_WEST_OF_UTC = re.compile(r"\d{4}-\d\d-\d\d([t ])([\d:]+)-(\d\d(?::\d\d)?)")
_DATED = r"\d+[./-]\d+[./-]\d+(?:[ t][\d:]+)?"
_PERIOD = re.compile(rf"(?:с )?({_DATED}) ?(?:[-–—]|по|to) ?({_DATED})")
_NUMBER = re.compile(r"\d+([.,]\d+)?")


class Precision(IntEnum):
    MONTH = 0
    DAY = 1
    TIME = 2


class Stamp(NamedTuple):
    day: int  # since 1970
    second: int = 0  # since that day's midnight; 24:00 is DAY_SECONDS
    precision: Precision = Precision.TIME
    offset: int | None = None  # seconds east of UTC, if written
    until: int | None = None  # the `second` at which a range such as 23:00-24:00 ends


def date_order(cells: Iterable[Cell]) -> str | None:
    """ "dmy" or "mdy" if some of a column's dates, such as 31/01/2024, show the order and none contradicts it."""
    shown = set()
    for cell in cells:
        if found := re.match(_EITHER_ORDER, cell_text(cell)):
            first, second = int(found["day"]), int(found["month"])
            if min(first, second) <= 12 < max(first, second) and found["mark"] != ".":
                shown.add("dmy" if first > second else "mdy")
    return shown.pop() if len(shown) == 1 else None


def parse_date(cell: Cell, order: str | None = None) -> date | None:
    """The cell's date without its time, or None for a blank. Raises CellError."""
    return None if is_blank(cell) else EPOCH + timedelta(days=parse_stamp(cell, order).day)


def parse_stamp(cell: Cell, order: str | None = None) -> Stamp:
    """A month, a date, or a date with a time or a range of times. Dates with dots are day first. Raises CellError."""
    text = cell_text(cell).casefold()
    if _NUMBER.fullmatch(text) and (stamp := _from_number(float(text.replace(",", ".")))):
        return stamp
    if period := _PERIOD.fullmatch(text):
        first, last = parse_stamp(period[1], order), parse_stamp(period[2], order)
        return first._replace(until=(last.day - first.day) * DAY_SECONDS + last.second)
    found = next(filter(None, (pattern.fullmatch(text) for pattern in _DATES)), None)
    try:
        if found is None:
            raise ValueError(text)
        parts = found.groupdict()
        day = (_calendar_date(parts, order, cell) - EPOCH).days
        if parts.get("rest"):
            return _time_of_day(parts["rest"], ranges=not _has_iso_offset(text))._replace(day=day)
    except AmbiguousCellError:
        raise
    except ValueError:
        raise CellError(f"{quoted(cell)} is not a date.") from None
    return Stamp(day, 0, Precision.DAY if "day" in parts else Precision.MONTH)


def parse_time(cell: Cell) -> Stamp:
    """A time of day, a range of times, or a spreadsheet's fraction of a day, on day 0. Raises CellError."""
    text = cell_text(cell).casefold()
    if 0 <= cell <= 1 if isinstance(cell, float) else re.fullmatch(r"0[.,](\d|\d{3,})", text):
        return Stamp(0, _whole_seconds(float(text.replace(",", ".")) * DAY_SECONDS))
    try:
        return _time_of_day(text, ranges=True)
    except ValueError:
        raise CellError(f"{quoted(cell)} is not a time of day.") from None


def _whole_seconds(seconds: float) -> int:
    """Day fractions are often cut to five decimals, which is up to half a second off the minute."""
    minute = round(seconds / 60) * 60
    return minute if abs(seconds - minute) < 0.9 else round(seconds)


def _from_number(number: float) -> Stamp | None:
    if _SERIALS[0] <= number < _SERIALS[1]:
        day, second = divmod(_whole_seconds((number - _SERIAL_EPOCH) * DAY_SECONDS), DAY_SECONDS)
        return Stamp(day, second, Precision.DAY if number.is_integer() else Precision.TIME)
    for per_second in (1, 1000):
        if _UNIX_TIMES[0] <= number / per_second < _UNIX_TIMES[1]:
            day, second = divmod(round(number / per_second), DAY_SECONDS)
            return Stamp(day, second, offset=0)
    return None


def _calendar_date(parts: dict[str, str], order: str | None, cell: Cell) -> date:
    year, day = int(parts["year"]), int(parts.get("day", 1))
    if len(parts["year"]) == 2:
        year += 2000 if year < 70 else 1900
    if not parts["month"].isdigit():
        return date(year, next(n for n, name in enumerate(_MONTH_NAMES, 1) if re.match(name, parts["month"])), day)
    month = int(parts["month"])
    if "mark" in parts and order is None and parts["mark"] != ".":
        if day != month and max(day, month) <= 12:
            raise AmbiguousCellError(f"In {quoted(cell)} either the day or the month may come first.")
        order = "mdy" if month > 12 else "dmy"
    return date(year, day, month) if "mark" in parts and order == "mdy" else date(year, month, day)


def _time_of_day(text: str, *, ranges: bool) -> Stamp:
    if ranges and (span := _RANGE.fullmatch(text)):
        return Stamp(0, _clock(span[1]), until=_clock(span[2]))
    if zoned := _ZONE.fullmatch(text):
        clock, sign, hours, minutes = zoned.groups()
        offset = int(hours or 0) * 3600 + int(minutes or 0) * 60
        if offset > 14 * 3600:
            raise ValueError(text)
        return Stamp(0, _clock(clock), offset=-offset if sign == "-" else offset)
    return Stamp(0, _clock(text))


def _has_iso_offset(text: str) -> bool:
    """After an ISO date, 10:00-05:00, 10:00:00-11:00 and T10:00-11:00 have an offset; 10:00-11:00 is a range."""
    found = _WEST_OF_UTC.fullmatch(text)
    if found is None:
        return False
    mark, time, offset = found.groups()
    is_range = mark == " " and len(time) == len(offset) and 0 < (_clock(offset) - _clock(time)) % DAY_SECONDS <= 3600
    return not is_range


def _clock(text: str) -> int:
    found = _CLOCK.fullmatch(text)
    if found is None:
        raise ValueError(text)
    hour, minute, second = int(found[1]), int(found[2] or 0), float((found[3] or "0").replace(",", "."))
    if found[4]:
        if hour > (23 if found[4] == "pm" else 12):  # some programs write 13:00 PM
            raise ValueError(text)
        hour = hour % 12 + (12 if found[4] == "pm" else 0)
    total = round(hour * 3600 + minute * 60 + second)
    if minute > 59 or second >= 60 or total > DAY_SECONDS:
        raise ValueError(text)
    return total
