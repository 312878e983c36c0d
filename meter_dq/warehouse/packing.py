"""A meter's day as one row: equal intervals from `start_utc` on, each channel's values packed in one cell.

A channel's cell holds one little-endian float64 per interval, NaN for a gap, or NULL when the row has no such value.
`quality` holds one byte per interval and channel, channels running fastest, or NULL when all were measured.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from meter_dq.arrays import Mask
from meter_dq.series import CHANNELS
from meter_dq.warehouse import cells
from meter_dq.warehouse.columns import TOTALS
from meter_dq.warehouse.intervals import Days, Intervals, Longs, distinct, ranges

VALUE = np.dtype("<f8")
# The day on which clocks go back, by as much as they ever have in one step. Anything longer is stored unpacked.
LONGEST_DAY_SECONDS = 27 * 3600
KEY_COLUMNS = ("meter_id", "start_utc", "interval_seconds", "intervals")
PACKED_COLUMNS = (*KEY_COLUMNS, *CHANNELS, "quality")


def pack(values: Intervals, days: Days) -> pd.DataFrame:
    """One row per meter, day and grid of intervals, in that order. `days` has the day on which each interval starts."""
    runs = _Runs.of(values, days)
    grid = runs.length * LONGEST_DAY_SECONDS + runs.start % runs.length
    run_row, sample = distinct(runs.meter_id, runs.day, grid)
    first, last, length = runs.start[sample], runs.start[sample], runs.length[sample]
    np.minimum.at(first, run_row, runs.start)
    np.maximum.at(last, run_row, runs.start + runs.size * runs.length)
    sizes = (last - first) // length
    edges = np.concatenate([[0], np.cumsum(sizes)])
    row = np.repeat(run_row, runs.size)
    slot = ranges(edges[run_row] + (runs.start - first[run_row]) // runs.length, runs.size)
    in_place = np.array_equal(slot, np.arange(edges[-1]))
    table: dict[str, Any] = {"day": runs.day[sample].astype("datetime64[D]"), "meter_id": runs.meter_id[sample]}
    table |= {"start_utc": first, "interval_seconds": length, "intervals": sizes}
    for channel, energy in zip(CHANNELS, values.energy, strict=True):
        given = ~np.isnan(energy)
        own = slice(None) if given.all() else np.flatnonzero(given)
        if in_place and isinstance(own, slice):
            packed, present = energy.astype(VALUE, copy=False), np.ones(len(sizes), bool)
        else:
            packed, present = np.full(edges[-1], np.nan, VALUE), _any_in(row[own], len(sizes))
            packed[slot[own]] = energy[own]
        table[channel] = cells.cut(packed, edges, present)
        table[TOTALS[channel]] = np.where(present, np.bincount(row[own], energy[own], len(sizes)), np.nan)
    marked = np.flatnonzero(values.quality.any(axis=0))
    quality = np.zeros((edges[-1] if len(marked) else 0, len(CHANNELS)), np.uint8)
    quality[slot[marked]] = values.quality[:, marked].T
    table["quality"] = cells.cut(quality, edges * bool(len(marked)), _any_in(row[marked], len(sizes)))
    return pd.DataFrame(table, copy=False)


@dataclass(frozen=True)
class _Runs:
    """Stretches of equal intervals that follow one another, in time and in the table, within a meter's day."""

    meter_id: Longs
    day: Longs  # since 1970
    start: Longs
    length: Longs  # of each interval
    size: Longs

    @classmethod
    def of(cls, values: Intervals, days: Days) -> "_Runs":
        day, length = days.view(np.int64), values.end - values.start
        leads = np.ones(len(values), bool)
        leads[1:] = values.start[1:] != values.end[:-1]
        for key in (values.meter_id, day, length):
            leads[1:] |= key[1:] != key[:-1]
        at = np.flatnonzero(leads)
        sizes = np.diff(at, append=len(values))
        return cls(values.meter_id[at].astype(np.int64), day[at], values.start[at], length[at], sizes)


def _any_in(row: Longs, count: int) -> Mask:
    present = np.zeros(count, bool)
    present[row] = True
    return present


def unpack(rows: pd.DataFrame) -> Intervals:
    """The intervals that have a value, from rows with `PACKED_COLUMNS` and perhaps `delivery_id`."""
    sizes = rows["intervals"].to_numpy()
    lengths = np.repeat(rows["interval_seconds"].to_numpy(), sizes)
    start = np.repeat(rows["start_utc"].to_numpy(), sizes) + ranges(np.zeros_like(sizes), sizes) * lengths
    energy = np.full((len(CHANNELS), len(start)), np.nan)
    for channel, target in zip(CHANNELS, energy, strict=True):
        target[_slots(rows[channel], sizes)] = np.frombuffer(cells.joined(rows[channel]), VALUE)
    quality, marks = np.zeros(energy.shape, np.uint8), np.frombuffer(cells.joined(rows["quality"]), np.uint8)
    quality[:, _slots(rows["quality"], sizes)] = marks.reshape(-1, len(CHANNELS)).T
    meter_id = np.repeat(rows["meter_id"].to_numpy(np.int32), sizes)
    delivery_id = np.broadcast_to(np.int32(0), len(start))
    if "delivery_id" in rows:
        delivery_id = np.repeat(rows["delivery_id"].to_numpy(np.int32), sizes)
    values = Intervals(meter_id, start, start + lengths, energy, quality, delivery_id)
    return values.filled()


def _slots(column: pd.Series, sizes: NDArray[Any]) -> Longs | slice:
    """The intervals of the rows that have a cell in that column."""
    present = column.notna().to_numpy()
    return slice(None) if present.all() else ranges((np.cumsum(sizes) - sizes)[present], sizes[present])
