"""The lasting errors of healthy meters, which a balance shows together with its losses."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from meter_dq.arrays import Floats, Ints, zeroed
from meter_dq.blocks import by_rows
from meter_dq.losses.plausible import PEAK_QUANTILE

# Standard deviations, as shares of the meter's error limit. The gain is the same at every load.
GAIN = 0.4
# A current transformer under-reads at light load. This is the mean and the deviation of that error at no load.
LIGHT_LOAD_MEAN, LIGHT_LOAD = -0.2, 0.3
# Half of that error is left at this share of the peak; the standards widen a class below 20% of the rated current.
LIGHT_LOAD_KNEE = 0.2
# Its error also changes steadily with the current: by this much for each doubling, down to this share of the peak.
SLOPE, LOWEST_LOAD = 0.1, 0.05
# The transformers' angle error adds this much of the other kind of energy.
ANGLE = 0.25
# Where that energy is not read, the part of it that does not follow the meter's own is this share of the mean flow.
UNREAD_SHARE = 0.2
# The random error of one interval.
SCATTER = 0.15
ERRORS_PER_METER = 4
# A meter's peak is taken from at most this many of its readings.
PEAK_SAMPLE = 150


@dataclass(frozen=True)
class MeterErrors:
    lasting: Floats  # [meter, error, step]: one standard deviation of the gain, light-load error, slope and angle
    mean: Floats  # [meter, step]: of the lasting errors together
    variance: Floats  # [meter, step]: of the random error
    passed: Floats  # [meter, step]: the energy, whichever way it flows


@dataclass(frozen=True)
class Metering:
    """Arrays [meter, interval], but for `limit` and `step`."""

    energy: Floats  # with no gaps
    other_energy: Floats  # reactive beside active, and the reverse; NaN where it is not read
    throughput: Floats
    limit: Floats  # [meter]: 95%, as a share of the throughput
    step: Floats  # [meter]: the resolution

    def errors(self, starts: Ints) -> MeterErrors:
        """Summed over the steps that begin at the intervals `starts`."""
        arrays = self.energy, self.other_energy, self.throughput, self.limit[:, None], self.step[:, None]
        return MeterErrors(*by_rows(partial(_errors, starts), *arrays))


def _errors(
    starts: Ints, energy: Floats, other_energy: Floats, throughput: Floats, limit: Floats, step: Floats
) -> tuple[Floats, ...]:
    def summed(values: Floats) -> Floats:
        return np.add.reduceat(values, starts, axis=1)

    energy = zeroed(energy)
    size = np.abs(energy)
    peak = np.quantile(size[:, :: 1 + size.shape[1] // PEAK_SAMPLE], PEAK_QUANTILE, axis=1, keepdims=True)
    load = size / np.maximum(peak, 1e-9)
    light = summed(energy / (1 + (load / LIGHT_LOAD_KNEE) ** 2))
    slope = summed(energy * np.log2(2 * np.maximum(load, LOWEST_LOAD)))
    unread = UNREAD_SHARE * size.mean(axis=1, keepdims=True) * (size > 0)
    other = summed(np.where(np.isnan(other_energy), unread, other_energy))
    lasting = (
        np.stack([GAIN * summed(energy), LIGHT_LOAD * light, SLOPE * slope, ANGLE * other], axis=1) * limit[..., None]
    )
    variance = (SCATTER * limit) ** 2 * summed(throughput**2) + step**2 / 6
    return lasting, LIGHT_LOAD_MEAN * limit * light, variance, summed(size)
