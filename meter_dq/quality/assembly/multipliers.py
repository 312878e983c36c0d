"""From secondary to primary energy, through every change of a meter's ratio."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from meter_dq.arrays import Floats
from meter_dq.network.model import Meter
from meter_dq.quality.assembly.rows import Rows, Seconds, rows_by_meter, service_bounds


def to_primary(rows: Rows, meters: Sequence[Meter], timezone: str) -> Rows:
    multipliers = [{service.multiplier for service in meter.services} for meter in meters]
    if all(each == {1.0} for each in multipliers):
        return rows
    factor = np.array([meter.services[0].multiplier for meter in meters], np.float64)[rows.meter]
    for number, own in rows_by_meter(rows.meter, np.array([len(each) > 1 for each in multipliers])):
        factor[own] = _multiplier_over(meters[number], rows.start[own], rows.end[own], timezone)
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
