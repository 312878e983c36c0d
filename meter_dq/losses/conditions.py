"""What bears on the losses besides the flows: voltages, temperatures, corona, and load shapes."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date, timedelta
from enum import StrEnum
from typing import NamedTuple

import numpy as np
import pandas as pd

from meter_dq.arrays import Floats
from meter_dq.timeline import day_starts


class Quantity(StrEnum):
    VOLTAGE = "kv"
    AIR = "air_c"
    SOIL = "soil_c"
    CORONA = "corona_kw"


class Subject(NamedTuple):
    """What a series is given for. `scope` is "node", "branch" or "area", or blank for the whole network."""

    quantity: Quantity
    scope: str = ""
    name: str = ""


@dataclass(frozen=True, eq=False)
class Steps:
    """Values that each hold for a stretch, in order and never overlapping. Times are in seconds since 1970, UTC."""

    starts: Floats
    ends: Floats
    values: Floats

    def means(self, edges: Floats, otherwise: float | Floats) -> Floats:
        """Over each interval between the edges, with `otherwise` standing in for the time that has no value."""
        times = np.column_stack([self.starts, self.ends]).ravel()

        def integral(rates: Floats) -> Floats:
            totals = np.repeat(np.r_[0, np.cumsum(rates * (self.ends - self.starts))], 2)[1:-1]
            return np.asarray(np.diff(np.interp(edges, times, totals)) / np.diff(edges))

        return integral(self.values) + (1 - integral(np.ones(len(self.values)))) * otherwise

    def within(self, start: float, end: float) -> "Steps":
        kept = (self.ends > start) & (self.starts < end)
        return Steps(self.starts[kept].clip(min=start), self.ends[kept].clip(max=end), self.values[kept])


@dataclass(frozen=True, eq=False)
class Shapes:
    """Power at equal steps over some typical time, such as a control day; arrays [shape, moment]."""

    meters: tuple[str, ...]  # a name that is not on the meter list only lends its shape
    active_kw: Floats
    reactive_kvar: Floats  # NaN where it was not given


@dataclass(frozen=True, eq=False)
class Conditions:
    series: Mapping[Subject, Steps] = field(default_factory=dict)
    shapes: Shapes | None = None

    def within(self, start: float, end: float) -> "Conditions":
        cut = {subject: steps.within(start, end) for subject, steps in self.series.items()}
        return Conditions({subject: steps for subject, steps in cut.items() if len(steps.values)}, self.shapes)

    def digest(self, first_day: date, last_day: date, timezone: str) -> str:
        """Changes with anything that bears on those days, and is blank when nothing does."""
        start, end = seconds(day_starts(first_day, last_day + timedelta(days=1), timezone))[[0, -1]]
        series = self.within(start, end).series
        parts = {repr([*map(str, key)]): [steps.starts, steps.ends, steps.values] for key, steps in series.items()}
        if self.shapes:
            parts[repr(self.shapes.meters)] = [self.shapes.active_kw, self.shapes.reactive_kvar]
        digest = hashlib.sha256()
        for name in sorted(parts):
            digest.update(b"".join([name.encode(), *(array.astype("<f8").tobytes() for array in parts[name])]))
        return digest.hexdigest() if parts else ""


def seconds(stamps: pd.DatetimeIndex) -> Floats:
    return stamps.tz_convert(None).to_numpy("datetime64[s]").astype(np.int64).astype(np.float64)
