"""The diagnosis as it stands after the last round: what is reported, and what is corrected."""

import numpy as np

from meter_dq.arrays import Floats
from meter_dq.diagnosis.inputs import DiagnosisInput
from meter_dq.diagnosis.leftovers import leftover_faults
from meter_dq.diagnosis.model import Diagnosis, Fault
from meter_dq.diagnosis.residuals import ResidualState
from meter_dq.diagnosis.systematic.lasting import SystematicErrors
from meter_dq.diagnosis.transient.episode import RankedHypotheses, repaired
from meter_dq.estimation.balances import Losses


def conclude(
    subject: DiagnosisInput,
    losses: Losses,
    judged: dict[RankedHypotheses, Fault],
    lasting: SystematicErrors,
    rewired: Floats,
    tolerance: Floats,
) -> Diagnosis:
    """Only a fault that names its meter corrects a reading. Any other silences its zones for as long as it lasts.

    `rewired` [zone, interval] is the imbalance that the topology errors among those explain.
    """
    # Looked at afresh, since an explanation that was too weak to report must not hide what it covered.
    left = ResidualState(subject, lasting.baseline, losses, [ruling.episode for ruling in judged])
    muted = np.zeros(left.residual.shape, bool)
    for ruling, fault in judged.items():
        muted[left.zones_of(ruling.episode), fault.window] |= not fault.meters
    usable = left.usable(slice(None)) & ~muted
    usable[[zone for fault in lasting.faults if not fault.meters for zone in fault.zones]] = False
    leftovers = leftover_faults(subject.zones, left.residual + lasting.unreported, tolerance, usable)
    named = [ruling.episode for ruling, fault in judged.items() if fault.meters]
    corrected = repaired(subject.received, named)
    for fault in leftovers:
        corrected[list(fault.meters), fault.window] = np.nan
        muted[list(fault.zones), fault.window] |= not fault.meters
    return Diagnosis(
        faults=[*judged.values(), *lasting.faults, *leftovers],
        corrected=corrected,
        companion=repaired(subject.balances.companion, named),
        gain_error=lasting.gain_error,
        unexplained=lasting.unexplained + rewired,
        muted=muted,
        biases=lasting.biases,
        rulings=tuple(judged),
    )
