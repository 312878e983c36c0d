"""How each meter's own series usually moves. A true fault begins and ends with a jump that its repair removes."""

from dataclasses import dataclass

import numpy as np

from meter_dq.arrays import Floats
from meter_dq.diagnosis.episodes.scoring import cost
from meter_dq.diagnosis.noise import row_quantile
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
class Habits:
    """Arrays [meter, interval] about the step into each interval from the one before."""

    step: Floats
    variance: Floats  # infinite when the series is too short to tell
    most_cost: Floats  # [meter, 1]

    @classmethod
    def of(cls, energy: Floats, calendar: Calendar) -> "Habits":
        steps = np.diff(energy, prepend=np.nan)
        usual = np.zeros_like(steps)
        profiled = calendar.slots > 1 and len(calendar.day_offsets) >= PROFILE_DAYS
        if profiled:
            usual = np.nan_to_num(_by_slot(steps, calendar, 0.5))
        surprise = np.abs(steps - usual)
        variance = (MEDIAN_TO_DEVIATION * row_quantile(surprise, 0.5))[:, None] ** 2
        if profiled:
            variance = 0.3 * variance + 0.7 * np.fmax(_by_slot(surprise, calendar, 0.68) ** 2, 0)
        variance = (
            variance + (LEAST_STEP_SHARE * np.abs(np.nan_to_num(energy)).mean(axis=1, keepdims=True)) ** 2 + 1e-12
        )
        enough = np.isfinite(steps).sum(axis=1, keepdims=True) >= LEAST_STEPS
        # Two of the jumps may be the fault's own.
        jumps = np.maximum((surprise**2 > JUMP_SCORE**2 * variance).sum(axis=1, keepdims=True) - 1, 1)
        most_cost = np.log(steps.shape[1] / jumps) + JUMP_MARGIN
        return cls(usual, np.where(enough, variance, np.inf) + np.zeros_like(steps), most_cost)


def _by_slot(values: Floats, calendar: Calendar, quantile: float) -> Floats:
    return row_quantile(np.swapaxes(calendar.by_day(values), 1, 2), quantile)[:, calendar.slot]


def edge_evidence(
    received: Floats, repaired: Floats, variance: Floats, most: Floats, doubt: Floats | float = 0.0
) -> Floats:
    """How much likelier an edge is once repaired. Steps are less the usual one; `doubt` is the repair's variance."""
    before = np.minimum(cost(received**2 / variance), most)
    after = np.minimum(cost(repaired**2 / (variance + doubt)) + np.log1p(doubt / variance) / 2, most)
    return np.asarray(np.nan_to_num(before - after))
