"""The readings that show no energy, and what their meters usually count at such times."""

from dataclasses import dataclass

import numpy as np

from meter_dq.arrays import Flags, Floats, Ints, Mask, zeroed
from meter_dq.blocks import by_rows
from meter_dq.estimation.calendar import Calendar
from meter_dq.series import Flag


def passing_energy(channels: Floats, flags: Flags) -> Mask:
    """[meter, interval]: the meter itself counted energy, of either kind and in either direction."""

    def counted(flags: Flags, *channels: Floats) -> Mask:
        active_in, active_out, reactive_in, reactive_out = (np.abs(channel) > 0 for channel in channels)
        active = (active_in | active_out) & ((flags & np.uint32(Flag.SUBSTITUTE | Flag.SPREAD)) == 0)
        reactive = (reactive_in | reactive_out) & ((flags & np.uint32(Flag.REACTIVE_ESTIMATED)) == 0)
        return np.asarray(active | reactive)

    return by_rows(counted, flags, *channels)


@dataclass(frozen=True)
class Usual:
    """What like days say of quiet readings. Arrays [row, interval], zero wherever the meter counted energy.

    Like days are the same time on the same kind of day, outside the quiet stretch itself. Other quiet stretches do
    count, so nothing is expected of a solar plant at night.
    """

    rows: Ints  # the meters that are quiet at some time
    energy: Floats  # the mean of in minus out
    size: Floats  # the mean of its absolute value
    in_use: Floats  # the share of like days on which the meter counted energy

    @classmethod
    def of(cls, energy: Floats, quiet: Mask, calendar: Calendar) -> "Usual":
        rows = np.flatnonzero(quiet.any(axis=1))
        times = calendar.slot + calendar.slots * calendar.weekend
        return cls(rows, *by_rows(lambda *own: _usual(*own, times=times), energy[rows], quiet[rows]))


def _usual(energy: Floats, quiet: Mask, *, times: Ints) -> tuple[Floats, Floats, Floats]:
    is_time = np.equal.outer(times, np.arange(times.max() + 1)).astype(np.float64)  # [interval, time of day]
    read = np.isfinite(energy)
    row, interval = np.nonzero(quiet)
    time = times[interval]
    opens = (interval == 0) | ~quiet[row, interval - 1]
    stretch_times = np.unique(np.cumsum(opens) * is_time.shape[1] + time, return_inverse=True)[1]
    own_days = np.bincount(stretch_times, read[row, interval])[stretch_times]
    other_days = np.maximum((read @ is_time)[row, time] - own_days, 1)

    def mean(values: Floats) -> Floats:
        means = np.zeros(energy.shape)
        means[row, interval] = (values @ is_time)[row, time] / other_days
        return means

    counted = np.where(quiet, 0, zeroed(energy))
    return mean(counted), mean(np.abs(counted)), mean((read & ~quiet).astype(np.float64))
