"""The tables that the expectations look at."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from pandas.api.types import union_categoricals

from meter_dq.arrays import Floats, Ints
from meter_dq.quality.assembly.rows import FOREVER, by_meter_and_time, seconds
from meter_dq.readers.readings import Readings
from meter_dq.series import CHANNELS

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
    minutes = (seconds(intervals["end"]) - seconds(intervals["start"])) / 60
    peak = np.full(len(intervals), np.nan)
    for channel in CHANNELS:
        np.fmax(peak, np.abs(intervals[channel].to_numpy(np.float64)), out=peak)
    with np.errstate(over="ignore"):
        peak *= 60 / np.where(minutes > 0, minutes, np.nan)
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
    meters = rows["meter"].astype("category").cat
    meter, count = np.asarray(meters.codes, np.intp), len(meters.categories)
    start, minutes = seconds(rows["start"]), rows["minutes"].to_numpy()
    has_active = (rows["active_in"].notna() | rows["active_out"].notna()).to_numpy()
    first, last, end = (np.full(count, bound, np.int64) for bound in (FOREVER, -FOREVER, -FOREVER))
    np.minimum.at(first, meter, start)
    np.maximum.at(last, meter, start)
    np.maximum.at(end, meter, start + np.rint(60 * minutes).astype(np.int64))
    covered: Floats = 60 * np.bincount(meter, minutes * has_active, count).astype(np.float64)
    keys = np.sort(by_meter_and_time(meter, np.clip(start, 0, FOREVER)))
    frame = {
        "meter": meters.categories,
        "repeated_starts": np.bincount(keys[1:][keys[1:] == keys[:-1]] // (2 * FOREVER), minlength=count),
        "active_values": np.bincount(meter, has_active, count).astype(np.int64),
        "complete_pct": np.where(covered > 0, np.minimum(100 * covered / np.maximum(end - first, 1), 100), np.nan),
        "last_start": pd.DatetimeIndex(np.maximum(last, 0).astype("datetime64[s]"), tz="UTC"),
    }
    return pd.DataFrame(frame)[np.bincount(meter, minlength=count) > 0]
