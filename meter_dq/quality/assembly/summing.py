"""Sums the readings that lie within one interval. No second of it is counted twice, and none may be missing."""

import numpy as np

from meter_dq.arrays import Flags, Floats, Ints, Mask
from meter_dq.quality.assembly.rows import Rows, Seconds, by_meter_and_time
from meter_dq.series import Flag

# A reading and the sum of its finer parts conflict beyond this share of it plus this many kWh; less is rounding.
CONFLICT_SHARE = 0.01
CONFLICT_KWH = 2.0


class ChannelSum:
    """Fills one channel's `energy` and `flags` [meter, interval] in place. An interval once filled stays as it is."""

    def __init__(self, energy: Floats, flags: Flags, edges: Seconds) -> None:
        self.energy, self.flags, self.edges = energy, flags, edges
        self._parts: list[Rows] = []  # of intervals that are not yet complete
        lengths = np.unique(np.diff(edges))
        self._length = int(lengths[0]) if len(lengths) == 1 else 0  # of every interval; 0 where they differ

    def add(self, rows: Rows) -> Rows:
        """Takes the rows that lie within one interval, and gives back those that cross an edge."""
        rows = rows.take((rows.end > self.edges[0]) & (rows.start < self.edges[-1]))
        interval = self._interval(rows)
        interval_end = self.edges[1:].take(interval)
        crossing = (rows.end > interval_end) | (rows.start < self.edges[0])
        whole = (rows.start == self.edges.take(interval)) & (rows.end == interval_end)
        cell = self._cell(rows, interval)
        open_cell = np.isnan(self.energy.ravel().take(cell))
        self._fill(rows, cell, whole & open_cell)
        self._sum(Rows.join([*self._resumed(rows), rows.take(~whole & ~crossing & open_cell)]))
        return rows.take(crossing)

    def finish(self) -> None:
        for parts in self._parts:
            self.flags[parts.meter, self._interval(parts)] |= np.uint32(Flag.INCOMPLETE)

    def _resumed(self, rows: Rows) -> list[Rows]:
        """Takes out the waiting parts that `rows` may complete: those of the same meters."""
        if not self._parts or not len(rows):
            return []
        is_added = np.zeros(len(self.energy), bool)
        is_added[rows.meter] = True
        waiting = [(parts, is_added[parts.meter]) for parts in self._parts]
        self._parts = [parts.take(~due) for parts, due in waiting if not due.all()]
        return [parts.take(due) for parts, due in waiting if due.any()]

    def _interval(self, rows: Rows) -> Ints:
        """The first that each row reaches into."""
        if self._length:
            return np.asarray(np.maximum((rows.start - self.edges[0]) // self._length, 0))
        return np.searchsorted(self.edges[1:], rows.start, "right")

    def _cell(self, rows: Rows, interval: Ints) -> Ints:
        return rows.meter * (len(self.edges) - 1) + interval

    def _fill(self, rows: Rows, cell: Ints, chosen: Mask) -> None:
        self.energy.ravel()[cell if chosen.all() else cell[chosen]] = rows.take(chosen).energy
        flagged = np.flatnonzero(chosen & (rows.flags != 0))
        self.flags.ravel()[cell[flagged]] |= rows.flags[flagged]

    def _sum(self, parts: Rows) -> None:
        if not len(parts):
            return
        parts = without_overlaps(parts)
        interval = self._interval(parts)
        cell = self._cell(parts, interval)
        firsts = np.flatnonzero(np.concatenate([[True], cell[1:] != cell[:-1]]))
        cell, interval = cell[firsts], interval[firsts]
        complete = np.add.reduceat(parts.end - parts.start, firsts) == np.diff(self.edges)[interval]
        total, flags = np.add.reduceat(parts.energy, firsts), np.bitwise_or.reduceat(parts.flags, firsts)
        held = self.energy.ravel()[cell]
        new = complete & np.isnan(held)
        self.energy.ravel()[cell[new]] = total[new]
        self.flags.ravel()[cell[new]] |= flags[new]
        differs = complete & (flags == 0) & (np.abs(total - held) > CONFLICT_SHARE * np.abs(held) + CONFLICT_KWH)
        self.flags.ravel()[cell[differs]] |= np.uint32(Flag.CONFLICT)
        if (unfinished := ~complete & np.isnan(held)).any():
            self._parts.append(parts.take(np.repeat(unfinished, np.diff(firsts, append=len(parts)))))


def without_overlaps(rows: Rows) -> Rows:
    """Sorted by meter and time. Of rows that overlap, the one that starts first stays, and then the longest."""
    start = by_meter_and_time(rows.meter, rows.start)
    if (start[1:] <= start[:-1]).any():
        order = np.argsort(start, kind="stable")
        if (np.diff(start[order]) == 0).any():
            order = np.lexsort((-rows.end, start))
        rows, start = rows.take(order), start[order]
    reached = np.maximum.accumulate(by_meter_and_time(rows.meter, rows.end))
    clear = np.ones(len(rows), bool)
    clear[1:] = start[1:] >= reached[:-1]
    return rows.take(clear)
