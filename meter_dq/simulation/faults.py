"""Plants faults in a simulated case."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from meter_dq.arrays import Floats
from meter_dq.results.model import Kind
from meter_dq.simulation.case import Case, Planted


@dataclass(frozen=True)
class Fault:
    """`start` and `stop` count intervals, as in a slice. `size` (None: a typical one) means, by kind:

    ratio, phase_loss, spike  reading over truth
    clock_shift               intervals by which the readings are stamped late; negative: early
    bias                      percent; constant from the first interval, a step from a later one, or reached by `drift`
    gross                     the mean relative error of readings that jump about, which fits no named cause

    `unmetered_load` strikes a feeder off the meter list, and `topology` books it to `node`, both for the whole period.
    For a hidden load of limited dates use `Grid.with_load`.
    """

    kind: Kind
    meter: str = ""
    start: int = 0
    stop: int | None = None
    size: float | None = None
    drift: bool = False
    substation: str = ""  # in place of `meter`: every meter there
    node: str = ""


TYPICAL_SIZE = {
    Kind.DROPOUT: 0.0,
    Kind.RATIO: 0.5,
    Kind.PHASE_LOSS: 2 / 3,
    Kind.SPIKE: 8.0,
    Kind.CLOCK_SHIFT: 1.0,
    Kind.BIAS: -3.0,
    Kind.GROSS: -0.4,
}

# From healthy readings [channel, meter, interval], a window and a size, to the faulty readings in that window.
Distortion = Callable[[Floats, slice, float], Floats | float]


def _scaled(healthy: Floats, window: slice, size: float) -> Floats:
    return healthy[..., window] * size


def _drifting(healthy: Floats, window: slice, size: float) -> Floats:
    reached = np.arange(1, window.stop - window.start + 1) / (window.stop - window.start)
    return np.asarray(healthy[..., window] * (1 + reached * size / 100))


def _shifted(healthy: Floats, window: slice, size: float) -> Floats:
    # What came before the period, or follows it, is taken from its other end.
    return np.asarray(np.roll(healthy, round(size), axis=-1)[..., window])


def _erratic(healthy: Floats, window: slice, size: float) -> Floats:
    spread = np.random.default_rng([window.start, window.stop]).uniform(0.2, 1.8, window.stop - window.start)
    return np.asarray(healthy[..., window] * np.maximum(1 + size * spread, 0))


DISTORTIONS: dict[Kind, Distortion] = {
    Kind.GAP: lambda healthy, window, size: np.nan,
    Kind.DROPOUT: _scaled,
    Kind.SPIKE: _scaled,
    Kind.PHASE_LOSS: _scaled,
    Kind.RATIO: _scaled,
    Kind.STUCK: lambda healthy, window, size: healthy[..., max(window.start - 1, 0), None],
    Kind.REVERSED: lambda healthy, window, size: healthy[[1, 0, 3, 2]][..., window],
    Kind.CLOCK_SHIFT: _shifted,
    Kind.BIAS: lambda healthy, window, size: _scaled(healthy, window, 1 + size / 100),
    Kind.GROSS: _erratic,
}


def plant(case: Case, fault: Fault) -> Planted:
    """Changes `case`, and returns the record that it adds to `case.planted`."""
    if fault.kind is Kind.IMBALANCE:
        raise ValueError("An imbalance is a symptom; plant its cause.")
    if fault.drift and fault.kind is not Kind.BIAS:
        raise ValueError(f"Only a bias can drift, not a fault of kind {fault.kind}.")
    if fault.kind in DISTORTIONS:
        record = _distort(case, fault)
    elif (meter := case.network.meter(fault.meter)).branch or meter.backup_of:
        raise ValueError(f"A fault of kind {fault.kind} needs a feeder's main meter, and {fault.meter} is not one.")
    else:
        record = _rebook(case, fault) if fault.kind is Kind.TOPOLOGY else _strike_off(case, fault)
    case.planted.append(record)
    return record


def _distort(case: Case, fault: Fault) -> Planted:
    network = case.network
    if fault.substation:
        meters = [meter for meter in network.meters if network.node(meter.node).substation == fault.substation]
    else:
        meters = [network.meter(fault.meter)]
    rows = [network.meter_index[meter.id] for meter in meters]
    start, stop, _ = slice(fault.start, fault.stop).indices(len(case.timeline))
    if not rows or start >= stop:
        raise ValueError(f"{fault} touches no reading.")
    window = slice(start, stop)
    size = TYPICAL_SIZE.get(fault.kind, 0.0) if fault.size is None else fault.size
    healthy = case.unrounded[:, rows]
    faulty = healthy.copy()
    faulty[..., window] = (_drifting if fault.drift else DISTORTIONS[fault.kind])(healthy, window, size)
    case.unrounded[:, rows] = faulty
    error = np.nan_to_num(faulty[0] - faulty[1]) - np.nan_to_num(healthy[0] - healthy[1])
    pattern = ""
    if fault.kind is Kind.BIAS:
        pattern = "drift" if fault.drift else "step" if window.start else "constant"
        if window.stop == len(case.timeline):
            case.gain_pct[rows] = (100 + case.gain_pct[rows]) * (1 + size / 100) - 100
    nodes = tuple(dict.fromkeys(meter.node for meter in meters))
    return Planted(fault.kind, tuple(meter.id for meter in meters), nodes, window, error, size, pattern)


def _strike_off(case: Case, fault: Fault) -> Planted:
    hidden = case.network.meter(fault.meter)
    drawn = case.true_kwh[[case.network.meter_index[hidden.id]]] * (-1 if hidden.inward else 1)
    kept = [row for row, meter in enumerate(case.network.meters) if hidden.id not in (meter.id, meter.backup_of)]
    case.network = replace(case.network, meters=tuple(case.network.meters[row] for row in kept))
    case.true_energy, case.unrounded = case.true_energy[:, kept], case.unrounded[:, kept]
    case.step_kwh, case.gain_pct = case.step_kwh[kept], case.gain_pct[kept]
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
