"""Readings stamped early or late, by one meter or by all those of a substation."""

from collections.abc import Iterator
from dataclasses import replace
from math import ceil

import numpy as np

from meter_dq.arrays import Floats, Ints, zeroed
from meter_dq.diagnosis.transient.episode import FaultHypothesis, shifted
from meter_dq.diagnosis.transient.likelihood import best_windows, cost
from meter_dq.diagnosis.transient.scene import TAKEN_COST, EventWindow
from meter_dq.results.model import Kind

PRIOR = 0.004
MOST_HOURS = 12
# Half an interval arises when finer readings, stamped at their end, are summed.
PART_SHIFTS = (-0.5, 0.5)
# Blending two intervals gives that shift only roughly.
PART_MISFIT = 0.3
LEAST_INTERVALS = 4
# Shifts are first tried on this many of the event's intervals, and this many suspects go on.
SCREEN_INTERVALS = 40
MOST_SUSPECTS = 6
# Of an interval whose true value was overwritten, and so is free.
LOST_INTERVAL_COST = 1.0


def propose(scene: EventWindow) -> Iterator[FaultHypothesis]:
    most = min(scene.field.subject.calendar.count(MOST_HOURS), scene.intervals // 6)
    if most < 1 or scene.intervals < 2 * LEAST_INTERVALS or scene.core.stop - scene.core.start < 2:
        return
    groups = list(scene.groups(*scene.field.subject.places.clocks))
    suspects = [("", list(each)) for each in scene.suspects] + [(name, meters) for name, meters, _ in groups]
    inflows = np.concatenate([scene.inflows, *(inflow[None] for _, _, inflow in groups)])
    for row, shift in _screen(scene, inflows, most):
        group, meters = suspects[row]
        # Hours are lost or gained far more often than half days.
        prior = PRIOR / (6 * max(abs(shift) * scene.field.subject.calendar.interval_minutes / 60, 1))
        episode = _fit(scene, meters, shift)
        if episode.length >= LEAST_INTERVALS + 3 * abs(shift) and episode.log_odds + np.log(prior) > 0:
            yield replace(episode, log_odds=episode.log_odds + float(np.log(prior)), group=group)


def _screen(scene: EventWindow, inflows: Floats, most: int) -> list[tuple[int, float]]:
    """The best shift for each of the most promising rows, judged by this zone alone."""
    sample: Ints = np.arange(scene.core.start, scene.core.stop)
    if len(sample) > SCREEN_INTERVALS:
        sample = np.linspace(sample[0], sample[-1], SCREEN_INTERVALS).astype(np.intp)
    whole = np.array([*range(-most, 0), *range(1, most + 1)])
    padded = np.full((len(inflows), inflows.shape[1] + 2 * most), np.nan)
    padded[:, most:-most] = inflows
    at = sample + scene.span.start + most
    errors = padded[:, None, at] - padded[:, at + whole[:, None]]
    errors = zeroed(np.concatenate([errors, errors[:, most - 1 : most + 1] / 2], axis=1))
    after = cost((scene.residual[sample] - errors) ** 2 * scene.near_weight[sample])
    gains = np.maximum(scene.near_cost[sample] - after, -1).sum(axis=2)
    shifts, best = [*whole.tolist(), *PART_SHIFTS], gains.max(axis=1)
    rows, least = np.argsort(-best)[:MOST_SUSPECTS], max(0, best.max() / 2)
    return [(int(row), shifts[gains[row].argmax()]) for row in rows if best[row] > least]


def _fit(scene: EventWindow, meters: list[int], shift: float) -> FaultHypothesis:
    field, span = scene.field, scene.span
    readings = field.readings(meters)
    errors = zeroed((readings - shifted(readings, shift))[:, span])
    gain = scene.group_gains(meters, errors, PART_MISFIT * bool(shift % 1))[0]
    before, taken = scene.view(field.zones.around(meters))[2].sum(axis=0), gain < -TAKEN_COST / 2
    # The shift pushes the true values of the window's last (or first) intervals out of it, so those are free.
    lost, ends, freed = ceil(abs(shift)), np.arange(len(gain) + 1), np.zeros(len(gain) + 1)
    np.add.accumulate(scene.temper * np.maximum(before - LOST_INTERVAL_COST, 0) - TAKEN_COST * taken, out=freed[1:])
    earlier, later = np.maximum(ends - lost * (shift < 0), 0), np.minimum(ends + lost * (shift > 0), len(gain))
    opening, closing = (
        scene.end_priors[earlier] + freed - freed[earlier],
        scene.end_priors[later] + freed[later] - freed,
    )
    starts, stops, evidence = best_windows(gain[None], opening, closing)
    start, stop = int(earlier[starts[0]]), int(later[stops[0]])
    first = span.start
    return FaultHypothesis(
        Kind.CLOCK_SHIFT, first + start, first + stop, scene.zone, tuple(meters), float(evidence[0]), shift=shift
    )
