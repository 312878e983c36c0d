"""The last resort: a zone that is still out of balance much of the time is reported, though nothing explains it."""

import numpy as np

from meter_dq.arrays import Floats, Mask
from meter_dq.diagnosis.model import Fault
from meter_dq.network.graph import Zones
from meter_dq.results.model import Kind

# In tolerances, and as a share of the intervals that can be judged. Healthy noise gets nowhere near this.
PLAIN_VIOLATION = 1.5
VIOLATED_SHARE = 0.15
LEAST_INTERVALS = 6
# Two zones share a fault when the sum of their imbalances keeps less than this share of the squares.
SHARED_REMAINDER = 0.1


def leftover_faults(zones: Zones, residual: Floats, tolerance: Floats, usable: Mask) -> list[Fault]:
    """From what the findings so far leave of each imbalance [zone, interval]. An erratic meter ends up here."""
    violated = usable & (np.abs(residual) > PLAIN_VIOLATION * tolerance)
    counts = violated.sum(axis=1)
    broken = set(np.flatnonzero((counts >= LEAST_INTERVALS) & (counts > VIOLATED_SHARE * usable.sum(axis=1))).tolist())
    faults = []
    while broken:
        zone = max(broken, key=lambda each: (counts[each], -each))
        broken.remove(zone)
        at = np.flatnonzero(usable[zone] & (np.abs(residual[zone]) > tolerance[zone]))
        window, own = slice(int(at[0]), int(at[-1]) + 1), np.where(usable[zone], residual[zone], 0)
        suspects, partners = [], {}
        for meter in zones.meters_of(zone).tolist():
            other = int(zones.tails[meter] + zones.heads[meter]) - zone
            seen = violated[zone] & usable[other] if other != zones.count else np.zeros_like(own, bool)
            if not seen.any() or np.median(np.abs(own[seen]) / tolerance[other, seen]) < 1:
                suspects.append(meter)
            elif ((own + residual[other])[seen] ** 2).sum() < SHARED_REMAINDER * (own[seen] ** 2).sum():
                partners[meter] = other
        shown = (zone, *sorted(set(partners.values())))
        broken -= set(shown)
        if len(partners) == 1:
            faults.append(Fault(Kind.GROSS, window, shown, tuple(partners)))
        else:
            listed = list(partners) or suspects
            faults.append(
                Fault(Kind.IMBALANCE, window, shown, (), dict.fromkeys(listed, 1 / (len(listed) + 1)), 1.0, own[window])
            )
    return faults
