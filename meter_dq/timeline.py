"""The intervals that an analysis works in."""

from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property

import numpy as np
import pandas as pd

from meter_dq.arrays import Floats, Ints

DAY_MINUTES = 1440
# An interval of 28 days or more stands for calendar months.
MONTH_MINUTES = 28 * DAY_MINUTES


def day_starts(first: date, last: date, timezone: str) -> pd.DatetimeIndex:
    """The first instant of each local day from `first` to `last`, also where the clock changes at midnight."""
    days = pd.date_range(first, last, freq="D", unit="s")
    return days.tz_localize(timezone, ambiguous=np.ones(len(days), bool), nonexistent="shift_forward")


@dataclass(frozen=True)
class Timeline:
    """Consecutive intervals over whole local days, `first_day` to `last_day` inclusive.

    Every day starts an interval, so a day with a clock change has more or fewer of them. Monthly intervals are
    calendar months; build those with `covering`, which widens the period to whole months.
    """

    first_day: date
    last_day: date
    timezone: str
    interval_minutes: int = 60

    @classmethod
    def covering(cls, first_day: date, last_day: date, timezone: str, interval_minutes: int = 60) -> "Timeline":
        if interval_minutes >= MONTH_MINUTES:
            first_day = first_day.replace(day=1)
            last_day = last_day.replace(day=pd.Timestamp(last_day).days_in_month)
        return cls(first_day, last_day, timezone, interval_minutes)

    @cached_property
    def edges(self) -> pd.DatetimeIndex:
        """The start of every interval and the end of the last, in the local time zone."""
        days = day_starts(self.first_day, self.last_day + timedelta(days=1), self.timezone)
        if self.interval_minutes >= MONTH_MINUTES:
            return days[days.day == 1]
        if self.interval_minutes >= DAY_MINUTES:
            return days
        seconds = days.tz_convert(None).to_numpy("datetime64[s]").astype(np.int64)
        inside = [np.arange(seconds[i], seconds[i + 1], 60 * self.interval_minutes) for i in range(len(days) - 1)]
        stamps = np.concatenate([*inside, seconds[-1:]]).astype("datetime64[s]")
        return pd.DatetimeIndex(stamps, tz="UTC").tz_convert(self.timezone)

    @property
    def starts(self) -> pd.DatetimeIndex:
        return self.edges[:-1]

    @cached_property
    def hours(self) -> Floats:
        """The length of each interval."""
        return np.asarray(np.diff(self.edges.tz_convert(None).to_numpy()) / np.timedelta64(1, "h"), np.float64)

    @cached_property
    def day_offsets(self) -> Ints:
        """The first interval of each day (of each month, for monthly intervals): indices for `np.add.reduceat`."""
        local_days = self.starts.tz_localize(None).normalize().to_numpy()
        return np.unique(local_days, return_index=True)[1]

    @cached_property
    def days(self) -> tuple[date, ...]:
        """The local date of each of `day_offsets`."""
        return tuple(self.starts[self.day_offsets].date)

    def __len__(self) -> int:
        return len(self.edges) - 1

    def index_of(self, moment: pd.Timestamp) -> int:
        """The first interval that starts at or after `moment`; a moment without an offset is local time."""
        if moment.tzinfo is None:
            moment = moment.tz_localize(self.timezone, ambiguous=True, nonexistent="shift_forward")
        return int(np.searchsorted(self._start_seconds, moment.timestamp()))

    @cached_property
    def _start_seconds(self) -> Floats:
        return self.starts.tz_convert(None).to_numpy("datetime64[s]").astype(np.float64)

    def span(self, first_day: date, last_day: date) -> slice:
        """The intervals that start on those days, both inclusive."""
        return slice(self.index_of(pd.Timestamp(first_day)), self.index_of(pd.Timestamp(last_day + timedelta(days=1))))
