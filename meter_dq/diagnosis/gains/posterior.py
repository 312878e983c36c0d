"""The joint normal posterior of a patch's in-class gains, and of the effects beyond them that have been accepted."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import inv
from scipy.linalg.blas import dgemm

from meter_dq.arrays import Floats, Ints
from meter_dq.diagnosis.gains.design import ZoneRows


@dataclass(frozen=True, eq=False)
class Effect:
    """Further terms in the regression, with independent normal priors."""

    pattern: str
    columns: dict[int, Floats]  # per zone: [term, interval], in kWh of imbalance per unit of the term
    prior_mean: Floats
    prior_variance: Floats
    shape: Floats  # [interval]: how much of it applies
    meters: tuple[int, ...] = ()  # whose readings it is in; then there is one term, a share of the reading
    final: float = 0.0  # how much of it applies at the period's end

    @property
    def edges(self) -> int:
        """How often it switches on or off."""
        return int((np.abs(np.diff(self.shape)) == 1).sum()) if self.pattern != "light_load" else 0


class Posterior:
    def __init__(self, rows: dict[int, ZoneRows], prior_variance: Floats) -> None:
        """`prior_variance` is of every meter in the network."""
        self.rows = rows
        self.meters = np.unique(np.concatenate([zone.meters for zone in rows.values()]))
        self.slot_of = {meter: slot for slot, meter in enumerate(self.meters.tolist())}
        self.effects: dict[Effect, Ints] = {}
        # Per zone: the slots of its terms, and their whitened columns beyond what the losses absorb.
        self.slots = {zone: np.searchsorted(self.meters, each.meters) for zone, each in rows.items()}
        self.columns = {zone: each.beyond_losses(each.inflows) for zone, each in rows.items()}
        self.prior_variance = prior_variance[self.meters]
        precision, pull = np.diag(1 / self.prior_variance), np.zeros(len(self.meters))
        for zone, each in rows.items():
            precision[np.ix_(self.slots[zone], self.slots[zone])] += self.columns[zone] @ each.inflows.T
            pull[self.slots[zone]] += self.columns[zone] @ each.imbalance
        # Scaled to a unit diagonal, and nudged, so that flows a million times apart do not upset the inversion.
        scale = 1 / np.sqrt(np.diag(precision))
        scaled = precision * scale * scale[:, None] + 1e-12 * np.eye(len(scale))
        self.covariance = np.asarray(
            inv(scaled, assume_a="pos", check_finite=False) * scale * scale[:, None], np.float64
        )
        self.mean = self.covariance @ pull
        self.imbalances = {zone: each.beyond_losses(each.imbalance) for zone, each in rows.items()}
        self._free: list[int] = []
        self._plain = self.mean.copy(), self.covariance.copy(), dict(self.slots), dict(self.columns)

    def residual(self, zone: int) -> Floats:
        """Whitened."""
        return np.asarray(self.imbalances[zone] - self.mean[self.slots[zone]] @ self.columns[zone])

    def log_evidence(self, effect: Effect) -> float:
        """The Bayes factor for adding it."""
        information, pull, _, _ = self._terms(effect)
        deviation = np.sqrt(effect.prior_variance)
        precision = np.eye(len(pull)) + information * deviation * deviation[:, None]
        centre = effect.prior_mean / deviation
        pull = pull * deviation + centre
        return float(pull @ np.linalg.solve(precision, pull) - centre @ centre - np.linalg.slogdet(precision)[1]) / 2

    def size_of(self, effect: Effect) -> tuple[float, float]:
        """What the data alone say of an effect's first term: its value and deviation."""
        information, pull, _, _ = self._terms(effect)
        precision = max(float(information[0, 0]), 1e-300)
        return float(pull[0]) / precision, precision**-0.5

    def add(self, effect: Effect) -> None:
        slots = self._claim(len(effect.prior_mean))
        information, pull, touched, overlap = self._terms(effect)
        deviation = np.sqrt(effect.prior_variance)
        scales = deviation * deviation[:, None]
        variance = np.linalg.inv(np.eye(len(pull)) + information * scales) * scales
        size = variance @ (pull + effect.prior_mean / effect.prior_variance)
        response = -self.covariance[:, touched] @ overlap
        response[slots] = np.eye(len(slots))
        self.mean += response @ size
        self._update(response @ variance, response)
        self.effects[effect] = slots
        for zone, columns in effect.columns.items():
            rows = self.rows[zone]
            self.slots[zone] = np.r_[self.slots[zone], slots]
            self.columns[zone] = np.r_[self.columns[zone], rows.beyond_losses(columns * rows.root_weight)]

    def remove(self, effect: Effect) -> None:
        """Leaving a term out is the same as learning that it is zero."""
        slots = self.effects.pop(effect)
        across = self.covariance[:, slots]
        if np.linalg.eigvalsh(across[slots] / np.sqrt(np.outer(*[effect.prior_variance] * 2)))[0] <= 0:
            self._start_afresh()  # rounding has eaten its variance
            return
        scale = 1 / np.sqrt(across[slots, np.arange(len(slots))])
        response = np.linalg.solve(across[slots] * scale * scale[:, None], (across * scale).T).T * scale
        self.mean -= response @ self.mean[slots]
        self._update(-response, across)
        self.mean[slots] = self.covariance[slots] = self.covariance[:, slots] = 0
        self._free += slots.tolist()
        for zone in effect.columns:
            kept = ~np.isin(self.slots[zone], slots)
            self.slots[zone], self.columns[zone] = self.slots[zone][kept], self.columns[zone][kept]

    def _start_afresh(self) -> None:
        mean, covariance, slots, columns = self._plain
        self.mean, self.covariance, self.slots, self.columns = (
            mean.copy(),
            covariance.copy(),
            dict(slots),
            dict(columns),
        )
        effects, self.effects, self._free = list(self.effects), {}, []
        for effect in effects:
            self.add(effect)

    def size(self, effect: Effect) -> Floats:
        return self.mean[self.effects[effect]]

    def final_error(self, meter: int, without: Effect | None = None) -> tuple[Ints, Floats]:
        """The slots, and their weights, whose sum is the meter's error share at the period's end."""
        own = [(slots[0], e.final) for e, slots in self.effects.items() if meter in e.meters and e is not without]
        slots, weights = zip((self.slot_of[meter], 1.0), *own, strict=True)
        return np.array(slots), np.array(weights)

    def _terms(self, effect: Effect) -> tuple[Floats, Floats, Ints, Floats]:
        """The new terms' information and pull with everything else left free, and their overlap with present slots."""
        information, pull, overlaps = np.zeros((len(effect.prior_mean),) * 2), np.zeros(len(effect.prior_mean)), []
        for zone, columns in effect.columns.items():
            whitened = columns * self.rows[zone].root_weight
            information += self.rows[zone].beyond_losses(whitened) @ whitened.T
            pull += whitened @ self.residual(zone)
            overlaps.append(self.columns[zone] @ whitened.T)
        touched, overlap = np.concatenate([self.slots[zone] for zone in effect.columns]), np.concatenate(overlaps)
        information -= overlap.T @ self.covariance[np.ix_(touched, touched)] @ overlap
        strengths, turned = np.linalg.eigh(information)
        return (turned * np.maximum(strengths, 0)) @ turned.T, pull, touched, overlap

    def _update(self, left: Floats, right: Floats) -> None:
        """Add `left @ right.T` to the covariance, in place."""
        self.covariance = dgemm(1.0, right, left, 1.0, self.covariance.T, trans_b=True, overwrite_c=True).T

    def _claim(self, count: int) -> Ints:
        if len(self._free) < count:
            extra = count + 64
            self._free += range(len(self.mean), len(self.mean) + extra)
            self.mean, self.covariance = np.pad(self.mean, (0, extra)), np.pad(self.covariance, (0, extra))
        slots, self._free = self._free[:count], self._free[count:]
        return np.array(slots)
