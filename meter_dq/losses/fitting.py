"""A branch's two loss coefficients, fitted to what the meters around it leave over.

Each meter's gain, though within its class, is the same in every interval, so it never averages out. The gains are
fitted along with the coefficients, and their doubt stays in the interval.
"""

from dataclasses import dataclass

import numpy as np

from meter_dq.arrays import Floats, median

FEWEST_INTERVALS = 24
# A misfit of more standard deviations than this is an unnoticed fault, and its interval is left out.
OUTLIER_DEVIATIONS = 4.0
# The random error is never taken for less than this share of the class limit's deviation.
LEAST_NOISE_SHARE = 0.01
# Misfits are never taken for more alike than this from one interval to the next.
MOST_CORRELATION = 0.95
# Makes a normal variable's standard deviation of the median of its size.
MEDIAN_TO_DEVIATION = 1.4826


@dataclass(frozen=True)
class Fit:
    """Arrays [part]: the fixed part, then the one that grows with the square of the flow."""

    coefficients: Floats
    deviations: Floats  # infinite where the readings say nothing


def fit_loss(left_over: Floats, variance: Floats, drivers: Floats, disturbances: Floats) -> Fit:
    """`left_over` [interval] = coefficients @ `drivers` [part, interval] + noise of the shape of `variance`.

    Each row of `disturbances` is a lasting error of one standard deviation.
    """
    weight = 1 / np.sqrt(variance)
    target, scale = left_over * weight, np.linalg.norm(drivers * weight, axis=1) + 1e-30
    design = np.concatenate([drivers / scale[:, None], disturbances]) * weight
    prior = np.diag([1e-14, 1e-14, *[1.0] * len(disturbances)])
    kept, noise = np.ones(len(target), bool), 1.0
    for _ in range(3):
        used = design if kept.all() else design * kept
        precision = used @ design.T / noise + prior
        # A steady flow cannot tell the two parts apart. That must show as a wide interval, not as a singular matrix.
        precision.flat[:: len(precision) + 1] *= 1 + 1e-12
        covariance = np.linalg.inv(precision)
        found = covariance @ (used @ target) / noise
        misfit = target - found @ design
        size = np.abs(misfit)
        kept = size <= OUTLIER_DEVIATIONS * max(MEDIAN_TO_DEVIATION * float(median(size)), LEAST_NOISE_SHARE)
        noise = _long_run_variance(misfit[kept])
    deviations = np.where(drivers.any(axis=1), np.sqrt(np.abs(covariance.diagonal()[:2])), np.inf)
    return Fit(found[:2] / scale, deviations / scale)


def _long_run_variance(misfit: Floats) -> float:
    """Neighbouring intervals that misfit alike count for less."""
    square = max(float(misfit @ misfit), 1e-300)
    correlation = min(max(float(misfit[1:] @ misfit[:-1]) / square, 0), MOST_CORRELATION)
    return max(square / max(len(misfit) - 3, 1), LEAST_NOISE_SHARE**2) * (1 + correlation) / (1 - correlation)
