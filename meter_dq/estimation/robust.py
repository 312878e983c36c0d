"""Robust estimators: least squares, reweighted until readings far from the others no longer pull."""

from dataclasses import replace
from enum import StrEnum

import numpy as np

from meter_dq.arrays import Floats, Mask
from meter_dq.estimation.least_squares import Estimator, Observations, Reconciliation
from meter_dq.estimation.screening import RESIDUAL_THRESHOLD, Screening
from meter_dq.network.observability import indistinguishable_groups

MOST_REWEIGHTINGS = 60
SETTLED = 1e-3


class Weighting(StrEnum):
    """The weight of a reading whose residual `u` is beyond the quadratic range `a`."""

    HUBER = "huber"  # a / |u|
    SQUARE_ROOT = "square-root"  # (a / |u|) ** 1.5
    CUTOFF = "cutoff"  # zero


def robust_estimate(
    estimator: Estimator,
    observations: Observations,
    weighting: Weighting = Weighting.HUBER,
    *,
    quadratic_range: float = 2.0,
    under_reading_range: float | None = None,
) -> tuple[Reconciliation, Screening]:
    """The estimates, and the readings that they leave more than three deviations away.

    Faulty meters mostly under-read, so `under_reading_range` may give that side a narrower quadratic range.
    A reading is weighed by its distance from what the *others* give. The weighted residual would favour large meters.
    """
    # Zero weights cannot find their way from a smeared start, so the cutoff begins where the square root ends.
    power = 1.0 if weighting == Weighting.HUBER else 1.5
    inflation, scores = np.ones_like(observations.variance), np.zeros_like(observations.variance)
    intervals = np.arange(scores.shape[1])
    for _ in range(MOST_REWEIGHTINGS):
        part, before = observations.during(intervals), inflation[:, intervals]
        fit = estimator.reconcile(replace(part, variance=part.variance * before))
        score = scores[:, intervals] = _distance(fit, part.variance)
        ranges = np.where(score * part.energy < 0, under_reading_range or quadratic_range, quadratic_range)
        # Half a step, in logarithms: two meters that cannot be told apart would otherwise swing for ever.
        inflation[:, intervals] = np.sqrt(before * np.maximum(np.abs(score) / ranges, 1) ** power)
        intervals = intervals[(np.abs(inflation[:, intervals] / before - 1) > SETTLED).any(axis=0)]
        if not len(intervals):
            break
    screening = _screening(estimator, np.abs(scores) > RESIDUAL_THRESHOLD, np.isfinite(observations.energy))
    if weighting == Weighting.CUTOFF:
        return estimator.reconcile(observations.without(screening.bad | screening.doubtful)), screening
    return estimator.reconcile(replace(observations, variance=observations.variance * inflation)), screening


def _distance(fit: Reconciliation, own_variance: Floats) -> Floats:
    others = 1 / np.where(fit.checked, fit.precision, np.nan) - fit.weight
    return np.nan_to_num(fit.apparent_error / np.sqrt(own_variance + np.maximum(others, 0)))


def _screening(estimator: Estimator, far: Mask, present: Mask) -> Screening:
    doubtful = np.zeros_like(far)
    for group in indistinguishable_groups(estimator.zones):
        doubtful[group] = far[group].any(axis=0) & present[group]
    return Screening(far & ~doubtful, doubtful)
