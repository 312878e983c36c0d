"""A factor that applies at certain hours or days only, as when a shunt is put on outside working hours."""

from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np

from meter_dq.arrays import Floats
from meter_dq.diagnosis import parameters
from meter_dq.diagnosis.hypothesis import CoefficientPrior, FaultHypothesis
from meter_dq.diagnosis.memory import OngoingFault
from meter_dq.diagnosis.transient.suspects import Suspect
from meter_dq.results.model import Kind

LEAST_DAYS = 3
# Whoever does this makes the meter read less. These are shares of the reading that are error.
PRIOR = CoefficientPrior(
    np.array([0.7, 0.25, 0.05]), np.array([[-1.0], [-5.0], [0.3]]), np.array([[0.7], [5.0], [0.3]])
)
# Most schedules are unlikely ones, so choosing a likely one costs less than their number says.
LIKELY_SCHEDULES = 100


@cache
def schedules() -> tuple[list[dict[str, Any]], Floats]:
    """Each schedule's evidence, and the cells [schedule, cell of `own_series.day_cells`] in which it applies."""
    hours, always, never = np.arange(24), np.ones(24), np.zeros(24)
    found: list[tuple[dict[str, Any], Floats]] = [
        ({"days": "weekends"}, np.r_[never, always]),
        ({"days": "weekdays", "hours": [0, 24]}, np.r_[always, never]),
    ]
    for start in range(24):
        for length in range(2, 23):
            within = 1.0 * ((hours - start) % 24 < length)
            for days, weekend in (("every_day", within), ("weekdays", never), ("whole_weekends_too", always)):
                found.append(({"days": days, "hours": [start, (start + length) % 24]}, np.r_[within, weekend]))
    return [evidence for evidence, _ in found], np.array([cells for _, cells in found])


def propose(suspect: Suspect) -> Iterator[FaultHypothesis]:
    calendar = suspect.state.inputs.calendar
    if calendar.interval_minutes > 60 or len(calendar.day_offsets) < LEAST_DAYS:
        return
    names, cells = schedules()
    chosen: list[tuple[int, OngoingFault | None]] = [
        (number, None)
        for number in dict.fromkeys([*_likeliest(suspect, suspect.window), *_likeliest(suspect, slice(None))])
    ]
    for fault in suspect.carried(Kind.PART_TIME):
        schedule = {key: value for key, value in fault.evidence.items() if key in ("days", "hours")}
        chosen.append((names.index(schedule), fault))
    for number, carried in chosen:
        applies = cells[number][suspect.state.inputs.cells]
        errors = suspect.flows[None] * applies, suspect.companion[None] * applies
        probability = parameters.RARE_CAUSE_PRIOR / LIKELY_SCHEDULES
        yield suspect.formula(Kind.PART_TIME, probability, PRIOR, *errors, names[number], carried)


def _likeliest(suspect: Suspect, window: slice) -> list[int]:
    """The schedule in whose hours the meter under-reads most plainly against the other hours."""
    model, cell = suspect.model, suspect.state.inputs.cells[window]
    flow = suspect.into_zone(suspect.flows)[window]
    weighted = flow * model.usable[window] / model.variance[window]
    scores = np.bincount(cell, weighted * model.residual[window], 48)
    informations = np.bincount(cell, weighted * flow, 48)
    score, information = schedules()[1] @ scores, schedules()[1] @ informations
    total = informations.sum() + 1e-30
    contrast = (score - information * scores.sum() / total) / np.sqrt(
        np.abs(information * (1 - information / total)) + 1e-9 * total
    )
    return [int(contrast.argmin())]
