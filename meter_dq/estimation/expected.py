"""What a meter would have read in a gap, judged by its own series alone."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from meter_dq.arrays import Floats, Ints, Mask, zeroed
from meter_dq.blocks import by_rows
from meter_dq.estimation.calendar import Calendar

LONGEST_INTERPOLATION_HOURS = 2
# A like day counts less the further away it is, and much less when one of the two days is a weekend.
LIKE_DAYS_REACH = 7.0
OTHER_KIND_OF_DAY = 0.02
# A departure from like days is never taken to last better than this from one interval to the next.
MOST_MEMORY = 0.98
# A guess is off as the meter usually is at that time of day; a month has few of those, so the rest counts a little.
OWN_SLOT_SHARE = 0.8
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
    return Expected(*by_rows(lambda rows: _expect(rows, calendar), energy))


def gap_rows(energy: Floats) -> Ints:
    """Few meters have gaps, so callers with a whole network's energy pass on only these."""
    return np.flatnonzero(by_rows(lambda rows: np.isnan(rows).any(axis=1), energy))


def without_gaps(energy: Floats, calendar: Calendar) -> Floats:
    """A copy; zero for a meter with no readings at all."""
    filled, rows = energy.copy(), gap_rows(energy)
    filled[rows] = zeroed(expect(energy[rows], calendar).energy)
    return filled


def _expect(energy: Floats, calendar: Calendar) -> tuple[Floats, Floats, Mask]:
    missing = np.isnan(energy)
    filled, variance, interpolated = energy.copy(), np.where(missing, np.nan, 0), np.zeros(energy.shape, bool)
    counts = missing.sum(axis=1)
    rows = np.flatnonzero((counts > 0) & (counts < energy.shape[1]))
    if len(rows):
        gaps = _Gaps(missing[rows])
        guess, doubt, short = _guess(energy[rows] / calendar.hours, gaps, calendar)
        at, hours = (rows[gaps.row], gaps.interval), calendar.hours[gaps.interval]
        filled[at], variance[at], interpolated[at] = guess * hours, doubt * hours**2, short
    return filled, variance, interpolated


class _Gaps:
    """Arrays [missing value]."""

    def __init__(self, missing: Mask) -> None:
        count = missing.shape[1]
        cells = np.flatnonzero(missing)
        self.row, self.interval = np.divmod(cells, count)
        opens = self.interval == 0
        opens[0] = True
        opens[1:] |= cells[1:] != cells[:-1] + 1
        run, firsts = np.cumsum(opens) - 1, np.flatnonzero(opens)
        before = self.interval[firsts][run] - 1
        after = before + 1 + np.bincount(run)[run]
        # How many intervals it is from the nearest reading on either side.
        self.since = np.where(before >= 0, self.interval - before, np.inf)
        self.until = np.where(after < count, after - self.interval, np.inf)
        self._edges = np.maximum(before, 0), np.minimum(after, count - 1)

    def at_edges(self, values: Floats) -> tuple[Floats, Floats]:
        """At those readings; zero where there is none."""
        return zeroed(values[self.row, self._edges[0]]), zeroed(values[self.row, self._edges[1]])


def _guess(power: Floats, gaps: _Gaps, calendar: Calendar) -> tuple[Floats, Floats, Mask]:
    """[missing value]: the guess, its variance, and whether it is interpolated."""
    row, usual_square = gaps.row, _mean(power**2, 0.0)
    guess, variance = _from_like_days(power, gaps, calendar)
    untested = np.isfinite(power).sum(axis=1) < 3
    variance += (np.where(untested, UNTESTED_ERROR, LEAST_ERROR) ** 2 * usual_square)[row]
    short = gaps.since + gaps.until - 1 <= calendar.count(LONGEST_INTERPOLATION_HOURS)
    if short.any():
        since, until = gaps.since[short], gaps.until[short]
        left, right = (edge[short] for edge in gaps.at_edges(power))
        kink = _mean((power[:, 1:-1] - (power[:, 2:] + power[:, :-2]) / 2) ** 2, UNTESTED_ERROR**2 * usual_square)
        guess[short] = (left * until + right * since) / (since + until)
        variance[short] = kink[row[short]] * since * until + LEAST_ERROR**2 * usual_square[row[short]]
    return guess, variance, short


def _from_like_days(power: Floats, gaps: _Gaps, calendar: Calendar) -> tuple[Floats, Floats]:
    """Their profile, and the best guess of a first-order autoregression for the departure from it."""
    row, profile = gaps.row, _like_days(power, calendar)
    departure = power - profile
    square = departure**2
    spread = _mean(square, 0.0)
    memory = _mean(departure[:, 1:] * departure[:, :-1], 0.0) / np.maximum(spread, 1e-300)
    memory = np.minimum(np.maximum(memory, 0), MOST_MEMORY)[row]
    near, far = memory**gaps.since, memory**gaps.until
    both = np.maximum(1 - (near * far) ** 2, 1e-12)
    left, right = gaps.at_edges(departure)
    guess = profile[row, gaps.interval] + (left * near * (1 - far**2) + right * far * (1 - near**2)) / both
    guess = np.minimum(np.maximum(guess, np.fmin.reduce(power, axis=1)[row]), np.fmax.reduce(power, axis=1)[row])
    by_slot = _mean(calendar.by_day(square), spread[:, None])[row, calendar.slot[gaps.interval]]
    variance = OWN_SLOT_SHARE * by_slot + (1 - OWN_SLOT_SHARE) * spread[row]
    return guess, variance * (1 - near**2) * (1 - far**2) / both


def _like_days(power: Floats, calendar: Calendar) -> Floats:
    """For every interval, a weighted mean of the same time on the other days; failing that, the meter's mean."""
    table, weights = calendar.by_day(power), _likeness(tuple(calendar.weekend[calendar.day_offsets].tolist()))
    present = np.isfinite(table)
    total = weights @ present.astype(np.float64)
    profile = weights @ np.where(present, table, 0)
    if not total.all():
        profile = np.where(total > 0, profile, _mean(power, 0.0)[:, None, None])
        total[total == 0] = 1
    return calendar.by_interval(profile / total)


@lru_cache(maxsize=4)
def _likeness(weekends: tuple[bool, ...]) -> Floats:
    """[day, day]"""
    days, weekend = np.arange(len(weekends)), np.array(weekends)
    weights = np.exp(-np.abs(days - days[:, None]) / LIKE_DAYS_REACH)
    return np.asarray(weights * np.where(weekend == weekend[:, None], 1, OTHER_KIND_OF_DAY) * (days != days[:, None]))


def _mean(values: Floats, otherwise: Floats | float) -> Floats:
    """Along the second axis, over the values that are present."""
    present = np.isfinite(values)
    count = present.sum(axis=1)
    return np.where(count > 0, np.where(present, values, 0).sum(axis=1) / np.maximum(count, 1), otherwise)
