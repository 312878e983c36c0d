"""Plants faults in a simulated case."""

from dataclasses import replace

import numpy as np

from meter_dq.arrays import Floats
from meter_dq.network.model import Network
from meter_dq.results.model import Kind
from meter_dq.simulation.case import Case, Planted
from meter_dq.simulation.collection import INVENTED_PATTERNS, LostLink, rows_of
from meter_dq.simulation.distortions import DISTORTIONS, TYPICAL_SIZE, Fault, Onset

__all__ = ["Fault", "plant", "read_monthly"]

NOT_PLANTED = {
    Kind.IMBALANCE: "An imbalance is a symptom; plant its cause.",
    Kind.OUTAGE: "An outage changes the true flows; add it with `Grid.with_outage` before simulating.",
    Kind.NOISY: "Noise is a habit; ask for it with `Metering.sampled_meters` or `Metering.noise_share`.",
}


def plant(case: Case, fault: Fault) -> Planted:
    """Changes `case`, and returns the record that it adds to `case.planted`."""
    if fault.kind in NOT_PLANTED:
        raise ValueError(NOT_PLANTED[fault.kind])
    if fault.drift and fault.kind is not Kind.BIAS:
        raise ValueError(f"Only a bias can drift, not a fault of kind {fault.kind}.")
    if fault.kind in DISTORTIONS:
        record = _distort(case, fault)
    elif fault.kind is Kind.INVENTED:
        record = _invent(case, fault)
    elif (meter := case.network.meter(fault.meter)).branch or meter.backup_of:
        raise ValueError(f"A fault of kind {fault.kind} needs a feeder's main meter, and {fault.meter} is not one.")
    else:
        record = _rebook(case, fault) if fault.kind is Kind.TOPOLOGY else _strike_off(case, fault)
    case.planted.append(record)
    return record


def read_monthly(case: Case, *meters: str) -> None:
    """These meters give one total for each month. That is no fault, and faults can be planted on them as on others."""
    case.monthly_meters += tuple(case.network.meter(meter).id for meter in meters)


def _struck(case: Case, fault: Fault) -> tuple[tuple[str, ...], slice]:
    """The meters and the intervals that a fault touches."""
    network = case.network
    if fault.everywhere:
        meters = list(network.meters)
    elif fault.substation:
        meters = [meter for meter in network.meters if network.node(meter.node).substation == fault.substation]
    elif fault.node and not fault.meter:
        meters = [meter for meter in network.meters if meter.node == fault.node]
    else:
        meters = [network.meter(fault.meter)]
    start, stop, _ = slice(fault.start, fault.stop).indices(len(case.timeline))
    if not meters or start >= stop:
        raise ValueError(f"{fault} touches no reading.")
    return tuple(meter.id for meter in meters), slice(start, stop)


def _nodes(meters: tuple[str, ...], network: Network) -> tuple[str, ...]:
    return tuple(dict.fromkeys(network.meter(meter).node for meter in meters))


def _error_kwh(faulty: Floats, healthy: Floats) -> Floats:
    return np.asarray(np.nan_to_num(faulty[0] - faulty[1]) - np.nan_to_num(healthy[0] - healthy[1]))


def _distort(case: Case, fault: Fault) -> Planted:
    meters, window = _struck(case, fault)
    rows = rows_of(meters, case.network)
    size = TYPICAL_SIZE.get(fault.kind, 0.0) if fault.size is None else fault.size
    healthy = case.unrounded[:, rows]
    faulty = healthy.copy()
    onset = Onset(fault, size, window, case.timeline, healthy, case.true_energy[:, rows])
    faulty[..., window] = DISTORTIONS[fault.kind](onset)
    if fault.kind is Kind.STUCK:
        # A counter repeats a whole number of pulses, with no remainder to carry.
        counting = case.counts_pulses[rows]
        pulse = case.step_kwh[rows][counting, None]
        faulty[:, counting, window] = np.round(faulty[:, counting, window] / pulse) * pulse
    case.unrounded[:, rows] = faulty
    pattern = {Kind.WIRING: fault.connection, Kind.PART_TIME: fault.days}.get(fault.kind, "")
    if fault.kind is Kind.BIAS:
        pattern = "drift" if fault.drift else "step" if window.start else "constant"
        if window.stop == len(case.timeline):
            case.gain_pct[rows] = (100 + case.gain_pct[rows]) * (1 + size / 100) - 100
    return Planted(fault.kind, meters, _nodes(meters, case.network), window, _error_kwh(faulty, healthy), size, pattern)


def _invent(case: Case, fault: Fault) -> Planted:
    if fault.pattern not in INVENTED_PATTERNS:
        raise ValueError(f"There is no pattern {fault.pattern!r}. Use one of: {', '.join(INVENTED_PATTERNS)}.")
    meters, window = _struck(case, fault)
    rows = rows_of(meters, case.network)
    real = case.series.energy[:, rows]
    case.lost_links.append(LostLink(meters, window, fault.pattern))
    error = _error_kwh(case.series.energy[:, rows], real)
    return Planted(fault.kind, meters, _nodes(meters, case.network), window, error, pattern=fault.pattern)


def _strike_off(case: Case, fault: Fault) -> Planted:
    hidden = case.network.meter(fault.meter)
    drawn = case.true_kwh[[case.network.meter_index[hidden.id]]] * (-1 if hidden.inward else 1)
    kept = [row for row, meter in enumerate(case.network.meters) if hidden.id not in (meter.id, meter.backup_of)]
    case.keep_meters(kept)
    return Planted(fault.kind, (), (hidden.node,), slice(0, len(case.timeline)), drawn)


def _rebook(case: Case, fault: Fault) -> Planted:
    moved, booked_to = case.network.meter(fault.meter), case.network.node(fault.node).id
    meters = [
        replace(meter, node=booked_to) if moved.id in (meter.id, meter.backup_of) else meter
        for meter in case.network.meters
    ]
    case.network = replace(case.network, meters=tuple(meters))
    no_error = np.zeros((1, len(case.timeline)))
    return Planted(fault.kind, (moved.id,), (moved.node, booked_to), slice(0, len(case.timeline)), no_error)
