"""A day's energy against the days before it. Arrays are [meter, day], of mean power; NaN is an incomplete day."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from meter_dq.arrays import Floats, Mask

# Less than a week of history does not show a meter's weekend.
WEEK_DAYS = 7


def usual_range(power_kw: Floats, *, history_days: int) -> tuple[Floats, Floats]:
    """The lowest and highest of the preceding days, leaving out the most extreme day in every seven on either side."""
    padded = np.pad(power_kw, ((0, 0), (history_days, 0)), constant_values=np.nan)
    history = np.sort(sliding_window_view(padded, history_days, axis=1)[:, :-1], axis=2)
    count = np.isfinite(history).sum(axis=2, keepdims=True)
    low, high = (
        np.where(count >= WEEK_DAYS, np.take_along_axis(history, rank, axis=2), np.nan)[..., 0]
        for rank in (count // WEEK_DAYS, count - 1 - count // WEEK_DAYS)
    )
    return low, high


def high(power_kw: Floats, usual_high_kw: Floats, *, ratio: float, noise_kw: float) -> Mask:
    """The day is more than `ratio` times the highest usual one."""
    return power_kw > ratio * usual_high_kw + noise_kw


def low(power_kw: Floats, usual_low_kw: Floats, *, ratio: float, noise_kw: float) -> Mask:
    """The day is less than `ratio` times the lowest usual one."""
    return power_kw < ratio * usual_low_kw - noise_kw
