"""How far a metering is from each aim."""

from dataclasses import dataclass

import numpy as np

from meter_dq.arrays import Ints, Mask
from meter_dq.network.placement.links import Links
from meter_dq.network.placement.request import Aim


@dataclass(frozen=True)
class Shortfall:
    equations: int
    unknown_flows: int
    unchecked_meters: int
    unchecked_commercial: int
    confusable_pairs: int  # of meters that one interval cannot tell apart

    @classmethod
    def of(cls, links: Links, counts: Ints) -> "Shortfall":
        low, high = links.zones(counts)
        unchecked = (counts == 1) & (low == high)
        # Each meter adds an equation, unless it takes a cycle out of the unmetered links.
        bare_cycles = int((counts == 0).sum()) - links.vertex_count + _parts(links, counts)
        all_cycles = len(links) - links.vertex_count + _parts(links, 0 * counts)
        return cls(
            int(counts.sum()) - (all_cycles - bare_cycles),
            int(links.unknown(counts).sum()),
            int(unchecked.sum()),
            int(links.commercial[unchecked].sum()),
            _pairs(counts, low, high),
        )


def distance(links: Links, counts: Ints, aim: Aim) -> int:
    """Unknown flows, unchecked commercial meters, or confusable pairs plus unchecked meters."""
    if aim is Aim.FLOWS:
        return int(links.unknown(counts).sum())
    low, high = links.zones(counts)
    unchecked = (counts == 1) & (low == high)
    if aim is Aim.COMMERCIAL:
        return int(links.commercial[unchecked].sum())
    return _pairs(counts, low, high) + int(unchecked.sum())


def failing(links: Links, counts: Ints, aim: Aim) -> Mask:
    """The links at which the aim is missed, with no meter lost."""
    if aim is Aim.FLOWS:
        return links.unknown(counts)
    low, high = links.zones(counts)
    if aim is Aim.COMMERCIAL:
        return np.asarray((counts == 1) & (low == high) & (links.commercial > 0))
    missed = np.asarray((counts > 0) & (counts < 3) & (low == high))
    single, group, sizes = _groups(counts, low, high)
    missed[single] = sizes[group] > 1
    return missed


def _groups(counts: Ints, low: Ints, high: Ints) -> tuple[Mask, Ints, Ints]:
    """The links with one meter between two zones, the group of each by those zones, and the groups' sizes."""
    single = (counts == 1) & (low != high)
    keys = low[single] * (high.max(initial=0) + 1) + high[single]
    _, group, sizes = np.unique(keys, return_inverse=True, return_counts=True)
    return single, group, sizes


def _pairs(counts: Ints, low: Ints, high: Ints) -> int:
    sizes = _groups(counts, low, high)[2]
    return int((sizes * (sizes - 1) // 2).sum() + ((counts == 2) & (low == high)).sum())


def _parts(links: Links, counts: Ints) -> int:
    """How many zones there are, the outside and lone nodes among them."""
    touched = len(np.unique(np.r_[links.tails, links.heads]))
    return len(np.unique(np.concatenate(links.zones(counts)))) + links.vertex_count - touched
