"""What becomes of a meter's energy on its way to the database: it is counted, and sometimes made up."""

from dataclasses import dataclass

import numpy as np

from meter_dq.arrays import Floats, Ints
from meter_dq.network.model import Network
from meter_dq.quality.assembly.spreading import load_profile
from meter_dq.series import Flag, Series
from meter_dq.timeline import Timeline

INVENTED_PATTERNS = ("held", "spread", "lumped")


@dataclass(frozen=True)
class LostLink:
    """For a time the collection system cannot reach these meters, and makes their readings up without saying so."""

    meters: tuple[str, ...]
    intervals: slice
    pattern: str  # one of INVENTED_PATTERNS

    def invent(self, energy: Floats, network: Network) -> None:
        """Overwrites the readings [channel, meter, interval]. Spread and lumped ones keep the registers' total."""
        rows = rows_of(self.meters, network)
        real = energy[:, rows, self.intervals]
        total = np.nansum(real, axis=-1, keepdims=True)
        if self.pattern == "held":
            invented = energy[:, rows, max(self.intervals.start - 1, 0), None]
        elif self.pattern == "spread":
            invented = total / real.shape[-1]
        else:
            invented = np.concatenate([np.zeros_like(real[..., 1:]), total], axis=-1)
        energy[:, rows, self.intervals] = np.where(np.isnan(real).all(axis=-1, keepdims=True), np.nan, invented)


def rows_of(meters: tuple[str, ...], network: Network) -> Ints:
    """The rows of those meters that are still on the list."""
    return np.array([network.meter_index[meter] for meter in meters if meter in network.meter_index], np.intp)


def whole_pulses(energy: Floats, pulse_kwh: Floats) -> Floats:
    """What a counter books of `energy` [channel, meter, interval]. It starts halfway between two pulses."""
    count = np.floor(np.nancumsum(energy / pulse_kwh[:, None], axis=-1) + 0.5)
    return np.where(np.isnan(energy), np.nan, np.diff(count, prepend=0) * pulse_kwh[:, None])


def month_offsets(timeline: Timeline) -> Ints:
    """The first interval of each calendar month."""
    return timeline.day_offsets[[number == 0 or day.day == 1 for number, day in enumerate(timeline.days)]]


def keep_monthly_totals(series: Series, meters: tuple[str, ...], network: Network) -> None:
    """Leaves these meters only each month's total, spread and flagged as the assembly does with such a reading."""
    timeline = series.timeline
    rows = rows_of(meters, network)
    offsets = month_offsets(timeline)
    totals = np.add.reduceat(series.energy[:, rows], offsets, axis=-1)
    series.energy[:, rows] = np.nan
    profile = load_profile(series.energy[:2], network.meters, np.ones(series.flags.shape, bool), timeline)
    weight = profile.shape[profile.node[rows]] * timeline.hours
    day_hours = np.add.reduceat(timeline.hours, timeline.day_offsets)
    weight *= (day_hours / np.add.reduceat(weight, timeline.day_offsets, axis=-1))[:, profile.day]
    month = np.searchsorted(offsets, np.arange(len(timeline)), side="right") - 1
    spread = (totals / np.add.reduceat(timeline.hours, offsets))[..., month] * weight
    series.energy[:, rows] = spread
    series.flags[rows] |= np.isfinite(spread[0]) * np.uint32(Flag.SPREAD)
    series.flags[rows] |= np.isfinite(spread[2]) * np.uint32(Flag.REACTIVE_ESTIMATED)
