"""Locating gross errors within single intervals: the published tests, each run on all intervals at once."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from meter_dq.arrays import Floats, Ints, Mask, zeroed
from meter_dq.estimation.least_squares import Estimator, Observations
from meter_dq.estimation.measurements import DEVIATIONS
from meter_dq.estimation.merging import merged_zones
from meter_dq.network.graph import Zones

RESIDUAL_THRESHOLD = 3.0
# Residuals this close, as a share, are equal but for rounding.
TIE = 1e-6
# Far-apart errors are dropped in one round, but only those of at least this share of the interval's largest:
# a smaller one may be its smear.
ROUND_SHARE = 0.5
MOST_ROUNDS = 100


@dataclass(frozen=True)
class Screening:
    """Arrays [meter, interval]."""

    bad: Mask  # singled out
    doubtful: Mask  # one of a group that cannot be separated


class _MergedBalances:
    """The equations that are left once the missing readings are eliminated. Arrays [meter, interval]."""

    def __init__(self, zones: Zones, observations: Observations) -> None:
        missing = np.isnan(observations.energy)
        merged = merged_zones(zones.count, zones.tails, zones.heads, missing)
        self.size, self.tails, self.heads = merged.size, merged[zones.tails], merged[zones.heads]
        self.checked = ~missing & (self.tails != self.heads)
        self.variance = np.where(self.checked, observations.variance, 0)
        energy = np.where(self.checked, observations.energy, 0)
        inside = merged[:-1].ravel()
        self.imbalance = self.total(self.heads, energy) - self.total(self.tails, energy)
        self.imbalance -= np.bincount(inside, observations.loss.ravel(), self.size)
        self.imbalance_variance = self.total(self.heads, self.variance) + self.total(self.tails, self.variance)
        self.imbalance_variance += np.bincount(inside, observations.loss_variance.ravel(), self.size)
        self.imbalance[merged[-1]] = np.nan
        excess = self.imbalance**2 - DEVIATIONS**2 * self.imbalance_variance
        self.violations, self.satisfied = self.count(excess > 0), self.count(excess <= 0)

    def total(self, side: Ints, values: Floats | Mask) -> Floats:
        return np.bincount(side.ravel(), values.ravel(), self.size).astype(np.float64)

    def count(self, equations: Mask) -> Ints:
        """In how many of those equations each meter stands."""
        return np.asarray((equations[self.tails].astype(np.intp) + equations[self.heads]) * self.checked)

    def leaders(self, scores: Floats) -> Mask:
        """The meters with a positive score that none beats in either of their equations."""
        best = np.zeros(self.size)
        scored = scores > 0
        for side in (self.tails, self.heads):
            np.maximum.at(best, side[scored], scores[scored])
        best[np.isnan(self.imbalance)] = 0
        return scored & (scores >= np.maximum(best[self.tails], best[self.heads]) * (1 - TIE))

    def shared(self, chosen: Mask) -> Mask:
        """Those of the chosen meters that share an equation with another of them."""
        counts = self.total(self.tails, chosen) + self.total(self.heads, chosen)
        return chosen & (self.count((counts > 1) & np.isfinite(self.imbalance)) > 0)


def greatest_trust(estimator: Estimator, observations: Observations) -> Screening:
    """Meters in a satisfied equation are good, also when it is the sum of two from which a suspect drops out.

    Of the rest, a reading that good ones determine and contradict is bad; those they do not determine are doubtful.
    """
    balances = _MergedBalances(estimator.zones, observations)
    tails, heads = balances.tails, balances.heads
    suspect = (balances.violations > 0) & (balances.satisfied == 0)
    variance = balances.imbalance_variance[tails] + balances.imbalance_variance[heads] - 2 * balances.variance
    drops_out = suspect & ((balances.imbalance[tails] + balances.imbalance[heads]) ** 2 <= DEVIATIONS**2 * variance)
    cleared = np.zeros(balances.size, bool)
    cleared[tails[drops_out]] = cleared[heads[drops_out]] = True
    suspect &= drops_out | (balances.count(cleared) == 0)
    return retest(estimator, observations, suspect)


def greatest_suspicion(estimator: Estimator, observations: Observations) -> Screening:
    """Drop the meter in most violated equations (of equals, the one in fewest satisfied ones), and repeat."""

    def scores(part: Observations, balances: _MergedBalances) -> Floats:
        return np.where(balances.violations > 0, balances.violations - 0.5 * balances.satisfied, 0)

    return _drop_in_rounds(estimator, observations, scores)


def largest_normalized_residual(
    estimator: Estimator, observations: Observations, threshold: float = RESIDUAL_THRESHOLD
) -> Screening:
    """Drop the largest normalized residual above `threshold`, and repeat. A tie is a group, not a culprit."""

    def scores(part: Observations, balances: _MergedBalances) -> Floats:
        size = np.abs(zeroed(estimator.reconcile(part).normalized_residual))
        return np.where(size > np.maximum(threshold, ROUND_SHARE * size.max(axis=0)), size, 0)

    dropped = _drop_in_rounds(estimator, observations, scores)
    # A smear that was dropped beside its cause agrees with the others now, and is let go.
    return retest(estimator, observations, dropped.bad | dropped.doubtful)


def _drop_in_rounds(
    estimator: Estimator, observations: Observations, scores: Callable[[Observations, _MergedBalances], Floats]
) -> Screening:
    bad, doubtful = np.zeros((2, *observations.energy.shape), bool)
    intervals = np.arange(bad.shape[1])
    for _ in range(MOST_ROUNDS):
        part = observations.during(intervals).without((bad | doubtful)[:, intervals])
        balances = _MergedBalances(estimator.zones, part)
        leaders = balances.leaders(scores(part, balances))
        tied = balances.shared(leaders)
        bad[:, intervals] |= leaders & ~tied
        doubtful[:, intervals] |= tied
        intervals = intervals[leaders.any(axis=0)]
        if not len(intervals):
            break
    return Screening(bad, doubtful)


def retest(estimator: Estimator, observations: Observations, suspect: Mask) -> Screening:
    """Judge the suspects by the other meters alone."""
    fit = estimator.reconcile(observations.without(suspect))
    limit = DEVIATIONS**2 * (observations.variance + fit.estimate_variance)
    return Screening(suspect & ((observations.energy - fit.estimate) ** 2 > limit), suspect & ~fit.determined)
