"""The tables that the expectations look at."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pandas.api.types import union_categoricals

from meter_dq.arrays import Floats, Ints, Mask
from meter_dq.quality.assembly.rows import FOREVER, Seconds, by_meter_and_time
from meter_dq.readers.parts import Part, by_meters, by_rows
from meter_dq.readers.readings import Readings, seconds, stamps
from meter_dq.series import CHANNELS
from meter_dq.threads import for_each, in_threads

# What a project's own expectations may look at.
USER_COLUMNS = ("meter", "start", "end", "hour", "minutes", *CHANNELS, "peak_kw")


@dataclass(frozen=True)
class Pooled:
    """One table of several deliveries, since a validation costs much the same for few rows as for many."""

    frame: pd.DataFrame
    offsets: Ints  # each delivery's first row, and the end

    @classmethod
    def of(cls, frames: Sequence[pd.DataFrame]) -> "Pooled":
        offsets = np.cumsum([0, *map(len, frames)])
        filled = [frame for frame in frames if len(frame)] or frames[:1]
        if len(filled) == 1:
            return cls(filled[0].reset_index(drop=True), offsets)
        pooled = pd.concat([frame.drop(columns="meter") for frame in filled], ignore_index=True)
        meters = [frame["meter"].astype("category").cat for frame in filled]
        named = [each.set_categories(each.categories.astype(str), rename=True) for each in meters]
        pooled.insert(0, "meter", pd.Series(union_categoricals(named)))
        return cls(pooled, offsets)

    def rows_of(self, delivery: int) -> slice:
        return slice(self.offsets[delivery], self.offsets[delivery + 1])


def frames_of(readings: Readings) -> dict[str, pd.DataFrame]:
    rows = interval_frame(readings.intervals)
    return {"intervals": rows, "registers": readings.registers[["meter", "at", *CHANNELS]], "meters": meter_frame(rows)}


def interval_frame(intervals: pd.DataFrame) -> pd.DataFrame:
    start, end = seconds(intervals["start"]), seconds(intervals["end"])
    channels = [intervals[channel].to_numpy(np.float64) for channel in CHANNELS]
    minutes, peak = np.empty(len(intervals)), np.empty(len(intervals))

    def fill(part: slice) -> None:
        minutes[part] = own = (end[part] - start[part]) / 60
        greatest = reduce(np.fmax, (np.abs(energy[part]) for energy in channels))
        with np.errstate(over="ignore"):
            peak[part] = greatest * (60 / np.where(own > 0, own, np.nan))

    for_each(fill, by_rows(len(intervals)))
    columns = {name: intervals[name] for name in ("meter", "start", *CHANNELS)}
    return pd.DataFrame({**columns, "minutes": minutes, "peak_kw": peak}, copy=False)


def user_frame(intervals: pd.DataFrame, timezone: str) -> pd.DataFrame:
    """Times are local, without an offset, as a person would write them in an expectation."""
    start, end = (intervals[name].dt.tz_convert(timezone).dt.tz_localize(None) for name in ("start", "end"))
    frame = interval_frame(intervals).assign(meter=intervals["meter"].astype(str), start=start, end=end)
    return frame.assign(hour=start.dt.hour)[list(USER_COLUMNS)].reset_index(drop=True)


def meter_frame(rows: pd.DataFrame) -> pd.DataFrame:
    """A row for each meter of one delivery. Range checks pass an empty column, so completeness is judged here."""
    rows = rows if (sound := rows["meter"].notna() & rows["start"].notna()).all() else rows[sound]
    meters = pd.Categorical(rows["meter"])
    start, minutes = seconds(rows["start"]), rows["minutes"].to_numpy()
    has_active = (rows["active_in"].notna() | rows["active_out"].notna()).to_numpy()

    def summarise(part: Part) -> dict[str, NDArray[Any]]:
        return _per_meter(meters.codes[part].astype(np.intp), start[part], minutes[part], has_active[part])

    parts = list(in_threads(summarise, by_meters(meters.codes)))
    columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    return pd.DataFrame({**columns, "meter": meters.categories[columns["meter"]]}).assign(
        last_start=stamps(columns["last_start"])
    )


def _per_meter(meter: Ints, start: Seconds, minutes: Floats, has_active: Mask) -> dict[str, NDArray[Any]]:
    keys = by_meter_and_time(meter, np.clip(start, 0, FOREVER))
    if (keys[1:] < keys[:-1]).any():
        order = np.argsort(keys)
        return _per_meter(meter[order], start[order], minutes[order], has_active[order])
    firsts = np.flatnonzero(np.diff(meter, prepend=-1) != 0)
    end = np.maximum.reduceat(start + np.rint(60 * minutes).astype(np.int64), firsts)
    span = np.maximum(end - np.minimum.reduceat(start, firsts), 1)
    covered = 60 * np.add.reduceat(minutes * has_active, firsts)
    return {
        "meter": meter[firsts],
        "repeated_starts": np.add.reduceat(np.diff(keys, prepend=-1) == 0, firsts, dtype=np.int64),
        "active_values": np.add.reduceat(has_active, firsts, dtype=np.int64),
        "complete_pct": np.where(covered > 0, np.minimum(100 * covered / span, 100), np.nan),
        "last_start": np.maximum(np.maximum.reduceat(start, firsts), 0),
    }
