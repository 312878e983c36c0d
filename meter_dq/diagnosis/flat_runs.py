"""Stretches in which a meter reads zero or holds one value, and how far each is against the meter's habit."""

from dataclasses import dataclass

import numpy as np

from meter_dq.arrays import Floats, Ints, Mask, runs, zeroed
from meter_dq.diagnosis import parameters
from meter_dq.estimation.measurements import STEP_WITNESSES

LEAST_HELD_INTERVALS = 3


@dataclass(frozen=True)
class FlatRuns:
    """Arrays [run], of one meter."""

    start: Ints
    stop: Ints
    zero: Mask
    log_odds: Floats  # that the run is false, by the meter's own series alone

    @classmethod
    def of(cls, readings: Floats, step: float) -> "FlatRuns":
        """A held value may flicker by one `step`, because whole pulses carry their remainder."""
        values = np.unique(readings[np.isfinite(readings)])
        if 1 < len(values) < STEP_WITNESSES and (least := float(np.diff(values).min())) < np.abs(values).max() / 3:
            # A meter that is stuck throughout shows its step by that flicker alone.
            step = max(step, least)
        readings = _bridged(readings, step)
        size = np.abs(zeroed(readings))
        peak = np.sort(size)[int(0.98 * (len(size) - 1))]
        is_zero = np.isfinite(readings) & (size <= parameters.DEAD_SHARE * peak)
        start, stop = _stretches(np.where(is_zero, 0, np.nan), 1)
        zeros = len(start)
        counts = np.rint(readings / step)
        held = [_stretches(np.floor((counts + parity) / 2), LEAST_HELD_INTERVALS) for parity in (0, 1)]
        held_start, held_stop = _outermost(*(np.concatenate(edges) for edges in zip(*held, strict=True)))
        alive = np.r_[0, np.cumsum(~is_zero)]
        kept = alive[held_stop] - alive[held_start] > (held_stop - held_start) / 10
        start = np.r_[start, held_start[kept]]
        stop = np.r_[stop, held_stop[kept]]
        zero = np.arange(len(start)) < zeros
        log_odds = np.r_[_oddness((stop - start)[zero], 0.5), _oddness((stop - start)[~zero], 1.0)]
        return cls(start, stop, zero, log_odds)


def _bridged(readings: Floats, step: float) -> Floats:
    """A gap with the same value on both sides does not end a run."""
    bridged = readings.copy()
    for start, stop in runs(np.isnan(readings)):
        if start and stop < len(readings) and abs(readings[start - 1] - readings[stop]) <= step:
            bridged[start:stop] = readings[stop]
    return bridged


def _stretches(values: Floats, least: int) -> tuple[Ints, Ints]:
    """The starts and stops of the runs of equal values that are at least so long. NaN equals nothing."""
    edges = np.flatnonzero(np.r_[True, values[1:] != values[:-1], True])
    start, stop = edges[:-1], edges[1:]
    kept = (stop - start >= least) & np.isfinite(values[start])
    return start[kept], stop[kept]


def _outermost(start: Ints, stop: Ints) -> tuple[Ints, Ints]:
    """Without the runs that lie within another."""
    order = np.lexsort((-stop, start))
    start, stop = start[order], stop[order]
    kept = stop > np.r_[-1, np.maximum.accumulate(stop)][:-1]
    return start[kept], stop[kept]


def _oddness(lengths: Ints, least_usual: float) -> Floats:
    """The meter's usual longest run is its third longest, so that a fault which comes twice is not a habit."""
    usual = np.sort(lengths)[-3] if len(lengths) >= 3 else least_usual
    return np.asarray(np.log(parameters.FLAT_RUN_ODDS) + 3 * np.log(lengths / usual))
