"""One suspect's claim to explain a lasting imbalance."""

from collections.abc import Callable
from dataclasses import dataclass, field

from meter_dq.diagnosis.gains.posterior import Effect


@dataclass(frozen=True)
class Option:
    log_odds: float  # against "all is within class", over every form that the effect could take
    effect: Callable[[], Effect]  # builds its likeliest form
    pattern: str
    meters: tuple[int, ...] = ()
    # If it is true: the mean and variance of each meter's error share at the period's end.
    outcomes: dict[int, tuple[float, float]] = field(default_factory=dict)
