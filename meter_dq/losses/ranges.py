"""The range that holds the true technical loss nine times in ten, for each branch and for the network."""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaincinv, ndtri

from meter_dq.arrays import Floats, Mask, zeroed
from meter_dq.losses.learning import LearnedDoubt
from meter_dq.losses.model import LossModel

# Arrays [end, 1], the low end first.
TAILS = np.array([[0.05], [0.95]])
SCORES = ndtri(TAILS)
# Standard deviations of errors that all load losses have in common. The weather and the voltage are the same for all,
# and so is an assumed power factor: a true one of 0.85 or 0.96 in place of 0.9 changes the loss by 12%.
COMMON_ERROR, POWER_FACTOR_ERROR = 0.04, 0.12
# A learned loss takes up the mean of those errors, but not their course in time, which leaves this share of them.
LEFT_AFTER_LEARNING = 0.4


@dataclass(frozen=True)
class LossRanges:
    """The low and the high end, as ratios to the loss."""

    branches: Floats  # [end, branch]
    total: Floats  # [end]


def loss_ranges(
    model: LossModel,
    doubt: LearnedDoubt | None,
    load_kwh: Floats,
    no_load_kwh: Floats,
    *,
    power_factor_assumed: Mask,
    form_ratios: Floats,
) -> LossRanges:
    """From the period's losses [branch], which are NaN where unknown.

    `form_ratios` [end, branch] is the range of the load loss that long intervals leave, and NaN with short ones.
    """
    loss_kwh = load_kwh + no_load_kwh
    size_kwh = zeroed(np.abs(load_kwh) + np.abs(no_load_kwh))
    exposed_kwh = zeroed(load_kwh) * np.where(model.unknown, LEFT_AFTER_LEARNING, 1)
    common_kwh = np.stack([COMMON_ERROR * exposed_kwh, POWER_FACTOR_ERROR * exposed_kwh * power_factor_assumed])
    table_kwh = model.error / 2 * size_kwh * ~model.unknown
    form_kwh = zeroed((form_ratios - 1) * load_kwh)

    # Independent errors add in squares, and common ones add up first.
    squares = SCORES**2 * (table_kwh**2 + np.sum(common_kwh**2, axis=0))
    total_squares = SCORES[:, 0] ** 2 * (np.sum(table_kwh**2) + np.sum(common_kwh.sum(axis=1) ** 2))
    total_squares += form_kwh.sum(axis=1) ** 2
    if doubt is not None:
        learned_kwh = size_kwh * model.unknown
        margins_kwh = (_skewed_range(doubt) - 1) * np.r_[learned_kwh, learned_kwh.sum()]
        squares += margins_kwh[:, :-1] ** 2
        total_squares += margins_kwh[:, -1] ** 2
    margins_kwh = np.where(np.isnan(form_ratios), _signed(squares, size_kwh), form_kwh)
    total_margins_kwh = _signed(total_squares[:, None], size_kwh.sum(keepdims=True))[:, 0]
    branch_ratios = 1 + margins_kwh / np.where(loss_kwh == 0, np.inf, loss_kwh)
    return LossRanges(branch_ratios, 1 + total_margins_kwh / (np.nansum(loss_kwh) or np.inf))


def _signed(squares: Floats, size_kwh: Floats) -> Floats:
    """[end, loss]: the margins with these squares. The low one is no larger than the loss."""
    return np.asarray(np.maximum(np.sign(SCORES) * np.sqrt(squares), -size_kwh))


def _skewed_range(doubt: LearnedDoubt) -> Floats:
    """[end, loss], as ratios: the quantiles of a gamma distribution, widened by those of a log-normal level."""
    shape = 1 / np.clip(doubt.own, 1e-6, 1) ** 2
    own = np.log(gammaincinv(shape, TAILS) / shape)
    return np.asarray(np.exp(np.sign(SCORES) * np.hypot(own, SCORES * np.minimum(doubt.level, 2))))
