"""Hypotheses that describe the same energy, put on an equal footing.

Each is fitted alone, with a model of its own for the course of the error. Where two of them could give the same course,
a difference in likelihood comes of those models and not of the readings. It is taken out here, so that their priors and
the meters' own series decide.
"""

from dataclasses import replace

import numpy as np

from meter_dq.diagnosis import parameters
from meter_dq.diagnosis.hypothesis import FaultHypothesis, Form
from meter_dq.diagnosis.residuals import ResidualState
from meter_dq.diagnosis.transient.causes.unmetered import is_load
from meter_dq.diagnosis.transient.detect import edge_priors
from meter_dq.diagnosis.transient.goodness_of_fit import CONFIRMING, magnified_rounding
from meter_dq.diagnosis.transient.plausibility import is_possible
from meter_dq.results.model import Kind


def on_equal_footing(state: ResidualState, found: list[FaultHypothesis]) -> list[FaultHypothesis]:
    """The possible ones among those found in one zone."""
    runs = [each for each in found if each.form == Form.FLAT_RUN]
    others = [each for each in found if each.form != Form.FLAT_RUN and is_possible(state, each)]
    others = _without_false_leads(state, others)
    others = [_held_to_formulas(state, each, others) for each in others]
    runs = [_with_free_flow(state, each, others) for each in runs]
    return [
        *(_ahead_of_lookalikes(each, others) for each in runs if is_possible(state, each)),
        *(_with_best_description(each, others) for each in others),
    ]


def _with_free_flow(
    state: ResidualState, hypothesis: FaultHypothesis, rivals: list[FaultHypothesis]
) -> FaultHypothesis:
    """A flat run's true flow may be any curve, so it explains a stretch at least as well as a rival that allows any.

    That rival had to guess its window, while the run gives it.
    """
    log_odds, effect = hypothesis.log_odds, hypothesis.effect(state.zones, hypothesis.zone)
    evidence = hypothesis.zone_evidence
    never_alive = hypothesis.kind == Kind.DROPOUT and hypothesis.is_whole and hypothesis.since is None
    if never_alive and not hypothesis.through_witness and is_load(effect):
        # Nothing tells its flow from an unmetered load but their priors.
        log_odds = -np.inf
    opening, closing = edge_priors(hypothesis.count)
    for rival in rivals:
        anything = not rival.meters and not hypothesis.through_witness and rival.form in (Form.FREE, Form.UNMETERED)
        if not (anything or (rival.form == Form.FREE and rival.meters == hypothesis.meters)) or len(evidence) > 2:
            continue
        shown = rival.effect(state.zones, hypothesis.zone)
        expected = hypothesis.columns(state.zones, hypothesis.zone)[0] * hypothesis.during
        # The run must hold nearly all of the rival's imbalance, and the rival much of what the meter should have read.
        holds = shown**2 @ hypothesis.during > 0.9 * shown @ shown and effect**2 @ rival.during > 0.7 * effect @ effect
        holds &= shown @ shown < 25 * expected @ expected
        if (
            holds
            and (hypothesis.kind == Kind.STUCK or shown @ expected > 0.25 * expected @ expected)
            and rival.log_odds > 0
        ):
            guessed = np.log(rival.probability) + opening[rival.window.start] + closing[rival.window.stop]
            log_odds = max(log_odds, rival.log_odds - float(guessed - np.log(hypothesis.probability)))
    if log_odds in (hypothesis.log_odds, -np.inf):
        return hypothesis
    gain = {hypothesis.zone: evidence[hypothesis.zone] + log_odds - hypothesis.log_odds}
    return replace(hypothesis, log_odds=log_odds, zone_evidence=evidence | gain)


def _ahead_of_lookalikes(run: FaultHypothesis, others: list[FaultHypothesis]) -> FaultHypothesis:
    """The flow that a dead meter misses resembles its neighbours', so a formula on one of them always fits a part.

    A run that the balance bears out therefore goes first, unless the neighbour's own series betrays it.
    If the neighbour is wrong as well, it is found afterwards.
    """
    lookalikes = [
        each.log_odds
        for each in others
        if each.form == Form.FORMULA
        and each.since is None
        and each.own_evidence < CONFIRMING / 2
        and len(each.zone_evidence) == 1
        and run.during[each.window].mean() > 0.9
    ]
    never_alive = run.is_whole and run.since is None
    if not lookalikes or never_alive or min(run.log_odds, run.zone_evidence[run.zone]) < CONFIRMING:
        return run
    return replace(run, log_odds=max(run.log_odds, max(lookalikes) + CONFIRMING))


def _with_best_description(gross: FaultHypothesis, others: list[FaultHypothesis]) -> FaultHypothesis:
    """A meter that is wrong by no formula may be wrong by any curve, that of an unmetered flow included.

    Only its own series can then speak for it, so most of that series must be healthy.
    """
    if gross.form != Form.FREE or not gross.meters or gross.zone_evidence or gross.length > gross.count / 2:
        return gross
    alike = [each for each in others if each.log_odds > 0 and each.overlap(gross.window) > 0.8]
    if any(
        each.meters == gross.meters and each.form != Form.FREE and each.misfit < parameters.MOST_MISFIT
        for each in alike
    ):
        return gross
    flows, unknown = (
        [each.log_odds for each in alike if each.form == form and not each.meters]
        for form in (Form.UNMETERED, Form.FREE)
    )
    return replace(gross, log_odds=gross.log_odds + max(max(flows) - max(unknown), 0)) if flows and unknown else gross


def _without_false_leads(state: ResidualState, found: list[FaultHypothesis]) -> list[FaultHypothesis]:
    """A zone cannot tell a factor or a shift of some of its meters from the inverse of all the others.

    Their likelihoods still differ, by how the noise happens to scale. So both get the greater.
    """
    levelled = []
    for each in found:
        gain = 0.0
        if each.kind in (Kind.RATIO, Kind.BIAS, Kind.CLOCK_SHIFT):
            mirrors = [other for other in found if _is_mirrored(each, other)]
            for zone, own in each.zone_evidence.items():
                theirs = [
                    other.zone_evidence.get(zone, own)
                    for other in mirrors
                    if _are_all_of(state, zone, each.meters + other.meters)
                ]
                gain += max([own, *(evidence for evidence in theirs if evidence < 2 * own)]) - own
        levelled.append(replace(each, log_odds=each.log_odds + gain) if gain else each)
    return levelled


def _is_mirrored(first: FaultHypothesis, second: FaultHypothesis) -> bool:
    same_cause = (first.kind, first.evidence.get("pattern")) == (second.kind, second.evidence.get("pattern"))
    both_formulas = first.form == second.form == Form.FORMULA
    apart = set(first.meters).isdisjoint(second.meters)
    return same_cause and both_formulas and apart and first.overlap(second.window) > 0.5


def _are_all_of(state: ResidualState, zone: int, meters: tuple[int, ...]) -> bool:
    """Meters that carry next to nothing do not count."""
    balance = state.model(zone).balance
    sizes = np.abs(balance.inflows).sum(axis=1)
    return bool(sizes[~np.isin(balance.meters, meters)].sum() <= parameters.DEAD_SHARE * sizes.max())


def _held_to_formulas(state: ResidualState, flow: FaultHypothesis, found: list[FaultHypothesis]) -> FaultHypothesis:
    """An unmetered flow is a blend of readings, so it can mimic a meter's error and fit that meter's noise as well.

    It gets no credit for that. Against a formula that gives the same energy, it has only its prior, and what the
    formula misses. That is so for a formula with a beginning; without one, the flow may as well be a lookalike.
    """
    if flow.form != Form.UNMETERED:
        return flow
    log_odds, shown = flow.log_odds, flow.effect(state.zones, flow.zone)
    for each in (each for each in found if each.log_odds > 0 and (each.since is not None or not each.is_whole)):
        if each.form == Form.FORMULA and each.meters and not each.is_slight and each.overlap(flow.window) > 0.8:
            effect = each.effect(state.zones, flow.zone)
            missed = np.var((shown - effect)[each.window]) - magnified_rounding(state, each)
            price = max(missed, 0) / (each.allowed_misfit**2 * np.mean(effect[each.window] ** 2) + 1e-30) / 2
            priors = np.log(flow.probability / each.probability) - each.own_evidence
            log_odds = min(log_odds, max(each.log_odds + priors, 0.1) + price)
    return replace(flow, log_odds=float(log_odds))
