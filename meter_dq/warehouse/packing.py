"""A meter's day as one row: equal intervals from `start_utc` on, each channel's values packed in one cell.

A channel's cell holds one little-endian float64 per interval, NaN for a gap, or NULL when the row has no such value.
`quality` holds one byte per interval and channel, channels running fastest, or NULL when all were measured.
"""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from meter_dq.arrays import Mask
from meter_dq.series import CHANNELS
from meter_dq.warehouse.columns import TOTALS
from meter_dq.warehouse.intervals import Days, Intervals, Longs, ranges

VALUE = np.dtype("<f8")
# The day on which clocks go back, by as much as they ever have in one step. Anything longer is stored unpacked.
LONGEST_DAY_SECONDS = 27 * 3600
# Large tables are worked on in parts of about this size, whose temporary arrays stay small and are reused.
INTERVALS_AT_ONCE = 250_000
KEY_COLUMNS = ("meter_id", "start_utc", "interval_seconds", "intervals")
PACKED_COLUMNS = (*KEY_COLUMNS, *CHANNELS, "quality")


def pack(values: Intervals, days: Days) -> pd.DataFrame:
    """One row per day, meter and grid of intervals, in that order. `days` has the day on which each interval starts."""
    lengths = values.end - values.start
    row, count = _rows(values, days, lengths)
    sample = np.empty(count, np.int64)
    sample[row] = np.arange(len(values))
    first, last = values.start[sample], values.start[sample]
    np.minimum.at(first, row, values.start)
    np.maximum.at(last, row, values.start)
    sizes = (last - first) // lengths[sample] + 1
    edges = np.concatenate([[0], np.cumsum(sizes)])
    slot = edges[row] + (values.start - first[row]) // lengths
    table: dict[str, Any] = {"day": days[sample], "meter_id": values.meter_id[sample].astype(np.int64)}
    table |= {"start_utc": first, "interval_seconds": lengths[sample], "intervals": sizes}
    for channel, energy in zip(CHANNELS, values.energy, strict=True):
        packed = np.full(edges[-1], np.nan, VALUE)
        given = ~np.isnan(energy)
        packed[slot[given]] = energy[given]
        present = np.bincount(row[given], minlength=count) > 0
        table[channel] = _cells(packed, edges, present)
        table[TOTALS[channel]] = np.where(present, np.bincount(row[given], energy[given], count), np.nan)
    quality = np.zeros((edges[-1], len(CHANNELS)), np.uint8)
    marked = np.flatnonzero(values.quality.any(axis=0))
    quality[slot[marked]] = values.quality[:, marked].T
    table["quality"] = _cells(quality, edges, np.bincount(row[marked], minlength=count) > 0)
    return pd.DataFrame(table, copy=False)


def table_columns(rows: pd.DataFrame) -> dict[str, NDArray[Any]]:
    """Rows as `bulk.insert` takes them."""
    return {name: rows[name].to_numpy("datetime64[D]" if name == "day" else None) for name in rows.columns}


def _rows(values: Intervals, days: Days, lengths: Longs) -> tuple[Longs, int]:
    """The row of each interval, and how many rows there are."""
    if not len(values):
        return np.zeros(0, np.int64), 0
    grid, grids = pd.factorize(lengths * LONGEST_DAY_SECONDS + values.start % lengths, sort=True)
    day = (days - days.min()).astype(np.int64)
    row, keys = pd.factorize((day * (int(values.meter_id.max()) + 1) + values.meter_id) * len(grids) + grid, sort=True)
    return row.astype(np.int64, copy=False), len(keys)


def _cells(packed: NDArray[Any], edges: Longs, present: Mask) -> pd.Series:
    data, offsets = packed.tobytes(), edges * packed[:1].nbytes
    spans = zip(offsets[:-1].tolist(), offsets[1:].tolist(), present.tolist(), strict=True)
    return pd.Series([data[first:last] if given else None for first, last, given in spans], dtype=object)


def unpack(rows: pd.DataFrame) -> Intervals:
    """The intervals that have a value, from rows with `PACKED_COLUMNS` and perhaps `delivery_id`."""
    ends = np.cumsum(rows["intervals"].to_numpy())
    if not len(rows) or ends[-1] <= INTERVALS_AT_ONCE:
        return _unpack(rows)
    whole = {name: np.empty((*a.shape[:-1], ends[-1]), a.dtype) for name, a in vars(_unpack(rows[:0])).items()}
    count = 0
    for _, some in rows.groupby(ends // INTERVALS_AT_ONCE):
        part = _unpack(some)
        for name, array in whole.items():
            array[..., count : count + len(part)] = getattr(part, name)
        count += len(part)
    return Intervals(**{name: array[..., :count] for name, array in whole.items()})


def _unpack(rows: pd.DataFrame) -> Intervals:
    sizes = rows["intervals"].to_numpy()
    lengths = np.repeat(rows["interval_seconds"].to_numpy(), sizes)
    start = np.repeat(rows["start_utc"].to_numpy(), sizes) + ranges(np.zeros_like(sizes), sizes) * lengths
    energy = np.full((len(CHANNELS), len(start)), np.nan)
    for channel, target in zip(CHANNELS, energy, strict=True):
        given, data = _joined(rows[channel], sizes)
        target[given] = np.frombuffer(data, VALUE)
    quality = np.zeros(energy.shape, np.uint8)
    given, data = _joined(rows["quality"], sizes)
    quality[:, given] = np.frombuffer(data, np.uint8).reshape(-1, len(CHANNELS)).T
    meter_id = np.repeat(rows["meter_id"].to_numpy(np.int32), sizes)
    delivery_id = np.broadcast_to(np.int32(0), len(start))
    if "delivery_id" in rows:
        delivery_id = np.repeat(rows["delivery_id"].to_numpy(np.int32), sizes)
    values = Intervals(meter_id, start, start + lengths, energy, quality, delivery_id)
    return values.filled()


def _joined(cells: pd.Series, sizes: NDArray[Any]) -> tuple[Mask, bytes]:
    present = cells.notna().to_numpy()
    return np.repeat(present, sizes), b"".join(cells.to_numpy()[present].tolist())
