"""SystematicErrors imbalances that are no meter's fault: an unmetered load or source, or losses far from the branch table's."""

from dataclasses import replace

import numpy as np

from meter_dq.arrays import Floats, Mask
from meter_dq.diagnosis.systematic.effect import BiasHypothesis, Effect, Terms
from meter_dq.diagnosis.systematic.hidden_flows import LOAD, SIGNS, SOURCE, HiddenFlow, Population
from meter_dq.diagnosis.systematic.posterior import Posterior
from meter_dq.diagnosis.systematic.regression import Design
from meter_dq.diagnosis.systematic.shapes import ONSETS
from meter_dq.diagnosis.transient.likelihood import best_window

LOSSES = "loss_model"
# Per zone. A source stands for anything else that lasts, a flow missing from the model included.
PRIORS = {LOAD: 0.015, SOURCE: 0.002, LOSSES: 0.02}
KNOWN_LOG_ODDS = 30.0
LEAST_INTERVALS = 12
# A zone is looked into when its mean imbalance is this share of its tolerance. As a meter's rival, a flow is also
# weighed wherever a typical one would show by this many deviations.
UPSET_STRENGTH = 0.5
SCREEN_SCORE = 2.0
# A load that lasts part of the period is sought at the level that the imbalance reaches by this quantile.
HIGH_QUANTILE = 0.85
# A wrong resistance or no-load loss is off by about this share.
WRONG_PARAMETER = 0.7


def upset_zones(design: Design) -> Mask:
    """[zone]: those worth looking into."""
    imbalance, tolerance = ((each * design.usable).sum(axis=1) for each in (design.imbalance, design.tolerance))
    return np.asarray(np.abs(imbalance) > UPSET_STRENGTH * tolerance)


class ZoneEffects:
    """Of one patch. `loaded` are zones known to have an unmetered load."""

    def __init__(
        self, design: Design, posterior: Posterior, populations: dict[str, Population], loaded: frozenset[int]
    ) -> None:
        self.design, self.posterior, self.loaded, self._populations = design, posterior, loaded, populations
        self._always = np.ones(design.imbalance.shape[1])
        self._flows: dict[tuple[int, str, bytes], HiddenFlow] = {}
        self._stretches: dict[tuple[int, str], list[Floats]] = {}
        self._losses: dict[int, list[Effect]] = {}

    def options(self, zone: int, like: Effect | None = None) -> list[BiasHypothesis]:
        """`like` is a rival's effect, whose timing a flow may borrow."""
        present = {effect.pattern for effect in self.posterior.in_zone[zone] if not effect.meters}
        effects = []
        long_enough = len(self._always) >= LEAST_INTERVALS
        if not present & {LOAD, SOURCE} and self.design.subject.has_nodes[zone] and long_enough:
            borrowed = [like.shape] if like and like.edges else []
            for pattern in (LOAD, SOURCE):
                for shape in [self._always, *(borrowed or self._stretch(zone, pattern))]:
                    effects += self._if_likely(self._flow(zone, pattern, shape))
        if LOSSES not in present:
            effects += self._wrong_losses(zone)
        return [self._option(effect, KNOWN_LOG_ODDS * (zone in self.loaded)) for effect in effects]

    def load_like(self, zone: int, drawn: Floats) -> Effect:
        """An unmetered load whose expected series is `drawn`."""
        size = float(drawn.mean())
        load = self._flow(zone, LOAD, self._always).effect(size)
        return replace(load, terms=Terms({zone: np.r_[[drawn / size], load.columns[zone][1:]]}))

    def _option(self, effect: Effect, log_odds: float) -> BiasHypothesis:
        prior = float(np.log(PRIORS[effect.pattern] / ONSETS**effect.edges))
        return BiasHypothesis(log_odds + self.posterior.log_evidence(effect) + prior, lambda: effect, effect.pattern)

    def _wrong_losses(self, zone: int) -> list[Effect]:
        if zone not in self._losses:
            parts = self.design.loss_parts(zone)
            effect = Effect(LOSSES, Terms({zone: parts}), np.zeros(2), np.full(2, WRONG_PARAMETER**2), self._always)
            self._losses[zone] = [effect] if parts.any() else []
        return self._losses[zone]

    def _flow(self, zone: int, pattern: str, shape: Floats) -> HiddenFlow:
        key = zone, pattern, b"" if shape is self._always else shape.tobytes()
        if key not in self._flows:
            self._flows[key] = HiddenFlow(self.design, self._populations[pattern], zone, pattern, shape)
        return self._flows[key]

    def _if_likely(self, flow: HiddenFlow) -> list[Effect]:
        if not flow.is_seen:
            return []
        mean, deviation = self.posterior.size_of(flow.typical)
        # Gains soak up much of a load that resembles the feeders beside it; the plain imbalance does not.
        if flow.imbalance > UPSET_STRENGTH * flow.tolerance or mean > SCREEN_SCORE * deviation:
            return [flow.effect(SIGNS[flow.pattern] * max(mean, flow.imbalance))]
        return []

    def _stretch(self, zone: int, pattern: str) -> list[Floats]:
        """The part of the period in which the zone is out of balance that way, if there is one."""
        if (zone, pattern) not in self._stretches:
            strength = SIGNS[pattern] * self.design.imbalance[zone] / self.design.tolerance[zone]
            self._stretches[zone, pattern] = self._strong_part(strength, self.design.usable[zone])
        return self._stretches[zone, pattern]

    def _strong_part(self, strength: Floats, usable: Mask) -> list[Floats]:
        ordered = np.sort(strength[usable])
        high = np.interp(HIGH_QUANTILE * (len(ordered) - 1), np.arange(len(ordered)), ordered) if len(ordered) else 0
        if high < UPSET_STRENGTH:
            return []
        start, stop, _ = best_window(usable * (np.clip(strength, -high, high) - high / 4))
        # A load that rests at night may have begun before the period, or go on after it.
        day, shape = min(self.design.subject.calendar.slots, len(usable) // 10), np.zeros_like(self._always)
        shape[start if start > day else 0 : stop if stop < len(shape) - day else None] = 1
        return [shape] if LEAST_INTERVALS <= shape.sum() < len(shape) else []
