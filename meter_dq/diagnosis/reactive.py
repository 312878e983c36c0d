"""Reactive energy starts from what the active showed, since a fault seldom spares the reactive channels."""

from dataclasses import dataclass, replace

import numpy as np

from meter_dq.arrays import Floats, Mask, zeroed
from meter_dq.diagnosis.model import Diagnosis, Fault
from meter_dq.estimation.balances import Balances
from meter_dq.results.model import Kind


@dataclass(frozen=True)
class Inherited:
    balances: Balances  # with the faults' corrections in place of the readings
    faults: list[Fault]
    muted: Mask  # [zone, interval]: the active balance is broken with no meter to blame, so this one is too


def with_active_faults(balances: Balances, active: Diagnosis) -> Inherited:
    received = balances.measurements.energy
    energy, faults = received.copy(), []
    muted = np.zeros(active.muted.shape, bool)
    for fault in active.faults:
        if fault.kind in (Kind.NOISY, Kind.OUTAGE, Kind.BIAS):
            continue
        if fault.kind == Kind.TOPOLOGY or not (fault.meters or fault.concerned):
            muted[list(fault.zones), fault.window] = True
            continue
        at = list(fault.meters or fault.concerned), fault.window
        if np.isfinite(received[at]).any() and _does_no_harm(balances, fault, received[at] - active.companion[at]):
            energy[at] = active.companion[at]
            faults.append(fault)
    return Inherited(replace(balances, measurements=replace(balances.measurements, energy=energy)), faults, muted)


def _does_no_harm(balances: Balances, fault: Fault, error: Floats) -> bool:
    """Whether the correction leaves the reactive balances no rougher than they were. The level is mostly losses."""
    zones, meters = balances.zones, list(fault.meters or fault.concerned)
    around = zones.around(meters)
    if not around:
        return True
    window = slice(max(fault.window.start - 1, 0), fault.window.stop + 1)
    before = np.array(
        [zones.signs_of(zone) @ balances.measurements.energy[zones.meters_of(zone), window] for zone in around]
    )
    after = before.copy()
    inside = slice(fault.window.start - window.start, fault.window.stop - window.start)
    after[:, inside] -= zones.signs_among(around, meters) @ zeroed(error)
    return bool(np.abs(zeroed(np.diff(after))).sum() <= 1.2 * np.abs(zeroed(np.diff(before))).sum())
