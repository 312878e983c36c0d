"""A lasting error well beyond the class: of one meter, or of all those on one voltage transformer."""

from dataclasses import dataclass

import numpy as np

from meter_dq.arrays import Floats
from meter_dq.diagnosis.gains.design import Design
from meter_dq.diagnosis.gains.option import Option
from meter_dq.diagnosis.gains.posterior import Effect, Posterior

# The chance that a meter, or a voltage transformer, is out of class, and how that divides among the patterns.
PRIOR = 0.04
SHARED_PRIOR = 0.02
PATTERN_CHANCES = {"constant": 0.55, "step": 0.25, "ended": 0.04, "drift": 0.1, "light_load": 0.06}
# Its size, as (chance, mean and deviation in error limits, further deviation as a share): mostly a few limits and
# under-reading, sometimes tens of percent, seldom a wrong ratio or worse.
SIZES = np.array([(0.9, -1.5, 4, 0), (0.06, 0, 4, 0.15), (0.035, 0, 4, 1.0), (0.005, 0, 4, 300.0)])
# Steps are first tried at this many evenly spaced times, each at least this many intervals from the ends.
ONSETS = 24
LEAST_STEP_INTERVALS = 4
# Under-reading at light load fades out by this share of the peak flow.
LIGHT_LOAD_REACH = 0.25


@dataclass(frozen=True)
class Shapes:
    """The ways in which an error can vary over the period."""

    patterns: list[str]
    rows: Floats  # [shape, interval]
    log_chances: Floats

    @classmethod
    def of(cls, count: int) -> "Shapes":
        position = np.arange(count)
        onsets = np.unique(np.linspace(0, count, ONSETS + 2).round().astype(int))
        onsets = onsets[(onsets >= LEAST_STEP_INTERVALS) & (onsets <= count - LEAST_STEP_INTERVALS)]
        steps = 1.0 * (position >= onsets[:, None])
        rows = {"constant": np.ones((1, count)), "step": steps, "ended": 1 - steps}
        if len(onsets):
            rows["drift"] = position[None] / (count - 1)
        return cls.listing(rows)

    @classmethod
    def listing(cls, rows: dict[str, Floats]) -> "Shapes":
        patterns = [pattern for pattern, each in rows.items() for _ in each]
        chances = [PATTERN_CHANCES[pattern] / (ONSETS if pattern in ("step", "ended") else 1) for pattern in patterns]
        return cls(patterns, np.concatenate(list(rows.values())), np.log(chances))

    def around(self, pattern: str, row: Floats) -> "Shapes":
        """Steps at every interval near this one."""
        count = len(row)
        onset, reach = int(np.flatnonzero(np.diff(row))[0]) + 1, count // ONSETS + 1
        onsets = np.arange(max(onset - reach, 1), min(onset + reach, count - 1) + 1)
        return Shapes.listing({pattern: 1.0 * ((np.arange(count) >= onsets[:, None]) == (pattern == "step"))})


class Suspect:
    """`life` [interval] is 1 while these are the same devices: between replacements and verifications."""

    def __init__(
        self, design: Design, posterior: Posterior, meters: tuple[int, ...], life: Floats, shapes: Shapes
    ) -> None:
        self.posterior, self.meters, self.life, self.shapes = posterior, meters, life, shapes
        self.inflows: dict[int, Floats] = {}
        for meter in meters:
            for zone, sign in design.zones.sides_of(meter):
                if zone in posterior.rows:
                    self.inflows[zone] = self.inflows.get(zone, 0) + sign * design.flows[meter] * life
        limit = float(design.subject.balances.measurements.limit[list(meters)].mean())
        self._sizes = SIZES[:, 1:2] * limit, (SIZES[:, 2:3] * limit) ** 2 + SIZES[:, 3:] ** 2
        self._log_priors = np.log(SIZES[:, :1] * (PRIOR if len(meters) == 1 else SHARED_PRIOR))
        self._light: Shapes | None = None
        self._flow = np.abs(design.flows[meters[0]])
        if len(meters) == 1 and "drift" in shapes.patterns and (peak := design.subject.peak[meters[0]]) > 0:
            self._light = Shapes.listing(
                {"light_load": np.clip(1 - self._flow / (LIGHT_LOAD_REACH * peak), 0, 1)[None]}
            )
        self._known: dict[tuple[int, int], tuple[Floats, Floats, Floats]] = {}

    def option(self, like: Effect | None = None) -> Option:
        """`like` is a rival's effect, whose timing this suspect may borrow."""
        families = [self.shapes, *([self._light] if self._light else [])]
        if like and like.pattern in ("step", "ended") and len(np.unique(like.shape)) == 2:
            families.append(Shapes.listing({like.pattern: like.shape[None]}))
        return self._weigh(families)

    def _weigh(self, families: list[Shapes], refined: bool = False) -> Option:
        posterior = self.posterior
        touched = np.concatenate([posterior.slots[zone] for zone in self.inflows])
        square, pull, overlap = (
            np.concatenate(part, axis=-1) for part in zip(*map(self._products, families), strict=True)
        )
        spread = posterior.covariance[touched[:, None], touched] @ overlap
        information = np.maximum(square - (overlap * spread).sum(axis=0), 1e-12 * square + 1e-12)
        pull = pull - posterior.mean[touched] @ overlap
        centre, variance = self._sizes
        precision = information + 1 / variance
        sizes = (pull + centre / variance) / precision
        odds = (sizes**2 * precision - centre**2 / variance - np.log(precision * variance)) / 2
        odds += self._log_priors + np.concatenate([family.log_chances for family in families])
        weights = np.exp(odds - odds.max())
        total = weights.sum()
        weights /= total
        finals = np.concatenate([self._finals(family) for family in families])
        outcomes = {}
        for meter in self.meters:
            slots, parts = posterior.final_error(meter)
            across = parts @ posterior.covariance[slots]
            lever = finals - across[touched] @ overlap
            means = parts @ posterior.mean[slots] + lever * sizes
            # The far tail of the prior would swamp the variance of a meter of which little is known.
            usual = weights * (np.arange(len(SIZES)) <= max(weights.sum(axis=1).argmax(), 0))[:, None]
            mean = float((usual * means).sum() / usual.sum())
            scatter = (usual * ((means - mean) ** 2 + lever**2 / precision)).sum() / usual.sum()
            outcomes[meter] = mean, float(scatter + across[slots] @ parts)
        best = int(weights.sum(axis=0).argmax())
        size = int(weights[:, best].argmax())
        family, at = [(family, i) for family in families for i in range(len(family.patterns))][best]
        pattern = family.patterns[at]

        def effect() -> Effect:
            if pattern in ("step", "ended") and not refined:
                return self._weigh([family.around(pattern, family.rows[at])], refined=True).effect()
            row = family.rows[at]
            columns = {zone: (inflow * row)[None] for zone, inflow in self.inflows.items()}
            return Effect(
                pattern, columns, centre[size], variance[size], self.meters, row * self.life, float(finals[best])
            )

        return Option(
            float(odds.max() + np.log(total)), effect, pattern, self.meters, outcomes, float(information[0] ** -0.5)
        )

    def _finals(self, family: Shapes) -> Floats:
        """How much of each shape applies at the period's end; of a light-load error, how much of the energy has it."""
        if family is self._light:
            return np.asarray(family.rows @ self._flow / self._flow.sum() * self.life[-1])
        return np.asarray(family.rows[:, -1] * self.life[-1])

    def _products(self, family: Shapes) -> tuple[Floats, Floats, Floats]:
        """Per shape: its square beyond the losses, its product with the imbalance, and [slot, shape] with the present terms."""
        squares, pulls, overlaps = [], [], []
        for zone, inflow in self.inflows.items():
            rows, columns = self.posterior.rows[zone], self.posterior.columns[zone]
            whitened, gains = inflow * rows.root_weight, len(rows.meters)
            key = zone, id(family)
            if key in self._known:
                square, pull, overlap = self._known[key]
            else:
                absorbed = (rows.loss_basis * (rows.root_weight * whitened)) @ family.rows.T
                square = family.rows**2 @ whitened**2 - (absorbed**2).sum(axis=0)
                pull = family.rows @ (whitened * self.posterior.imbalances[zone])
                overlap = (columns[:gains] * whitened) @ family.rows.T
                if family is self.shapes or family is self._light:
                    self._known[key] = square, pull, overlap
            squares.append(square)
            pulls.append(pull)
            overlaps += [overlap, (columns[gains:] * whitened) @ family.rows.T] if len(columns) > gains else [overlap]
        return np.sum(squares, axis=0), np.sum(pulls, axis=0), np.concatenate(overlaps)
