"""What a cell of a network table may hold. A `Kind` gives None for a blank, or raises `MistakeError` or `CellError`."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from typing import Any, NamedTuple, Protocol
from zoneinfo import ZoneInfo

from meter_dq.project.error_limits import class_pct
from meter_dq.project.mistake import MistakeError
from meter_dq.project.spelling import as_it_looks, quoted
from meter_dq.tabular import Cell, NumberStyle, is_blank, parse_identifier, parse_number
from meter_dq.tabular.cells import cell_text
from meter_dq.tabular.dates import DAY_SECONDS, Precision, parse_stamp

# Databases write dates outside these years for "always" and "for ever".
REAL_YEARS = range(1901, 2200)


@dataclass(frozen=True)
class Habits:
    """How the table's author writes."""

    numbers: NumberStyle
    date_order: str | None
    timezone: str
    scale: float = 1.0  # of the unit in the column's header


class Kind(Protocol):
    def __call__(self, cell: Cell, habits: Habits, /) -> Any: ...


def compact(word: str) -> str:
    """A header or keyword without what varies with the typist: case, spaces, punctuation and look-alike letters."""
    return re.sub(r"[\W_]+", "", as_it_looks(word).replace("%", "pct"))


def text(cell: Cell, _: Habits) -> str | None:
    return None if is_blank(cell) else cell_text(cell)


def identifier(cell: Cell, _: Habits) -> str | None:
    """Something may well be called NA, so only a dash stands for nothing."""
    name = parse_identifier(cell)
    return name if name.strip("-–—") else None


def reference(cell: Cell, _: Habits) -> str | None:
    return None if is_blank(cell) else parse_identifier(cell)


def accuracy_class(cell: Cell, _: Habits) -> float | None:
    if is_blank(cell):
        return 0.0 if cell in ("-", "–", "—", "none") else None
    return class_pct(cell_text(cell))


def keyword(meanings: Mapping[Any, str], remedy: str) -> Kind:
    """`meanings` gives each value's words, separated by commas."""
    values = {compact(word) or word: value for value, words in meanings.items() for word in words.split(", ")}

    def read(cell: Cell, _: Habits) -> Any:
        word = cell_text(cell)
        if is_blank(cell):
            return None
        key = re.sub(r"[.,]0+$", "", word) if re.search(r"\d", word) else compact(word) or word
        if key not in values:
            raise MistakeError(f"cannot be {quoted(word)}", remedy)
        return values[key]

    return read


yes_or_no = keyword(
    {True: "yes, y, true, t, 1, +, x, ✓, ✔, да, д, истина, есть", False: "no, n, false, f, 0, нет, ложь"},
    "Write yes or no.",
)


@dataclass(frozen=True)
class Number:
    least: float = -math.inf
    most: float = math.inf
    units: Mapping[str, float] = field(default_factory=dict)  # that may follow the number or the header, with scales
    advice: str = ""

    def __call__(self, cell: Cell, habits: Habits) -> float | None:
        bare, scale = self.without_unit(cell)
        if isinstance(bare, str) and self.least < 0:
            bare = re.sub(r"^\((\d.*)\)$|^(\d.*)-$", r"-\1\2", bare)  # an accountant's minus
        # No percentage here has thousands, so either mark is decimal.
        number = parse_number(bare, None if "%" in self.units else habits.numbers)
        return None if number is None else self.within_range(number * (scale or habits.scale), cell)

    def without_unit(self, cell: Cell) -> tuple[Cell, float | None]:
        if isinstance(cell, str) and (found := re.fullmatch(r"(.*\d) ?(\D+)", cell)):
            for unit, scale in self.units.items():
                if compact(unit) == compact(found[2]):
                    return found[1], scale
        return cell, None

    def within_range(self, number: float, cell: Cell) -> float:
        if not (self.least <= number <= self.most and math.isfinite(number)):
            allowed = f"from {self.least:g} to {self.most:g}" if self.most < math.inf else f"of {self.least:g} or more"
            raise MistakeError(f"cannot be {cell_text(cell)}", f"Write a number {allowed}. {self.advice}".strip())
        return number


class Ratio(Number):
    """A number, or transformer ratios as on their nameplates: 600/5 x 10000/100."""

    def __call__(self, cell: Cell, habits: Habits) -> float | None:
        if not isinstance(cell, str) or is_blank(cell) or not re.search(r"\d ?[/*xх×] ?\d", cell):
            return super().__call__(cell, habits)
        product = 1.0
        for ratio in re.split(r"[*xх×]", cell):
            terms = [parse_number(term, habits.numbers) or 0.0 for term in ratio.split("/")]
            if len(terms) > 2 or min(terms) <= 0:
                raise MistakeError(f"cannot be {quoted(cell)}", "Write a number, or ratios such as 600/5 x 10000/100.")
            product *= terms[0] / terms[1] if len(terms) == 2 else terms[0]
        return self.within_range(product, cell)


class Moment(NamedTuple):
    """Local time. A date stands for its whole day and a month for its whole month; a time is an instant."""

    start: datetime
    end: datetime


def moment(placeholder: Callable[[int], bool]) -> Kind:
    """A date beyond `REAL_YEARS` is blank if `placeholder(year)`, else a mistake."""

    def read(cell: Cell, habits: Habits) -> Moment | None:
        if is_blank(cell):
            return None
        stamp = parse_stamp(cell, habits.date_order)
        start = datetime(1970, 1, 1) + timedelta(days=stamp.day)
        if start.year not in REAL_YEARS:
            if placeholder(start.year):
                return None
            raise MistakeError(f"cannot be in the year {start.year}", "Correct the date, or leave it blank.")
        if stamp.precision is Precision.MONTH:
            return Moment(start, (start + timedelta(days=31)).replace(day=1))
        if stamp.precision is Precision.DAY:
            return Moment(start, start + timedelta(days=1))
        start += timedelta(seconds=stamp.second - (stamp.offset or 0))
        if stamp.offset is not None:
            start = start.replace(tzinfo=UTC).astimezone(ZoneInfo(habits.timezone)).replace(tzinfo=None)
        return Moment(start, start)

    return read


since = moment(lambda year: year < REAL_YEARS.start)
until = moment(lambda year: year >= REAL_YEARS.stop)


class Instant(NamedTuple):
    """In seconds since 1970, UTC."""

    first: int
    second: int  # differs for a time without an offset in the hour that a clock change repeats
    length: int  # of the day or month that a date alone stands for; else zero


def instant(cell: Cell, habits: Habits) -> Instant | None:
    local = _dated(cell, habits)
    if local is None:
        return None
    stamp, zone = parse_stamp(cell, habits.date_order), ZoneInfo(habits.timezone)
    if stamp.offset is not None and stamp.precision is Precision.TIME:
        seconds = stamp.day * DAY_SECONDS + stamp.second - stamp.offset
        return Instant(seconds, seconds, 0)
    first, second = (int(local.start.replace(tzinfo=zone, fold=fold).timestamp()) for fold in (0, 1))
    return Instant(first, max(first, second), int(local.end.replace(tzinfo=zone).timestamp()) - first)


def instant_after(cell: Cell, habits: Habits) -> int | None:
    """A date alone includes its day."""
    found = instant(cell, habits)
    return None if found is None else found.first + found.length


def clear_instant(cell: Cell, habits: Habits) -> Instant | None:
    """A spreadsheet's number for a day is the same as that for its first moment, so it cannot end anything."""
    found = instant(cell, habits)
    if found and found.length and re.fullmatch(r"\d{5}([.,]0+)?", cell_text(cell)):
        raise MistakeError(f"holds {cell_text(cell)}, which may be midnight or a whole day", "Format it as a date.")
    return found


_dated = moment(lambda year: False)
DATES = (since, until, instant, instant_after, clear_instant)
