"""How each meter's own series usually moves. A true fault begins and ends with a jump that its repair removes."""

from dataclasses import dataclass

import numpy as np

from meter_dq.arrays import Floats, row_quantile, zeroed
from meter_dq.blocks import by_rows
from meter_dq.diagnosis.transient.likelihood import cost
from meter_dq.estimation.calendar import Calendar

PROFILE_DAYS = 5
LEAST_STEPS = 6
# Real loads jump too. An edge counts no more than the rarity of its meter's jumps of this size, and a margin.
JUMP_SCORE = 5.0
JUMP_MARGIN = 2.0
# The least deviation of a step, as a share of the meter's mean flow.
LEAST_STEP_SHARE = 0.01
MEDIAN_TO_DEVIATION = 1.48


@dataclass(frozen=True)
class StepStatistics:
    """Arrays [meter, slot of the day] about the step into an interval from the one before."""

    step: Floats
    variance: Floats  # infinite when the series is too short to tell
    most_cost: Floats  # [meter, 1]

    @classmethod
    def of(cls, energy: Floats, calendar: Calendar) -> "StepStatistics":
        return cls(*by_rows(lambda rows: _habits(rows, calendar), energy))


def _habits(energy: Floats, calendar: Calendar) -> tuple[Floats, Floats, Floats]:
    steps = np.diff(energy, prepend=np.nan)
    profiled = calendar.slots > 1 and len(calendar.day_offsets) >= PROFILE_DAYS
    usual = zeroed(_by_slot(steps, calendar, 0.5)) if profiled else np.zeros((len(energy), calendar.slots))
    surprise = np.abs(steps - usual.take(calendar.slot, axis=1))
    variance = (MEDIAN_TO_DEVIATION * row_quantile(surprise, 0.5))[:, None] ** 2 + np.zeros_like(usual)
    if profiled:
        variance = 0.3 * variance + 0.7 * np.fmax(_by_slot(surprise, calendar, 0.68) ** 2, 0)
    variance = variance + (LEAST_STEP_SHARE * np.abs(zeroed(energy)).mean(axis=1, keepdims=True)) ** 2 + 1e-12
    enough = np.isfinite(steps).sum(axis=1, keepdims=True) >= LEAST_STEPS
    jumps = (surprise**2 > (JUMP_SCORE**2 * variance).take(calendar.slot, axis=1)).sum(axis=1, keepdims=True)
    # Two of the jumps may be the fault's own.
    most_cost = np.log(steps.shape[1] / np.maximum(jumps - 1, 1)) + JUMP_MARGIN
    return usual, np.where(enough, variance, np.inf), most_cost


def _by_slot(values: Floats, calendar: Calendar, quantile: float) -> Floats:
    return row_quantile(np.ascontiguousarray(np.swapaxes(calendar.by_day(values), 1, 2)), quantile)


def edge_cost(step: Floats, variance: Floats, most: Floats, doubt: Floats | None = None) -> Floats:
    """Of a step less the usual one, with a further variance `doubt`. At a gap it is the `most`, repaired or not."""
    if doubt is None:
        return np.fmin(cost(step**2 / variance), most)
    return np.fmin(cost(step**2 / (variance + doubt)) + np.log1p(doubt / variance) / 2, most)
