"""A first guess at each zone's everyday imbalance, before any fault is known."""

import numpy as np

from meter_dq.arrays import Floats
from meter_dq.diagnosis.noise import row_quantile

# A zone that is within tolerance this often is taken to be healthy then, whatever it does the rest of the time.
HEALTHY_SHARE = 0.25
REWEIGHTINGS = 4


def rough_baseline(imbalance: Floats, tolerance: Floats, drivers: list[Floats]) -> Floats:
    """A robust fit of the imbalance [zone, interval], NaN where unusable, to a few drivers of the same shape.

    The drivers must be few: with the series of all the zone's meters, a fit could follow an episode.
    """
    usable = np.isfinite(imbalance)
    target = np.nan_to_num(imbalance / tolerance)
    design = np.stack([driver / tolerance for driver in drivers], axis=1)
    design /= np.maximum(np.sqrt((design**2).mean(axis=2, keepdims=True)), 1e-12)
    healthy = usable & (np.abs(target) < 1)
    mostly_broken = healthy.sum(axis=1) < HEALTHY_SHARE * usable.sum(axis=1)
    usual = np.nan_to_num(row_quantile(imbalance / tolerance, 0.5))
    fitted = np.where(mostly_broken, usual, 0)[:, None]
    for _ in range(REWEIGHTINGS):
        misfit = np.where(usable, np.abs(target - fitted), np.nan)
        reach = np.fmax(6 * row_quantile(misfit, HEALTHY_SHARE), 0.4)[:, None]
        weighted = design * (usable / (1 + ((target - fitted) / reach) ** 4))[:, None]
        normal = weighted @ np.swapaxes(design, 1, 2) + 0.1 * np.eye(len(drivers))
        fitted = (np.linalg.solve(normal, weighted @ target[..., None]) * design).sum(axis=1)
    return np.asarray(fitted * tolerance)
