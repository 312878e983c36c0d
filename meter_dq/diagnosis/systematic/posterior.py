"""The joint normal posterior of a patch's in-class gains, and of the effects beyond them that have been accepted."""

from collections import defaultdict
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np
from scipy.linalg.lapack import dposv, dpotrf, dtrtri

from meter_dq.arrays import Floats, Ints
from meter_dq.diagnosis.systematic.covariance import Covariance
from meter_dq.diagnosis.systematic.effect import Effect, Terms
from meter_dq.diagnosis.systematic.regression import ZoneRows

# Beyond this multiple of the prior's precision, the rounding of an information matrix can outweigh the prior.
SAFE_INFORMATION = 1e8
ROUNDING = 1e-14
SPARE_SLOTS = 32


@dataclass
class _Products:
    """Of some terms, whitened and beyond what the losses absorb."""

    whitened: dict[int, Floats]  # per zone
    square: Floats  # [term, term]
    pull: Floats  # [term]: with the imbalance
    overlap: Floats  # [slot, term]: with the terms in their zones, as those were at `edition`
    edition: tuple[int, ...] = ()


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
        self.imbalances = {zone: each.beyond_losses(each.imbalance) for zone, each in rows.items()}
        self.prior_variance = prior_variance[self.meters]
        precision, pull = np.diag(1 / self.prior_variance), np.zeros(len(self.meters))
        for zone, each in rows.items():
            precision[self.slots[zone][:, None], self.slots[zone]] += self.columns[zone] @ each.inflows.T
            pull[self.slots[zone]] += self.columns[zone] @ each.imbalance
        self.covariance = Covariance.of(precision)
        self.mean = self.covariance.times(pull)
        self._free: list[int] = []
        self._plain = self.mean, self.covariance, dict(self.slots), dict(self.columns)
        self._editions = dict.fromkeys(rows, 0)
        self._products: WeakKeyDictionary[Terms, _Products] = WeakKeyDictionary()
        self._of_meter: defaultdict[int, list[Effect]] = defaultdict(list)
        self._blocks: dict[tuple[int, ...], tuple[Ints, Floats]] = {}  # the last one asked for
        self.in_zone: dict[int, list[Effect]] = {zone: [] for zone in rows}

    def residual(self, zone: int) -> Floats:
        """Whitened."""
        return np.asarray(self.imbalances[zone] - self.mean[self.slots[zone]] @ self.columns[zone])

    def edition(self, zones: list[int]) -> tuple[int, ...]:
        """Changes whenever the terms in one of the zones do."""
        return tuple([self._editions[zone] for zone in zones])

    def among(self, zones: list[int]) -> tuple[Ints, Floats]:
        """The slots of the terms in these zones, and their covariance."""
        if (key := tuple(zones)) not in self._blocks:
            slots = self.slots[zones[0]] if len(zones) == 1 else np.concatenate([self.slots[zone] for zone in zones])
            self._blocks = {key: (slots, self.covariance.among(slots))}
        return self._blocks[key]

    def log_evidence(self, effect: Effect) -> float:
        """The Bayes factor for adding it."""
        information, pull = self._scaled(effect)
        centre = effect.prior_mean / np.sqrt(effect.prior_variance)
        pull += centre
        factor, solved, failed = dposv(information + np.eye(len(pull)), pull)
        return -np.inf if failed else float((pull @ solved - centre @ centre) / 2 - np.log(factor.diagonal()).sum())

    def size_of(self, terms: Terms) -> tuple[float, float]:
        """What the data alone say of a single term: its value and deviation."""
        information, pull = self._left_free(terms)
        precision = float(information[0, 0])
        return (float(pull[0]) / precision, precision**-0.5) if precision > 0 else (0.0, np.inf)

    def add(self, effect: Effect) -> None:
        slots = self._claim(len(effect.prior_mean))
        information, pull = self._scaled(effect)
        deviation, products = np.sqrt(effect.prior_variance), self._products[effect.terms]
        root = _inverse_root(np.eye(len(pull)) + information) * deviation  # `root.T @ root` is its covariance
        response = -products.overlap.T @ self.covariance.rows(self.among(list(effect.columns))[0])
        response[:, slots] = np.eye(len(slots))
        response = root @ response
        self.mean += (root @ (pull / deviation + effect.prior_mean / effect.prior_variance)) @ response
        self.covariance.update(response, 1.0)
        self._blocks = {}
        self.effects[effect] = slots
        for meter in effect.meters:
            self._of_meter[meter].append(effect)
        for zone, whitened in products.whitened.items():
            self.slots[zone] = np.concatenate([self.slots[zone], slots])
            self.columns[zone] = np.concatenate([self.columns[zone], self.rows[zone].beyond_losses(whitened)])
            self.in_zone[zone].append(effect)
            self._editions[zone] += 1

    def remove(self, effect: Effect) -> None:
        """Leaving a term out is the same as learning that it is zero."""
        slots = self.effects.pop(effect)
        across = self.covariance.rows(slots)
        try:
            root = _inverse_root(across[:, slots])
        except np.linalg.LinAlgError:
            self._start_afresh()  # rounding has eaten its variance
            return
        response = root @ across
        self.mean -= (root @ self.mean[slots]) @ response
        self.mean[slots] = 0
        self.covariance.update(response, -1.0)
        self.covariance.clear(slots)
        self._blocks = {}
        self._free += slots.tolist()
        for meter in effect.meters:
            self._of_meter[meter].remove(effect)
        for zone in effect.columns:
            kept = (self.slots[zone][:, None] != slots).all(axis=1)
            self.slots[zone], self.columns[zone] = self.slots[zone][kept], self.columns[zone][kept]
            self.in_zone[zone].remove(effect)
            self._editions[zone] += 1

    def _start_afresh(self) -> None:
        mean, covariance, slots, columns = self._plain
        self.mean, self.covariance, self.slots, self.columns = mean, covariance, dict(slots), dict(columns)
        self._editions = {zone: edition + 1 for zone, edition in self._editions.items()}
        self.in_zone = {zone: [] for zone in self.rows}
        self._of_meter.clear()
        self._blocks = {}
        effects, self.effects, self._free = list(self.effects), {}, []
        for effect in effects:
            self.add(effect)

    def size(self, effect: Effect) -> Floats:
        return self.mean[self.effects[effect]]

    def final_error(self, meter: int, without: Effect | None = None) -> dict[int, float]:
        """The slots, each with its weight, whose sum is the meter's error share at the period's end."""
        own = {int(self.effects[e][0]): e.final for e in self._of_meter[meter] if e is not without}
        return {self.slot_of[meter]: 1.0, **own}

    def _scaled(self, effect: Effect) -> tuple[Floats, Floats]:
        """The information on its terms and their pull, in units of the prior's deviations."""
        information, pull = self._left_free(effect.terms)
        deviation = np.sqrt(effect.prior_variance)
        information *= deviation * deviation[:, None]
        if (self._products[effect.terms].square.diagonal() * effect.prior_variance).max() > SAFE_INFORMATION:
            strengths, turned = np.linalg.eigh(information)
            information = (turned * np.maximum(strengths, ROUNDING * abs(strengths).max())) @ turned.T
        return information, pull * deviation

    def _left_free(self, terms: Terms) -> tuple[Floats, Floats]:
        """The information on new terms and their pull, with all the present ones left free."""
        zones = list(terms.columns)
        if (products := self._products.get(terms)) is None:
            products = self._products[terms] = self._multiply(terms)
        if products.edition != (edition := self.edition(zones)):
            overlaps = [self.columns[zone] @ whitened.T for zone, whitened in products.whitened.items()]
            products.overlap, products.edition = np.concatenate(overlaps), edition
        (touched, covariance), overlap = self.among(zones), products.overlap
        return products.square - overlap.T @ covariance @ overlap, products.pull - self.mean[touched] @ overlap

    def _multiply(self, terms: Terms) -> _Products:
        whitened = {zone: columns * self.rows[zone].root_weight for zone, columns in terms.columns.items()}
        count = len(next(iter(whitened.values())))
        square, pull = np.zeros((count, count)), np.zeros(count)
        for zone, columns in whitened.items():
            absorbed = columns @ self.rows[zone].whitened_basis.T
            square += columns @ columns.T - absorbed @ absorbed.T
            pull += columns @ self.imbalances[zone]
        return _Products(whitened, square, pull, np.zeros((0, count)))

    def _claim(self, count: int) -> Ints:
        """The first claim makes copies, which leaves the plain posterior as it was."""
        if len(self._free) < count:
            size, extra = len(self.mean), count + SPARE_SLOTS
            self._free += range(size, size + extra)
            self.mean, self.covariance = np.pad(self.mean, (0, extra)), self.covariance.extended(extra)
        slots, self._free = self._free[:count], self._free[count:]
        return np.array(slots)


def _inverse_root(matrix: Floats) -> Floats:
    """A triangle such that `root.T @ root` is the inverse."""
    factor, failed = dpotrf(matrix, lower=True)
    if failed:
        raise np.linalg.LinAlgError("The matrix is not positive definite.")
    return np.asarray(dtrtri(factor, lower=True)[0])
