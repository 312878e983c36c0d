"""Who in a patch may be out of class: single meters, each life of a renewed one, and groups that share transformers."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from meter_dq.arrays import Floats, Mask
from meter_dq.diagnosis.records import PriorInformation
from meter_dq.diagnosis.systematic.biased_meter import BiasCandidate
from meter_dq.diagnosis.systematic.posterior import Posterior
from meter_dq.diagnosis.systematic.regression import Design
from meter_dq.diagnosis.systematic.screen import Screen
from meter_dq.diagnosis.systematic.shapes import Shapes

# A suspect is weighed in full when the screen gives it these log-odds. A rival needs a share of the leader's too,
# beyond a lead so small that the screen may be wrong about it.
SCREEN_LOG_ODDS = -2.0
SMALL_LEAD = 10.0
# A weighing in full costs the square of its zone's meters. So a zone has room for this many suspects over the number
# of its meters, which is all of them up to 126; the rest compete by the screen's odds.
WEIGHING_BUDGET = 16_000
LEAST_SUSPECTS = 8
# Terms that are known to be there: the gain that a meter had before it was replaced or verified, and a measured error.
EARLIER_LIFE, MEASURED = "earlier_life", "measured"
# A measured meter is this much less likely to be further off: when just measured, and when long ago.
FRESH_FACTOR, STALE_FACTOR = 1e-3, 0.5


class CandidateSet:
    """Making one adds the known terms to the posterior. `is_upset` [zone] says where a group is worth weighing."""

    def __init__(self, design: Design, posterior: Posterior, given: PriorInformation, is_upset: Mask) -> None:
        self._design, self._posterior, self._given = design, posterior, given
        self._shapes, self._always = Shapes.of(design.flows.shape[1]), np.ones(design.flows.shape[1])
        self.screen = Screen(design, posterior, self._shapes)
        # [slot]: what the period tells of a constant error, with all the other meters in class.
        self.first_information = self.screen.constant(np.arange(len(posterior.meters)))[0]
        self._known = np.isin(posterior.meters, [*given.renewals, *given.anchors])  # [slot]
        self._ordinary: dict[int, BiasCandidate] = {}
        lives = [life for meter in posterior.meters[self._known].tolist() for life in self._lives(meter)]
        groups = (self._suspect(group, self._always) for group in self._groups())
        self.unscreened = lives + [group for group in groups if is_upset[group.zones].any()]

    def suspects(
        self, zones: Iterable[int], share_of_best: float = 0.0
    ) -> tuple[list[BiasCandidate], dict[int, float]]:
        """Those in these zones that are worth weighing in full, and the screen's log-odds of any crowded out."""
        zones, posterior = set(zones), self._posterior
        own = [posterior.slots[zone][: len(posterior.rows[zone].meters)] for zone in zones]
        slots, odds = np.unique(np.concatenate(own)), np.full(len(posterior.meters), -np.inf)
        odds[slots] = self.screen.log_odds(slots)
        passed = odds > SCREEN_LOG_ODDS + share_of_best * max(odds.max() - SMALL_LEAD, 0)
        passed[self._known] = False
        full = passed.copy()
        for each in own:
            if len(each) > (room := max(WEIGHING_BUDGET // len(each), LEAST_SUSPECTS)):
                full[each[np.argsort(-odds[each], kind="stable")[room:]]] = False
        suspects = [self.ordinary(meter) for meter in posterior.meters[full].tolist()]
        crowded_out = dict(zip(posterior.meters[passed & ~full].tolist(), odds[passed & ~full].tolist(), strict=True))
        return suspects + [each for each in self.unscreened if zones & set(each.zones)], crowded_out

    def ordinary(self, meter: int) -> BiasCandidate:
        if meter not in self._ordinary:
            self._ordinary[meter] = self._suspect((meter,), self._always)
        return self._ordinary[meter]

    def _lives(self, meter: int) -> list[BiasCandidate]:
        posterior, renewal = self._posterior, self._given.renewals.get(meter, 0)
        life = (np.arange(len(self._always)) >= renewal).astype(np.float64)
        lives = [self._suspect((meter,), life)]
        if anchor := self._given.anchors.get(meter):
            variance = posterior.prior_variance[[posterior.slot_of[meter]]]
            posterior.add(lives[0].effect(MEASURED, self._always, np.array([anchor.error]), variance))
        if renewal:
            lives.append(self._suspect((meter,), 1 - life))
            variance = 2 * self._design.subject.class_variance[[meter]]
            posterior.add(lives[1].effect(EARLIER_LIFE, self._always, np.zeros(1), variance))
        return lives

    def _groups(self) -> list[tuple[int, ...]]:
        subject, present = self._design.subject, self._posterior.slot_of.keys()
        sharing = defaultdict(list)
        for meter in present:
            sharing[subject.network.meters[meter].vt].append(meter)
        transformers = {tuple(group) for vt, group in sharing.items() if vt and group[1:]}
        return sorted(transformers | {tuple(sorted(c)) for c in subject.chains.values() if present >= set(c)})

    def _suspect(self, meters: tuple[int, ...], life: Floats) -> BiasCandidate:
        anchors = [self._given.anchors[meter] for meter in meters if meter in self._given.anchors and life[-1]]
        factor = min((FRESH_FACTOR if anchor.fresh else STALE_FACTOR for anchor in anchors), default=1.0)
        return BiasCandidate(self._design, self._posterior, meters, life, self._shapes, factor)
