"""Which lasting effects a patch holds, and how sure that is against their rivals."""

import heapq
from dataclasses import dataclass
from functools import partial
from itertools import combinations

import numpy as np

from meter_dq.arrays import Floats, Mask
from meter_dq.diagnosis.partition import Patch
from meter_dq.diagnosis.records import PriorInformation
from meter_dq.diagnosis.systematic.biased_meter import BiasCandidate
from meter_dq.diagnosis.systematic.candidates import MEASURED, CandidateSet
from meter_dq.diagnosis.systematic.effect import BiasHypothesis, Effect
from meter_dq.diagnosis.systematic.evidence import Scales
from meter_dq.diagnosis.systematic.hidden_flows import Population
from meter_dq.diagnosis.systematic.lookalike import load_log_odds
from meter_dq.diagnosis.systematic.posterior import Posterior
from meter_dq.diagnosis.systematic.regression import Design
from meter_dq.diagnosis.systematic.shapes import PRIOR
from meter_dq.diagnosis.systematic.zone_effects import KNOWN_LOG_ODDS, ZoneEffects

MOST_PASSES = 3
MOST_EFFECTS_PER_ZONE = 8
MOST_EFFECTS_PER_METER = 2
# A rival is weighed in full when the screen gives it this share of the leader's log-odds.
RIVAL_SHARE = 0.5
# The model is never quite right, least of all in the fine differences between feeders, so log-odds count this much.
CAUTION = 0.7
# Between twins only the prior could choose, and that is no ground for naming one: it counts for at most this.
TWIN_LOG_ODDS = 1.0
TWIN_MISFIT = 0.015


@dataclass(frozen=True)
class RankedHypotheses:
    """An accepted effect and the chance of each option in its place; what they leave of 1 is "nothing there"."""

    effect: Effect
    chances: list[tuple[BiasHypothesis, float]]


class EffectSearch:
    def __init__(
        self,
        design: Design,
        patch: Patch,
        prior_variance: Floats,
        given: PriorInformation,
        populations: dict[str, Population],
        is_upset: Mask,
    ) -> None:
        self.design, self._is_upset, self._scales = design, is_upset, Scales()
        self.posterior = Posterior({zone: design.rows(zone) for zone in patch.zones}, prior_variance)
        self.zone_effects = ZoneEffects(design, self.posterior, populations, given.loaded_zones)
        self.roster = CandidateSet(design, self.posterior, given, is_upset)
        self._anchored = given.anchors.keys()
        self._rulings: dict[Effect, RankedHypotheses] = {}
        self.leftovers: dict[
            BiasCandidate, BiasHypothesis
        ] = {}  # the options weighed in full, beyond the accepted effects

    def run(self) -> list[RankedHypotheses]:
        for _ in range(MOST_PASSES):
            disturbed = self._accept_new()
            if not disturbed:
                break
            for _ in range(2):
                unsettled = [effect for effect in reversed(self._rulings) if disturbed.intersection(effect.columns)]
                disturbed = {zone for effect in unsettled for zone in self._revisit(effect)}
            self._drop_props()
        else:
            self._weigh_afresh(self.roster.unscreened)
        measured = [RankedHypotheses(effect, []) for effect in self.posterior.effects if effect.pattern == MEASURED]
        return [*self._rulings.values(), *measured]

    def _weigh_afresh(self, suspects: list[BiasCandidate]) -> None:
        self.leftovers = dict(zip(suspects, self._scales.options(suspects), strict=True))

    def _best(self, claimant: BiasCandidate | int) -> BiasHypothesis | None:
        if isinstance(claimant, BiasCandidate):
            self.leftovers[claimant] = self._scales.options([claimant])[0]
            return self.leftovers[claimant]
        return max(self.zone_effects.options(claimant), key=lambda o: o.log_odds, default=None)

    def _accept_new(self) -> set[int]:
        """Greedily; returns the zones touched. Odds mostly fall as others get in, so each is redone only in turn."""
        self._weigh_afresh(self.roster.suspects(self.posterior.rows)[0])
        zones = [zone for zone in self.posterior.rows if self._is_upset[zone]]
        claimants: list[BiasCandidate | int] = [*self.leftovers, *zones]
        current = dict(enumerate([*self.leftovers.values(), *map(self._best, zones)]))  # weighed since the last got in
        queue = [(-option.log_odds, i) for i, option in current.items() if option and option.log_odds > 0]
        heapq.heapify(queue)
        touched: set[int] = set()
        while queue:
            _, i = heapq.heappop(queue)
            option = current[i] = current.get(i) or self._best(claimants[i])
            if option is None or option.log_odds <= 0:
                continue
            if queue and option.log_odds < -queue[0][0]:
                heapq.heappush(queue, (-option.log_odds, i))
            elif self._has_room(option.meters) and not self._crowded(effect := option.effect()):
                self._accept(effect, [option])
                touched.update(effect.columns)
                current = {}
        return touched

    def _drop_props(self) -> None:
        """Two effects that cancel in a zone each look needed beside the other. They must earn their place together."""
        for first, second in combinations([effect for effect in self._rulings if effect.meters], 2):
            shared = first.columns.keys() & second.columns.keys()
            if not shared or first not in self._rulings or second not in self._rulings:
                continue
            one, other = (self.posterior.size(each) @ each.columns[min(shared)] for each in (first, second))
            if one @ other > -0.5 * np.sqrt((one @ one) * (other @ other)):
                continue
            self.posterior.remove(first)
            self.posterior.remove(second)
            together = self.posterior.log_evidence(first) + 2 * np.log(PRIOR)
            self.posterior.add(first)
            if together + self.posterior.log_evidence(second) > 0:
                self.posterior.add(second)
            else:
                self.posterior.remove(first)
                del self._rulings[first], self._rulings[second]

    def _has_room(self, meters: tuple[int, ...]) -> bool:
        return not meters or sum(other.meters == meters for other in self._rulings) < MOST_EFFECTS_PER_METER

    def _crowded(self, effect: Effect) -> bool:
        return any(
            sum(zone in other.columns for other in self._rulings) >= MOST_EFFECTS_PER_ZONE for zone in effect.columns
        )

    def _accept(self, effect: Effect, options: list[BiasHypothesis]) -> None:
        self.posterior.add(effect)
        odds = np.array([0, *(option.log_odds for option in options)])
        for i, option in enumerate(options, 1):
            if self._twins(effect.meters, option.meters):
                odds[i] = max(odds[i], odds[1] - TWIN_LOG_ODDS)
        weights = np.exp(CAUTION * (odds - odds.max()))
        self._rulings[effect] = RankedHypotheses(
            effect, list(zip(options, (weights[1:] / weights.sum()).tolist(), strict=True))
        )

    def _twins(self, first: tuple[int, ...], second: tuple[int, ...]) -> bool:
        """Whether two meters stand in the same equations with flows in proportion, as the ends of a lone line do."""
        if len(first) != 1 or len(second) != 1 or self._anchored & {*first, *second}:
            return False
        sides = [self.design.zones.around(meters) for meters in (first, second)]
        one, other = self.design.flows[list(first + second)]
        return sides[0] == sides[1] and bool((one @ other) ** 2 > (1 - TWIN_MISFIT**2) * (one @ one) * (other @ other))

    def _revisit(self, effect: Effect) -> set[int]:
        """Put the best option of its zones in its place, or nothing. Returns the zones whose culprit changed."""
        self.posterior.remove(effect)
        del self._rulings[effect]
        suspects, crowded_out = self.roster.suspects(effect.columns, RIVAL_SHARE)
        options = self._scales.options(suspects, effect)
        options += [option for zone in effect.columns for option in self.zone_effects.options(zone, effect)]
        options = [option for option in options if self._has_room(option.meters)]
        options.sort(key=lambda option: -option.log_odds)
        if not options or options[0].log_odds <= 0:
            return set(effect.columns)
        options += self._screened(crowded_out, options[0])
        self._accept(best := options[0].effect(), options)
        if best.meters and (odds := load_log_odds(self.design, self.posterior, best)) is not None:
            best = self._weigh_load(
                best, options, odds + KNOWN_LOG_ODDS * bool(self.zone_effects.loaded & best.columns.keys())
            )
        return (
            set()
            if (best.meters, best.pattern) == (effect.meters, effect.pattern)
            else {*effect.columns, *best.columns}
        )

    def _screened(self, log_odds: dict[int, float], leader: BiasHypothesis) -> list[BiasHypothesis]:
        """Rivals that were not weighed in full. They take their share of the chances, but cannot lead."""
        slots = np.array([self.posterior.slot_of[meter] for meter in log_odds], np.intp)
        outcomes = zip(*self.roster.screen.outcomes(slots), strict=True) if log_odds else ()
        return [
            BiasHypothesis(
                min(odds, leader.log_odds), leader.effect, "constant", (meter,), partial(dict, {meter: outcome})
            )
            for (meter, odds), outcome in zip(log_odds.items(), outcomes, strict=True)
        ]

    def _weigh_load(self, effect: Effect, options: list[BiasHypothesis], log_odds: float) -> Effect:
        """Let a load that resembles the accepted meter compete with it. Returns the effect that stays."""
        ((zone, columns),) = effect.columns.items()
        load = self.zone_effects.load_like(zone, self.posterior.size(effect) @ columns)
        self.posterior.remove(effect)
        del self._rulings[effect]
        options = [BiasHypothesis(options[0].log_odds + log_odds, lambda: load, load.pattern), *options]
        self._accept(best := load if log_odds > 0 else effect, sorted(options, key=lambda option: -option.log_odds))
        return best
