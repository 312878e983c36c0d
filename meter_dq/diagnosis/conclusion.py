"""The diagnosis as it stands after the last round: what is reported, and what is corrected."""

import numpy as np

from meter_dq.diagnosis.episodes.episode import Ruling, misplaced, repaired
from meter_dq.diagnosis.episodes.field import Field
from meter_dq.diagnosis.episodes.judgement import judge
from meter_dq.diagnosis.fault import Diagnosis
from meter_dq.diagnosis.gains.fit import GainFit
from meter_dq.diagnosis.leftovers import leftover_faults


def conclude(field: Field, rulings: list[Ruling], fit: GainFit) -> Diagnosis:
    """Only a fault that names its meter corrects a reading. Any other silences its zones for as long as it lasts."""
    subject, design = field.subject, fit.design
    judged = {ruling: fault for ruling in rulings if (fault := judge(field, ruling))}
    named = [ruling.episode for ruling, fault in judged.items() if fault.meters]
    corrected, companion = repaired(subject.received, named), repaired(subject.balances.companion, named)
    muted = np.zeros(field.residual.shape, bool)
    for ruling, fault in judged.items():
        muted[field.zones_of(ruling.episode), fault.window] |= not fault.meters
    # Looked at afresh, since an explanation that was too weak to report must not hide what it covered.
    left = Field(subject, fit.baseline, design.losses, [ruling.episode for ruling in judged])
    usable = left.usable() & ~muted
    usable[[zone for fault in fit.faults if not fault.meters for zone in fault.zones]] = False
    leftovers = leftover_faults(field.zones, left.residual + fit.unreported, design.tolerance, usable)
    for fault in leftovers:
        corrected[list(fault.meters), fault.window] = np.nan
        muted[list(fault.zones), fault.window] |= not fault.meters
    return Diagnosis(
        faults=[*judged.values(), *fit.faults, *leftovers],
        corrected=corrected,
        companion=companion,
        # Over a few intervals the in-class gains add nothing to what the final least-squares pass does anyway.
        gain_error=fit.effect_error + fit.in_class_error * field.calibrated,
        unexplained=fit.unexplained + misplaced(field.flows, named, field.zones.count),
        muted=muted,
        biases=fit.beliefs.biases(),
        rulings=tuple(judged),
    )
