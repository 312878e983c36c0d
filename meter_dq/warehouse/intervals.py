"""Interval readings as plain arrays: the form in which the warehouse packs, merges and unpacks them."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from datetime import date, timedelta
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from meter_dq.arrays import Codes, Floats
from meter_dq.readers.readings import seconds, stamps
from meter_dq.series import CHANNELS
from meter_dq.timeline import day_starts

Longs: TypeAlias = NDArray[np.int64]
Days: TypeAlias = NDArray[np.datetime64]

NEVER = 2**40  # as UTC seconds, far beyond any reading
# A reading filed under a day, in any time zone, ends no later than this after that day in any other.
REACH = timedelta(days=2)
QUALITIES = tuple(f"{channel}_quality" for channel in CHANNELS)


@dataclass(frozen=True)
class Intervals:
    meter_id: NDArray[np.int32]
    start: Longs  # UTC seconds
    end: Longs
    energy: Floats  # [channel, interval]; NaN: no value
    quality: Codes  # [channel, interval]
    delivery_id: NDArray[np.int32]  # 0 for merged values, and before storing

    @classmethod
    def from_columns(cls, table: pd.DataFrame, meter_id: Any, start: Any, end: Any, delivery_id: Any) -> "Intervals":
        """Values and qualities come from the columns of `table` that are named after the channels."""
        return cls(
            np.asarray(meter_id, np.int32),
            np.asarray(start, np.int64),
            np.asarray(end, np.int64),
            np.stack([table[channel].to_numpy(np.float64) for channel in CHANNELS]),
            np.stack([table[name].to_numpy(np.uint8) for name in QUALITIES]),
            np.broadcast_to(np.asarray(delivery_id, np.int32), len(table)),
        )

    def __len__(self) -> int:
        return len(self.start)

    def take(self, which: NDArray[Any]) -> "Intervals":
        if which.dtype == bool and which.all():
            return self
        positions = np.flatnonzero(which) if which.dtype == bool else which
        return Intervals(*(getattr(self, field.name).take(positions, -1) for field in fields(self)))

    def filled(self) -> "Intervals":
        """Those with a value in some channel."""
        return self.take(np.asarray(~np.isnan(self.energy).all(axis=0)))

    def firsts(self) -> "Intervals":
        """Those that hold the earliest value of some meter and channel."""
        chosen = np.zeros(len(self), bool)
        for energy in self.energy if len(self) else ():
            start = np.where(np.isnan(energy), NEVER, self.start)
            first = np.full(self.meter_id.max() + 1, NEVER - 1)
            np.minimum.at(first, self.meter_id, start)
            chosen |= start == first[self.meter_id]
        return self.take(np.flatnonzero(chosen))

    def value_columns(self) -> dict[str, NDArray[Any]]:
        return {**dict(zip(CHANNELS, self.energy, strict=True)), **dict(zip(QUALITIES, self.quality, strict=True))}


def concatenate(parts: Sequence[Intervals]) -> Intervals:
    filled = [part for part in parts if len(part)] or parts[:1]
    if len(filled) == 1:
        return filled[0]
    return Intervals(*(np.concatenate([getattr(part, f.name) for part in filled], -1) for f in fields(Intervals)))


def local_days(utc_seconds: Longs, timezone: str) -> Days:
    which, distinct = pd.factorize(utc_seconds)
    days: Days = stamps(distinct).dt.tz_convert(timezone).dt.tz_localize(None).to_numpy("datetime64[D]")
    return days[which]


def bounds(first_day: date, last_day: date, timezone: str) -> tuple[int, int]:
    """The start of the first day and the end of the last, in UTC seconds."""
    edges = seconds(day_starts(first_day, last_day + timedelta(days=1), timezone))
    return int(edges[0]), int(edges[-1])


def distinct(*keys: NDArray[Any]) -> tuple[Longs, Longs]:
    """The number of each item's combination of keys, in sorted order, and one item for each combination."""
    order = np.lexsort(keys[::-1])
    leads = np.zeros(len(order), bool)
    leads[:1] = True
    for key in keys:
        leads[1:] |= np.diff(key[order]) != 0
    number = np.empty(len(order), np.int64)
    number[order] = np.cumsum(leads) - 1
    return number, order[leads].astype(np.int64)


def ranges(first: NDArray[Any], counts: NDArray[Any]) -> Longs:
    """`first[0]`, `first[0] + 1`, ... for `counts[0]` items, then the same for the next pair, and so on."""
    offsets = np.cumsum(counts) - counts
    return np.asarray(np.repeat(first - offsets, counts) + np.arange(counts.sum()), np.int64)
