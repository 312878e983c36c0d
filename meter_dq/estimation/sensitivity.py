"""How large a meter's error must be before its equations show it."""

import numpy as np

from meter_dq.arrays import Floats
from meter_dq.network.graph import Zones


def period_tolerance(zones: Zones, meter_limits_kwh: Floats, loss_limits_kwh: Floats) -> Floats:
    """[zone], from the error limit of each meter's and each branch's total: class errors do not average out."""
    return np.asarray(np.sqrt(zones.borders @ meter_limits_kwh**2 + zones.branch_members @ loss_limits_kwh**2))


def detectable_error(zones: Zones, tolerance: Floats, throughput: Floats) -> Floats:
    """[meter]: the tolerance of its tightest equation, as a share of its throughput. NaN if critical or idle."""
    padded = np.r_[tolerance, np.inf]
    tightest = np.where(zones.tails == zones.heads, np.nan, np.minimum(padded[zones.tails], padded[zones.heads]))
    return np.asarray(tightest / np.where(throughput > 0, throughput, np.nan))
