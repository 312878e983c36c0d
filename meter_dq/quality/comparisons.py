"""What two records of the same flows have in common: a factor, or a shift in time. Power is [meter, hour]."""

import numpy as np
import pandas as pd

from meter_dq.arrays import Floats
from meter_dq.timeline import Timeline

UNIT_FACTORS = (1e3, 1e-3, 1e6, 1e-6)
# A load's own change from week to week stays within this factor.
LOAD_DRIFT = 4.0
# The share of a file's meters that must agree before the file, and not some meters, is blamed.
AGREEING_SHARE = 0.8
# One or two meters that move together are a change of load, or a fault of their own.
MIN_METERS = 3
# A shifted shape must match at least this well, and leave at most this share of the unshifted one's mismatch.
MIN_CORRELATION = 0.8
MAX_MISMATCH_SHARE = 0.35
DAY_HOURS = 24


def typical_power(power_kw: Floats) -> Floats:
    """Each meter's median while loaded; NaN if it never is."""
    return pd.DataFrame(np.where(power_kw > 0, power_kw, np.nan).T).median().to_numpy(np.float64)


def common_factor(own_kw: Floats, other_kw: Floats) -> float:
    """The one of `UNIT_FACTORS` by which nearly all meters differ, or 1. So large a step needs no second meter."""
    ratios = np.log((own_kw / other_kw)[np.isfinite(own_kw * other_kw)])
    for factor in UNIT_FACTORS if len(ratios) else ():
        if np.mean(np.abs(ratios - np.log(factor)) < np.log(LOAD_DRIFT)) >= AGREEING_SHARE:
            return factor
    return 1.0


def daily_shape(power_kw: Floats, timeline: Timeline) -> Floats:
    """[meter, local hour], centred and of unit length; NaN for a meter that lacks an hour, or is flat."""
    mean = pd.DataFrame(power_kw.T).groupby(timeline.starts.hour.to_numpy()).mean().to_numpy(np.float64).T
    centred = mean - mean.mean(axis=1, keepdims=True)
    length = np.linalg.norm(centred, axis=1, keepdims=True)
    shape: Floats = centred / np.where(length > 1e-6 * np.abs(mean).max(axis=1, keepdims=True), length, np.nan)
    return shape


def common_shift(own: Floats, other: Floats) -> int:
    """By how many hours the `own` daily shapes lag behind the `other` ones, if they plainly do; else 0."""
    both = np.isfinite(own + other).all(axis=1)
    if both.sum() < MIN_METERS:
        return 0
    lags = np.arange(DAY_HOURS)
    correlation = np.array([(own[both] * np.roll(other[both], lag, axis=1)).sum(axis=1) for lag in lags])
    usual = np.median(correlation, axis=1)
    best = int(usual.argmax())
    plain = usual[best] >= MIN_CORRELATION and 1 - usual[best] < MAX_MISMATCH_SHARE * (1 - usual[0])
    if not plain or np.mean(correlation[best] > correlation[0]) < AGREEING_SHARE:
        return 0
    return best if best <= DAY_HOURS // 2 else best - DAY_HOURS
