"""The hierarchical prior of unknown losses: similar branches of one network differ from the typical alike.

A coefficient's ratio to its typical value has a gamma distribution. The logarithm of that distribution's mean is a sum
of levels that similar branches share: one for the kind, one for the kind at that voltage, and a trend with the load.
"""

from dataclasses import dataclass

import numpy as np

from meter_dq.arrays import Floats, Ints
from meter_dq.losses.model import Loading, LossModel
from meter_dq.losses.plausible import higher_voltages, peak_loads, typical_losses
from meter_dq.network.model import BranchKind, Network

# Lines of one network differ in length, by about 90% of their mean. Transformers differ by about 40%.
LINE_SHAPE, TRANSFORMER_SHAPE = 1.2, 6.0
# Standard deviations of the levels, in natural logarithms: of the kind, of the kind at one voltage, and of the trend.
LINE_LEVELS, TRANSFORMER_LEVELS = (0.7, 0.7, 0.2), (0.45, 0.45, 0.25)
# The trend is followed to loads this many times above or below the middle one.
TREND_REACH = 5.0
# Given parameters that are more than this many times off the typical are a jumper or a slip, and set no example.
EXAMPLE_REACH = 100.0


@dataclass(frozen=True)
class Family:
    """Loss coefficients with their places in the prior. Arrays are [coefficient]."""

    branch: Ints
    part: Ints  # 0 is the fixed loss, and 1 the load loss
    shape: Floats  # of the gamma distribution
    levels: Floats  # [coefficient, level]: what one standard deviation of each level adds to the logarithm of the mean


@dataclass(frozen=True)
class PooledPrior:
    unknown: Family
    examples: Family  # the coefficients that the branch table gives
    example_ratios: Floats


def pooled_prior(network: Network, model: LossModel, loading: Loading, typical: Floats, reactive: bool) -> PooledPrior:
    """`typical` [branch, part] is zero for all but the coefficients to be learned."""
    peak_kva = peak_loads(loading)
    usual = typical_losses(network, peak_kva, reactive=reactive)
    given = np.column_stack([model.fixed_kw, model.kw_per_kva_squared])
    ratios = np.divide(given, usual, out=np.zeros(given.shape), where=(usual != 0) & ~model.unknown[:, None])
    is_example = (ratios > 1 / EXAMPLE_REACH) & (ratios < EXAMPLE_REACH)
    branch, part = np.nonzero((typical != 0) | is_example)
    kinds = np.array([each.kind for each in network.branches])[branch]
    is_unknown = model.unknown[branch]
    voltage_class = np.round(2 * np.log(higher_voltages(network)[branch]))
    log_load = np.log(np.maximum(peak_kva[branch], 1.0))

    columns = []
    for kind, own_part in sorted(set(zip(kinds[is_unknown], part[is_unknown], strict=True))):
        of_kind, of_voltage, of_trend = TRANSFORMER_LEVELS if kind == BranchKind.TRANSFORMER else LINE_LEVELS
        similar = (kinds == kind) & (part == own_part)
        trend = np.zeros(len(branch))
        for voltage in np.unique(voltage_class[similar]):
            peers = similar & (voltage_class == voltage)
            trend[peers] = log_load[peers] - np.median(log_load[peers])
            columns.append(of_voltage * peers)
        columns += [of_kind * similar, of_trend * np.clip(trend, -np.log(TREND_REACH), np.log(TREND_REACH))]
    levels = np.array(columns).reshape(len(columns), len(branch)).T
    shape = np.where(kinds == BranchKind.TRANSFORMER, TRANSFORMER_SHAPE, LINE_SHAPE)
    unknown, examples = (Family(branch[own], part[own], shape[own], levels[own]) for own in (is_unknown, ~is_unknown))
    return PooledPrior(unknown, examples, ratios[examples.branch, examples.part])
