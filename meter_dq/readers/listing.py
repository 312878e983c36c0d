"""Deliveries as CSV, a row to each meter, interval and channel: what `meter-dq read` prints."""

import csv
import io
from collections.abc import Sequence
from typing import TextIO

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from meter_dq.arrays import Ints
from meter_dq.readers.clock import parse_zone
from meter_dq.readers.parts import Part, by_meters
from meter_dq.readers.readings import Delivery, Quality, seconds, stamps
from meter_dq.series import CHANNELS
from meter_dq.threads import in_threads

COLUMNS = ["meter", "start", "end", "channel", "value", "quality"]
_CHANNEL_TEXTS = [*CHANNELS, *(f"{channel}_register" for channel in CHANNELS)]
_QUALITY_TEXTS = [f"{quality.name.lower()}\n" for quality in Quality]
_QUALITIES = [f"{channel}_quality" for channel in CHANNELS]
# Enough for any meter, and short of the last digits that a change of unit disturbs.
_DIGITS = 13


def write_listing(deliveries: Sequence[Delivery], timezone: str | None, stream: TextIO) -> None:
    """Stamps are shown in `timezone`, else on the file's own clock.

    A register reading has its `end` equal to its `start`, and a channel such as `active_in_register`.
    Where members of a zip repeat a value, the latest revision stands.
    """
    zones = {delivery.timezone for delivery in deliveries if delivery.format}
    zone = timezone or (zones.pop() if len(zones) == 1 else "UTC")
    stream.write(",".join(COLUMNS) + "\n")
    ordered = sorted(deliveries, key=lambda delivery: delivery.revision)
    if not (tables := [table for delivery in ordered for table in _tables(delivery) if len(table)]):
        return
    meters = pd.Index(sorted({meter for table in tables for meter in table["meter"].unique()}))
    table = pd.concat([each.assign(meter=each["meter"].cat.set_categories(meters).cat.codes) for each in tables])
    moments = np.unique(np.concatenate([pd.unique(seconds(table[edge])) for edge in ("start", "end")]))
    meter_texts, moment_texts = pa.array(map(_as_field, meters), pa.string()), _moment_texts(moments, zone)

    def lines(part: Part) -> str:
        own = table.iloc[part]
        start, end = (np.searchsorted(moments, seconds(own[edge])) for edge in ("start", "end"))
        meter, values = own["meter"].to_numpy(), own[list(CHANNELS)].to_numpy()
        row, channel = _in_order(meter, start * len(moments) + end, ~np.isnan(values))
        keys = _joined(meter_texts.take(meter), moment_texts.take(start), moment_texts.take(end))
        fields = (
            keys.take(row),
            pa.array(_CHANNEL_TEXTS).take(channel + len(CHANNELS) * (start == end)[row]),
            _number_texts(values[row, channel]),
            pa.array(_QUALITY_TEXTS).take(own[_QUALITIES].to_numpy()[row, channel]),
        )
        every = pa.LargeListArray.from_arrays([0, len(row)], _joined(*fields).cast(pa.large_string()))
        return str(pc.binary_join(every, pa.scalar("", pa.large_string()))[0].as_py())

    stream.writelines(in_threads(lines, by_meters(table["meter"].to_numpy())))


def _tables(delivery: Delivery) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The intervals, and the registers with the same columns."""
    intervals, registers = delivery.readings.intervals, delivery.readings.registers
    registers = registers.assign(start=registers["at"], end=registers["at"], **dict.fromkeys(_QUALITIES, np.uint8(0)))
    return intervals, registers[intervals.columns]


def _in_order(meter: np.ndarray, span: Ints, given: np.ndarray) -> tuple[Ints, Ints]:
    """The row and channel of each value, by meter, span and channel; of those that repeat, the last."""
    row, channel = np.nonzero(given)
    if ((meter[1:] > meter[:-1]) | ((meter[1:] == meter[:-1]) & (span[1:] > span[:-1]))).all():
        return row, channel
    keys = np.array([channel, span[row], meter[row]])
    order = np.lexsort(keys)
    is_last = np.diff(keys[:, order], append=-1).any(axis=0)
    return row[order[is_last]], channel[order[is_last]]


def _joined(*fields: pa.Array) -> pa.Array:
    return pc.binary_join_element_wise(*fields, ",")


def _as_field(text: str) -> str:
    line = io.StringIO()
    csv.writer(line, lineterminator="\n").writerow([text])
    return line.getvalue()[:-1]


def _moment_texts(moments: Ints, zone: str | None) -> pa.Array:
    shown = (stamp.tz_convert(parse_zone(zone)) if zone else stamp.tz_localize(None) for stamp in stamps(moments))
    return pa.array([stamp.isoformat() for stamp in shown], pa.string())


def _number_texts(values: np.ndarray) -> pa.Array:
    """As `%g` writes them. Arrow writes the shortest exact text, which is the same for nearly every reading."""
    values = values + 0.0  # no negative zero
    texts = pa.array(values).cast(pa.string())
    size = np.abs(values)
    differs = (pc.binary_length(texts).to_numpy() > _DIGITS) | (size >= 1e9) | ((size < 1e-4) & (size > 0))
    rounded = pa.array([f"{value:.{_DIGITS}g}" for value in values[differs].tolist()], pa.string())
    return pc.replace_with_mask(texts, pa.array(differs), rounded)
