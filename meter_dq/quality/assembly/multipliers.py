"""From secondary to primary energy, through every change of a meter's ratio."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from meter_dq.arrays import Floats
from meter_dq.network.model import Meter
from meter_dq.quality.assembly.rows import Rows, Seconds, rows_by_meter, service_bounds


class Multipliers:
    def __init__(self, meters: Sequence[Meter], timezone: str) -> None:
        self._meters, self._timezone = meters, timezone
        self._first = np.array([meter.services[0].multiplier for meter in meters], np.float64)
        self._changes = np.array([len({each.multiplier for each in meter.services}) > 1 for meter in meters], bool)

    def to_primary(self, rows: Rows) -> Rows:
        if (self._first == 1).all() and not self._changes.any():
            return rows
        factor = self._first[rows.meter]
        for number, own in rows_by_meter(rows.meter, self._changes):
            factor[own] = _multiplier_over(self._meters[number], rows.start[own], rows.end[own], self._timezone)
        return replace(rows, energy=rows.energy * factor)


def _multiplier_over(meter: Meter, start: Seconds, end: Seconds, timezone: str) -> Floats:
    """A reading across a change gets the time-weighted harmonic mean, which is exact for a steady primary load."""
    bounds = service_bounds(meter, timezone)
    multipliers = np.array([service.multiplier for service in meter.services], np.float64)
    shared = np.clip(np.minimum(end[:, None], bounds[:, 1]) - np.maximum(start[:, None], bounds[:, 0]), 0, None)
    latest = np.maximum(np.searchsorted(bounds[:, 0], start, "right") - 1, 0)
    factor: Floats = multipliers[latest]
    across = np.flatnonzero((shared > 0).sum(axis=1) > 1)
    within = shared.any(axis=1)
    factor[within] = multipliers[shared[within].argmax(axis=1)]
    factor[across] = shared[across].sum(axis=1) / (shared[across] / multipliers).sum(axis=1)
    return factor
