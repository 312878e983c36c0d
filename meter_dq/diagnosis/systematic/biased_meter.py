"""A lasting error well beyond the class: of one meter, or of all those on one voltage transformer."""

from functools import cached_property

import numpy as np

from meter_dq.arrays import Floats
from meter_dq.diagnosis.systematic.effect import Effect, Terms
from meter_dq.diagnosis.systematic.posterior import Posterior
from meter_dq.diagnosis.systematic.regression import Design
from meter_dq.diagnosis.systematic.shapes import PRIOR, SHARED_PRIOR, Shapes, light_load


class BiasCandidate:
    """`life` [interval] is 1 while these are the same devices: between replacements and verifications.

    `likelihood` scales the usual prior chance of being out of class.
    """

    def __init__(
        self,
        design: Design,
        posterior: Posterior,
        meters: tuple[int, ...],
        life: Floats,
        shapes: Shapes,
        likelihood: float,
    ) -> None:
        self.design, self.posterior, self.meters, self.life, self.shapes = design, posterior, meters, life, shapes
        self.prior = likelihood * (PRIOR if len(meters) == 1 else SHARED_PRIOR)
        self.limit = float(sum(design.subject.balances.measurements.limit[meter] for meter in meters)) / len(meters)
        self.noise_pull = float(sum(design.noise_pull[meter] for meter in meters))
        lowest, highest = design.error_bounds.take(meters, axis=1).tolist()
        self.error_bounds = min(lowest), max(highest)
        sides = (zone for meter in meters for zone, _ in design.zones.sides_of(meter))
        self.zones = [zone for zone in dict.fromkeys(sides) if zone in posterior.rows]

    @cached_property
    def inflows(self) -> dict[int, Floats]:
        rows = {zone: self.posterior.rows[zone] for zone in self.zones}
        own = {zone: (each.meters[:, None] == self.meters).any(axis=1) for zone, each in rows.items()}
        return {zone: each.inflows_kwh[own[zone]].sum(axis=0) * self.life for zone, each in rows.items()}

    def usual_shapes(self) -> list[Shapes]:
        if len(self.meters) > 1 or not self.shapes.varying:
            return [self.shapes]
        own = slice(self.meters[0], self.meters[0] + 1)
        rows = light_load(self.design.flows[own], self.design.subject.peak[own])
        return [self.shapes, Shapes.listing({"light_load": rows})]

    def effect(self, pattern: str, row: Floats, prior_mean: Floats, prior_variance: Floats) -> Effect:
        terms = Terms({zone: (inflow * row)[None] for zone, inflow in self.inflows.items()})
        final = float(self.finals(pattern, row[None])[0])
        return Effect(pattern, terms, prior_mean, prior_variance, row * self.life, self.meters, final)

    def finals(self, pattern: str, rows: Floats) -> Floats:
        """How much of each shape applies at the period's end; of a light-load error, how much of the energy has it."""
        if pattern != "light_load":
            return np.asarray(rows[:, -1] * self.life[-1])
        flow = np.abs(self.design.flows[self.meters[0]])
        return np.asarray(rows @ flow * (self.life[-1] / max(flow.sum(), 1e-12)))
