"""A lasting error well beyond the class: of one meter, or of all those on one voltage transformer."""

from functools import cached_property

import numpy as np

from meter_dq.arrays import Floats
from meter_dq.diagnosis.gains.design import Design
from meter_dq.diagnosis.gains.option import Option
from meter_dq.diagnosis.gains.posterior import Effect, Posterior
from meter_dq.diagnosis.gains.shapes import GROSS_SIZES, PRIOR, SHARED_PRIOR, SIZES, STEPS, Shapes, Sizing, light_load

RULED_OUT = -1e9


class Suspect:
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
        self._prior = likelihood * (PRIOR if len(meters) == 1 else SHARED_PRIOR)
        sides = (zone for meter in meters for zone, _ in design.zones.sides_of(meter))
        self.zones = [zone for zone in dict.fromkeys(sides) if zone in posterior.rows]
        self._fixed_products: dict[tuple[int, Shapes], tuple[Floats, Floats, Floats]] = {}

    @cached_property
    def inflows(self) -> dict[int, Floats]:
        own = {zone: np.isin(self.posterior.rows[zone].meters, self.meters) for zone in self.zones}
        return {zone: self.posterior.rows[zone].inflows_kwh[rows].sum(axis=0) * self.life for zone, rows in own.items()}

    @cached_property
    def _families(self) -> list[Shapes]:
        if len(self.meters) > 1 or not self.shapes.varying:
            return [self.shapes]
        meters = list(self.meters)
        rows = light_load(self.design.flows[meters], self.design.subject.peak[meters])
        return [self.shapes, Shapes.listing({"light_load": rows})]

    def effect(self, pattern: str, row: Floats, prior_mean: Floats, prior_variance: Floats) -> Effect:
        columns = {zone: (inflow * row)[None] for zone, inflow in self.inflows.items()}
        final = float(self._finals(pattern, row[None])[0])
        return Effect(pattern, columns, prior_mean, prior_variance, row * self.life, self.meters, final)

    def option(self, like: Effect | None = None) -> Option:
        """`like` is a rival's effect, whose timing this suspect may borrow."""
        if like is None or like.edges != 1:
            return self._weigh(self._families)
        return self._weigh([*self._families, Shapes.listing({"step" if like.shape[-1] else "ended": like.shape[None]})])

    def _weigh(self, families: list[Shapes], refined: bool = False) -> Option:
        posterior, meters = self.posterior, list(self.meters)
        touched = np.concatenate([posterior.slots[zone] for zone in self.zones])
        square, pull, overlap = (
            np.concatenate(part, axis=-1) for part in zip(*map(self._products, families), strict=True)
        )
        explained = (overlap * (posterior.covariance[touched[:, None], touched] @ overlap)).sum(axis=0)
        information = np.maximum(square - explained, 1e-12 * square + 1e-12)
        trust = self.design.trust(information, self.design.noise_pull[meters].sum())
        limit = self.design.subject.balances.measurements.limit[meters].mean(keepdims=True)
        sizing = Sizing.of(limit, information * trust, (pull - posterior.mean[touched] @ overlap) * trust)
        odds = sizing.log_evidence + np.concatenate([family.log_chances for family in families])
        finals = np.concatenate([self._finals(family.patterns[0], family.rows) for family in families])
        light = np.concatenate([np.array(family.patterns) == "light_load" for family in families])
        odds[np.abs(sizing.mean) * np.where(light, finals, 1) > self.design.largest_error[meters].max()] = RULED_OUT
        # A sudden gross error is an episode, which must show in the meter's own series too.
        odds[GROSS_SIZES, int(not refined) :] = -np.inf
        weights = np.exp(odds - odds.max())
        log_odds = float(odds.max() + np.log(weights.sum() * self._prior))
        # The far tails of the prior would swamp the variance of a meter of which little is known.
        weights *= (np.arange(len(SIZES)) <= weights.sum(axis=1).argmax())[:, None]
        weights /= weights.sum()
        outcomes = {}
        for meter in meters:
            slots, parts = posterior.final_error(meter)
            across = parts @ posterior.covariance[slots]
            lever = finals - across[touched] @ overlap
            means = parts @ posterior.mean[slots] + lever * sizing.mean
            mean = float((weights * means).sum())
            outcomes[meter] = (
                mean,
                float((weights * ((means - mean) ** 2 + lever**2 * sizing.variance)).sum() + across[slots] @ parts),
            )
        best = int(weights.sum(axis=0).argmax())
        size = int(weights[:, best].argmax())
        pattern = [pattern for family in families for pattern in family.patterns][best]

        def effect() -> Effect:
            row = np.concatenate([family.rows for family in families])[best]
            if pattern in STEPS and not refined:
                return self._weigh([Shapes.around(pattern, row)], refined=True).effect()
            return self.effect(pattern, row, sizing.prior_mean[size], sizing.prior_variance[size])

        return Option(log_odds, effect, pattern, self.meters, outcomes)

    def _finals(self, pattern: str, rows: Floats) -> Floats:
        """How much of each shape applies at the period's end; of a light-load error, how much of the energy has it."""
        if pattern != "light_load":
            return np.asarray(rows[:, -1] * self.life[-1])
        flow = np.abs(self.design.flows[self.meters[0]])
        return np.asarray(rows @ flow / max(flow.sum(), 1e-12) * self.life[-1])

    def _products(self, family: Shapes) -> tuple[Floats, Floats, Floats]:
        """Per shape: its square beyond the losses, its product with the imbalance, and [slot, shape] with the terms."""
        squares, pulls, overlaps = [], [], []
        for zone, inflow in self.inflows.items():
            rows, columns = self.posterior.rows[zone], self.posterior.columns[zone]
            whitened, gains = inflow * rows.root_weight, len(rows.meters)
            if (zone, family) not in self._fixed_products:
                absorbed = (rows.loss_basis * (rows.root_weight * whitened)) @ family.rows.T
                self._fixed_products[zone, family] = (
                    family.squares @ whitened**2 - (absorbed**2).sum(axis=0),
                    family.rows @ (whitened * self.posterior.imbalances[zone]),
                    (columns[:gains] * whitened) @ family.rows.T,
                )
            square, pull, overlap = self._fixed_products[zone, family]
            squares.append(square)
            pulls.append(pull)
            overlaps += [overlap, (columns[gains:] * whitened) @ family.rows.T]
        return np.sum(squares, axis=0), np.sum(pulls, axis=0), np.concatenate(overlaps)
