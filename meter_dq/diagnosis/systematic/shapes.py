"""The prior on a meter that is out of class: how likely, how large, and how it varies over the period."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from meter_dq.arrays import Floats

# The chance that a meter, or a voltage transformer, is out of class, and how that divides among the patterns.
PRIOR = 0.04
SHARED_PRIOR = 0.02
PATTERN_CHANCES = {"constant": 0.55, "step": 0.25, "ended": 0.04, "drift": 0.1, "light_load": 0.06}
STEPS = ("step", "ended")
# Its size, as (chance, mean and deviation in error limits, further deviation as a share of the reading): mostly
# a few limits and under-reading, sometimes tens of percent, seldom a wrong ratio or a forgotten multiplier.
SIZES = np.array(
    [(0.9, -1.5, 4, 0), (0.06, 0, 4, 0.15), (0.035, 0, 4, 1.0), (0.003, 0, 4, 50.0), (0.002, 0, 4, 5000.0)]
)
GROSS_SIZES = slice(2, None)
# Steps are first tried at this many evenly spaced times, each at least this many intervals from the ends.
ONSETS = 24
LEAST_STEP_INTERVALS = 4
# Under-reading at light load fades out by this share of the peak flow.
LIGHT_LOAD_REACH = 0.25


@dataclass(frozen=True, eq=False)
class Shapes:
    patterns: list[str]
    rows: Floats  # [shape, interval]: how much of the error applies
    log_chances: Floats

    @classmethod
    def of(cls, count: int) -> "Shapes":
        """The constant comes first."""
        position = np.arange(count)
        onsets = np.unique(np.linspace(0, count, ONSETS + 2).round().astype(int))
        onsets = onsets[(onsets >= LEAST_STEP_INTERVALS) & (onsets <= count - LEAST_STEP_INTERVALS)]
        steps = 1.0 * (position >= onsets[:, None])
        rows = {"constant": np.ones((1, count)), "step": steps, "ended": 1 - steps}
        if len(onsets):
            rows["drift"] = position[None] / (count - 1)
        return cls.listing(rows)

    @classmethod
    def listing(cls, rows: dict[str, Floats]) -> "Shapes":
        patterns = [pattern for pattern, each in rows.items() for _ in each]
        chances = [PATTERN_CHANCES[pattern] / (ONSETS if pattern in STEPS else 1) for pattern in patterns]
        return cls(patterns, np.concatenate(list(rows.values())), np.log(chances))

    @classmethod
    def around(cls, pattern: str, row: Floats) -> "Shapes":
        """Steps at every interval near this one."""
        count = len(row)
        onset, reach = int(np.flatnonzero(np.diff(row))[0]) + 1, count // ONSETS + 1
        onsets = np.arange(onset - reach, onset + reach + 1).clip(min(onset, reach), max(onset, count - reach))
        onsets = np.unique(onsets)
        return cls.listing({pattern: 1.0 * ((np.arange(count) >= onsets[:, None]) == (pattern == "step"))})

    @cached_property
    def columns(self) -> Floats:
        """The rows transposed and copied, which multiplies faster."""
        return np.ascontiguousarray(self.rows.T)

    @cached_property
    def squares(self) -> Floats:
        return self.rows**2

    @property
    def varying(self) -> bool:
        """Whether the period is long enough for anything but a constant."""
        return len(self.patterns) > 1


def light_load(flows: Floats, peak: Floats) -> Floats:
    """[meter, interval]: how much of a light-load error applies."""
    share = np.abs(flows)
    share *= -1 / np.maximum(LIGHT_LOAD_REACH * peak[:, None], 1e-12)
    share += 1
    return np.asarray(np.maximum(share, 0, out=share))


@dataclass(frozen=True)
class Sizing:
    """An error share under each of the SIZES. Arrays [size, ...], for candidates along any further axes."""

    prior_mean: Floats
    prior_variance: Floats
    mean: Floats
    variance: Floats
    log_evidence: Floats  # with the size's chance

    @classmethod
    def of(cls, limit: Floats, information: Floats, pull: Floats) -> "Sizing":
        chance, mean_limits, deviation_limits, share = SIZES.T.reshape(4, -1, *[1] * information.ndim)
        centre, spread = mean_limits * limit, (deviation_limits * limit) ** 2 + share**2
        variance = 1 / (information + 1 / spread)
        pull = pull + centre / spread
        mean = pull * variance
        evidence = (mean * pull + np.log(variance)) / 2 + (np.log(chance) - (centre**2 / spread + np.log(spread)) / 2)
        return cls(centre, spread, mean, variance, evidence)
