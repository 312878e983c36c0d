"""What is kept of the plain first pass: weighted least squares over the readings as received."""

import numpy as np

from meter_dq.arrays import Floats
from meter_dq.blocks import each_block
from meter_dq.estimation.balances import Balances


def first_pass(balances: Balances) -> tuple[Floats, Floats]:
    """The normalized residuals [meter, interval], and each meter's mean relative residual.

    That is the published figure, weighted by the flow so that a nearly idle interval cannot rule it.
    """
    observations, estimator = balances.as_received(), balances.estimator
    normalized = np.empty(observations.energy.shape)

    def block(span: slice) -> tuple[Floats, Floats]:
        fit = estimator.reconcile(observations.during(span))
        normalized[:, span] = fit.normalized_residual
        estimate = fit.flows * fit.checked
        sign = np.sign(estimate)
        return np.einsum("mt,mt,mt->m", fit.weight, fit.pull, sign), np.einsum("mt,mt->m", estimate, sign)

    residual, size = np.sum(each_block(block, len(balances.calendar), estimator.block), axis=0)
    return normalized, residual / np.where(size > 0, size, np.nan)
