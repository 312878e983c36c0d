"""Puts what people have established, and what active energy showed, into the terms of a diagnosis."""

from copy import deepcopy
from dataclasses import replace
from datetime import datetime, time

import numpy as np
import pandas as pd

from meter_dq.analysis.period import Period
from meter_dq.arrays import Ints, zeroed
from meter_dq.diagnosis import parameters
from meter_dq.diagnosis.memory import Memory
from meter_dq.diagnosis.model import Diagnosis, Fault, MeasuredBias, PriorInformation
from meter_dq.diagnosis.records import Dismissal, FieldRecords, Verification
from meter_dq.estimation.balances import Balances
from meter_dq.estimation.measurements import DEVIATIONS
from meter_dq.network.model import Meter, Network
from meter_dq.timeline import Timeline


def history_starts(network: Network, timeline: Timeline) -> pd.DatetimeIndex:
    """Each meter's last replacement or verification before the timeline's end; NaT when none is known."""
    end = timeline.edges[-1].tz_localize(None).to_pydatetime()
    starts = []
    for meter in network.meters:
        moments = [service.validity.start for service in meter.services]
        moments.append(datetime.combine(meter.verified_on, time()) if meter.verified_on else None)
        starts.append(max((moment for moment in moments if moment and moment < end), default=None))
    local = pd.DatetimeIndex(np.array(starts, "datetime64[s]"))
    return local.tz_localize(timeline.timezone, ambiguous=np.ones(len(starts), bool), nonexistent="shift_forward")


def renewals(network: Network, period: Period) -> Ints:
    """[meter]: the interval from which it was last replaced or verified; 0 if that was not within the period."""
    starts = period.calendar.edges[:-1].tz_convert(None).to_numpy()
    moments = history_starts(network, period.timeline).tz_convert(None).to_numpy()
    return np.searchsorted(starts, moments) % len(starts)


def prior_information(network: Network, period: Period, knowledge: FieldRecords, memory: Memory) -> PriorInformation:
    anchors, end = {}, period.timeline.last_day
    for each in sorted(knowledge.verifications, key=lambda each: -abs(each.on - end)):
        if each.meter in network.meter_index and _same_device(network.meter(each.meter), each, period.timeline):
            years = max((period.timeline.first_day - each.on).days, (each.on - end).days, 0) / 365
            wander = parameters.GAIN_WANDER_LIMITS * network.meter(each.meter).error_limit_pct * np.sqrt(years)
            deviation = float(np.hypot(max(each.uncertainty_pct, 0.01) / DEVIATIONS, wander)) / 100
            error = each.error_pct / 100
            anchors[network.meter_index[each.meter]] = MeasuredBias(
                error, deviation, each.on >= period.timeline.first_day
            )
    within = {meter: start for meter, start in enumerate(renewals(network, period).tolist()) if start}
    # The memory may have been made from days before a renewal, even if the period begins after it.
    lately = history_starts(network, period.timeline) >= pd.Timestamp(memory.until, unit="s", tz="UTC")
    return PriorInformation(within, anchors, memory, frozenset(np.flatnonzero(lately).tolist()).union(within))


def _same_device(meter: Meter, verification: Verification, timeline: Timeline) -> bool:
    """Whether the meter was neither replaced nor adjusted between the measurement and the timeline's end."""
    first, last = sorted([verification.on, timeline.last_day])
    changes = [service.validity.start.date() for service in meter.services if service.validity.start]
    # An error measured on the day of a verification is the meter's from then on.
    return not any(first < day <= last for day in [*changes, *filter(None, [meter.verified_on])])


def is_dismissed(fault: Fault, balances: Balances, dismissals: tuple[Dismissal, ...]) -> bool:
    if not dismissals:
        return False
    network, edges = balances.graph.network, balances.calendar.edges
    meters = {network.meters[meter].id for meter in (*fault.meters, *fault.chances, *fault.concerned)}
    for each in dismissals:
        if (
            each.kind == fault.kind
            and each.start < edges[fault.window.stop]
            and (not each.end or each.end > edges[fault.window.start])
        ):
            zones = {
                balances.zones.of_node[network.node_index[node]] for node in each.nodes if node in network.node_index
            }
            if meters.intersection(each.meters) or (not fault.meters and zones.intersection(fault.zones)):
                return True
    return False


def without_dismissed(diagnosis: Diagnosis, balances: Balances, dismissals: tuple[Dismissal, ...]) -> Diagnosis:
    """The readings stand, and the imbalance is left where it is: it is not laid on the next suspect."""
    dismissed = [fault for fault in diagnosis.faults if is_dismissed(fault, balances, dismissals)]
    if not dismissed:
        return diagnosis
    received = balances.measurements.energy
    corrected, gain_error = diagnosis.corrected.copy(), deepcopy(diagnosis.gain_error)
    muted, biases, listed = diagnosis.muted.copy(), diagnosis.biases, []
    for fault in dismissed:
        at = list(fault.meters), fault.window
        error = zeroed(received[at] - corrected[at] * (1 - gain_error[at])).sum(axis=0)
        listed.append(replace(fault, energy=error if fault.energy is None else fault.energy))
        corrected[at], gain_error[at] = received[at], np.zeros(1)
        muted[[*fault.zones, *balances.zones.around(fault.meters)], fault.window] = True
        if biases:
            cleared = np.isin(np.arange(len(received)), [*fault.meters, *fault.chances])
            biases = replace(biases, chance_out_of_class=np.where(cleared, 0, biases.chance_out_of_class))
    faults = [fault for fault in diagnosis.faults if fault not in dismissed]
    return replace(
        diagnosis,
        faults=faults,
        dismissed=listed,
        corrected=corrected,
        imputation_variance={
            meter: each
            for meter, each in diagnosis.imputation_variance.items()
            if not any(meter in fault.meters for fault in dismissed)
        },
        gain_error=gain_error,
        muted=muted,
        biases=biases,
    )
