"""A table's columns of dates, times and hour numbers, joined into times on the wall clock."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import timedelta

import numpy as np

from meter_dq.arrays import Ints, Mask
from meter_dq.readers.context import CORRECT, Context
from meter_dq.readers.tables import titles
from meter_dq.readers.tables.columns import Coded, attempt
from meter_dq.readers.tables.header import Grid, is_date, is_time
from meter_dq.readers.tables.layout import Layout
from meter_dq.readers.tables.rows import Rows
from meter_dq.readers.tables.stack import Stack
from meter_dq.tabular.cells import AmbiguousCellError, Cell, CellError, cell_text, is_blank, quoted
from meter_dq.tabular.dates import DAY_SECONDS, EPOCH, Precision, Stamp, date_order, parse_stamp, parse_time

NONE = -(2**40)  # no offset, or no end
# The greatest number of an interval on a day of 23, 24 or 25 hours, and the interval's length in seconds.
_NUMBERED = {23: 3600, 24: 3600, 25: 3600, 46: 1800, 47: 1800, 48: 1800, 50: 1800, 92: 900, 95: 900, 96: 900, 100: 900}
_SAMPLE_CELLS = 50


@dataclass(frozen=True)
class Part:
    """One column, or one row of headings."""

    role: str
    coded: Coded  # an item's cell
    stamps: list[Stamp | CellError]  # by distinct cell
    dated: bool
    step: int = 0  # seconds, where it numbers the intervals of a day

    def field(self, get: Callable[[Stamp], int | None]) -> Ints:
        values = [get(stamp) if isinstance(stamp, Stamp) else None for stamp in self.stamps]
        return self.coded.spread([NONE if value is None else value for value in values], np.int64)

    def any(self, test: Callable[[Stamp], object]) -> bool:
        return any(test(stamp) for stamp in self.stamps if isinstance(stamp, Stamp))


@dataclass(frozen=True)
class Wall:
    seconds: Ints  # NONE where refused
    offset: Ints | None  # where stamps have one
    until: Ints | None  # where they are ranges
    precision: Precision
    side: str  # "start", "end", or blank if the table does not tell
    step: int = 0  # seconds, where the intervals of a day are numbered
    midnight: Ints | None = None  # of that day

    def take(self, kept: Ints | slice) -> "Wall":
        offset, until, midnight = (None if a is None else a[kept] for a in (self.offset, self.until, self.midnight))
        return replace(self, seconds=self.seconds[kept], offset=offset, until=until, midnight=midnight)


def read_walls(grid: Grid, layout: Layout, rows: Rows, stack: Stack, context: Context) -> tuple[Wall, Wall | None]:
    """Each item's stamp, and its end if the table has both edges."""
    columns = [(role, rows.keys[index]) for role, index in layout.times]
    if len(columns) > 1:
        columns = [(role, coded.filled_down() if role == "date" else coded) for role, coded in columns]
    columns = [(role, coded.used().take(stack.at)) for role, coded in columns]
    if any(stack.whens):
        has_days = any(role not in ("hour", "time") or any(map(is_date, coded.cells)) for role, coded in columns)
        columns.append(("time" if has_days else "date", Coded(stack.group, stack.whens)))
    parts = [part for role, coded in columns if (part := _part(role, coded, grid, context))]
    if not any(part.dated for part in parts):
        parts.append(_day_from_title(grid, len(stack.row), context))
    sides = {part.role for part in parts} & {"start", "end"}
    main = "start" if "start" in sides else "end" if sides == {"end"} and not _has_time(parts) else ""
    first = _wall(parts, main, stack, context)
    last = _wall(parts, "end", stack, context) if "end" in sides and main != "end" else None
    if last is not None and not any(part.dated and part.role == "end" for part in parts):
        last = replace(last, seconds=next_day_if_before(first.seconds, last.seconds))
    return first, last


def next_day_if_before(start: Ints, end: Ints) -> Ints:
    """An end written as a time alone, such as 23:30-00:00. An hour back is the clock being changed."""
    wraps = (end != NONE) & ((end < start - 3600) | ((end <= start) & (end % DAY_SECONDS == 0)))
    return np.where(wraps, end + DAY_SECONDS, end)


def _has_time(parts: list[Part]) -> bool:
    """Whether the columns other than the end tell a time of day, and so a start."""
    ends_dated = any(part.dated and part.role == "end" for part in parts)
    others = [part for part in parts if part.role != "end"]
    return any(part.any(lambda stamp: stamp.second) for part in others if part.dated or not ends_dated)


def _part(role: str, coded: Coded, grid: Grid, context: Context) -> Part | None:
    filled = [cell for cell in coded.cells if not is_blank(cell)]
    if not filled and role in ("end", "time", "hour"):
        return None
    sample = filled[:_SAMPLE_CELLS]
    counted = [int(text) for text in map(cell_text, filled) if re.fullmatch(r"\d{1,4}", text)]
    if 2 * len(counted) > len(filled):
        return _days_of_month(coded, grid, context) if role == "date" else _numbered(role, coded, counted, context)
    if sum(map(is_time, sample)) > sum(map(is_date, sample)):
        return Part(role, coded, [attempt(parse_time, cell) for cell in coded.cells], dated=False)
    order = context.source.get("date_order") or date_order(filled)
    return Part(role, coded, [attempt(lambda text: parse_stamp(text, order), cell) for cell in coded.cells], dated=True)


def _numbered(role: str, coded: Coded, counted: list[int], context: Context) -> Part:
    """Intervals numbered from 0 or 1, or times written as HHMM."""
    if max(counted) > max(_NUMBERED) or (
        len(counted) > 1 and not any(number % 5 for number in counted) and role != "hour"
    ):
        stamps = [attempt(lambda text: parse_time(cell_text(text).zfill(4)), cell) for cell in coded.cells]
        return Part(role, coded, stamps, dated=False)
    step = 60 * context.source.get("interval_minutes", 0) or (
        3600 if role == "hour" else _NUMBERED.get(max(counted), 0)
    )
    if not step:
        remedy = context.lines_to_add("To give their length", interval_minutes=30)
        raise context.error("unknown_interval", "The intervals are numbered, but do not make up a day.", remedy)
    told = context.source.get("stamp") or (role if role in ("start", "end") else "")
    base = int(told == "end") if told else int(min(counted) > 0)
    if not told and base and max(counted) * step < DAY_SECONDS:
        remedy = context.lines_to_add("If they count from 0", stamp="start")
        context.note("assumed", "Number 1 is read as the first interval of the day.", remedy)

    def parse(cell: Cell) -> Stamp:
        text = cell_text(cell)
        if not re.fullmatch(r"\d{1,4}", text) or not 0 <= (int(text) - base) * step < DAY_SECONDS + 3600:
            raise CellError(f"{quoted(cell)} is not the number of an interval of the day.")
        return Stamp(0, (int(text) - base) * step)

    return Part("hour", coded, [attempt(parse, cell) for cell in coded.cells], dated=False, step=step)


def _days_of_month(coded: Coded, grid: Grid, context: Context) -> Part:
    month = attempt(parse_stamp, titles.title_month(grid))
    if not isinstance(month, Stamp):
        remedy = 'Write whole dates, or put the month in a title above the table, such as "October 2025".'
        raise context.error("no_date", "The days are numbered, but their month is not told.", remedy)
    prefix = f"{EPOCH + timedelta(month.day):%Y-%m-}"
    return Part("date", coded, [attempt(parse_stamp, prefix + cell_text(cell)) for cell in coded.cells], dated=True)


def _day_from_title(grid: Grid, count: int, context: Context) -> Part:
    day = attempt(parse_stamp, titles.title_day(grid))
    if not isinstance(day, Stamp):
        remedy = context.lines_to_add("Add a column of dates. Or, if there is one", columns={"date": "its heading"})
        raise context.error("no_date", "The table has times of day, but no date.", remedy)
    return Part("date", Coded.same("", count), [day], dated=True)


def _pick(parts: list[Part], side: str, *, dated: bool) -> Part | None:
    """That side's own column, else one with no side; of those, one that also has the time of day."""
    allowed = [part for part in parts if part.dated == dated and part.role not in {"start", "end"} - {side}]
    if not allowed and dated:
        allowed = [part for part in parts if part.dated]
    return max(allowed, key=lambda part: (part.role == side, part.any(lambda stamp: stamp.second)), default=None)


def _wall(parts: list[Part], side: str, stack: Stack, context: Context) -> Wall:
    days = _pick(parts, side, dated=True)
    assert days is not None
    clock = _pick(parts, side, dated=False)
    is_whole = days.any(lambda stamp: stamp.second) and not (clock and clock.role == side != days.role)
    clock = None if is_whole else clock
    timed = clock or days
    seconds = days.field(lambda stamp: stamp.day * DAY_SECONDS + (0 if clock else stamp.second))
    refused = _refuse_unread(days, seconds == NONE, stack, context)
    midnight = seconds if clock else None
    if clock:
        within = clock.field(lambda stamp: stamp.second)
        refused = refused | _refuse_unread(clock, (within == NONE) & ~refused, stack, context)
        seconds = np.where(refused, NONE, seconds + within)
    offset = timed.field(lambda stamp: stamp.offset) if timed.any(lambda stamp: stamp.offset is not None) else None
    until = None
    if timed.any(lambda stamp: stamp.until is not None):
        ends = timed.field(lambda stamp: stamp.until)
        midnight = days.field(lambda stamp: stamp.day * DAY_SECONDS) if midnight is None else midnight
        until = next_day_if_before(seconds, np.where(ends == NONE, NONE, midnight + ends))
    precision = max((stamp.precision for stamp in timed.stamps if isinstance(stamp, Stamp)), default=Precision.TIME)
    if until is not None or timed.step:
        side = "start"
    elif not side and timed.any(lambda stamp: stamp.second == DAY_SECONDS):
        side = "end"
    return Wall(seconds, offset, until, precision, side, timed.step, midnight if timed.step else None)


def _refuse_unread(part: Part, bad: Mask, stack: Stack, context: Context) -> Mask:
    if not bad.any():
        return bad
    shown = np.flatnonzero(bad & stack.has_value)
    shown = shown[np.unique(stack.row[shown], return_index=True)[1]]  # once, however many meters the row has
    errors = [part.stamps[code] for code in part.coded.codes[shown[:20]]]
    if ambiguous := next((error for error in part.stamps if isinstance(error, AmbiguousCellError)), None):
        # Refused whole: taking only the dates that read the same both ways would look like a file full of gaps.
        remedy = context.lines_to_add('To say which, as "dmy" or "mdy"', date_order="dmy")
        raise context.error("ambiguous_date", str(ambiguous), remedy)
    remedy = "Write it like 2025-10-31 23:00 or 31.10.2025 23:00." if part.dated else CORRECT
    context.refuse_rows("bad_date", np.ones(len(shown), bool), stack.row[shown], lambda i: str(errors[i]), remedy)
    return bad
