"""Which of several versions of a reading is current. Pure: the order of the input never matters.

Within a sender the greater revision wins, then the later arrival, value by value: what a newer delivery leaves out
stays as it was. Between senders a measured value beats a substitute, then the first sender by name wins, and the value
is marked when they disagree.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from meter_dq.arrays import Mask
from meter_dq.readers.readings import Quality
from meter_dq.series import CHANNELS
from meter_dq.warehouse.intervals import Intervals, Longs, distinct, ranges

# Values closer than this are the same number, converted from another unit or summed in another order.
SAME_VALUE_RTOL = 1e-9
# The shortest day. A daily total neither hides the hours of its day nor is hidden by them.
SHORTEST_DAY_SECONDS = 21 * 3600


@dataclass(frozen=True, order=True)
class Precedence:
    sender: str
    revision: tuple[int, ...]
    arrival: int
    delivery_id: int


@dataclass(frozen=True)
class Merged:
    values: Intervals  # unique by meter, start and end
    origin: NDArray[np.int32]  # [channel, interval]: the delivery of each value; 0 where there is none
    replaced: Mask  # [channel, input interval]: lost to another value of the same sender
    disputed: Mask  # [channel, input interval]: lost to another sender's different value
    position: Longs  # [input interval]: where its meter, start and end stand in `values`; -1 if nowhere


def merge(versions: Intervals, precedence: Mapping[int, Precedence]) -> Merged:
    sender, newness = ranks(versions.delivery_id, precedence)
    position, sample = distinct(versions.meter_id, versions.start, versions.end)
    shape = (len(CHANNELS), len(sample))
    energy, quality, origin = np.full(shape, np.nan), np.zeros(shape, np.uint8), np.zeros(shape, np.int32)
    replaced, disputed = np.zeros(versions.energy.shape, bool), np.zeros(versions.energy.shape, bool)
    for channel, (values, marks) in enumerate(zip(versions.energy, versions.quality, strict=True)):
        given = np.flatnonzero(~np.isnan(values))
        newest = _newest(versions.take(given), sender[given], newness[given])
        replaced[channel, given[~newest]] = True
        given = given[newest]
        estimated = marks == Quality.SUBSTITUTE
        given = given[np.lexsort((sender[given], estimated[given], position[given]))]
        leads = np.diff(position[given], prepend=-1) != 0
        winners, rivals = given[leads], given[leads][np.cumsum(leads) - 1]
        differs = ~np.isclose(values[given], values[rivals], rtol=SAME_VALUE_RTOL, atol=0)
        disputed[channel, given] = differs & (estimated[given] == estimated[rivals])
        energy[channel, position[winners]] = values[winners]
        quality[channel, position[winners]] = marks[winners]
        quality[channel, position[disputed[channel] & ~estimated]] = Quality.CONFLICT
        origin[channel, position[winners]] = versions.delivery_id[winners]
    keys = versions.meter_id[sample], versions.start[sample], versions.end[sample]
    kept = np.asarray(origin.any(axis=0))
    values_kept = Intervals(*keys, energy, quality, np.zeros(len(sample), np.int32)).take(kept)
    return Merged(values_kept, origin[:, kept], replaced, disputed, np.where(kept, np.cumsum(kept) - 1, -1)[position])


def ranks(delivery_id: NDArray[Any], precedence: Mapping[int, Precedence]) -> tuple[Longs, Longs]:
    """Per item: its sender's place by name, and a number that is greater for a newer delivery of that sender."""
    ids, which = np.unique(delivery_id, return_inverse=True)
    known = [precedence[delivery] for delivery in ids.tolist()]
    senders = {name: place for place, name in enumerate(sorted({item.sender for item in known}))}
    places = {item: place for place, item in enumerate(sorted(known))}
    sender = np.array([senders[item.sender] for item in known], np.int64)
    return sender[which], np.array([places[item] for item in known], np.int64)[which]


def _newest(values: Intervals, sender: Longs, newness: Longs) -> Mask:
    """The intervals that nothing newer from the same sender overlaps, even on another grid."""
    if not len(values):
        return np.zeros(0, bool)
    lengths = values.end - values.start
    scale = np.digitize(lengths, [SHORTEST_DAY_SECONDS, 2 * SHORTEST_DAY_SECONDS])
    series = (values.meter_id.astype(np.int64) * (sender.max() + 1) + sender) * 3 + scale
    offset = series * (values.end.max() - values.start.min() + 1)
    edges, edge = np.unique(np.concatenate([offset + values.start, offset + values.end]), return_inverse=True)
    first, counts = edge[: len(values)], edge[len(values) :] - edge[: len(values)]
    pieces = ranges(first, counts)
    newest = np.zeros(len(edges), np.int64)
    np.maximum.at(newest, pieces, np.repeat(newness, counts))
    return np.asarray(np.maximum.reduceat(newest[pieces], np.cumsum(counts) - counts) == newness)
