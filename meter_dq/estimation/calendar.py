"""Where each interval falls in the day and the week."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from meter_dq.arrays import Floats, Ints, Mask
from meter_dq.timeline import DAY_MINUTES, MONTH_MINUTES, Timeline

SATURDAY = 5


@dataclass(frozen=True)
class Calendar:
    """Arrays [interval], for any stretch of a timeline."""

    edges: pd.DatetimeIndex  # one more than the intervals
    hours: Floats
    day: Ints  # counted from 0; monthly intervals count as days
    slot: Ints  # the interval of the day, by the local clock
    weekend: Mask
    interval_minutes: int

    @classmethod
    def of(cls, timeline: Timeline, span: slice = slice(None)) -> "Calendar":
        first, stop, _ = span.indices(len(timeline))
        starts, minutes = timeline.starts[first:stop], timeline.interval_minutes
        day = np.searchsorted(timeline.day_offsets, np.arange(first, stop), side="right")
        slot = np.asarray(starts.hour * 60 + starts.minute, np.intp) // minutes
        weekend = np.asarray(starts.day_of_week >= SATURDAY) & (minutes < MONTH_MINUTES)
        return cls(timeline.edges[first : stop + 1], timeline.hours[first:stop], day - day[0], slot, weekend, minutes)

    def __len__(self) -> int:
        return len(self.hours)

    @property
    def slots(self) -> int:
        return max(1, DAY_MINUTES // self.interval_minutes)

    @cached_property
    def day_offsets(self) -> Ints:
        return np.flatnonzero(np.diff(self.day, prepend=-1))

    def count(self, hours: float) -> int:
        """How many whole intervals fit in that time."""
        return int(hours * 60 // self.interval_minutes)

    @cached_property
    def _cells(self) -> Ints | None:
        """Each interval's place among all the days' slots. None when the days are whole and alike."""
        cells = self.day * self.slots + self.slot
        return None if np.array_equal(cells, np.arange(len(self.day_offsets) * self.slots)) else cells

    def by_day(self, values: Floats) -> Floats:
        """[..., interval] as [..., day, slot], NaN where a day lacks the slot; of a repeated hour, the second.

        It may be a view.
        """
        shape = *values.shape[:-1], len(self.day_offsets), self.slots
        if self._cells is None:
            return values.reshape(shape)
        table = np.full(shape, np.nan)
        table[..., self.day, self.slot] = values
        return table

    def by_interval(self, table: Floats) -> Floats:
        """The reverse of `by_day`."""
        values = table.reshape(*table.shape[:-2], -1)
        return values if self._cells is None else values[..., self._cells]
