"""What a constant factor between reading and truth says about its cause."""

from fractions import Fraction

from meter_dq.results.model import Kind

# One or two of three phases lost. Phases are never loaded quite evenly, hence the spread.
PHASE_FACTORS = (2 / 3, 1 / 3)
PHASE_SPREAD = 0.04
# Quotients of neighbouring standard transformer ratings, and slips of a unit or of the interval.
_QUOTIENTS = [(5, 4), (4, 3), (3, 2), (5, 3), (2, 1), (5, 2), (3, 1), (4, 1), (5, 1), (10, 1), (100, 1), (1000, 1)]
USUAL_RATIOS = tuple(Fraction(*pair) ** power for pair in _QUOTIENTS for power in (1, -1))
RATIO_SPREAD = 0.02


def kind_of_factor(factor: float) -> Kind:
    if abs(factor + 1) < 3 * RATIO_SPREAD:
        return Kind.REVERSED
    return Kind.PHASE_LOSS if any(abs(factor - phase) < PHASE_SPREAD for phase in PHASE_FACTORS) else Kind.RATIO


def factor_evidence(factor: float) -> dict[str, float | str]:
    nearest = min(USUAL_RATIOS, key=lambda ratio: abs(factor / ratio - 1))
    usual = {"usual_ratio": str(nearest)} if abs(factor / nearest - 1) < RATIO_SPREAD else {}
    return {"factor": float(f"{factor:.4g}"), **usual}
