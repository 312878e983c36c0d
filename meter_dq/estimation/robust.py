"""Robust estimators: least squares, reweighted until readings far from the others no longer pull."""

from dataclasses import replace
from enum import StrEnum

import numpy as np

from meter_dq.arrays import zeroed
from meter_dq.estimation.least_squares import Estimator, Observations, Reconciliation
from meter_dq.estimation.screening import RESIDUAL_THRESHOLD, Screening, retest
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
    Residuals are normalized as in the plain pass. Merely weighted ones would lay a small meter's error on large ones.
    """
    fit = estimator.reconcile(observations)
    deviation = observations.variance * np.sqrt(np.where(fit.checked, fit.precision, np.inf))
    # Zero weights cannot find their way from a smeared start, so the cutoff begins where the square root ends.
    power = 1.0 if weighting == Weighting.HUBER else 1.5
    inflation, scores = np.ones_like(deviation), zeroed(fit.normalized_residual)
    ranges = np.array([quadratic_range, under_reading_range or quadratic_range])
    intervals = np.arange(scores.shape[1])
    for _ in range(MOST_REWEIGHTINGS):
        under = scores[:, intervals] * observations.energy[:, intervals] < 0
        wanted = np.maximum(np.abs(scores[:, intervals]) / ranges[under.astype(np.intp)], 1) ** power
        moving = (np.abs(wanted / inflation[:, intervals] - 1) > SETTLED).any(axis=0)
        inflation[:, intervals], intervals = wanted, intervals[moving]
        if not len(intervals):
            break
        part = observations.during(intervals)
        flows = estimator.reconcile(replace(part, variance=part.variance * inflation[:, intervals])).flows
        scores[:, intervals] = zeroed(part.energy - flows) / deviation[:, intervals]
    far = np.abs(scores) > RESIDUAL_THRESHOLD
    for group in indistinguishable_groups(estimator.zones):
        far[group] = far[group].any(axis=0) & fit.checked[group]
    screening = retest(estimator, observations, far)
    if weighting == Weighting.CUTOFF:
        return estimator.reconcile(observations.without(screening.bad | screening.doubtful)), screening
    return estimator.reconcile(replace(observations, variance=observations.variance * inflation)), screening
