"""Weighted least squares: the smallest changes to the readings, each by its own variance, that balance every zone."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from meter_dq.arrays import Floats, Ints, Mask
from meter_dq.blocks import Arrays, by_rows, in_blocks
from meter_dq.estimation.merging import merged_zones
from meter_dq.estimation.solver import LaplacianSolver
from meter_dq.network.graph import Zones

# A missing reading keeps its place in the pattern, with this many times the variance of all the readings around it.
# It then moves the estimates by a billionth, and its own variance is still found to six digits of that total.
MISSING_FACTOR = 1e9
VARIANCE_DIGITS = 1e-6
# Of a missing reading's variance, the others leave a billionth when they fix it, and far more when they do not.
UNDETERMINED_SHARE = 1e-6
# Intervals are solved in blocks whose largest work array has about this many numbers, and stays in the cache.
BLOCK_NUMBERS = 1_000_000
# With fewer intervals than this, looking rows up takes longer than the arithmetic. A block grows that far if it can.
SHORT_BLOCK = 64
MOST_BLOCK_NUMBERS = 6_000_000


@dataclass(frozen=True)
class Observations:
    """What the balances are drawn from."""

    energy: Floats  # [meter, interval]; NaN: missing, which makes the meter an unmetered edge for that interval
    variance: Floats
    loss: Floats  # [zone, interval]: what leaves unmetered; NaN: unknown, so the zone has no balance then
    loss_variance: Floats

    def during(self, intervals: Ints | slice) -> "Observations":
        arrays = self.energy, self.variance, self.loss, self.loss_variance
        return Observations(
            *(a[:, intervals] if isinstance(intervals, slice) else a.take(intervals, 1) for a in arrays)
        )

    def without(self, rejected: Mask) -> "Observations":
        return replace(self, energy=np.where(rejected, np.nan, self.energy))


@dataclass(frozen=True)
class Reconciliation:
    """Arrays [meter, interval], but for `loss`."""

    observations: Observations
    flows: Floats  # they balance every zone exactly; arbitrary where not `determined`
    loss: Floats  # [zone, interval], as adjusted
    determined: Mask  # the meter has a reading, or the others fix its flow
    checked: Mask  # it has a reading, and the others fix its flow too
    pull: Floats  # reading less estimate, over the reading's variance
    precision: Floats  # the inverse variance of the meter's error as the others see it
    weight: Floats  # the variance that the solution gave the reading

    @cached_property
    def estimate(self) -> Floats:
        return np.where(self.determined, self.flows, np.nan)

    @property
    def estimate_variance(self) -> Floats:
        floor = np.isnan(self.observations.energy) * (VARIANCE_DIGITS / MISSING_FACTOR)
        variance = self.weight * np.maximum(1 - self.weight * self.precision, floor)
        variance[~self.determined] = np.nan
        return variance

    @property
    def weighted_residual(self) -> Floats:
        return np.where(self.checked, self.pull * np.sqrt(self.weight), np.nan)

    @property
    def normalized_residual(self) -> Floats:
        return by_rows(_normalized, self.pull, self.precision, self.checked)


def _normalized(pull: Floats, precision: Floats, checked: Mask) -> Floats:
    return np.asarray(pull / np.sqrt(np.where(checked, precision, np.nan)))


class Estimator:
    """Prepared once for a network's zones. Each zone's loss is one more edge, to the outside."""

    def __init__(self, zones: Zones) -> None:
        self.zones = zones
        self._tails = np.r_[zones.tails, np.arange(zones.count)]
        self._heads = np.r_[zones.heads, np.full(zones.count, zones.count)]
        self._solver = LaplacianSolver(zones.count, self._tails, self._heads)

    @property
    def block(self) -> int:
        """How many intervals are best solved together."""
        rows = self._solver.rows
        return max(BLOCK_NUMBERS // rows, min(SHORT_BLOCK, MOST_BLOCK_NUMBERS // rows), 1)

    def by_intervals(self, function: Callable[[slice], Arrays], intervals: int) -> Arrays:
        """For work that reconciles a block of intervals and keeps only some of what comes of it."""
        return in_blocks(function, intervals, self.block, axis=1)

    def reconcile(self, observations: Observations) -> Reconciliation:
        parts = self.by_intervals(lambda span: self._solve(observations.during(span)), observations.energy.shape[1])
        return Reconciliation(observations, *parts)

    def _solve(self, observations: Observations) -> tuple[Floats, Floats, Mask, Mask, Floats, Floats, Floats]:
        zones, meters = self.zones, slice(len(self.zones.tails))
        values = np.concatenate([observations.energy, observations.loss])
        weights = np.concatenate([observations.variance, observations.loss_variance])
        missing = np.isnan(values)
        gaps = np.divmod(np.flatnonzero(missing), max(missing.shape[1], 1))
        determined = ~missing
        checked = determined[meters] & (zones.tails != zones.heads)[:, None]
        if len(gaps[0]):
            values[gaps] = weights[gaps] = 0
            weights[gaps] = self._missing_variances(weights, missing, *gaps)
            merged = merged_zones(zones.count, self._tails, self._heads, missing)
            checked &= merged[zones.tails] != merged[zones.heads]
        pull, precision = self._solver.solve(weights, zones.signs @ values[meters] - values[meters.stop :])
        values -= weights * pull
        determined[gaps] = 1 - weights[gaps] * precision[gaps] < UNDETERMINED_SHARE
        loss = values[meters.stop :]
        return values[meters], loss, determined[meters], checked, pull[meters], precision[meters], weights[meters]

    def _missing_variances(self, weights: Floats, missing: Mask, edge: Ints, interval: Ints) -> Floats:
        """One value for all the missing edges of a group of zones, so that a loop of them shows as undetermined."""
        zones, meters = self.zones, len(self.zones.tails)
        inner = ((self._tails != zones.count) & (self._heads != zones.count))[:, None]
        groups = merged_zones(zones.count, self._tails, self._heads, missing & inner)
        around = zones.borders @ weights[:meters] + weights[meters:]
        totals = np.bincount(groups[:-1].ravel(), around.ravel(), groups.size)
        return np.asarray(
            MISSING_FACTOR * (totals[groups[np.minimum(self._tails, self._heads)[edge], interval]] + 1e-12)
        )
