"""What a meter would have read in a gap, judged by its own series alone."""

from dataclasses import dataclass

import numpy as np

from meter_dq.arrays import Floats, Mask
from meter_dq.estimation.calendar import Calendar

LONGEST_INTERPOLATION_HOURS = 2
# A like day counts less the further away it is, and much less when one of the two days is a weekend.
LIKE_DAYS_REACH = 7.0
OTHER_KIND_OF_DAY = 0.02
# With no history to measure it by, a guess is taken to be off by this share of the meter's usual flow.
UNTESTED_ERROR = 0.5
LEAST_ERROR = 0.01


@dataclass(frozen=True)
class Expected:
    """Arrays [meter, interval]. Where there is a reading: that reading, with no variance. NaN: no readings at all."""

    energy: Floats
    variance: Floats
    interpolated: Mask  # else from like days


def expect(energy: Floats, calendar: Calendar) -> Expected:
    """Fill the NaNs: gaps of up to two hours by a straight line, longer ones from like days joined to both edges."""
    expected = Expected(energy.copy(), np.zeros_like(energy), np.zeros(energy.shape, bool))
    missing = np.isnan(energy)
    expected.variance[missing] = np.nan
    rows = np.flatnonzero(missing.any(axis=1) & ~missing.all(axis=1))
    if len(rows):
        power, gaps = energy[rows] / calendar.hours, missing[rows]
        guess, variance, short = _guess(power, calendar)
        expected.energy[rows] = np.where(gaps, guess * calendar.hours, energy[rows])
        expected.variance[rows] = np.where(gaps, variance * calendar.hours**2, 0)
        expected.interpolated[rows] = short & gaps
    return expected


def _guess(power: Floats, calendar: Calendar) -> tuple[Floats, Floats, Mask]:
    present, position = np.isfinite(power), np.arange(power.shape[1])
    before = np.maximum.accumulate(np.where(present, position, -1), axis=1)
    after = np.minimum.accumulate(np.where(present, position, len(position))[:, ::-1], axis=1)[:, ::-1]
    since = np.where(before >= 0, position - before, np.inf)
    until = np.where(after < len(position), after - position, np.inf)

    def at_edges(values: Floats) -> tuple[Floats, Floats]:
        left, right = (np.take_along_axis(values, edge.clip(0, len(position) - 1), 1) for edge in (before, after))
        return np.nan_to_num(left), np.nan_to_num(right)

    usual_square = _mean(power**2, 0.0)
    profile = _like_days(power, calendar)
    departure = power - profile
    spread = _mean(departure**2, 0.0)
    memory = np.clip(_mean(departure[:, 1:] * departure[:, :-1], 0.0) / np.maximum(spread, 1e-300), 0, 0.98)
    # The best guess of a first-order autoregression, given its values at both edges of the gap.
    near, far = memory**since, memory**until
    both = np.maximum(1 - (near * far) ** 2, 1e-12)
    left, right = at_edges(departure)
    guess = profile + (left * near * (1 - far**2) + right * far * (1 - near**2)) / both
    by_slot = _mean(np.swapaxes(calendar.by_day(departure**2), 1, 2), spread[..., None])[:, calendar.slot, 0]
    variance = (0.8 * by_slot + 0.2 * spread) * (1 - near**2) * (1 - far**2) / both
    variance += np.where(present.sum(axis=1, keepdims=True) < 3, UNTESTED_ERROR, LEAST_ERROR) ** 2 * usual_square

    short = since + until - 1 <= calendar.count(LONGEST_INTERPOLATION_HOURS)
    since, until = np.where(short, since, 0), np.where(short, until, 0)
    left, right = at_edges(power)
    line = (left * until + right * since) / np.maximum(since + until, 1)
    kink = _mean((power[:, 1:-1] - (power[:, 2:] + power[:, :-2]) / 2) ** 2, UNTESTED_ERROR**2 * usual_square)
    guess = np.clip(guess, np.nanmin(power, axis=1, keepdims=True), np.nanmax(power, axis=1, keepdims=True))
    line_variance = kink * since * until + LEAST_ERROR**2 * usual_square
    return np.where(short, line, guess), np.where(short, line_variance, variance), short


def _like_days(power: Floats, calendar: Calendar) -> Floats:
    """For every interval, a weighted mean of the same time on the other days; failing that, the meter's mean."""
    table = calendar.by_day(power)
    days, weekend = np.arange(table.shape[1]), calendar.weekend[calendar.day_offsets]
    weights = np.exp(-np.abs(days - days[:, None]) / LIKE_DAYS_REACH)
    weights *= np.where(weekend == weekend[:, None], 1, OTHER_KIND_OF_DAY) * (days != days[:, None])
    total = weights @ np.isfinite(table).astype(np.float64)
    profile = (weights @ np.nan_to_num(table)) / np.where(total > 0, total, np.nan)
    profile = profile[:, calendar.day, calendar.slot]
    return np.where(np.isnan(profile), _mean(power, 0.0), profile)


def _mean(values: Floats, otherwise: Floats | float) -> Floats:
    """Along the last axis, which is kept, over the values that are present."""
    count = np.isfinite(values).sum(axis=-1, keepdims=True)
    return np.where(count > 0, np.nansum(values, axis=-1, keepdims=True) / np.maximum(count, 1), otherwise)
