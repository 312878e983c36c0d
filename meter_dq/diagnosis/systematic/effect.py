"""A lasting error beyond the in-class gains, as further terms in the regression."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from meter_dq.arrays import Floats


@dataclass(frozen=True, eq=False)
class Terms:
    """Effects that differ only in their priors share these, and with them the work of weighing."""

    columns: dict[int, Floats]  # per zone: [term, interval], in kWh of imbalance per unit of the term


@dataclass(frozen=True, eq=False)
class Effect:
    """Its terms have independent normal priors."""

    pattern: str
    terms: Terms
    prior_mean: Floats
    prior_variance: Floats
    shape: Floats  # [interval]: how much of it applies
    meters: tuple[int, ...] = ()  # whose readings it is in; then there is one term, a share of the reading
    final: float = 0.0  # how much of it applies at the period's end

    @property
    def columns(self) -> dict[int, Floats]:
        return self.terms.columns

    @cached_property
    def edges(self) -> int:
        """How often it switches on or off."""
        return 0 if self.pattern == "light_load" else int(np.count_nonzero(abs(self.shape[1:] - self.shape[:-1]) == 1))


@dataclass(frozen=True)
class BiasHypothesis:
    """One suspect's claim to explain a lasting imbalance. Most claims lose, so what they imply is left until asked."""

    log_odds: float  # against "all is within class", over every form that the effect could take
    effect: Callable[[], Effect]  # builds its likeliest form
    pattern: str
    meters: tuple[int, ...] = ()
    # If it is true: the mean and variance of each meter's error share at the period's end.
    outcomes: Callable[[], dict[int, tuple[float, float]]] = field(default=dict)
