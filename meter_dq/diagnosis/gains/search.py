"""Which lasting effects a patch holds, and how sure that is against their rivals."""

import heapq
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from meter_dq.arrays import Floats
from meter_dq.diagnosis.gains.biased_meter import Shapes, Suspect
from meter_dq.diagnosis.gains.design import Design
from meter_dq.diagnosis.gains.option import Option
from meter_dq.diagnosis.gains.patches import Patch
from meter_dq.diagnosis.gains.posterior import Effect, Posterior
from meter_dq.diagnosis.gains.zone_effects import ZoneEffects

MOST_PASSES = 3
MOST_EFFECTS_PER_ZONE = 8
# A replaced or verified meter starts afresh, so its earlier gain is a term of its own.
EARLIER_LIFE = "earlier_life"


@dataclass(frozen=True)
class Ruling:
    """An accepted effect and the chance of each option in its place; what they leave of 1 is "nothing there"."""

    effect: Effect | None
    chances: list[tuple[Option, float]]


class EffectSearch:
    def __init__(
        self, design: Design, zone_effects: ZoneEffects, patch: Patch, prior_variance: Floats, renewals: dict[int, int]
    ) -> None:
        """`renewals` gives, for meters replaced or verified within the period, the interval when that last happened."""
        self.design, self.zone_effects = design, zone_effects
        self.posterior = Posterior({zone: design.rows(zone) for zone in patch.zones}, prior_variance)
        self.suspects: list[Suspect] = []
        self._list_suspects(prior_variance, renewals)
        self._suspects_in: defaultdict[int, list[Suspect]] = defaultdict(list)
        for suspect in self.suspects:
            for zone in suspect.inflows:
                self._suspects_in[zone].append(suspect)
        self._rulings: dict[Effect, Ruling] = {}
        self.leftovers: dict[Suspect, Option] = {}

    def run(self) -> list[Ruling]:
        """Leaves in `leftovers` each suspect's option beyond the accepted effects."""
        for _ in range(MOST_PASSES):
            if not self._accept_new():
                return list(self._rulings.values())
            for _ in range(2):
                if not any([self._revisit(effect) for effect in reversed(list(self._rulings))]):
                    break
        self.leftovers = {suspect: suspect.option() for suspect in self.suspects}
        return list(self._rulings.values())

    def _list_suspects(self, prior_variance: Floats, renewals: dict[int, int]) -> None:
        design, posterior = self.design, self.posterior
        position = np.arange(design.flows.shape[1])
        shapes, always = Shapes.of(len(position)), np.ones(len(position))
        sharing = defaultdict(list)
        for meter in posterior.meters.tolist():
            sharing[design.subject.network.meters[meter].vt].append(meter)
            life = 1.0 * (position >= renewals[meter]) if meter in renewals else always
            self.suspects.append(Suspect(design, posterior, (meter,), life, shapes))
            if meter in renewals:
                earlier = Suspect(design, posterior, (meter,), 1 - life, shapes)
                columns = {zone: inflow[None] for zone, inflow in earlier.inflows.items()}
                posterior.add(
                    Effect(EARLIER_LIFE, columns, np.zeros(1), 2 * prior_variance[[meter]], (meter,), 1 - life)
                )
                self.suspects.append(earlier)
        groups = [tuple(meters) for name, meters in sharing.items() if name and len(meters) > 1]
        self.suspects += [Suspect(design, posterior, meters, always, shapes) for meters in groups]

    def _best(self, claimant: Suspect | int) -> Option | None:
        if isinstance(claimant, Suspect):
            self.leftovers[claimant] = claimant.option()
            return self.leftovers[claimant]
        return max(self.zone_effects.options(self.posterior, claimant), key=lambda o: o.log_odds, default=None)

    def _accept_new(self) -> bool:
        """Greedily. Odds mostly fall as others are accepted, so each is worked out again only when it comes up."""
        claimants: list[Suspect | int] = [*self.suspects, *self.posterior.rows]
        queue = [(-o.log_odds, i) for i, each in enumerate(claimants) if (o := self._best(each)) and o.log_odds > 0]
        heapq.heapify(queue)
        before = len(self._rulings)
        while queue:
            _, i = heapq.heappop(queue)
            option = self._best(claimants[i])
            if option is None or option.log_odds <= 0:
                continue
            if queue and option.log_odds < -queue[0][0]:
                heapq.heappush(queue, (-option.log_odds, i))
            elif self._has_room(effect := option.effect()):
                self._accept(effect, [option])
        return len(self._rulings) > before

    def _has_room(self, effect: Effect) -> bool:
        return all(
            sum(zone in other.columns for other in self._rulings) < MOST_EFFECTS_PER_ZONE for zone in effect.columns
        )

    def _accept(self, effect: Effect, options: list[Option]) -> None:
        self.posterior.add(effect)
        self._rulings[effect] = Ruling(effect, chances(options))

    def _revisit(self, effect: Effect) -> bool:
        """Put the best option of its zones in its place, or nothing. Returns whether that changed the culprit."""
        self.posterior.remove(effect)
        del self._rulings[effect]
        options = self._options(effect.columns, effect)
        if options[0].log_odds > 0:
            self._accept(options[0].effect(), options)
        return options[0].log_odds <= 0 or (options[0].meters, options[0].pattern) != (effect.meters, effect.pattern)

    def _options(self, zones: Iterable[int], like: Effect) -> list[Option]:
        suspects = dict.fromkeys(suspect for zone in zones for suspect in self._suspects_in[zone])
        options = [suspect.option(like) for suspect in suspects]
        options += [option for zone in zones for option in self.zone_effects.options(self.posterior, zone)]
        return sorted(options, key=lambda option: -option.log_odds)


def chances(options: list[Option]) -> list[tuple[Option, float]]:
    odds = np.array([0, *(option.log_odds for option in options)])
    weights = np.exp(odds - odds.max())
    return list(zip(options, (weights[1:] / weights.sum()).tolist(), strict=True))
