"""One fit of the lasting errors over the whole network."""

from functools import cached_property

import numpy as np

from meter_dq.arrays import Floats
from meter_dq.diagnosis.episodes.episode import misplaced
from meter_dq.diagnosis.episodes.field import Baseline
from meter_dq.diagnosis.fault import Fault
from meter_dq.diagnosis.gains.beliefs import Beliefs
from meter_dq.diagnosis.gains.design import Design
from meter_dq.diagnosis.gains.effect import Effect
from meter_dq.diagnosis.gains.hidden_flows import SIGNS, populations
from meter_dq.diagnosis.gains.judgement import judge, zone_energy
from meter_dq.diagnosis.gains.patches import Patch
from meter_dq.diagnosis.gains.posterior import Posterior
from meter_dq.diagnosis.gains.roster import EARLIER_LIFE, MEASURED
from meter_dq.diagnosis.gains.search import EffectSearch, Ruling
from meter_dq.diagnosis.gains.zone_effects import upset_zones
from meter_dq.diagnosis.knowledge import Given

# The deviation of healthy meters' gains, in error limits. With the chance of being out of class added, this makes
# the class the 95% interval of a meter of which nothing is known. The network's own meters then move it, within bounds,
# against a prior that weighs as much as this many well-measured meters.
USUAL_SPREAD = 0.4
SPREAD_BOUNDS = (0.3, 0.6)
SPREAD_PRIOR_METERS = 20
ALL_ERROR = 0.02


class GainFit:
    """Arrays are [meter, interval] or [zone, interval]."""

    def __init__(self, design: Design, patches: list[Patch], given: Given, spread: float) -> None:
        self.design, zones = design, design.zones
        self.beliefs = Beliefs(design)
        self.faults: list[Fault] = []
        # Shares of the reading. An effect that is no finding counts by its chance.
        self.in_class_error, self.effect_error = np.zeros((len(design.flows), 1)), np.zeros_like(design.flows)
        self.unexplained = np.zeros_like(design.imbalance)  # the effects that name no meter
        self._gain_error, self._fitted = np.zeros_like(design.flows), np.zeros_like(design.imbalance)
        self.hidden: dict[int, int] = {}  # by zone: +1 for an unmetered load, -1 for a source
        self.unreported = np.zeros_like(design.imbalance)  # the effects that are no finding
        self._spread_sums = np.array([USUAL_SPREAD**2, 1.0]) * SPREAD_PRIOR_METERS
        self._home = np.minimum(zones.tails, zones.heads)
        self._prior_variance = (spread * self.beliefs.limit) ** 2
        for meter, anchor in given.anchors.items():
            self._prior_variance[meter] = anchor.deviation**2 / 2  # the other half is its measured effect's
        feeders, is_upset = populations(design), upset_zones(design)
        for patch in patches:
            search = EffectSearch(design, patch, self._prior_variance, given, feeders, is_upset)
            self._take(patch, search, search.run())

    @cached_property
    def baseline(self) -> Baseline:
        design = self.design
        # A reading that is all error would leave nothing to scale back, so its zone's drain takes it.
        error = np.where(np.abs(1 - self._gain_error) < ALL_ERROR, 0, self._gain_error)
        errors = error * design.flows
        metered = design.zones.signs @ errors - misplaced(errors, design.rewirings, design.zones.count)
        return Baseline(error, design.loss + self._fitted - metered)

    @property
    def spread(self) -> float:
        return float(np.clip(np.sqrt(self._spread_sums[0] / self._spread_sums[1]), *SPREAD_BOUNDS))

    def _take(self, patch: Patch, search: EffectSearch, rulings: list[Ruling]) -> None:
        posterior = search.posterior
        slots = np.flatnonzero(np.isin(self._home[posterior.meters], list(patch.core)))
        meters = posterior.meters[slots]
        self.beliefs.take(search, rulings, slots)
        self._gain_error[meters] = self.in_class_error[meters] = posterior.mean[slots, None]
        learned = 1 - posterior.covariance[slots, slots] / self._prior_variance[meters]
        self._spread_sums += ((posterior.mean[slots] / self.beliefs.limit[meters]) ** 2).sum(), learned.sum()
        for zone in patch.core:
            self._fitted[zone] = self._zone_fit(posterior, zone)
        by_effect = {ruling.effect: ruling for ruling in rulings}
        for effect in posterior.effects:
            fault = judge(self.design, posterior, by_effect[effect], effect) if effect in by_effect else None
            self._take_effect(patch, posterior, effect, fault)

    def _take_effect(self, patch: Patch, posterior: Posterior, effect: Effect, fault: Fault | None) -> None:
        own = [meter for meter in effect.meters if self._home[meter] in patch.core]
        error = posterior.size(effect)[0] * effect.shape
        if effect.pattern in SIGNS:
            self.hidden |= dict.fromkeys(patch.core.intersection(effect.columns), SIGNS[effect.pattern])
        if own:
            self._gain_error[own] += error
        established = effect.pattern in (EARLIER_LIFE, MEASURED) or bool(fault and fault.meters)
        if own and (established or not fault):
            self.effect_error[own] += error * (1 if established else self.beliefs.chance[own, None])
        if not established:
            for zone, energy in zone_energy(posterior, effect).items():
                (self.unexplained if fault else self.unreported)[zone] += energy * (zone in patch.core)
        if fault and (effect.meters[0] in own if effect.meters else fault.zones[0] in patch.core):
            self.faults.append(fault)

    def _zone_fit(self, posterior: Posterior, zone: int) -> Floats:
        """All that the fit explains of the zone's imbalance, in the intervals that were left out too."""
        design, rows = self.design, posterior.rows[zone]
        gains = posterior.mean[posterior.slots[zone][: len(rows.meters)]]
        fitted = gains @ rows.inflows_kwh
        for effect in posterior.in_zone[zone]:
            fitted += posterior.size(effect) @ effect.columns[zone]
        left = (design.imbalance[zone] - fitted) * design.weight[zone]
        return np.asarray(fitted + (rows.loss_basis @ left) @ rows.loss_basis)
