"""MSCONS, the EDIFACT message for metered consumption: a point (LOC), its channel (PIA), then quantities (QTY)."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from meter_dq.readers import clock, tidy
from meter_dq.readers.context import ASK_SENDER, Context
from meter_dq.readers.edifact import Segment, segments
from meter_dq.readers.entries import Entries
from meter_dq.readers.obis import Obis, parse_obis
from meter_dq.readers.readings import Delivery, Quality, Readings
from meter_dq.readers.units import Unit, parse_unit
from meter_dq.tabular import limits
from meter_dq.tabular.cells import CellError, quoted
from meter_dq.tabular.dates import DAY_SECONDS, parse_stamp
from meter_dq.tabular.numbers import parse_number

_TRUE_VALUE, _UNUSABLE_VALUE = "220", "20"
_START, _END = "163", "164"
_READ_AT = ("7", "9")  # the time of a register reading
_UNITS = {"": Unit(), "K3": Unit(), "KWT": Unit(power=True), "KVR": Unit(power=True)}


@dataclass
class _Quantity:
    segment: Segment
    meter: str
    obis: Obis
    times: dict[str, str]  # by the qualifier of their DTM


@dataclass
class _Found:
    sender: str = ""
    sent: str = ""
    meters: dict[str, int] = field(default_factory=dict)
    offsets: set[int | None] = field(default_factory=set)


def read_mscons(text: bytes, context: Context) -> Delivery:
    """Problems give the number of a segment as their row."""
    limits.check_size(context.name, "The EDIFACT file", len(text), limits.MAX_MARKUP_BYTES)
    found = _Found()
    rows = []
    for quantity in _quantities(segments(text.decode(), context), found, context):
        try:
            rows.append(_row(quantity, found, context))
        except CellError as error:
            context.refuse("bad_row", f'Point "{quantity.meter}": {error}', ASK_SENDER, quantity.segment.number)
    offsets = {offset for offset in found.offsets if offset is not None}
    zone = clock.offset_name(min(offsets)) if len(offsets) == 1 else "UTC" if offsets else context.timezone
    readings = _readings(rows, list(found.meters), zone or "UTC", context) if rows else Readings()
    revision = (int(found.sent[:12]),) if found.sent[:12].isdecimal() else ()
    return Delivery(context.name, "mscons", readings, sender=found.sender, revision=revision, timezone=zone)


def _quantities(parts: Iterator[Segment], found: _Found, context: Context) -> list[_Quantity]:
    quantities: list[_Quantity] = []
    unclosed: list[str] = []
    times: dict[str, str] = {}  # where the next DTM goes
    meter, obis, has_channel = "", None, False
    for segment in parts:
        tag = segment.tag
        if tag == "DTM":
            times[segment.get(1)] = segment.get(1, 1)
            found.sent = segment.get(1, 1) if segment.get(1) == "137" else found.sent
        elif tag == "QTY" and not (meter and has_channel):
            context.refuse(
                "bad_row", "The quantity has no point (LOC+172) or no channel (PIA).", ASK_SENDER, segment.number
            )
            times = {}
        elif tag == "QTY":
            times = {}
            if obis and segment.get(1) != _UNUSABLE_VALUE:
                quantities.append(_Quantity(segment, meter, obis, times))
        elif tag == "LOC" and segment.get(1) == "172":
            meter = segment.get(2) or segment.get(2, 3)
            meter, has_channel, times = context.source.get("meters", {}).get(meter, meter), False, {}
        elif tag == "LIN":
            has_channel, times = False, {}
        elif tag == "PIA" and segment.get(1) == "5":
            obis, has_channel = _channel(segment, context), True
        elif tag in ("UNB", "UNH", "UNT", "UNZ"):
            _envelope(segment, unclosed, found, context)
            meter, times = "", {}
        elif not re.fullmatch("[A-Z]{3}|", tag):
            context.refuse("bad_row", f"{quoted(tag)} is not a kind of segment.", ASK_SENDER, segment.number)
            times = {}
    if unclosed:
        raise context.cut_short(f"its {unclosed[-1]} segment is missing")
    return quantities


def _envelope(segment: Segment, unclosed: list[str], found: _Found, context: Context) -> None:
    if segment.tag == "UNB":
        found.sender = segment.get(2)
        unclosed.append("UNZ")
    elif segment.tag == "UNH":
        if segment.get(2) != "MSCONS":
            cause = f"The EDIFACT message is {quoted(segment.get(2))}, not MSCONS."
            raise context.error("unknown_format", cause, context.lines_to_add("To pass it over", ignore=True))
        unclosed.append("UNT")
    elif unclosed and unclosed[-1] == segment.tag:
        unclosed.pop()


def _channel(segment: Segment, context: Context) -> Obis | None:
    # Some writers do not escape the colon in the code, which splits it in two.
    code = segment.get(2) if "." in segment.get(2) else f"{segment.get(2)}:{segment.get(2, 1)}"
    obis = parse_obis(code)
    if obis is None:
        cause = f"Channel {quoted(code)} is not a total of active or reactive energy, and is left out."
        context.note("unknown_channel", cause, row=segment.number)
    return obis


@lru_cache(maxsize=4096)
def _moment(text: str) -> tuple[int, int | None]:
    """The wall time, and the offset if there is one."""
    stamp = parse_stamp(text)
    return stamp.day * DAY_SECONDS + stamp.second, stamp.offset


def _utc(text: str, found: _Found, context: Context) -> int:
    wall, offset = _moment(text)
    found.offsets.add(offset)
    if offset is not None or not 0 < wall < 2**32:
        return wall - (offset or 0)
    return int(clock.candidates(np.array([wall]), clock.parse_zone(context.timezone or "UTC"))[0][0])


def _row(quantity: _Quantity, found: _Found, context: Context) -> tuple[float, ...]:
    segment, times = quantity.segment, quantity.times
    value, unit = parse_number(segment.get(1, 1)), _UNITS.get(segment.get(1, 2)) or parse_unit(segment.get(1, 2))
    if unit is None:
        raise CellError(f"{quoted(segment.get(1, 2))} is not a unit of energy or power.")
    if quantity.obis.register:
        at = next((times[kind] for kind in (*_READ_AT, _END, _START) if kind in times), None)
        times = {} if at is None else {_START: at, _END: at}
    if _START not in times or _END not in times:
        raise CellError("The quantity is not followed by its time (DTM).")
    start, end = _utc(times[_START], found, context), _utc(times[_END], found, context)
    scale = unit.scale * context.source.get("multiplier", 1)
    if (unit.power or quantity.obis.power) and not quantity.obis.register:
        scale *= (end - start) / 3600
    quality = Quality.MEASURED if segment.get(1) == _TRUE_VALUE else Quality.SUBSTITUTE
    meter = found.meters.setdefault(quantity.meter, len(found.meters))
    energy = np.nan if value is None else value * scale
    return energy, meter, start, end, quantity.obis.channel, quality, segment.number, quantity.obis.register


def _readings(rows: list[tuple[float, ...]], meters: list[str], zone_name: str, context: Context) -> Readings:
    table = np.array(rows, np.float64).T
    meter, start, end, channel, quality, row, register = table[1:].astype(np.int64)
    entries = Entries.by_channel(
        meters,
        meter=meter,
        start=start,
        end=end,
        channel=channel,
        value=table[0],
        quality=quality.astype(np.uint8),
        row=row,
    )
    bad, zone = tidy.implausible_dates(start, row, context), clock.parse_zone(zone_name)
    return Readings(
        tidy.interval_table(entries.without(bad | (register == 1)), zone, context),
        tidy.register_table(entries.without(bad | (register == 0)), zone, context),
    )
