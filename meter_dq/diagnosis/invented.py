"""Readings that a collection system made up while it had lost touch with a site.

It holds the last value, spreads the registers' difference evenly, or sends zeros and then the whole amount. The meters
of the site then go flat together, and come back together. That shows in their own series, so it is found before any
balance is drawn, and also when the balances still close.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from meter_dq.arrays import Floats, Ints, zeroed
from meter_dq.diagnosis import parameters
from meter_dq.diagnosis.flat_runs import LEAST_HELD_INTERVALS, FlatRuns
from meter_dq.network.model import Network

# Runs of different meters may begin or end this many intervals apart, since a neighbour may equal the held value.
SLACK_INTERVALS = 2


@dataclass(frozen=True)
class InventedStretch:
    meters: tuple[int, ...]
    window: slice
    pattern: str  # "held", "spread" or "lumped"


def find_invented(
    network: Network, readings: Floats, runs_of: Callable[[int], FlatRuns], day: int
) -> list[InventedStretch]:
    """Stretches of different sites with the same window and pattern are one, as they share a collector.

    `day` is the number of intervals in a day.
    """
    sites = defaultdict(list)
    for number, meter in enumerate(network.meters):
        sites[network.node(meter.node).substation or meter.node].append(number)
    together: defaultdict[tuple[int, int, str], list[int]] = defaultdict(list)
    for meters in sites.values():
        for found in _of_site(network, meters, readings, runs_of, day) if len(meters) > 1 else ():
            together[found.window.start, found.window.stop, found.pattern] += found.meters
    return [InventedStretch(tuple(meters), slice(*key[:2]), key[2]) for key, meters in together.items()]


def _of_site(
    network: Network, meters: list[int], readings: Floats, runs_of: Callable[[int], FlatRuns], day: int
) -> Iterator[InventedStretch]:
    runs = [runs_of(meter) for meter in meters]
    owner = np.repeat(meters, [len(each.start) for each in runs])
    start, stop, zero, log_odds = (
        np.concatenate([getattr(each, name) for each in runs]) for name in ("start", "stop", "zero", "log_odds")
    )
    lump = _lump_ratio(readings, owner, start, stop) * zero
    # Zeros alone may be true. With the whole amount after them they are not, however short.
    log_odds = np.where(zero, np.where(lump > 0.5, np.maximum(log_odds, 0) + 4, -np.inf), log_odds)
    log_odds = np.minimum(log_odds, np.log(parameters.HELD_RUN_MOST_ODDS))
    free = np.ones(len(owner), bool)
    for lead in sorted(np.flatnonzero(log_odds > 0).tolist(), key=lambda run: (-log_odds[run], stop[run] - start[run])):
        slack = min(SLACK_INTERVALS, (stop[lead] - start[lead]) // 3)
        alike = free & (zero == zero[lead]) & (np.abs(stop - stop[lead]) <= slack * ~zero[lead])
        alike &= zero[lead] | (np.abs(start - start[lead]) <= slack)
        flows: dict[str, float] = {}  # a meter and its backup are one witness
        for run in np.flatnonzero(alike & (log_odds > 0)):
            meter = network.meters[owner[run]]
            flows[meter.backup_of or meter.id] = log_odds[run]
        if not free[lead] or sum(flows.values()) < np.log(parameters.INVENTED_ODDS):
            continue
        witnesses = alike & (log_odds > 0)
        first, last = int(start[witnesses].max()), int(stop[witnesses].min())
        # A meter that read zero when the link was lost is held at zero. One that is idle for days is not concerned.
        held = ~zero | (stop - start <= last - first + 2 * day)
        covering = free & (start <= first) & (stop >= last) & (zero & (stop == last) if zero[lead] else held)
        free &= ~(covering | alike)
        concerned = tuple(dict.fromkeys(owner[covering].tolist()))
        if zero[lead]:
            yield InventedStretch(concerned, slice(first, last + 1), "lumped")
        elif last - first >= LEAST_HELD_INTERVALS:
            held = _is_held(readings[owner[witnesses]], first, last)
            yield InventedStretch(concerned, slice(first + held, last), "held" if held else "spread")


def _lump_ratio(readings: Floats, owner: Ints, start: Ints, stop: Ints) -> Floats:
    """[run]: how plainly the reading after it is a lump, or 0.

    That is its size over the level on either side, against twice the root of the number of intervals it stands for.
    """
    count = readings.shape[1]

    def size_at(intervals: Ints) -> Floats:
        return np.abs(zeroed(readings[owner, np.clip(intervals, 0, count - 1)]))

    beside = np.maximum(np.maximum(size_at(start - 1), size_at(stop + 1)), 1e-12)
    silent = size_at(start) + size_at((start + stop) // 2) + size_at(stop - 1) == 0
    lump = size_at(stop) * (stop < count) * (stop - start >= 2) * silent
    return np.asarray(np.where(lump > 2 * beside, lump / beside / np.sqrt(stop - start + 1) / 2, 0))


def _is_held(readings: Floats, first: int, last: int) -> bool:
    """A held run starts with a true reading, so it is entered more smoothly than a spread one, and than it is left."""
    if first == 0 or last == readings.shape[1]:
        return True
    entering, leaving = (np.abs(zeroed(readings[:, at] - readings[:, at - 1])) for at in (first, last))
    usual = np.abs(zeroed(np.diff(readings))).mean(axis=1) + 1e-12
    return bool(np.median(entering / usual) < max(1.0, np.median(leaving / usual) / 2))
