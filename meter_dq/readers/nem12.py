"""NEM12, the Australian market's interval data: a 200 row names a stream, and each 300 row is a day of it."""

import csv
import io
import re
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from meter_dq.arrays import Codes, Floats
from meter_dq.readers import clock, limits, tidy
from meter_dq.readers.context import ASK_SENDER, Context
from meter_dq.readers.entries import Entries
from meter_dq.readers.readings import Delivery, Quality, Readings
from meter_dq.readers.units import parse_unit
from meter_dq.readers.values import text_numbers
from meter_dq.tabular.cells import CellError, quoted
from meter_dq.tabular.dates import DAY_SECONDS, parse_stamp

_ZONE = "+10:00"  # market time, all year
_OFFSET_SECONDS = 10 * 3600
_CHANNELS = {"E": 0, "B": 1, "Q": 2, "K": 3}
_FIRST_ROW = re.compile(rb'\s*"?(100"?([,;\t])"?NEM1[23]|200"?([,;\t])[^\r\n]*\s+"?300"?\3)', re.IGNORECASE)
_QUALITY = re.compile(r"[AEFNSV](\d\d)?")


@dataclass(frozen=True)
class _Stream:
    meter: str
    suffix: str
    scale: float
    minutes: int


@dataclass
class _Day:
    stream: _Stream
    day: int
    row: int
    values: Floats  # kWh or kvarh
    quality: Codes
    unmarked: set[int]  # of a day of variable quality, the intervals that no 400 row has covered yet


def is_nem12(text: bytes) -> bool:
    return _FIRST_ROW.match(text[:4096]) is not None


def read_nem12(text: bytes, context: Context) -> Delivery:
    records = _records(text, context)
    header = records[0][1] + [""] * 4 if records[0][1][0] == "100" else [""] * 4
    if header[1].upper() == "NEM13":
        raise context.error("unknown_format", "The file is NEM13, which is not read.", "Ask for NEM12.")
    if records[-1][1][0] != "900":
        raise context.cut_short("it does not end with a 900 row")
    days = _site_totals(_days(records, context))
    readings = (
        Readings(tidy.interval_table(_entries(days, context), clock.parse_zone(_ZONE), context)) if days else Readings()
    )
    revision = (int(header[2][:14].ljust(14, "0")),) if header[2].isdecimal() else ()
    return Delivery(context.name, "nem12", readings, sender=header[3], revision=revision, timezone=_ZONE)


def _records(text: bytes, context: Context) -> list[tuple[int, list[str]]]:
    found = _FIRST_ROW.match(text)
    delimiter = (found[2] or found[3]).decode() if found else ","
    limits.check_readings(context.name, text.count(delimiter.encode()))
    reader = csv.reader(io.StringIO(text.decode(), newline=""), delimiter=delimiter)
    try:
        rows = [(reader.line_num, [field.strip() for field in row]) for row in reader]
    except csv.Error:
        raise context.error("damaged", "A quotation mark is not closed.", ASK_SENDER) from None
    return [(number, row) for number, row in rows if any(row)]


def _days(records: list[tuple[int, list[str]]], context: Context) -> list[_Day]:
    days: list[_Day] = []
    stream, day, headed = None, None, False
    for row, fields in records:
        try:
            if fields[0] == "200":
                stream, day, headed = None, None, True
                stream = _stream(fields, row, context)
            elif fields[0] == "300":
                day = None
                if not headed:
                    raise CellError("No 200 row says whose values these are.")
                if stream:
                    days.append(day := _day(fields, row, stream))
            elif fields[0] == "400" and day:
                _mark_range(fields, day)
            elif fields[0] not in ("100", "400", "500", "900"):
                stream = day = None  # it may have been a 200 row, and the days after it another meter's
                headed = False
                raise CellError(f"{quoted(fields[0])} is not a kind of NEM12 row.")
        except CellError as error:
            if fields[0] == "400":
                error.args = (f"{error} The day in row {days.pop().row} is set aside.",)
                day = None
            context.refuse("bad_row", str(error), ASK_SENDER, row)
    for day in days:
        if day.unmarked:
            cause = f"The day's quality varies, but its 400 rows leave out {len(day.unmarked)} of its intervals."
            context.refuse("bad_row", cause, ASK_SENDER, day.row)
    return [day for day in days if not day.unmarked]


def _stream(fields: list[str], row: int, context: Context) -> _Stream | None:
    _, meter, _, _, suffix, _, _, unit_name, minutes = (fields + [""] * 9)[:9]
    suffix, unit = suffix.upper(), parse_unit(unit_name)
    if (
        not meter
        or not suffix
        or not minutes.isdecimal()
        or len(minutes) > 4
        or not int(minutes)
        or 1440 % int(minutes)
    ):
        raise CellError("The 200 row lacks a site, a suffix or a usable interval length, so its days are set aside.")
    if suffix[0] not in _CHANNELS:
        context.note(
            "unknown_channel", f'Stream {quoted(suffix)} of "{meter}" is not E, B, Q or K, and is left out.', row=row
        )
        return None
    if unit is None:
        raise CellError(f"{quoted(unit_name)} is not a unit of energy or power, so the stream's days are set aside.")
    scale = unit.scale * (int(minutes) / 60 if unit.power else 1) * context.source.get("multiplier", 1)
    return _Stream(context.source.get("meters", {}).get(meter, meter), suffix, scale, int(minutes))


def _day(fields: list[str], row: int, stream: _Stream) -> _Day:
    count = 1440 // stream.minutes
    flag = fields[count + 2].upper() if len(fields) > count + 2 else ""
    if not _QUALITY.fullmatch(flag):
        given = next((index for index, text in enumerate(fields[2:]) if _QUALITY.fullmatch(text.upper())), None)
        found = "no quality flag after its values" if given is None else f"{given} values"
        raise CellError(f"The row has {found}, but a day of {stream.minutes}-minute intervals has {count}.")
    values, errors = text_numbers(fields[2 : count + 2])
    if errors:
        raise CellError(next(iter(errors.values())))
    unmarked = set(range(count)) if flag == "V" else set()
    day = _Day(stream, parse_stamp(fields[1]).day, row, values * stream.scale, np.zeros(count, np.uint8), unmarked)
    _mark(day, slice(None), flag)
    return day


def _mark_range(fields: list[str], day: _Day) -> None:
    _, first, last, flag = (fields + [""] * 4)[:4]
    if not re.fullmatch(r"\d{1,4} \d{1,4}", f"{first} {last}") or not 1 <= int(first) <= int(last) <= len(day.values):
        raise CellError(f"Intervals {quoted(first)} to {quoted(last)} are not among the day's {len(day.values)}.")
    if not _QUALITY.fullmatch(flag.upper()) or flag.upper() == "V":
        raise CellError(f"{quoted(flag)} is not the quality of a range of intervals.")
    _mark(day, slice(int(first) - 1, int(last)), flag.upper())
    day.unmarked -= set(range(int(first) - 1, int(last)))


def _mark(day: _Day, intervals: slice, flag: str) -> None:
    if flag[0] == "N":  # null data: the zeros that stand there are gaps
        day.values[intervals] = np.nan
    elif flag[0] in "EFS":
        day.quality[intervals] = Quality.SUBSTITUTE


def _site_totals(days: list[_Day]) -> list[_Day]:
    """Add up the streams of one site and channel, such as E1 and E2. A single stream's repeats are left to `tidy`."""
    groups: dict[tuple[str, str, int], list[_Day]] = defaultdict(list)
    for day in days:
        groups[day.stream.meter, day.stream.suffix[0], day.day].append(day)
    totals = []
    for group in groups.values():
        latest = {day.stream.suffix: day for day in group}
        earlier = [day for day in group if day is not latest[day.stream.suffix]]
        totals += [_sum(list((latest | {day.stream.suffix: day}).values())) for day in earlier]
        totals.append(_sum(list(latest.values())))
    return totals


def _sum(days: list[_Day]) -> _Day:
    if len(days) == 1:
        return days[0]
    count = int(np.gcd.reduce([len(day.values) for day in days]))
    values = np.sum([day.values.reshape(count, -1).sum(axis=1) for day in days], axis=0)
    quality = np.max([day.quality.reshape(count, -1).max(axis=1) for day in days], axis=0)
    return _Day(days[0].stream, days[0].day, days[0].row, values, quality, set())


def _entries(days: list[_Day], context: Context) -> Entries:
    meters = {meter: index for index, meter in enumerate(dict.fromkeys(day.stream.meter for day in days))}
    counts = np.array([len(day.values) for day in days])
    midnight, rows = np.array([day.day * DAY_SECONDS for day in days]), np.array([day.row for day in days])
    seconds = np.repeat(DAY_SECONDS // counts, counts)
    start = np.repeat(midnight - _OFFSET_SECONDS, counts) + np.concatenate([np.arange(n) for n in counts]) * seconds
    entries = Entries.by_channel(
        list(meters),
        meter=np.repeat([meters[day.stream.meter] for day in days], counts),
        start=start,
        end=start + seconds,
        channel=np.repeat([_CHANNELS[day.stream.suffix[0]] for day in days], counts),
        value=np.concatenate([day.values for day in days]),
        quality=np.concatenate([day.quality for day in days]),
        row=np.repeat(rows, counts),
    )
    return entries.without(np.repeat(tidy.implausible_dates(midnight, rows, context), counts))
