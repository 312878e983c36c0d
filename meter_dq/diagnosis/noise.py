"""How much a healthy zone's imbalance varies from one interval to the next.

A meter's class bounds its whole error, and most of that is a gain that stays the same all month. What is left
once the gains are fitted is several times smaller, and is the yardstick for everything that diagnosis sees.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri, ndtri, stdtr, stdtrit

from meter_dq.arrays import Floats, Ints, row_quantile, zeroed
from meter_dq.blocks import by_rows
from meter_dq.estimation.calendar import Calendar

# With fewer intervals, gains and noise cannot be told apart, and the whole class counts as noise.
CALIBRATION_INTERVALS = 20
# The random share of the class that is assumed at first, and the least that is believed.
USUAL_SHARE = 0.4
LEAST_SHARE = 0.12
# Computed losses miss by about this share from hour to hour: voltage, temperature and the flow within the hour.
LOSS_SCATTER = 0.04
# Below about this share of its peak, a current transformer's error stops shrinking with the flow.
LIGHT_LOAD_SHARE = 0.05
# Each meter's noise enters two equations, which are weighed as if independent.
LEAST_DISCOUNT = 1.3
# Expected false alarms from single intervals, in a whole analysis.
FALSE_ALARMS = 0.02
TAIL_BAND = (4.0, 8.0)
TAIL_DEGREES = np.array([2.0, 2.5, 3, 4, 5, 7, 10, 15, 30, 1000])


@dataclass(frozen=True)
class Noise:
    share: float  # of the class deviation, the same for all meters
    scale: Floats  # [zone]: how much noisier than that a zone is, as a variance ratio of 1 or more
    discount: Floats  # [zone]: how many consecutive intervals weigh as one independent one
    lone_threshold: float  # in deviations: what a single interval exceeds by chance almost never

    @classmethod
    def of_class(cls, zones: int, intervals: int) -> "Noise":
        """When nothing is calibrated: an in-class error repeats in every interval, so more of them add little."""
        discount = np.full(zones, np.clip(intervals / 6, 1, 4))
        return cls(1.0, np.ones(zones), discount, max(3.0, float(-ndtri(FALSE_ALARMS / max(zones * intervals, 1)))))


def estimate_noise(
    residual: Floats, class_part: Floats, rest: Floats, calendar: Calendar, quantile: float, least_share: float
) -> Noise:
    """From residuals [zone, interval], NaN where unusable, whose variance is `share^2 * class_part + rest`.

    Sizes are judged by the given quantile, so faults in all the other intervals do no harm.
    """
    share = max(USUAL_SHARE, least_share)

    def scales(residual: Floats, class_part: Floats, rest: Floats) -> Floats:
        return np.asarray(
            row_quantile(residual**2 / (share**2 * class_part + rest), quantile) / chdtri(1, 1 - quantile)
        )

    def summary(residual: Floats, class_part: Floats, rest: Floats) -> tuple[Floats, Floats, Ints, Ints]:
        scale = np.fmax(scales(residual, class_part, rest), 1)
        scores = residual / np.sqrt(scale[:, None] * (share**2 * class_part + rest))
        return scale, _discount(scores, calendar), np.isfinite(scores).sum(axis=1), _lone_outliers(scores)

    for _ in range(2):
        scale = by_rows(scales, residual, class_part, rest)
        if len(busy := scale[scale > 0]):
            share = float(np.clip(share * np.sqrt(np.median(busy)), least_share, 1))
    scale, discount, cells, lone = by_rows(summary, residual, class_part, rest)
    return Noise(share, scale, discount, _lone_threshold(max(int(cells.sum()), 1), int(lone.sum())))


def _discount(scores: Floats, calendar: Calendar) -> Floats:
    """From how much half-day sums differ from one to the next, which a single step does not inflate."""
    length = max(calendar.count(12), 3)
    blocks = scores.shape[1] // length
    if blocks < 4:
        return np.full(len(scores), 4.0)
    clipped = np.clip(scores[:, : blocks * length], -4, 4).reshape(len(scores), blocks, length)
    sums = clipped.sum(axis=2) / np.sqrt(length)
    variance = row_quantile(np.diff(sums) ** 2 / 2, 0.5) / chdtri(1, 0.5)
    return np.fmax(variance, LEAST_DISCOUNT)


def _lone_outliers(scores: Floats) -> Ints:
    """How many each row has, of a moderate size."""
    size = np.abs(zeroed(scores))
    lone = (size[:, 1:-1] > TAIL_BAND[0]) & (size[:, 1:-1] < TAIL_BAND[1]) & (np.fmax(size[:, 2:], size[:, :-2]) < 3)
    return np.asarray(lone.sum(axis=1))


def _lone_threshold(cells: int, lone: int) -> float:
    """From the Student law under which lone, moderately large residuals are as frequent as they are here."""
    stretch = stdtrit(TAIL_DEGREES, 0.75) / ndtri(0.75)
    expected = 2 * cells * (stdtr(TAIL_DEGREES, -TAIL_BAND[0] * stretch) - stdtr(TAIL_DEGREES, -TAIL_BAND[1] * stretch))
    law = max(int((expected >= lone - 2).sum()) - 1, 0)
    return float(-stdtrit(TAIL_DEGREES[law], FALSE_ALARMS / cells / 2) / stretch[law])
