"""Lasting imbalances that are no meter's fault: an unmetered load or source, or losses far from the branch table's."""

from dataclasses import dataclass

import numpy as np

from meter_dq.arrays import Floats, Ints
from meter_dq.diagnosis.gains.design import Design
from meter_dq.diagnosis.gains.option import Option
from meter_dq.diagnosis.gains.posterior import Effect, Posterior

LOAD, SOURCE, LOSSES = "unmetered_load", "unmetered_source", "loss_model"
# Per zone. A source stands for anything else that lasts, a flow missing from the model included.
PRIORS = {LOAD: 0.015, SOURCE: 0.002, LOSSES: 0.02}
LEAST_INTERVALS = 12
# A zone is looked into when its mean imbalance is this share of its tolerance. As a meter's rival, a flow is also
# weighed wherever a typical one would show by this many deviations.
UPSET_STRENGTH = 0.5
SCREEN_SCORE = 2.0
# An unknown feeder is taken to look like the known ones: their mean shape and its leading variations.
SAMPLE = 200
COMPONENTS = 16
# Beside those, these deviations from it, as shares of its mean: towards a constant, towards the feeders of its own
# zone, by day of the week, and by each of the first harmonics of the day.
CONSTANT, NEIGHBOURS, WEEKEND = 0.3, 0.5, 0.1
HARMONICS = (0.15, 0.08, 0.04, 0.03)
# A wrong resistance or no-load loss is off by about this share.
WRONG_PARAMETER = 0.7


@dataclass(frozen=True)
class _Population:
    """Shapes [shape, interval] have a mean of one."""

    members: dict[int, Floats]
    typical: Floats
    variations: Floats  # one deviation each


class ZoneEffects:
    def __init__(self, design: Design) -> None:
        self.design, calendar = design, design.subject.calendar
        self._level = calendar.hours / calendar.hours.mean()
        angles = 2 * np.pi * calendar.slot / calendar.slots
        waves = [size * wave(angles * (i + 1)) for i, size in enumerate(HARMONICS) for wave in (np.sin, np.cos)]
        self._calendar = np.array([WEEKEND * calendar.weekend, *waves]) * self._level
        zones = design.zones
        counts = np.maximum(design.usable.sum(axis=1), 1)
        self._plain = (design.imbalance * design.usable).sum(axis=1) / counts
        self._strength = self._plain / np.maximum((design.tolerance * design.usable).sum(axis=1) / counts, 1e-12)
        self.is_upset = np.abs(self._strength) > UPSET_STRENGTH
        feeders = np.flatnonzero((zones.tails == zones.count) != (zones.heads == zones.count))
        drawn = design.readings[feeders] * np.where(zones.heads[feeders] == zones.count, 1, -1)[:, None]
        self._populations = {LOAD: self._population(feeders, drawn), SOURCE: self._population(feeders, -drawn)}

    def _population(self, feeders: Ints, flows: Floats) -> _Population:
        one_way = flows.mean(axis=1) > 0.9 * np.abs(flows).mean(axis=1)
        shapes = flows[one_way] / flows[one_way].mean(axis=1, keepdims=True)
        members = dict(zip(feeders[one_way].tolist(), shapes, strict=True))
        if not members:
            return _Population(members, self._level, self._calendar)
        sample = shapes[:: -(-len(shapes) // SAMPLE)]
        typical = sample.mean(axis=0)
        turned = np.linalg.eigh((sample - typical) @ (sample - typical).T)[1][:, ::-1][:, :COMPONENTS]
        components = turned.T @ (sample - typical) / np.sqrt(len(sample))
        return _Population(members, typical, np.r_[components, self._calendar, [CONSTANT * (self._level - typical)]])

    def options(self, posterior: Posterior, zone: int) -> list[Option]:
        present = {effect.pattern for effect in posterior.effects if not effect.meters and zone in effect.columns}
        effects = []
        if not present & {LOAD, SOURCE} and self.design.subject.has_nodes[zone] and len(self._level) >= LEAST_INTERVALS:
            effects += self._flows(posterior, zone)
        parts = self.design.loss_parts(zone)
        if LOSSES not in present and parts.any():
            effects.append(Effect(LOSSES, {zone: parts}, np.zeros(2), np.full(2, WRONG_PARAMETER**2)))
        return [_option(posterior, effect) for effect in effects]

    def _flows(self, posterior: Posterior, zone: int) -> list[Effect]:
        effects = []
        for pattern, sign in ((LOAD, 1), (SOURCE, -1)):
            population = self._populations[pattern]
            mean, deviation = posterior.size_of(
                Effect(pattern, {zone: sign * population.typical[None]}, np.zeros(1), np.ones(1))
            )
            # Gains soak up much of a load that resembles the feeders beside it; the plain imbalance does not.
            if sign * self._strength[zone] > UPSET_STRENGTH or mean > SCREEN_SCORE * deviation:
                effects.append(self._flow(pattern, zone, sign * max(mean, sign * self._plain[zone])))
        return effects

    def _flow(self, pattern: str, zone: int, size: float) -> Effect:
        population = self._populations[pattern]
        near = [population.members[m] for m in self.design.zones.meters_of(zone).tolist() if m in population.members]
        towards = [NEIGHBOURS * (np.mean(near, axis=0) - population.typical)] if near else []
        rows = size * np.array([population.typical, *population.variations, *towards])
        return Effect(pattern, {zone: rows}, np.eye(len(rows))[0], np.ones(len(rows)))


def _option(posterior: Posterior, effect: Effect) -> Option:
    return Option(
        posterior.log_evidence(effect) + float(np.log(PRIORS[effect.pattern])), lambda: effect, effect.pattern
    )
