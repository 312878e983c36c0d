"""From cumulative counters to the energy between their readings."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from meter_dq.arrays import Floats, Ints, Mask
from meter_dq.network.model import Meter
from meter_dq.quality.assembly.rows import Rows, Seconds, by_meter_and_time, rows_by_meter, service_bounds
from meter_dq.readers.readings import seconds
from meter_dq.timeline import Timeline

# Where counters roll over when the source does not say: decimal displays, and binary counters of kWh or Wh.
USUAL_MODULI = np.sort([*(10.0**digits for digits in range(3, 16)), 2**16, 2**24, 2**32, 2**24 / 1e3, 2**32 / 1e3])
# A step over a rollover or a replacement is believed up to this many times the meter's brisk pace:
# room for a peak, yet far below what a reset counter gives.
PACE_MARGIN = 5.0
# The brisk pace is this quantile of the rising steps, which one wild reading does not move.
BRISK_QUANTILE = 0.9
# A step this small a share of a full turn needs no pace to vouch for it.
SHORT_TURN = 0.1
# A reading this close to an interval's edge, as a share of the interval, counts as taken on it: 23:59:59 is midnight.
# The energy so moved is within the limit of a good meter.
EDGE_SHARE = 0.005


def register_steps(
    registers: pd.DataFrame, meter: Ints, channel: str, meters: Sequence[Meter], timeline: Timeline
) -> Rows:
    """The energy between consecutive readings, before multipliers. A step that cannot be trusted is left out."""
    count, at = registers[channel].to_numpy(np.float64), seconds(registers["at"])
    kept = np.flatnonzero((meter >= 0) & np.isfinite(count))
    kept = kept[np.unique(by_meter_and_time(meter[kept], at[kept]), return_index=True)[1]]
    kept = kept[~_strays(meter[kept], count[kept])]
    meter, count, at = meter[kept], count[kept], _snapped(meter[kept], at[kept], timeline)
    before = np.flatnonzero(meter[:-1] == meter[1:])
    after = before + 1

    rise = count[after] - count[before]
    steps = Rows(meter[before], at[before], at[after], rise, np.zeros(len(rise), np.uint32))
    changed = _at_change_of_service(steps, meters, timeline.timezone)
    fell = rise < 0
    if not (fell | changed).any():
        return steps
    believable = _believable_energy(steps, ~changed, len(meters))
    told = registers["modulus"].to_numpy(np.float64)[kept[before[fell]]]
    rise[fell] = _rolled_over(count[before[fell]], count[after[fell]], told, believable[fell])
    return steps.take(np.where(changed, ~fell & (rise <= believable), np.isfinite(rise)))


def _snapped(meter: Ints, at: Seconds, timeline: Timeline) -> Seconds:
    """Of a meter's readings near an edge, only the nearest moves to it, so their order stays."""
    edges = seconds(timeline.edges)
    following = np.clip(np.searchsorted(edges, at), 1, len(edges) - 1)
    left, right = edges[following - 1], edges[following]
    nearest = np.where(at - left < right - at, left, right)
    distance = np.abs(at - nearest)
    near = np.flatnonzero(distance <= EDGE_SHARE * (right - left))
    near = near[np.argsort(distance[near], kind="stable")]
    moved = near[np.unique(by_meter_and_time(meter[near], nearest[near]), return_index=True)[1]]
    snapped = at.copy()
    snapped[moved] = nearest[moved]
    return snapped


def _strays(meter: Ints, count: Floats) -> Mask:
    """Readings out of line with both neighbours, which agree: a zero sent for a failed poll, a mistyped digit."""
    stray = np.zeros(len(count), bool)
    previous, own, following = count[:-2], count[1:-1], count[2:]
    stray[1:-1] = (meter[:-2] == meter[2:]) & (previous <= following) & ((own < previous) | (own > following))
    return stray


def _at_change_of_service(steps: Rows, meters: Sequence[Meter], timezone: str) -> Mask:
    """Steps whose two readings may come from different counters."""
    changed = np.zeros(len(steps), bool)
    for number, own in rows_by_meter(steps.meter, np.array([len(meter.services) > 1 for meter in meters])):
        changes = service_bounds(meters[number], timezone).ravel()[1:-1]
        changed[own] = ((steps.start[own, None] <= changes) & (changes <= steps.end[own, None])).any(axis=1)
    return changed


def _believable_energy(steps: Rows, sound: Mask, meter_count: int) -> Floats:
    """The most that each step could hold at its meter's pace; NaN for a meter that shows no pace."""
    duration = steps.end - steps.start
    rising = sound & (steps.energy > 0)
    pace = pd.Series((steps.energy / duration)[rising]).groupby(steps.meter[rising]).quantile(BRISK_QUANTILE)
    believable: Floats = PACE_MARGIN * pace.reindex(range(meter_count)).to_numpy()[steps.meter] * duration
    return believable


def _rolled_over(before: Floats, after: Floats, told: Floats, believable: Floats) -> Floats:
    """The energy of steps in which the counter fell; NaN where it was reset rather than rolled over."""
    is_told = np.isfinite(told)
    usual = USUAL_MODULI[np.minimum(np.searchsorted(USUAL_MODULI, before, "right"), len(USUAL_MODULI) - 1)]
    modulus = np.where(is_told, told, usual)
    energy = modulus - before + after
    turn = energy / modulus
    no_pace = np.isnan(believable)
    trusted = np.where(
        is_told,
        (energy <= believable) | (turn <= np.where(no_pace, 0.5, SHORT_TURN)),
        np.where(no_pace, turn <= SHORT_TURN, (energy <= believable) & (turn <= 0.5)),
    )
    return np.where(trusted & (before <= modulus) & (after >= 0), energy, np.nan)
