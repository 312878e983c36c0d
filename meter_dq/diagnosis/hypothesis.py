"""One possible explanation of an imbalance, as a linear model with a prior."""

from dataclasses import dataclass, field
from enum import Enum, auto
from functools import cached_property
from typing import Any

import numpy as np

from meter_dq.arrays import Floats, zeroed
from meter_dq.diagnosis import parameters
from meter_dq.network.graph import Zones
from meter_dq.results.model import Kind


def overlap(first: slice, second: slice) -> float:
    """The intervals that both windows hold, as a share of those that either holds."""
    common = max(min(first.stop, second.stop) - max(first.start, second.start), 0)
    return float(common / (first.stop - first.start + second.stop - second.start - common))


class Form(Enum):
    FORMULA = auto()  # the true flow follows from the readings, and the window is searched for
    FLAT_RUN = auto()  # the readings say nothing, and the true flow has a shape like that of other loads
    UNMETERED = auto()  # a flow of such a shape passes no meter
    FREE = auto()  # the error is whatever the balance shows


@dataclass(frozen=True)
class CoefficientPrior:
    """A mixture of normal laws with independent terms. The arrays are [component] and [component, term]."""

    weights: Floats
    means: Floats
    deviations: Floats

    @classmethod
    def normal(cls, means: Floats | list[float], deviations: Floats | list[float]) -> "CoefficientPrior":
        return cls(np.ones(1), np.array([means], float), np.array([deviations], float))

    def posterior(self, information: Floats, score: Floats, around: Floats) -> tuple[Floats, Floats, float]:
        """For the log-likelihood `score @ d - d @ information @ d / 2`, where d is the coefficients less `around`.

        Returns the likeliest coefficients, the prior deviations of their component, and the Occam factor: the log of
        the marginal likelihood over the likelihood at those coefficients.
        """
        offsets = self.means - around
        scaled = information * self.deviations[:, :, None] * self.deviations[:, None]
        identity = np.eye(len(score))
        precision = scaled * (1 + 1e-10 * identity) + identity
        pull = (score - offsets @ information) * self.deviations
        standard = np.linalg.solve(precision, pull[..., None])[..., 0]
        steps = offsets + standard * self.deviations
        fit = steps @ score - np.vecdot(steps @ information, steps) / 2
        occam = np.log(self.weights) - np.vecdot(standard, standard) / 2 - np.linalg.slogdet(precision)[1] / 2
        best = int((fit + occam).argmax())
        return around + steps[best], self.deviations[best], float(np.logaddexp.reduce(fit + occam) - fit[best])

    def log_evidence(self, information: Floats, score: Floats) -> Floats:
        """The Bayes factor against zero of a single coefficient, for many pairs of information and score at once."""
        mean, variance = self.means, self.deviations**2
        size = score / information
        spread = variance + 1 / information
        density = np.log(self.weights)[:, None] - ((size - mean) ** 2 / spread + np.log(spread * information)) / 2
        return np.asarray(np.logaddexp.reduce(density, axis=0) + score * size / 2)


@dataclass(frozen=True, eq=False)
class FaultHypothesis:
    """Within `window`, the meters' errors are `coefficients @ errors`, and a zone's further imbalance is
    `coefficients @ flows[zone]`. The arrays cover the whole period, so that the window can move.
    """

    kind: Kind
    form: Form
    zone: int  # where it was proposed
    window: slice
    probability: float  # of the cause, beforehand
    prior: CoefficientPrior
    meters: tuple[int, ...] = ()
    errors: Floats | None = None  # [term, meter, interval]
    companion_errors: Floats | None = None  # the same for the other kind of energy
    flows: dict[int, Floats] = field(default_factory=dict)  # [term, interval]
    evidence: dict[str, Any] = field(default_factory=dict)
    movable: bool = False  # its window is searched for
    since: float | None = None  # Unix time, if it goes on from an earlier month
    lost_intervals: int = 0  # so many at the window's end (negative: at its start) have lost their true values
    scatter: Floats | None = None  # [interval]: the variance of a true flow about what the terms can give
    # What the fit adds.
    coefficients: Floats = field(default_factory=lambda: np.ones(1))
    deviations: Floats = field(default_factory=lambda: np.zeros(1))  # by which they may yet move
    zone_evidence: dict[int, float] = field(default_factory=dict)  # each balance's log-likelihood ratio
    own_evidence: float = 0.0  # by the meter's own series
    log_odds: float = -np.inf  # against there being no such fault
    misfit: float = 0.0  # the share of its error that it leaves, beyond healthy noise
    leaves_broken: bool = False  # its plainest zone is still out of bounds
    through_witness: bool = False  # the correction is rough, so the meter's tighter equation gives its flow

    @property
    def length(self) -> int:
        return int(self.window.stop - self.window.start)

    @property
    def count(self) -> int:
        """The intervals of the period."""
        return int((self.errors if self.errors is not None else next(iter(self.flows.values()))).shape[-1])

    @property
    def is_whole(self) -> bool:
        return self.length == self.count

    @cached_property
    def during(self) -> Floats:
        """[interval]: 1 within the window."""
        during = np.zeros(self.count)
        during[self.window] = 1
        return during

    @property
    def lost(self) -> slice:
        """The intervals whose true values neither the readings nor the formula give."""
        start, stop = self.window.start, self.window.stop
        if self.lost_intervals < 0:
            return slice(start, min(start - self.lost_intervals, stop))
        return slice(max(stop - self.lost_intervals, start), stop)

    @cached_property
    def error(self) -> Floats:
        """[meter, interval]: reading less truth."""
        return self._combined(self.errors)

    @cached_property
    def companion_error(self) -> Floats:
        return zeroed(self._combined(self.companion_errors))

    def _combined(self, terms: Floats | None) -> Floats:
        if terms is None:
            return np.zeros((len(self.meters), self.count))
        return np.asarray(np.einsum("k,kmt->mt", self.coefficients, terms) * self.during)

    def zones_among(self, zones: Zones) -> list[int]:
        return sorted({*zones.around(self.meters), *self.flows})

    def columns(self, zones: Zones, zone: int) -> Floats:
        """[term, interval]: what each term adds to the zone's imbalance, before the window is applied."""
        columns = self.flows.get(zone, np.zeros((len(self.prior.means[0]), self.count)))
        if self.errors is None:
            return columns
        return np.asarray(columns + zones.signs_among([zone], list(self.meters))[0] @ self.errors)

    def effect(self, zones: Zones, zone: int) -> Floats:
        """[interval]: the part of the zone's imbalance that it explains."""
        return np.asarray(self.coefficients @ self.columns(zones, zone) * self.during)

    def overlap(self, window: slice) -> float:
        return overlap(self.window, window)

    @property
    def factor(self) -> float | None:
        """Reading over truth, if the error is one share of the reading."""
        return 1 / (1 - float(self.coefficients[0]) or 1e-12) if "factor" in self.evidence else None

    @property
    def is_slight(self) -> bool:
        """Whether it is an error of a few percent, which any other fault may accompany."""
        return self.kind == Kind.BIAS or abs((self.factor or 0) - 1) < parameters.BIAS_LIMIT

    @property
    def allowed_misfit(self) -> float:
        """The share of its error that it may leave, and still be right."""
        if self.kind == Kind.CLIPPING:
            return parameters.MOST_MISFIT
        phase_loss = abs((self.factor or 0) - 1 / 2) < 1 / 4 and abs((self.factor or 0) - 1 / 2) > 1 / 12
        # Unbalance and unpunctuality blur these two. With no beginning in sight, they would then fit too much.
        blurred = self.kind in (Kind.WIRING, Kind.PART_TIME) and (self.since is not None or not self.is_whole)
        loose = phase_loss or blurred or self.kind == Kind.BIAS or self.evidence.get("shift_intervals", 0) % 1
        return parameters.LOOSE_MISFIT if loose else parameters.EXACT_MISFIT


@dataclass(frozen=True)
class Alternative:
    kind: Kind
    meters: tuple[int, ...]
    log_odds: float


@dataclass(frozen=True, eq=False)
class RankedHypotheses:
    """An accepted hypothesis, and the others that could explain the same imbalance."""

    best: FaultHypothesis
    alternatives: list[Alternative]
    resemblance_odds: float = 0.0  # of "something else that merely resembles it", against the best
    fits: bool = True  # what its correction leaves is noise
