"""A meter's series against a second record of the same flow: its backup, or its own register."""

import numpy as np

from meter_dq.arrays import Floats, Ints, Mask


def backup_mismatch(main: Floats, backup: Floats, limit_pct: Floats, *, factor: float, noise_kwh: float) -> Mask:
    """Net energy differs by more than `factor` times the pair's joint error limit.

    `main` and `backup` are [(in, out), pair, interval], turned the same way.
    """
    difference = (main[0] - main[1]) - (backup[0] - backup[1])
    scale = np.maximum(np.abs(main).sum(axis=0), np.abs(backup).sum(axis=0))
    return np.asarray(np.abs(difference) > factor * limit_pct[:, None] / 100 * scale + noise_kwh)


def register_mismatch(
    energy: Floats, meter: Ints, spans: Ints, register_kwh: Floats, rounding_kwh: Floats, *, tolerance_pct: float
) -> Mask:
    """The intervals between two register readings, if all are present, do not add up to their difference.

    `energy` is one channel [meter, interval]. The other arrays have an entry for each pair of readings, `spans` being
    [(first interval, interval after the last), pair].
    """

    def summed(values: Floats | Mask) -> Floats:
        running = np.pad(np.cumsum(values, axis=1), ((0, 0), (1, 0)))
        return np.asarray(running[meter, spans[1]] - running[meter, spans[0]], np.float64)

    allowed = tolerance_pct / 100 * register_kwh + rounding_kwh
    odd = (summed(np.isnan(energy)) == 0) & (np.abs(summed(np.nan_to_num(energy)) - register_kwh) > allowed)
    steps = np.zeros((energy.shape[0], energy.shape[1] + 1), np.int8)
    steps[meter[odd], spans[0, odd]] += 1
    steps[meter[odd], spans[1, odd]] -= 1
    return np.cumsum(steps[:, :-1], axis=1, dtype=np.int8) > 0
