"""The test of the substitutes that a sender offers in place of readings."""

import numpy as np

from meter_dq.arrays import Floats, Ints, Mask, zeroed
from meter_dq.estimation.balances import Balances
from meter_dq.estimation.least_squares import Observations

# A day's substitutes are rejected when their normalized residuals exceed this on average.
REJECTED_RESIDUAL = 3.0


def rejected_offers(balances: Balances, observations: Observations, rows: Ints, offered: Floats) -> Mask:
    """[row, interval]: the substitutes that break the balances when they are taken for readings of the meter's class.

    `offered` has a row for each meter of `rows`, with NaN where there is no substitute. A meter's substitutes of one
    day stand or fall together. So do those of several meters that the balances cannot tell apart.
    """
    is_offered = np.isfinite(offered)
    intervals = np.flatnonzero(is_offered.any(axis=0))
    if not len(intervals):
        return is_offered
    trial, taken = observations.during(intervals), is_offered[:, intervals]
    variance = balances.measurements.variance_at(np.abs(offered[:, intervals]), rows)
    trial.energy[rows] = np.where(taken, offered[:, intervals], trial.energy[rows])
    trial.variance[rows] = np.where(taken, variance, trial.variance[rows])
    estimator, calendar = balances.estimator, balances.calendar
    residual = estimator.by_intervals(
        lambda span: estimator.reconcile(trial.during(span)).normalized_residual[rows], len(intervals)
    )
    excess = np.zeros(offered.shape)
    excess[:, intervals] = zeroed(np.abs(residual) - REJECTED_RESIDUAL) * taken
    return np.asarray(is_offered & (np.add.reduceat(excess, calendar.day_offsets, axis=1) > 0)[:, calendar.day])
