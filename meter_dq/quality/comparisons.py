"""What two records of the same flows have in common: a factor, or a shift in time. Power is [meter, hour]."""

import numpy as np

from meter_dq.arrays import Floats
from meter_dq.quality.assembly.rows import day_of_interval
from meter_dq.timeline import Timeline

UNIT_FACTORS = (1e3, 1e-3, 1e6, 1e-6)
# A flow's own change from week to week, wind farms included, stays within this factor.
LOAD_DRIFT = 10.0
# The share of a file's meters that must agree before the file, and not some meters, is blamed.
AGREEING_SHARE = 0.8
# One or two meters that move together are a change of load, or a fault of their own.
MIN_METERS = 3
# A shape that repeats correlates this well with its other days, of which it takes a few to tell.
MIN_CORRELATION = 0.8
MIN_DAYS = 3
# Shifting must leave at most this share of the unshifted shapes' mismatch.
MAX_MISMATCH_SHARE = 0.4
DAY_HOURS = 24


def typical_power(power_kw: Floats) -> Floats:
    """Each meter's median while loaded; NaN if it never is."""
    return _known_median(np.where(power_kw > 0, power_kw, np.nan))


def _known_median(values: Floats) -> Floats:
    """Of each row, leaving NaN out."""
    ordered, count = np.sort(values, axis=1), (~np.isnan(values)).sum(axis=1, keepdims=True)
    middle: Floats = np.take_along_axis(ordered, np.hstack([(count - 1) // 2, count // 2]), axis=1).mean(axis=1)
    return middle


def common_factor(own_kw: Floats, other_kw: Floats) -> float:
    """The one of `UNIT_FACTORS` by which nearly all meters differ, or 1. So large a step needs no second meter."""
    ratios = np.log((own_kw / other_kw)[np.isfinite(own_kw * other_kw)])
    for factor in UNIT_FACTORS if len(ratios) else ():
        if np.mean(np.abs(ratios - np.log(factor)) < np.log(LOAD_DRIFT)) >= AGREEING_SHARE:
            return factor
    return 1.0


def common_shift(own_kw: Floats, other_kw: Floats, timeline: Timeline) -> int:
    """By how many hours the own daily shapes lag behind the other ones, if they plainly do; else 0.

    Only meters whose other days resemble one another have a say. Each is held against the day it matches best, so
    that a Sunday is not judged by Mondays.
    """
    own, days = _shape(_mean_day(_by_day(own_kw, timeline))), _by_day(other_kw, timeline)
    usual, days = _shape(_mean_day(days)), _shape(days)
    likeness = np.einsum("mdh,mh->md", days, usual)
    regular = (_known_median(likeness) >= MIN_CORRELATION) & ((~np.isnan(likeness)).sum(axis=1) >= MIN_DAYS)
    judged = regular & np.isfinite(own).all(axis=1)
    if judged.sum() < MIN_METERS:
        return 0
    known = np.concatenate([days, usual[:, None]], axis=1)[judged]
    lagged = np.array([np.roll(own[judged], -lag, axis=1) for lag in range(DAY_HOURS)])
    mismatch = 1 - np.nanmax(np.einsum("lmh,mdh->lmd", lagged, known), axis=2)  # [lag, meter]
    typical = np.median(mismatch, axis=1)
    best = int(typical.argmin())
    plain = typical[best] < min(1 - MIN_CORRELATION, MAX_MISMATCH_SHARE * typical[0])
    if not plain or np.mean(mismatch[best] < mismatch[0]) < AGREEING_SHARE:
        return 0
    return best if best <= DAY_HOURS // 2 else best - DAY_HOURS


def _by_day(power_kw: Floats, timeline: Timeline) -> Floats:
    """[meter, day, local hour]"""
    table = np.full((len(power_kw), len(timeline.days), DAY_HOURS), np.nan)
    table[:, day_of_interval(timeline), timeline.starts.hour.to_numpy()] = power_kw
    return table


def _mean_day(days: Floats) -> Floats:
    count = np.isfinite(days).sum(axis=1)
    mean: Floats = np.nansum(days, axis=1) / np.where(count > 0, count, np.nan)
    return mean


def _shape(power_kw: Floats) -> Floats:
    """Centred and of unit length along the hours; NaN where an hour is missing, or all are alike."""
    centred = power_kw - power_kw.mean(axis=-1, keepdims=True)
    length = np.linalg.norm(centred, axis=-1, keepdims=True)
    shape: Floats = centred / np.where(length > 1e-6 * power_kw.max(axis=-1, keepdims=True), length, np.nan)
    return shape
