"""Readings stamped early or late by whole intervals, by one meter or by all those of a substation.

A clock that is only minutes off is no fault. It is a nuisance term, and `systematic/` estimates it.
"""

from collections.abc import Iterator
from dataclasses import replace
from math import ceil, floor

import numpy as np

from meter_dq.arrays import Floats
from meter_dq.diagnosis import parameters
from meter_dq.diagnosis.hypothesis import CoefficientPrior, FaultHypothesis
from meter_dq.diagnosis.transient.suspects import Suspect
from meter_dq.results.model import Kind

MOST_HOURS = 12
# Half an interval arises when finer readings, stamped at their end, are summed.
PART_SHIFTS = (-0.5, 0.5)


def shifted(rows: Floats, shift: float) -> Floats:
    """What late stamps hide: each interval takes the value `shift` intervals after it, or the last that there is."""
    intervals = np.arange(rows.shape[-1])
    first, second = (rows[..., np.clip(intervals + each, 0, intervals[-1])] for each in (floor(shift), ceil(shift)))
    return np.asarray((first + second) / 2)


def propose(suspect: Suspect) -> Iterator[FaultHypothesis]:
    inputs, model = suspect.state.inputs, suspect.model
    minutes = inputs.calendar.interval_minutes
    most = min(inputs.calendar.count(MOST_HOURS), inputs.count // 6)
    if most < 1:
        return
    inflow = suspect.into_zone(suspect.flows)
    whole = np.r_[-most:0, 1 : most + 1]
    errors = inflow - inflow[np.clip(np.arange(inputs.count) + whole[:, None], 0, inputs.count - 1)]
    errors = np.concatenate([errors, errors[most - 1 : most + 1] / 2, 0 * errors[:1]])
    # The nuisance fit takes a part of a shift for a clock's offset, so the steps of the imbalance itself are compared.
    steps = np.diff((model.balance.imbalance - errors)[:, suspect.window]) / model.tolerance[suspect.window][1:]
    best = float([*whole.tolist(), *PART_SHIFTS, 0][int(np.log1p(steps**2).sum(axis=1).argmin())])
    # Blending two intervals also smooths the noise, so half a shift has to be far larger than that.
    if best % 1 and (errors[-2] ** 2)[suspect.window].sum() < 9 * model.variance[suspect.window].sum():
        best = 0
    chosen = [(fault.evidence["shift_minutes"] / minutes, fault) for fault in suspect.carried(Kind.CLOCK_SHIFT)]
    for shift, carried in [*chosen, (best, None)] if best else chosen:
        # Hours are lost or gained far more often than half days.
        probability = parameters.RARE_CAUSE_PRIOR / (4 * max(abs(shift) * minutes / 60, 1))
        prior = CoefficientPrior.normal([1.0], [parameters.EXACT_MISFIT / 4])
        own, companion = ((each - shifted(each, shift))[None] for each in (suspect.flows, suspect.companion))
        evidence = {"shift_minutes": round(shift * minutes), "shift_intervals": shift}
        found = suspect.formula(Kind.CLOCK_SHIFT, probability, prior, own, companion, evidence, carried)
        yield replace(found, lost_intervals=ceil(shift) if shift > 0 else floor(shift))
