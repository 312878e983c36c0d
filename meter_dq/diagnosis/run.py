"""The order of a diagnosis.

Losses follow the flows, so a gross fault spoils them. The zones are therefore searched twice: roughly, and then with
the losses of the corrected flows, questioning every hypothesis again. A large network is searched in patches.
"""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from meter_dq.arrays import Floats
from meter_dq.cores import share_out
from meter_dq.diagnosis.conclusion import Conclusion
from meter_dq.diagnosis.decision import is_systematic
from meter_dq.diagnosis.hypothesis import FaultHypothesis, Form, RankedHypotheses
from meter_dq.diagnosis.inputs import DiagnosisInput
from meter_dq.diagnosis.model import Diagnosis, PriorInformation
from meter_dq.diagnosis.partition import Patch, patches
from meter_dq.diagnosis.reactive import with_active_faults
from meter_dq.diagnosis.residuals import ResidualState
from meter_dq.diagnosis.summary import ZoneSummary, summarize
from meter_dq.diagnosis.transient.search import Search
from meter_dq.estimation.balances import Balances, Losses
from meter_dq.progress import progress

# For the first losses a reading is cut to this multiple of the rest of its zone, which a wild one's square would swamp.
FLOW_CUT = 2.0
# So many zones show what noise is usual in a network.
USUAL_NOISE_ZONES = 5


def diagnose(balances: Balances, prior: PriorInformation) -> Diagnosis:
    if prior.active is None:
        return _diagnose(DiagnosisInput(balances, prior))
    inherited = with_active_faults(balances, prior.active)
    found = _diagnose(DiagnosisInput(inherited.balances, prior, inherited.muted))
    return replace(found, faults=[*inherited.faults, *found.faults])


@dataclass(frozen=True)
class _Round:
    inputs: DiagnosisInput
    losses: Losses
    imbalances: Floats
    accepted: list[RankedHypotheses]
    usual_noise_share: float | None

    @classmethod
    def of(
        cls, inputs: DiagnosisInput, accepted: list[RankedHypotheses], summaries: dict[int, ZoneSummary]
    ) -> "_Round":
        losses, imbalances = _losses(inputs, [ranked.best for ranked in accepted])
        shares = [each.noise_share for each in summaries.values()]
        return cls(
            inputs, losses, imbalances, accepted, float(np.median(shares)) if len(shares) >= USUAL_NOISE_ZONES else None
        )

    def state(self) -> ResidualState:
        state = ResidualState(self.inputs, self.losses, self.imbalances, (ranked.best for ranked in self.accepted))
        state.usual_noise_share = self.usual_noise_share
        return state


def _diagnose(inputs: DiagnosisInput) -> Diagnosis:
    parts = patches(inputs.zones)
    accepted: list[RankedHypotheses] = []
    summaries: dict[int, ZoneSummary] = {}
    for search in progress([_search_roughly, _search_again], "Diagnosing", "round"):
        current = _Round.of(inputs, accepted, summaries)
        outcomes = share_out(partial(search, current, frozenset(summaries)), parts)
        accepted = _without_doubles([ranked for found, _ in outcomes for ranked in found])
        summaries |= {zone: summary for _, own in outcomes for zone, summary in own.items()}
        state = replace(current, accepted=accepted).state()
        for zone in {zone for ranked in accepted for zone in state.dependents(ranked.best)}:
            summaries.pop(zone, None)
    for own in share_out(partial(_summarize, replace(current, accepted=accepted), frozenset(summaries)), parts):
        summaries |= own
    return Conclusion(inputs, parts, [summaries[zone] for zone in range(inputs.zones.count)], accepted).diagnosis()


_Outcome = tuple[list[RankedHypotheses], dict[int, ZoneSummary]]


def _search_roughly(current: _Round, quiet: frozenset[int], patch: Patch) -> _Outcome:
    """Returns the hypotheses, and the summaries of the zones that have none."""
    state = current.state()
    state.eager = True
    search = Search(state, patch.core)
    search.explain(patch.core)
    return search.accepted, {
        zone: summarize(state, zone, []) for zone in sorted(patch.core) if not state.in_zone.get(zone)
    }


def _search_again(current: _Round, quiet: frozenset[int], patch: Patch) -> _Outcome:
    search = Search(
        current.state(), patch.core, (ranked for ranked in current.accepted if ranked.best.zone in patch.core)
    )
    search.settle(patch.core - quiet)
    search.reject_misfits()
    return search.accepted, {}


def _summarize(current: _Round, done: frozenset[int], patch: Patch) -> dict[int, ZoneSummary]:
    constant = {
        ranked.best: replace(ranked.best, deviations=np.zeros(1))
        for ranked in current.accepted
        if is_systematic(ranked)
    }
    hypotheses = (constant.get(ranked.best, ranked.best) for ranked in current.accepted)
    state = ResidualState(current.inputs, current.losses, current.imbalances, hypotheses)
    return {zone: summarize(state, zone, list(constant)) for zone in sorted(patch.core - done)}


def _without_doubles(accepted: list[RankedHypotheses]) -> list[RankedHypotheses]:
    """A fault on a border between patches may be found from both sides. The stronger finding counts."""
    kept: list[RankedHypotheses] = []
    taken: defaultdict[object, list[FaultHypothesis]] = defaultdict(list)
    for ranked in sorted(accepted, key=lambda each: -each.best.log_odds):
        best = ranked.best
        places = best.meters or (tuple(sorted(best.flows)),)
        others = (other for place in places for other in taken[place] if other.is_slight == best.is_slight)
        if not any(other.overlap(best.window) > 0.5 and other.zone != best.zone for other in others):
            kept.append(ranked)
            for place in places:
                taken[place].append(best)
    return kept


def _losses(inputs: DiagnosisInput, hypotheses: list[FaultHypothesis]) -> tuple[Losses, Floats]:
    """The losses of the corrected flows, and the imbalances [zone, interval] that they leave."""
    zones, balances = inputs.zones, inputs.balances
    flows, companion = inputs.flows.copy(), balances.companion.copy()
    known = np.where(np.isnan(inputs.readings) & ~balances.measurements.absent, np.nan, 0)
    untold = inputs.muted.copy()
    for each in hypotheses:
        flows[list(each.meters)] -= each.error
        companion[list(each.meters)] -= each.companion_error
        if each.form != Form.FORMULA:
            companion[list(each.meters), each.window] = np.nan
        if each.form != Form.FORMULA or each.flows:
            untold[each.zones_among(zones), each.window] = True
    net_inflow = zones.signs @ flows
    around = np.r_[zones.borders @ np.abs(flows), np.full((1, inputs.count), np.inf)]
    others = np.minimum(around[zones.tails], around[zones.heads]) - np.abs(flows)
    wild = np.nonzero((np.abs(flows) > FLOW_CUT * others) & (others > 0) & (zones.tails != zones.heads)[:, None])
    cut = FLOW_CUT * others[wild] / np.abs(flows[wild])
    flows[wild] *= cut
    companion[wild] *= cut
    losses = balances.with_companion(companion).losses(flows)
    losses = balances.learn(losses, lambda: np.where(untold, np.nan, net_inflow + zones.borders @ known))
    imbalances = net_inflow - losses.in_zones[0]
    for each in hypotheses:
        for zone in each.flows:
            imbalances[zone] -= each.effect(zones, zone) * (each.form == Form.FORMULA)
    return losses, imbalances
