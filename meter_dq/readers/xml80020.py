"""XML layouts 80020 and 80040 of the Russian wholesale market: a day of half-hours or hours for each point."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np
import pandas as pd

from meter_dq.arrays import Codes, Floats, Ints, Mask
from meter_dq.memory import without_collections
from meter_dq.readers import clock, tidy
from meter_dq.readers.context import ASK_SENDER, Context
from meter_dq.readers.entries import Entries
from meter_dq.readers.periods80020 import Periods, fold, periods_of
from meter_dq.readers.readings import BYPASS_COLUMNS, Delivery, Quality, Readings, empty_table, stamps
from meter_dq.readers.values import text_numbers
from meter_dq.readers.xml_tree import parse_xml
from meter_dq.tabular import limits
from meter_dq.tabular.cells import CellError, cell_text, quoted
from meter_dq.tabular.dates import DAY_SECONDS, Precision, parse_stamp, parse_time

LAYOUTS = ("80020", "80040")
_ZONES = {"1": "Europe/Moscow", "3": "+10:00"}
_CHANNELS = {f"{tens}{number}": number - 1 for tens in ("", "0", "1") for number in (1, 2, 3, 4)}
_BYPASS_STATUS = "1114"


class _Run(NamedTuple):
    """The periods of one channel."""

    meter: str
    channel: int
    zone: str
    periods: Periods


@dataclass
class _Day:
    midnight: int  # on the wall clock
    context: Context
    folded: list[Periods]
    names: dict[str, str] = field(default_factory=dict)
    bypasses: set[tuple[str, str, int, int]] = field(default_factory=set)
    # Nearly every channel has the same periods, so each list of them is placed in time once.
    times: dict[tuple[object, ...], tuple[Ints, Ints, Mask]] = field(default_factory=dict)


@without_collections()
def read_80020(text: bytes, context: Context) -> Delivery:
    limits.check_size(context.name, "The XML file", len(text), limits.MAX_MARKUP_BYTES)
    text, folded = fold(text)
    message = parse_xml(text, context)
    layout = message.get("class", "").strip()
    is_message = message.tag.rpartition("}")[2] == "message"
    if not is_message or layout not in LAYOUTS:
        found = f"layout {quoted(layout)}" if is_message else f"the root element {quoted(message.tag)}"
        cause = f"The XML has {found}; only layouts 80020 and 80040 hold readings."
        raise context.error("unknown_format", cause, context.lines_to_add("To pass it over", ignore=True))
    day = _Day(_midnight(message, context), context, folded)
    runs = list(_runs(message, day))
    zone = runs[0].zone if runs else _ZONES["1"]
    sender = cell_text(message.findtext("sender/inn") or message.findtext("sender/name") or "")
    revision = tuple(_whole(part) for part in (message.get("number"), message.findtext("datetime/timestamp")))
    if not runs:
        return Delivery(context.name, layout, sender=sender, revision=revision, timezone=zone)
    intervals = tidy.interval_table(_entries(runs, day), clock.parse_zone(zone), context)
    readings = Readings(intervals, bypasses=_bypass_table(day.bypasses), names=day.names)
    return Delivery(context.name, layout, readings, sender=sender, revision=revision, timezone=zone)


def _whole(text: str | None) -> int:
    return int(re.sub(r"[^0-9]", "", text or "")[:18] or 0)


def _midnight(message: Element, context: Context) -> int:
    try:
        stamp = parse_stamp(message.findtext("datetime/day") or "")
    except CellError as error:
        raise context.error("bad_date", f"The <day> element: {error}", ASK_SENDER) from None
    midnight = np.array([stamp.day * DAY_SECONDS])
    if stamp.precision == Precision.MONTH or tidy.implausible_dates(midnight, np.zeros(1, int), context)[0]:
        raise context.error("bad_date", "The <day> element cannot be used.", ASK_SENDER)
    return int(midnight[0])


def _zone(area: Element, context: Context) -> str:
    code = (area.get("timezone") or area.findtext("timezone") or "1").strip()
    if zone := context.source.get("timezone") or _ZONES.get(code):
        return str(zone)
    remedy = context.lines_to_add("To say which it is", timezone=context.timezone or "Asia/Yekaterinburg")
    raise context.error("unknown_timezone", f"The time zone code {quoted(code)} is not known.", remedy)


def _runs(message: Element, day: _Day) -> Iterator[_Run]:
    placed = 0
    for area in message.iter("area"):
        zone = _zone(area, day.context)
        for point in area:
            channels = [(channel.get("code", "").strip(), channel) for channel in point.findall("measuringchannel")]
            if point.find("period") is not None:
                cause = f"<{point.tag}> holds totals, not a meter's readings. They are read as active_in of its code."
                day.context.note("totals", cause)
                channels.append(("01", point))
            placed += sum(len(channel) for _, channel in channels)
            yield from _point_runs(point, channels, zone, day)
    if not placed and (day.folded or message.find(".//period") is not None):
        raise day.context.error("damaged", "The periods are not inside an area's points and channels.", ASK_SENDER)


def _point_runs(point: Element, channels: list[tuple[str, Element]], zone: str, day: _Day) -> Iterator[_Run]:
    context = day.context
    meter = cell_text(point.get("code") or "-".join(filter(None, (point.get("codefrom"), point.get("codeto")))))
    if channels and not meter:
        context.refuse("no_meter", f"The point {quoted(point.get('name', ''))} has no code.", ASK_SENDER)
        return
    meter = context.source.get("meters", {}).get(meter, meter)
    if channels and point.get("name"):
        day.names[meter] = cell_text(point.get("name", ""))
    for code, channel in channels:
        if code not in _CHANNELS:
            context.refuse("unknown_channel", f'Point "{meter}" has the unknown channel {quoted(code)}.', ASK_SENDER)
        elif len(code) == 2 and code[0] == "1" and any(other == f"0{code[1]}" for other, _ in channels):
            context.note(
                "unknown_channel", f'Point "{meter}" has both channel 0{code[1]} and {code}; the first is read.'
            )
        elif periods := periods_of(channel, day.folded):
            yield _Run(meter, _CHANNELS[code], zone, periods)


def _entries(runs: list[_Run], day: _Day) -> Entries:
    meters = {meter: index for index, meter in enumerate(dict.fromkeys(run.meter for run in runs))}
    times = [_times(run, day) for run in runs]
    values, qualities = zip(*(_values(run, *placed, day) for run, placed in zip(runs, times, strict=True)), strict=True)
    counts = [len(run.periods.values) for run in runs]
    return Entries.by_channel(
        list(meters),
        meter=np.repeat([meters[run.meter] for run in runs], counts),
        start=np.concatenate([start for start, _, _ in times]),
        end=np.concatenate([end for _, end, _ in times]),
        channel=np.repeat([run.channel for run in runs], counts),
        value=np.concatenate(values) * day.context.source.get("multiplier", 1),
        quality=np.concatenate(qualities),
        row=np.zeros(sum(counts), np.intp),
    )


def _times(run: _Run, day: _Day) -> tuple[Ints, Ints, Mask]:
    """The start and end of each period, and whether they could be read."""
    starts, ends = run.periods.starts, run.periods.ends
    if (run.zone, starts, ends) not in day.times:
        first, last = np.array([[_second(text) for text in edge] for edge in (starts, ends)])
        usable = (first >= 0) & (last >= 0)
        zone = clock.parse_zone(run.zone)
        start, exists, _ = clock.to_utc(day.midnight + first, np.zeros_like(first), zone)
        end = clock.end_after(start, day.midnight + np.where(last == 0, DAY_SECONDS, last), zone)
        day.times[run.zone, starts, ends] = np.where(usable, start, 0), np.where(usable, end, 60), usable & exists
    return day.times[run.zone, starts, ends]


@lru_cache(maxsize=2048)
def _second(text: str) -> int:
    try:
        return parse_time(text.strip().zfill(4) if text else "").second
    except CellError:
        return -1


def _values(run: _Run, start: Ints, end: Ints, usable: Mask, day: _Day) -> tuple[Floats, Codes]:
    def refuse(index: int, code: str, cause: str) -> None:
        first, last = quoted(run.periods.starts[index]), quoted(run.periods.ends[index])
        place = f'Point "{run.meter}", period {first} to {last}'
        day.context.refuse(code, f"{place}: {cause}", ASK_SENDER)

    values, errors = text_numbers(run.periods.values)
    for index, error in errors.items():
        refuse(index, "bad_number", error)
    if not usable.all():
        # Some writers fill the hour that the clock skips with zeros.
        for index in np.flatnonzero(~usable & ((values != 0) | (start == 0))).tolist():
            refuse(index, "bad_date", "there was no such time on that day.")
        values[~usable] = np.nan
    quality = np.zeros(len(values), np.uint8)
    for index, value in run.periods.marks:
        if value.get("status", "").strip() not in ("", "0"):
            quality[index] = Quality.SUBSTITUTE
        if value.get("extendedstatus", "").strip() == _BYPASS_STATUS and usable[index]:
            code = cell_text(value.get("param1", ""))
            replaced = day.context.source.get("meters", {}).get(code, code) if code.strip("0") else ""
            day.bypasses.add((run.meter, replaced, int(start[index]), int(end[index])))
    return values, quality


def _bypass_table(periods: set[tuple[str, str, int, int]]) -> pd.DataFrame:
    """A row for each unbroken spell."""
    spells: list[tuple[str, str, int, int]] = []
    for meter, replaced, start, end in sorted(periods):
        if spells and spells[-1][:2] == (meter, replaced) and spells[-1][3] >= start:
            start = spells.pop()[2]
        spells.append((meter, replaced, start, end))
    if not spells:
        return empty_table(BYPASS_COLUMNS)
    meters, bays, starts, ends = zip(*spells, strict=True)
    times = {"start": stamps(np.array(starts)), "end": stamps(np.array(ends))}
    return pd.DataFrame({"meter": pd.Categorical(meters), "replaced": pd.Categorical(bays), **times})
