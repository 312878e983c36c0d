"""Keeps the substitutes of a meter that only ever counts one way from running the other way."""

import numpy as np

from meter_dq.arrays import Floats, runs

# So many readings one way, and none the other, show that a meter has one direction.
FEWEST_READINGS = 24
# A substitute that runs the other way by more than this many deviations is a real reversal of the flow.
REVERSAL_DEVIATIONS = 3.0


def in_own_direction(readings: Floats, estimates: Floats, variance: Floats) -> Floats:
    """One meter's estimates [interval], with the same total over each gap in `readings` and no wrong sign there.

    A balance hands the noise of its large meters to a small one, which would then seem to generate by night. Cutting
    those values off alone would add energy, so as much is taken from the rest of the gap.
    """
    forward, backward = np.count_nonzero(readings > 0), np.count_nonzero(readings < 0)
    if min(forward, backward) or max(forward, backward) < FEWEST_READINGS:
        return estimates
    sign = 1.0 if forward else -1.0
    values = sign * estimates
    for start, stop in runs(np.isnan(readings)):
        gap = values[start:stop]
        free = gap >= -REVERSAL_DEVIATIONS * np.sqrt(variance[start:stop])
        if (gap[free] < 0).any():
            gap[free] = _nearest_without_negatives(gap[free])
    return sign * values + 0.0


def _nearest_without_negatives(values: Floats) -> Floats:
    """The projection on the simplex: all values are lowered alike, as far as zero, until the total is as before."""
    largest_first = np.sort(values)[::-1]
    lowering = (np.cumsum(largest_first) - values.sum()) / np.arange(1, len(values) + 1)
    return np.asarray(np.maximum(values - lowering.max(), 0))
