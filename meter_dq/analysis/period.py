"""The part of a timeline that is analysed."""

from dataclasses import dataclass, fields
from typing import Any, TypeVar

import numpy as np

from meter_dq.arrays import Flags, Floats
from meter_dq.estimation.calendar import Calendar
from meter_dq.results.model import BranchSeries, EquationSeries, MeterSeries, Status, Substitution
from meter_dq.series import Flag, Series
from meter_dq.timeline import Timeline

# What each series holds outside the data, where that is not NaN.
PADDING: dict[str, Any] = {
    "status": Status.MISSING,
    "substitution": Substitution.NONE,
    "flags": Flag.OUT_OF_SERVICE,
} | dict.fromkeys(
    ["fault_error_kwh", "bias_error_kwh", "unmetered_load_kwh", "flow_kwh", "load_loss_kwh", "no_load_loss_kwh"], 0
)
Group = TypeVar("Group", MeterSeries, BranchSeries, EquationSeries)


def heard_span(series: Series) -> slice:
    """From the first reading to the last; all of the timeline when there is none."""

    def is_heard(interval: int) -> bool:
        return bool(
            np.isfinite(series.energy[..., interval]).any() or (series.flags[:, interval] & Flag.INCOMPLETE).any()
        )

    intervals = range(len(series.timeline))
    first = next(filter(is_heard, intervals), None)
    return slice(0, len(intervals)) if first is None else slice(first, next(filter(is_heard, reversed(intervals))) + 1)


@dataclass(frozen=True)
class Period:
    """A `Series` from the network's first reading to its last. Beyond those nothing is missing: it is not due yet."""

    timeline: Timeline
    span: slice
    calendar: Calendar
    channels: Floats
    flags: Flags

    @classmethod
    def of(cls, series: Series, span: slice | None = None) -> "Period":
        span = span or heard_span(series)
        return cls(
            series.timeline, span, Calendar.of(series.timeline, span), series.energy[..., span], series.flags[:, span]
        )

    def padded(self, group: Group) -> Group:
        widths = (0, 0), (self.span.start, len(self.timeline) - self.span.stop)
        if not any(widths[1]):
            return group
        arrays: dict[str, Any] = {each.name: getattr(group, each.name) for each in fields(group)}
        return type(group)(**{n: np.pad(a, widths, constant_values=PADDING.get(n, np.nan)) for n, a in arrays.items()})
