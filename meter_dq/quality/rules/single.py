"""Rules on one meter's own series. Each is a pure function from arrays [meter, interval] to a mask; True is odd.

Gaps (NaN) are never odd. `energy` is active energy in plus out, in kWh, and `hours` the length of each interval.
"""

import numpy as np

from meter_dq.arrays import Floats, Mask

# Fewer equal readings in a row are chance, however long the intervals.
FLAT_LINE_INTERVALS = 4


def negative(channels: Floats) -> Mask:
    """Any of `channels` [channel, meter, interval] is below zero; each counts one direction only."""
    return np.asarray((channels < 0).any(axis=0))


def above_capacity(energy: Floats, hours: Floats, capacity_kw: Floats, *, margin_pct: float) -> Mask:
    """Mean power exceeds the meter's `capacity_kw` (NaN: unknown) by more than the margin."""
    return energy > (1 + margin_pct / 100) * capacity_kw[:, None] * hours


def spike(energy: Floats, hours: Floats, *, ratio: float, noise_kwh: float) -> Mask:
    """Power is more than `ratio` times that of both neighbours, and of the mean of the other loaded intervals."""
    power = energy / hours
    loaded = power > 0
    total, others = np.sum(power, axis=1, where=loaded), np.maximum(loaded.sum(axis=1) - 1, 1)
    own = power[:, 1:-1]
    around = np.maximum(np.maximum(power[:, :-2], power[:, 2:]), (total[:, None] - own) / others[:, None])
    odd = np.zeros(energy.shape, bool)
    odd[:, 1:-1] = own > ratio * around + noise_kwh / hours[1:-1]
    return odd & loaded


def flat_line(energy: Floats, hours: Floats, *, min_hours: float, noise_kwh: float) -> Mask:
    """The same value, above the noise, repeats for at least `min_hours` and `FLAT_LINE_INTERVALS`."""
    repeats = np.zeros(energy.shape, bool)
    repeats[:, 1:] = (energy[:, 1:] == energy[:, :-1]) & (energy[:, 1:] > noise_kwh)
    # No meter's first interval is a repeat, so runs never reach from one meter into the next.
    turns = np.flatnonzero(np.diff(repeats.ravel(), append=False))
    first, last = turns[::2], turns[1::2]
    elapsed, width = np.concatenate([[0], np.cumsum(hours)]), energy.shape[1]
    long = (last - first + 1 >= FLAT_LINE_INTERVALS) & (
        elapsed[last % width + 1] - elapsed[first % width] >= min_hours - 1e-9
    )
    steps = np.zeros(energy.size + 1, np.int8)
    steps[first[long]] += 1
    steps[last[long] + 1] -= 1
    return np.cumsum(steps[:-1], dtype=np.int8).reshape(energy.shape) > 0


def reactive_only(energy: Floats, reactive: Floats, *, noise_kwh: float) -> Mask:
    """Active energy is zero while reactive energy flows."""
    return np.asarray((energy == 0) & (reactive > noise_kwh))


def zero_then_double(energy: Floats, hours: Floats, *, tolerance_pct: float, noise_kwh: float) -> Mask:
    """A zero, and then an interval that holds the energy of both, judged by the intervals around the pair."""
    before, zero, double, after = (slice(i, max(energy.shape[1] - 3, 0) + i) for i in range(4))
    usual_kw = (energy[:, before] / hours[before] + energy[:, after] / hours[after]) / 2
    expected = usual_kw * (hours[zero] + hours[double])
    found = (energy[:, zero] == 0) & (energy[:, before] > noise_kwh) & (energy[:, after] > noise_kwh)
    found &= np.abs(energy[:, double] - expected) <= tolerance_pct / 100 * expected
    odd = np.zeros(energy.shape, bool)
    odd[:, zero] |= found
    odd[:, double] |= found
    return odd
