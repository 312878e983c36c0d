"""Readings as plain arrays, with meters as numbers and time in seconds since 1970."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from datetime import datetime
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from meter_dq.arrays import Flags, Floats, Ints, Mask
from meter_dq.network.model import Meter
from meter_dq.readers.readings import Quality, seconds
from meter_dq.series import CHANNELS, Flag
from meter_dq.timeline import Timeline

Seconds: TypeAlias = NDArray[np.int64]

# Later than any reading, yet small enough for `meter * 2 * FOREVER + stamp` to sort by meter and then by time.
FOREVER = 2**36

_FLAG_OF_QUALITY = np.zeros(256, np.uint32)
_FLAG_OF_QUALITY[[Quality.SUBSTITUTE, Quality.CONFLICT]] = Flag.SUBSTITUTE, Flag.CONFLICT


@dataclass(frozen=True)
class Rows:
    """The energy of one channel over stretches of time, in any order."""

    meter: Ints
    start: Seconds
    end: Seconds
    energy: Floats
    flags: Flags

    def __len__(self) -> int:
        return len(self.meter)

    def take(self, which: Mask | Ints) -> "Rows":
        if which.dtype == bool and which.all():
            return self
        positions = np.flatnonzero(which) if which.dtype == bool else which
        return Rows(*(getattr(self, field.name)[positions] for field in fields(self)))

    @staticmethod
    def join(parts: Sequence["Rows"]) -> "Rows":
        filled = [part for part in parts if len(part)] or parts[:1]
        if len(filled) == 1:
            return filled[0]
        return Rows(*(np.concatenate([getattr(part, field.name) for part in filled]) for field in fields(Rows)))


def day_of_interval(timeline: Timeline) -> Ints:
    return np.searchsorted(timeline.day_offsets, np.arange(len(timeline)), "right") - 1


def meter_numbers(meters: "pd.Series[Any]", numbers: Mapping[str, int]) -> Ints:
    """-1 for a meter that is not in `numbers`."""
    coded = pd.Categorical(meters)
    if not len(coded.categories) or not len(coded):
        return np.full(len(coded), -1, np.intp)
    low, high = max(int(coded.codes.min()), 0), int(coded.codes.max()) + 1  # a part of a table has few of its meters
    number_of = np.full(len(coded.categories) + 1, -1, np.intp)
    number_of[low:high] = [numbers.get(name, -1) for name in coded.categories[low:high].tolist()]
    return number_of.take(coded.codes)


def channel_rows(intervals: pd.DataFrame, meter: Ints) -> Iterator[Rows]:
    """For each channel, the rows of a readings table that have a value in it and a meter number."""
    start, end = seconds(intervals["start"]), seconds(intervals["end"])
    usable = (meter >= 0) & (end > start)
    for channel in CHANNELS:
        energy, quality = intervals[channel].to_numpy(np.float64), intervals[f"{channel}_quality"].to_numpy()
        flags = _FLAG_OF_QUALITY[quality] if quality.any() else np.zeros(len(quality), np.uint32)
        yield Rows(meter, start, end, energy, flags).take(usable & np.isfinite(energy))


def by_meter_and_time(meter: Ints, stamp: Seconds) -> Seconds:
    """A key that sorts by meter, and within a meter by time."""
    return meter * (2 * FOREVER) + stamp


def rows_by_meter(meter: Ints, wanted: Mask) -> Iterator[tuple[int, Ints]]:
    """Each wanted meter that has rows, with their positions."""
    if not wanted.any():
        return
    positions = np.flatnonzero(wanted[meter])
    positions = positions[np.argsort(meter[positions], kind="stable")]
    numbers, firsts = np.unique(meter[positions], return_index=True)
    yield from zip(numbers.tolist(), np.split(positions, firsts[1:]), strict=False)


def service_bounds(meter: Meter, timezone: str) -> Seconds:
    """[service, (start, end)]"""

    def instant(moment: datetime | None, open_end: int) -> int:
        if moment is None:
            return open_end
        return int(pd.Timestamp(moment).tz_localize(timezone, ambiguous=True, nonexistent="shift_forward").timestamp())

    validities = [service.validity for service in meter.services]
    return np.array([(instant(each.start, -FOREVER), instant(each.end, FOREVER)) for each in validities], np.int64)
