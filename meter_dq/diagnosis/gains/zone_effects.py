"""Lasting imbalances that are no meter's fault: an unmetered load or source, or losses far from the branch table's."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from meter_dq.arrays import Floats, Ints
from meter_dq.diagnosis.episodes.scoring import best_window
from meter_dq.diagnosis.gains.design import Design
from meter_dq.diagnosis.gains.option import Option
from meter_dq.diagnosis.gains.posterior import Effect, Posterior
from meter_dq.diagnosis.gains.shapes import ONSETS
from meter_dq.diagnosis.noise import row_quantile

LOAD, SOURCE, LOSSES = "unmetered_load", "unmetered_source", "loss_model"
SIGNS = {LOAD: 1, SOURCE: -1}
# Per zone. A source stands for anything else that lasts, a flow missing from the model included.
PRIORS = {LOAD: 0.015, SOURCE: 0.002, LOSSES: 0.02}
KNOWN_LOG_ODDS = 30.0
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
# And towards each of the feeders elsewhere that it resembles most.
LOOKALIKE, LOOKALIKES = 0.25, 6
# A wrong resistance or no-load loss is off by about this share.
WRONG_PARAMETER = 0.7


@dataclass(frozen=True)
class _Population:
    """Shapes [shape, interval] have a mean of one."""

    members: dict[int, Floats]
    typical: Floats
    variations: Floats  # one deviation each

    @cached_property
    def meters(self) -> Ints:
        return np.array(list(self.members), np.intp)

    @cached_property
    def shapes(self) -> Floats:
        return np.array(list(self.members.values()))

    @cached_property
    def squares(self) -> Floats:
        return self.shapes**2


class ZoneEffects:
    def __init__(self, design: Design, loaded: frozenset[int]) -> None:
        """`loaded` are zones known to have an unmetered load."""
        self.loaded = loaded
        self.design, calendar = design, design.subject.calendar
        self._level = calendar.hours / calendar.hours.mean()
        self._always = np.ones(len(calendar))
        angles = 2 * np.pi * calendar.slot / calendar.slots
        waves = [size * wave(angles * (i + 1)) for i, size in enumerate(HARMONICS) for wave in (np.sin, np.cos)]
        self._calendar = np.array([WEEKEND * calendar.weekend, *waves]) * self._level
        zones = design.zones
        self.is_upset = np.abs((design.imbalance * design.usable).sum(axis=1)) > UPSET_STRENGTH * (
            design.tolerance * design.usable
        ).sum(axis=1)
        feeders = np.flatnonzero((zones.tails == zones.count) != (zones.heads == zones.count))
        drawn = design.readings[feeders] * np.where(zones.heads[feeders] == zones.count, 1, -1)[:, None]
        self._populations = {LOAD: self._population(feeders, drawn), SOURCE: self._population(feeders, -drawn)}

    def _population(self, feeders: Ints, flows: Floats) -> _Population:
        one_way = flows.mean(axis=1) > 0.9 * np.abs(flows).mean(axis=1)
        # A spike that has not been found yet is no part of a shape.
        shapes = np.minimum(flows[one_way], 1.5 * row_quantile(flows[one_way], 0.99)[:, None] + 1e-12)
        shapes /= np.maximum(shapes.mean(axis=1, keepdims=True), 1e-12)
        members = dict(zip(feeders[one_way].tolist(), shapes, strict=True))
        if not members:
            return _Population(members, self._level, self._calendar)
        sample = shapes[:: -(-len(shapes) // SAMPLE)]
        typical = sample.mean(axis=0)
        turned = np.linalg.eigh((sample - typical) @ (sample - typical).T)[1][:, ::-1][:, :COMPONENTS]
        components = turned.T @ (sample - typical) / np.sqrt(len(sample))
        return _Population(members, typical, np.r_[components, self._calendar, [CONSTANT * (self._level - typical)]])

    def options(self, posterior: Posterior, zone: int, like: Effect | None = None) -> list[Option]:
        """`like` is a rival's effect, whose timing a flow may borrow."""
        present = {effect.pattern for effect in posterior.effects if not effect.meters and zone in effect.columns}
        effects = []
        if not present & {LOAD, SOURCE} and self.design.subject.has_nodes[zone] and len(self._level) >= LEAST_INTERVALS:
            borrowed = [like.shape] if like and like.edges else []
            for pattern in (LOAD, SOURCE):
                for shape in [self._always, *(borrowed or self._stretch(zone, pattern))]:
                    effects += self._likely_flow(posterior, pattern, zone, shape)
        parts = self.design.loss_parts(zone)
        if LOSSES not in present and parts.any():
            effects.append(Effect(LOSSES, {zone: parts}, np.zeros(2), np.full(2, WRONG_PARAMETER**2), self._always))
        return [_option(posterior, effect, KNOWN_LOG_ODDS * (zone in self.loaded)) for effect in effects]

    def _stretch(self, zone: int, pattern: str) -> list[Floats]:
        """The part of the period in which the zone is out of balance that way, if there is one."""
        strength = SIGNS[pattern] * self.design.imbalance[zone] / self.design.tolerance[zone]
        usable = self.design.usable[zone]
        high = np.quantile(strength[usable], 0.85) if usable.any() else 0
        if high < UPSET_STRENGTH:
            return []
        start, stop, _ = best_window(usable * (np.clip(strength, -high, high) - high / 4))
        # A load that rests at night may have begun before the period, or go on after it.
        day, shape = min(self.design.subject.calendar.slots, len(usable) // 10), np.zeros_like(self._always)
        shape[start if start > day else 0 : stop if stop < len(shape) - day else None] = 1
        return [shape] if LEAST_INTERVALS <= shape.sum() < len(shape) else []

    def _likely_flow(self, posterior: Posterior, pattern: str, zone: int, shape: Floats) -> list[Effect]:
        typical, seen = SIGNS[pattern] * self._populations[pattern].typical * shape, self.design.usable[zone] * shape
        if not seen.any():
            return []
        mean, deviation = posterior.size_of(Effect(pattern, {zone: typical[None]}, np.zeros(1), np.ones(1), shape))
        # Gains soak up much of a load that resembles the feeders beside it; the plain imbalance does not.
        plain = SIGNS[pattern] * float(self.design.imbalance[zone] @ seen / seen.sum())
        if plain > UPSET_STRENGTH * self.design.tolerance[zone] @ seen / seen.sum() or mean > SCREEN_SCORE * deviation:
            return [self._flow(pattern, zone, SIGNS[pattern] * max(mean, plain), shape)]
        return []

    def load_like(self, zone: int, drawn: Floats) -> Effect:
        """An unmetered load whose expected series is `drawn`."""
        load = self._flow(LOAD, zone, float(drawn.mean()), self._always)
        return replace(load, columns={zone: np.r_[[drawn], load.columns[zone][1:]]})

    def _lookalikes(self, population: _Population, zone: int, size: float, shape: Floats) -> list[Floats]:
        """The feeders of other zones that follow this zone's imbalance best."""
        own = self.design.zones.meters_of(zone).tolist()
        if not population.members:
            return []
        # Meter lists run place by place, so the rows around the zone's own are its region's.
        first = int(
            np.clip(np.searchsorted(population.meters, own[0]) - SAMPLE, 0, max(len(population.meters) - 2 * SAMPLE, 0))
        )
        rows, weight = slice(first, first + 2 * SAMPLE), self.design.weight[zone] * shape
        shapes = population.shapes[rows]
        misfit = population.squares[rows] @ weight - 2 * (shapes @ (weight * self.design.imbalance[zone] / size))
        others = np.flatnonzero(~np.isin(population.meters[rows], own))
        return list(shapes[others[np.argsort(misfit[others])[:LOOKALIKES]]])

    def _flow(self, pattern: str, zone: int, size: float, shape: Floats) -> Effect:
        population = self._populations[pattern]
        near = [population.members[m] for m in self.design.zones.meters_of(zone).tolist() if m in population.members]
        towards = [NEIGHBOURS * (np.mean(near, axis=0) - population.typical)] if near else []
        towards += [LOOKALIKE * (each - population.typical) for each in self._lookalikes(population, zone, size, shape)]
        rows = size * shape * np.array([population.typical, *population.variations, *towards])
        return Effect(pattern, {zone: rows}, np.eye(len(rows))[0], np.ones(len(rows)), shape)


def _option(posterior: Posterior, effect: Effect, log_odds: float) -> Option:
    return Option(
        log_odds + posterior.log_evidence(effect) + float(np.log(PRIORS[effect.pattern] / ONSETS**effect.edges)),
        lambda: effect,
        effect.pattern,
    )
