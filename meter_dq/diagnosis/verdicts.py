"""Which meters are worth a visit, and in what order."""

from dataclasses import dataclass

import numpy as np

from meter_dq.arrays import Floats, Ints, Mask
from meter_dq.diagnosis.model import Biases, Fault
from meter_dq.results.model import Kind, Reason, Verdict

# The chance that a meter is out of class, before any reading is seen.
PRIOR_OUT_OF_CLASS = 0.04
# A meter is watched from this chance of being out of class, or of being the culprit of a finding.
WATCH_CHANCE = 0.2
# A fault that has passed and touched no more than this share of the period is a glitch: watched, not visited.
GLITCH_SHARE = 0.005
GLITCHES = (Kind.SPIKE, Kind.GROSS, Kind.DROPOUT, Kind.STUCK)
# A meter was checked if it was in this share of the intervals that it read.
CHECKED_SHARE = 0.05
ORDER = (Verdict.VERIFY, Verdict.WATCH, Verdict.UNVERIFIABLE, Verdict.OK)


@dataclass(frozen=True)
class Standing:
    verdict: Verdict
    reason: Reason
    kind: Kind | None = None
    chance: float = 0.0  # that the meter is at fault, by the findings


@dataclass(frozen=True)
class Exposure:
    """Arrays [meter]: how far the period could test each meter."""

    critical: Mask
    read: Ints  # intervals with a reading
    checked: Ints  # of those, how many other meters could confirm
    throughput: Floats
    renewed: Ints  # the interval from which it was replaced or verified; 0 if not within the period
    detectable: Floats  # the smallest error that would show, as a share


def standings(faults: list[Fault], biases: Biases | None, exposure: Exposure, intervals: int) -> list[Standing]:
    found = [_by_exposure(exposure, meter) for meter in range(len(exposure.read))]
    if biases:
        light = np.array(biases.patterns) == "light_load"
        for meter in np.flatnonzero((biases.chance_out_of_class >= WATCH_CHANCE) | light).tolist():
            found[meter] = Standing(Verdict.WATCH, Reason.POSSIBLE_BIAS)
    claims = [
        (meter, Standing(Verdict.WATCH, Reason.CANDIDATE, fault.kind, chance))
        for fault in faults
        for meter, chance in fault.chances.items()
        if chance >= WATCH_CHANCE
    ]
    touched = np.zeros(len(found))
    for fault in faults:
        touched[list(fault.meters)] += fault.window.stop - fault.window.start
    for fault in faults:
        for meter in (meter for meter in fault.meters if fault.window.stop > exposure.renewed[meter]):
            glitch = (
                fault.kind in GLITCHES and fault.window.stop < intervals and touched[meter] <= GLITCH_SHARE * intervals
            )
            # A substation's clock is set in one place, not meter by meter; and a wrong diagram is mended at a desk.
            verdict = (
                Verdict.WATCH
                if glitch or "substation" in fault.evidence or fault.kind == Kind.TOPOLOGY
                else Verdict.VERIFY
            )
            reason = Reason.BIAS if fault.kind == Kind.BIAS else Reason.FAULT
            claims.append((meter, Standing(verdict, reason, fault.kind, float(np.nan_to_num(fault.confidence, nan=1)))))
    for meter, claim in claims:
        if (ORDER.index(claim.verdict), -claim.chance) < (ORDER.index(found[meter].verdict), -found[meter].chance):
            found[meter] = claim
    return found


def _by_exposure(exposure: Exposure, meter: int) -> Standing:
    for blocked, reason in (
        (exposure.critical[meter], Reason.NO_EQUATION),
        (not exposure.read[meter], Reason.NO_READINGS),
        (exposure.checked[meter] < CHECKED_SHARE * exposure.read[meter], Reason.NO_BALANCE),
        (not exposure.throughput[meter], Reason.IDLE),
        (exposure.detectable[meter] >= 1, Reason.TOO_SMALL),
    ):
        if blocked:
            return Standing(Verdict.UNVERIFIABLE, reason)
    return Standing(Verdict.OK, Reason.IN_CLASS)


def ranks(found: list[Standing], commercial: Mask, at_stake: Floats) -> Ints:
    """From 1: by verdict, then commercial meters first, then by the energy at stake."""
    order = np.lexsort((-np.nan_to_num(at_stake), ~commercial, np.array([ORDER.index(each.verdict) for each in found])))
    return np.argsort(order) + 1
