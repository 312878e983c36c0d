"""Probabilities and quantiles of mixtures of normal laws. The arrays are [component, meter]."""

import numpy as np
from scipy.special import ndtr

from meter_dq.arrays import Floats


def probability_below(weights: Floats, means: Floats, variances: Floats, value: Floats) -> Floats:
    return np.asarray((weights * ndtr((value - means) / np.sqrt(variances))).sum(axis=0))


def probability_beyond(weights: Floats, means: Floats, variances: Floats, limit: Floats) -> Floats:
    """That the size exceeds `limit`."""
    above = weights.sum(axis=0) - probability_below(weights, means, variances, limit)
    return np.asarray(above + probability_below(weights, means, variances, -limit))


def quantile(weights: Floats, means: Floats, variances: Floats, probability: float) -> Floats:
    """By bisection."""
    low = (means - 8 * np.sqrt(variances)).min(axis=0)
    high = (means + 8 * np.sqrt(variances)).max(axis=0)
    for _ in range(32):
        middle = (low + high) / 2
        below = probability_below(weights, means, variances, middle) < probability
        low = np.where(below, middle, low)
        high = np.where(below, high, middle)
    return np.asarray((low + high) / 2)
