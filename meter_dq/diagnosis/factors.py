"""A constant factor between reading and truth: its prior, and what its value says about the cause."""

from fractions import Fraction
from functools import lru_cache

import numpy as np

from meter_dq.diagnosis import parameters
from meter_dq.diagnosis.hypothesis import CoefficientPrior
from meter_dq.results.model import Kind

# One or two of three phases lost. Phases are never loaded quite evenly, hence the spread.
PHASE_FACTORS = (2 / 3, 1 / 3)
PHASE_SPREAD = 0.04
# Quotients of neighbouring standard transformer ratings, and slips of a unit or of the interval.
_QUOTIENTS = [(5, 4), (4, 3), (3, 2), (5, 3), (2, 1), (5, 2), (3, 1), (4, 1), (5, 1), (10, 1), (100, 1), (1000, 1)]
USUAL_RATIOS = tuple(Fraction(*pair) ** power for pair in _QUOTIENTS for power in (1, -1))
RATIO_SPREAD = 0.02
# No wrong ratio is negative, so a factor that is this near to -1 is a reversal, roughly measured.
REVERSED_SPREAD = 0.25
# Any other factor, by the mean and deviation of the share of the reading that is error. They span 1/5000 to 1000.
_OTHER_SHARES = [(0, 0.3), (0, 1), (0, 1), (0, 10), (0, 100), (0, 5000), (0.9, 0.1), (1, 0.005)]


def factor_prior(limit: float) -> tuple[CoefficientPrior, float]:
    """The prior of the share `1 - 1 / factor` of the reading that is error, and the probability of such a fault."""
    slab = parameters.OUT_OF_CLASS_MEAN_LIMITS * limit, parameters.OUT_OF_CLASS_LIMITS * limit
    return _factor_prior(slab, parameters.BIAS_PRIOR, parameters.RATIO_PRIOR, parameters.RARE_CAUSE_PRIOR)


@lru_cache(maxsize=64)
def _factor_prior(slab: tuple[float, float], bias: float, ratio: float, rare: float) -> tuple[CoefficientPrior, float]:
    def around(factor: float, spread: float) -> tuple[float, float]:
        return 1 - 1 / factor, spread / factor**2

    components = [(bias, *slab), (rare, *around(-1, RATIO_SPREAD / 10))]
    components += [(ratio / 8, *around(factor, PHASE_SPREAD)) for factor in PHASE_FACTORS]
    usual = ratio / 4 / len(USUAL_RATIOS)
    components += [(usual, *around(float(each), RATIO_SPREAD / 2 * float(each))) for each in USUAL_RATIOS]
    components += [(ratio / 2 / len(_OTHER_SHARES), *share) for share in _OTHER_SHARES]
    weights, means, deviations = np.array(components).T
    return CoefficientPrior(weights / weights.sum(), means[:, None], deviations[:, None]), float(weights.sum())


def kind_of_factor(factor: float, misfit: float) -> Kind:
    """A wrong ratio is exact, while the share of a lost phase wanders, which shows as `misfit`."""
    if abs(factor - 1) < parameters.BIAS_LIMIT:
        return Kind.BIAS
    if abs(factor + 1) < REVERSED_SPREAD:
        return Kind.REVERSED
    # Two thirds is a usual ratio too, but a lost phase is by far its commoner cause.
    if factor_evidence(factor).get("usual_ratio", "2/3") != "2/3" and misfit < parameters.LOOSE_MISFIT / 2:
        return Kind.RATIO
    reach = PHASE_SPREAD * (2.5 if misfit > parameters.EXACT_MISFIT else 1.25), 2 * PHASE_SPREAD
    near = any(abs(factor - share) < own for share, own in zip(PHASE_FACTORS, reach, strict=True))
    return Kind.PHASE_LOSS if near else Kind.RATIO


def factor_evidence(factor: float) -> dict[str, float | str]:
    nearest = min(USUAL_RATIOS, key=lambda ratio: abs(factor / ratio - 1))
    usual = {"usual_ratio": str(nearest)} if abs(factor / nearest - 1) < RATIO_SPREAD else {}
    return {"factor": float(f"{factor:.4g}"), **usual}
