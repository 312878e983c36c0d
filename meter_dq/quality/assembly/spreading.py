"""Spreads readings that are longer than an interval, such as a month's total, over the intervals that have no value.

Days share a reading by their length, and the intervals of a day by that day's load shape. So a day gets the same
energy whichever period it is analysed in, and the days of a reading always add up to it.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from meter_dq.arrays import Floats, Ints, Mask
from meter_dq.network.model import Meter
from meter_dq.quality.assembly.rows import Rows, Seconds, day_of_interval, service_bounds
from meter_dq.quality.assembly.summing import ChannelSum, without_overlaps
from meter_dq.readers.readings import seconds
from meter_dq.series import Flag
from meter_dq.timeline import Timeline

# Every interval gets at least this share of the mean shape, so that an idle neighbour cannot empty it.
SHAPE_FLOOR = 0.01
# Rows are cut into about this many pieces at a time, which bounds the memory taken.
PIECES_AT_ONCE = 1_000_000


@dataclass(frozen=True)
class Profile:
    shape: Floats  # [node, interval]: relative power
    node: Ints  # of each meter
    day: Ints  # of each interval
    in_service: Mask  # [meter, interval]
    life: Seconds  # [meter, (start, end)]


def load_profile(active: Floats, meters: Sequence[Meter], in_service: Mask, timeline: Timeline) -> Profile:
    """The energy through the meters of each node that have the whole day; failing those, through all; else flat."""
    day = day_of_interval(timeline)
    power = np.fmax(np.abs(active[0]), np.abs(active[1])) / timeline.hours
    whole_day = np.isfinite(np.add.reduceat(power, timeline.day_offsets, axis=1))[:, day]
    nodes, node = np.unique([meter.node for meter in meters], return_inverse=True)
    shape = np.zeros((len(nodes), len(timeline)))
    np.add.at(shape, node, np.where(whole_day, power, 0))
    for fallback in (shape.sum(axis=0), 1.0):
        shape = np.where(np.add.reduceat(shape, timeline.day_offsets, axis=1)[:, day] > 0, shape, fallback)
    day_mean = np.add.reduceat(shape, timeline.day_offsets, axis=1) / np.bincount(day)
    life = np.array([service_bounds(meter, timeline.timezone).ravel()[[0, -1]] for meter in meters])
    return Profile(np.maximum(shape / day_mean[:, day], SHAPE_FLOOR), node, day, in_service, life)


def spread(rows: Rows, channel: ChannelSum, profile: Profile, timeline: Timeline) -> None:
    """Shorter readings go first, so that a month's total only fills what the daily ones leave open."""
    edges = seconds(timeline.edges)
    tier = np.log2(rows.end - rows.start).astype(int)
    for level in np.unique(tier):
        for batch in _batches(without_overlaps(rows.take(tier == level)), edges):
            channel.add(_pieces(batch, channel.energy, profile, edges))


def _reach(rows: Rows, edges: Seconds) -> tuple[Ints, Ints]:
    """The first interval that each row touches, and how many it touches."""
    first = np.maximum(np.searchsorted(edges, rows.start, "right") - 1, 0)
    return first, np.minimum(np.searchsorted(edges, rows.end), len(edges) - 1) - first


def _batches(rows: Rows, edges: Seconds) -> Iterator[Rows]:
    batch = np.cumsum(_reach(rows, edges)[1]) // PIECES_AT_ONCE
    return (rows.take(batch == number) for number in np.unique(batch))


def _pieces(rows: Rows, known: Floats, profile: Profile, edges: Seconds) -> Rows:
    """Each row's energy, less what is already known of it, cut at the edges of the intervals that are still open."""
    first, count = _reach(rows, edges)
    row = np.repeat(np.arange(len(rows)), count)
    interval = np.arange(len(row)) - np.repeat(np.cumsum(count) - count - first, count)
    meter = rows.meter[row]
    start, end = np.maximum(rows.start[row], edges[interval]), np.minimum(rows.end[row], edges[interval + 1])
    held = known[meter, interval] * ((end - start) / np.diff(edges)[interval])
    is_held = np.isfinite(held)
    partly_held = np.bincount(row, is_held, len(rows)) > 0
    rest = rows.energy - np.bincount(row, np.where(is_held, held, 0), len(rows))
    outside = _seconds_outside(rows, profile.life, edges)
    # What is left of a reading cannot be told when some of it lies beyond the period, or when its parts exceed it.
    usable = ~partly_held | ((outside == 0) & (rest >= -1e-9 * np.abs(rows.energy)))
    rest[partly_held] = np.maximum(rest[partly_held], 0)

    chosen = usable[row] & ~is_held & profile.in_service[meter, interval]
    row, interval, meter, start, end = (values[chosen] for values in (row, interval, meter, start, end))
    length = (end - start).astype(np.float64)
    weight = length * profile.shape[profile.node[meter], interval]
    row_day = np.cumsum(np.diff(row * len(edges) + profile.day[interval], prepend=-1) != 0) - 1
    weight *= (np.bincount(row_day, length) / np.bincount(row_day, weight))[row_day]
    share = weight / (np.bincount(row, length, len(rows)) + outside)[row]
    return Rows(meter, start, end, rest[row] * share, rows.flags[row] | np.uint32(Flag.SPREAD))


def _seconds_outside(rows: Rows, life: Seconds, edges: Seconds) -> Seconds:
    """How much of each row lies beyond the period while its meter is in service."""
    start, end = np.maximum(rows.start, life[rows.meter, 0]), np.minimum(rows.end, life[rows.meter, 1])
    outside: Seconds = np.maximum(np.minimum(end, edges[0]) - start, 0)
    outside += np.maximum(end - np.maximum(start, edges[-1]), 0)
    return outside
