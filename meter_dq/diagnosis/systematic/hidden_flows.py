"""What an unmetered load or source may look like: much like the metered ones."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from meter_dq.arrays import Floats, Ints, row_quantile
from meter_dq.blocks import by_rows
from meter_dq.diagnosis.systematic.effect import Effect, Terms
from meter_dq.diagnosis.systematic.regression import Design
from meter_dq.estimation.calendar import Calendar

LOAD, SOURCE = "unmetered_load", "unmetered_source"
SIGNS = {LOAD: 1, SOURCE: -1}
# A feeder is a load or a source when its mean flow is this share of its mean size.
ONE_WAY_SHARE = 0.9
# An unknown feeder is taken to look like the known ones: the mean shape of so many, and its leading variations.
SAMPLE = 200
COMPONENTS = 16
# Beside those, these deviations from it, as shares of its mean: towards a constant, towards the feeders of its own
# zone, by day of the week, and by each of the first harmonics of the day.
CONSTANT, NEIGHBOURS, WEEKEND = 0.3, 0.5, 0.1
HARMONICS = (0.15, 0.08, 0.04, 0.03)
# And towards each of the feeders elsewhere that it resembles most.
LOOKALIKE, LOOKALIKES = 0.25, 6


@dataclass(frozen=True)
class Population:
    """Shapes [shape, interval] have a mean of one."""

    meters: Ints  # ascending
    shapes: Floats
    squares: Floats
    typical: Floats
    variations: Floats  # one deviation each

    @classmethod
    def of(cls, meters: Ints, flows: Floats, calendar: Calendar) -> "Population":
        level = calendar.hours / calendar.hours.mean()
        angles = 2 * np.pi * calendar.slot / calendar.slots
        waves = [size * wave(angles * (i + 1)) for i, size in enumerate(HARMONICS) for wave in (np.sin, np.cos)]
        rhythms = np.array([WEEKEND * calendar.weekend, *waves]) * level
        if not len(meters):
            return cls(meters, flows, flows, level, rhythms)
        shapes = by_rows(_shapes, flows)
        sample = shapes[:: -(-len(shapes) // SAMPLE)]
        typical = sample.mean(axis=0)
        departures = sample - typical
        turned = np.linalg.eigh(departures @ departures.T)[1][:, ::-1][:, :COMPONENTS]
        components = turned.T @ departures / np.sqrt(len(sample))
        return cls(meters, shapes, shapes**2, typical, np.r_[components, rhythms, [CONSTANT * (level - typical)]])


def _shapes(flows: Floats) -> Floats:
    """A spike that has not been found yet is no part of a shape."""
    shapes = np.minimum(flows, 1.5 * row_quantile(flows, 0.99)[:, None] + 1e-12)
    return np.asarray(shapes / np.maximum(shapes.mean(axis=1, keepdims=True), 1e-12))


def populations(design: Design) -> dict[str, Population]:
    zones, found = design.zones, {}
    drawing = 1.0 * (zones.heads == zones.count) - (zones.tails == zones.count)
    means = design.readings.mean(axis=1) * drawing
    for pattern, sign in SIGNS.items():
        meters = np.flatnonzero((sign * means > ONE_WAY_SHARE * design.sizes) & (drawing != 0))
        flows = design.readings[meters]
        flows *= sign * drawing[meters, None]
        found[pattern] = Population.of(meters, flows, design.subject.calendar)
    return found


class HiddenFlow:
    """A load or a source in one zone, while `shape` [interval] is 1. Its terms are per kWh of its mean flow."""

    def __init__(self, design: Design, population: Population, zone: int, pattern: str, shape: Floats) -> None:
        self._design, self._population, self._zone, self.pattern, self._shape = design, population, zone, pattern, shape
        self.typical = Terms({zone: (SIGNS[pattern] * population.typical * shape)[None]})
        seen = design.usable[zone] * shape
        count = float(seen.sum())
        self.is_seen = count > 0
        # Means while it is seen; the imbalance in the flow's direction.
        self.imbalance = SIGNS[pattern] * float(design.imbalance[zone] @ seen) / (count or 1)
        self.tolerance = float(design.tolerance[zone] @ seen) / (count or 1)
        self._terms: dict[frozenset[int], Terms] = {}

    def effect(self, size: float) -> Effect:
        """With a mean flow of about `size`, which is negative for a source."""
        others, squares, products = self._rivals
        lookalikes = others[np.argsort(squares - 2 * products / size)[:LOOKALIKES]]
        if (key := frozenset(lookalikes.tolist())) not in self._terms:
            self._terms[key] = self._terms_with(lookalikes)
        terms = self._terms[key]
        prior_mean = np.zeros(len(terms.columns[self._zone]))
        prior_mean[0] = size
        return Effect(self.pattern, terms, prior_mean, np.full(len(prior_mean), size**2), self._shape)

    @cached_property
    def _own(self) -> Ints:
        """The rows of the population that are in this zone."""
        meters, own = self._population.meters, self._design.zones.meters_of(self._zone)
        rows = np.searchsorted(meters, own).clip(max=len(meters) - 1)
        return rows[meters[rows] == own] if len(meters) else meters

    @cached_property
    def _rivals(self) -> tuple[Ints, Floats, Floats]:
        """Rows of other zones' feeders, with their weighted squares and their products with the imbalance."""
        design, population, zone = self._design, self._population, self._zone
        # Meter lists run place by place, so the rows around the zone's own are its region's.
        middle = int(np.searchsorted(population.meters, design.zones.meters_of(zone)[0]))
        first = max(min(middle - SAMPLE, len(population.meters) - 2 * SAMPLE), 0)
        rows = slice(first, first + 2 * SAMPLE)
        shapes, weight = population.shapes[rows], design.weight[zone] * self._shape
        others = np.flatnonzero((first + np.arange(len(shapes))[:, None] != self._own).all(axis=1))
        squares, products = population.squares[rows] @ weight, shapes @ (weight * design.imbalance[zone])
        return first + others, squares[others], products[others]

    def _terms_with(self, lookalikes: Ints) -> Terms:
        shapes, typical = self._population.shapes, self._population.typical
        near = [NEIGHBOURS * (shapes[self._own].mean(axis=0, keepdims=True) - typical)] if len(self._own) else []
        towards = LOOKALIKE * (shapes[lookalikes] - typical)
        rows = np.concatenate([typical[None], self._population.variations, *near, towards])
        rows *= self._shape
        return Terms({self._zone: rows})
