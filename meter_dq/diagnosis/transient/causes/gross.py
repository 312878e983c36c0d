"""An error that follows no formula: a spike, a meter that is simply wrong, an unlisted tie, or something unknown.

All of them describe the same stretch of the residual at the same price. They differ in their priors, in whether another
zone shows the same error, and in whether it removes a jump from a meter's own series.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from meter_dq.arrays import Floats
from meter_dq.diagnosis import parameters
from meter_dq.diagnosis.hypothesis import CoefficientPrior, FaultHypothesis, Form
from meter_dq.diagnosis.regression import ZoneModel
from meter_dq.diagnosis.residuals import ResidualState
from meter_dq.diagnosis.transient.causes.topology import mirrors, nodes_of
from meter_dq.diagnosis.transient.causes.unmetered import is_load
from meter_dq.diagnosis.transient.detect import LEAST_INTERVALS, edge_priors
from meter_dq.diagnosis.transient.likelihood import evidence_for_known_effect, evidence_for_muting
from meter_dq.results.model import Kind

AS_SHOWN = CoefficientPrior.normal([1.0], [1e-9])
# A balance that is plainly broken has some cause, however ill the stretch can be described.
LEAST_LOG_ODDS = 0.1
# A meter's own series shows a spike from this log-likelihood ratio.
SPIKE_EVIDENCE = 2.0


def propose(state: ResidualState, model: ZoneModel, window: slice) -> Iterator[FaultHypothesis]:
    """These come with their log-odds."""
    inputs, zone = state.inputs, model.balance.zone
    error = np.zeros(inputs.count)
    error[window] = (model.residual * model.usable)[window]
    lasting = window.stop - window.start >= LEAST_INTERVALS
    loaded = any(
        each.kind == Kind.UNMETERED_LOAD and each.length > window.stop - window.start for each in state.in_zone[zone]
    )
    load = (lasting or loaded) and inputs.has_nodes[zone] and is_load(error)
    prior = parameters.LOAD_PRIOR if load else parameters.IMBALANCE_PRIOR
    opening, closing = edge_priors(inputs.count)
    # Short events are far more common than long ones.
    log_prior = opening[window.start] + max(closing[window.stop], -2 * np.log(window.stop - window.start + 1))
    evidence = evidence_for_muting(model, window) - _description_cost(
        model.whitener.scores[window][model.usable[window]]
    )
    log_odds = max(evidence + log_prior + np.log(prior), LEAST_LOG_ODDS)
    kind = Kind.UNMETERED_LOAD if load else Kind.IMBALANCE
    unknown = FaultHypothesis(
        kind, Form.FREE, zone, window, prior, AS_SHOWN, flows={zone: error[None]}, log_odds=log_odds
    )
    noise = np.minimum(model.variance, model.class_variance) * unknown.during
    suspects = [each for meter in model.balance.meters.tolist() for each in _of_meter(state, unknown, meter, noise)]
    # A real load shows in the meter that supplies it, so a jump there is no more that meter's fault.
    supplies = [each.own_evidence for each in suspects if each.error[0] @ inputs.flows[each.meters[0]] > 0]
    yield replace(unknown, log_odds=log_odds + load * max([0, *supplies]))
    yield from suspects
    for other in mirrors(state, zone, error, window) if lasting and inputs.has_nodes[zone] else ():
        far = evidence_for_known_effect(state.model(other), -error, noise + (parameters.EXACT_MISFIT * error) ** 2)
        yield replace(
            unknown,
            kind=Kind.TOPOLOGY,
            flows={zone: error[None], other: -error[None]},
            evidence={
                "correction": "tie",
                "meters": [],
                "from_nodes": nodes_of(state, zone),
                "to_nodes": nodes_of(state, other),
            },
            log_odds=log_odds + far + float(np.log(parameters.RARE_CAUSE_PRIOR / 10 / prior)),
        )


def _of_meter(state: ResidualState, unknown: FaultHypothesis, meter: int, noise: Floats) -> Iterator[FaultHypothesis]:
    inputs, zone, window = state.inputs, unknown.zone, unknown.window
    if (state.is_taken([meter]) | np.isnan(inputs.readings[meter]))[window].any():
        return
    sides = dict(state.zones.sides_of(meter))
    error = sides.pop(zone) * unknown.flows[zone][0]
    opening, closing = inputs.steps(meter)[0].edge_evidence(error, noise)
    own = float(opening[window.start] + closing[window.stop]) + inputs.steps(meter)[0].roughness_evidence(
        error, window, noise
    )
    evidence = {
        other: evidence_for_known_effect(state.model(other), sign * error, noise) for other, sign in sides.items()
    }
    spike = unknown.length < LEAST_INTERVALS
    # With nothing to speak for it, a meter that is wrong by no formula for long is no likelier than anything else.
    betrayed = own > SPIKE_EVIDENCE or inputs.count < parameters.CALIBRATION_INTERVALS
    prior = parameters.GROSS_PRIOR if evidence or (spike and betrayed) else parameters.IMBALANCE_PRIOR
    yield replace(
        unknown,
        kind=Kind.SPIKE if spike and own > SPIKE_EVIDENCE else Kind.GROSS,
        probability=prior,
        meters=(meter,),
        errors=error[None, None],
        flows={},
        zone_evidence=evidence,
        own_evidence=own,
        log_odds=unknown.log_odds + float(np.log(prior / unknown.probability)) + own + sum(evidence.values()),
        through_witness=bool(evidence),
    )


def _description_cost(scores: Floats) -> float:
    """Minus the log-density of a stretch as noise of its own size, or as a random walk, whichever is the less."""

    def as_noise(values: Floats) -> float:
        if not len(values):
            return 0.0
        return float(len(values) * (np.log(max(float(np.mean(values**2)), 1)) + 1) / 2 + 1)

    levels = float(np.log1p(scores**2).sum()) / 2 / parameters.LEVEL_MEMORY
    return (
        min(as_noise(scores) + levels, as_noise(scores[:1]) + as_noise(np.diff(scores)) + levels)
        / parameters.AUTOCORRELATION_FACTOR
    )
