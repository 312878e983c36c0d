"""The ways in which a hypothesis can score well and still be no explanation."""

import numpy as np

from meter_dq.arrays import median
from meter_dq.diagnosis import parameters
from meter_dq.diagnosis.factors import REVERSED_SPREAD
from meter_dq.diagnosis.hypothesis import FaultHypothesis, Form
from meter_dq.diagnosis.residuals import ResidualState
from meter_dq.diagnosis.transient.causes import clipping
from meter_dq.results.model import Kind

# A zone speaks against a hypothesis from this log-likelihood ratio, and overrules it from the second.
REFUTED = -1.0
OVERRULED = -10.0
# From this factor on, a corrected reading may be lost in the rounding of its neighbours.
LARGE_FACTOR = 10


def is_same(first: FaultHypothesis, second: FaultHypothesis, overlap: float) -> bool:
    same = (first.kind, first.meters, first.evidence, first.since) == (
        second.kind,
        second.meters,
        second.evidence,
        second.since,
    )
    return same and first.overlap(second.window) > overlap


def is_possible(state: ResidualState, hypothesis: FaultHypothesis) -> bool:
    if _leaves_the_level(state, hypothesis) or (hypothesis.form != Form.FREE and _only_cancels(state, hypothesis)):
        return False
    if hypothesis.form == Form.UNMETERED:
        return _is_possible_flow(state, hypothesis)
    if not hypothesis.meters:
        return True
    if _is_overruled(state, hypothesis):
        return False
    if hypothesis.form == Form.FLAT_RUN:
        return _is_possible_flat_run(state, hypothesis)
    return hypothesis.form != Form.FORMULA or _is_possible_formula(state, hypothesis)


def _leaves_the_level(state: ResidualState, hypothesis: FaultHypothesis) -> bool:
    """The likelihood cares little for a level, so cancelling one meter's variation can look like a gain."""
    most = 2 * parameters.MOST_MISFIT if hypothesis.form == Form.FORMULA and not state.eager else 1
    return hypothesis.form != Form.FLAT_RUN and hypothesis.leaves_broken and hypothesis.misfit > most


def _only_cancels(state: ResidualState, hypothesis: FaultHypothesis) -> bool:
    """Whether it is large in a zone whose readings, as received, show nothing of the kind.

    Two false corrections that cancel each look needed beside the other.
    """
    for zone in hypothesis.zone_evidence:
        model, window = state.model(zone), hypothesis.window
        size = np.abs(hypothesis.effect(state.zones, zone))[window].sum()
        received = state.zones.signs_of(zone) @ state.inputs.flows[model.balance.meters, window] - model.loss[window]
        if size > 2 * model.bound[window].sum() and np.abs(received).sum() < size / 4:
            return True
    return False


def _is_overruled(state: ResidualState, hypothesis: FaultHypothesis) -> bool:
    """Readings that another balance confirms are never overwritten, however much a third would gain by it."""
    witness = state.inputs.witness[hypothesis.meters[0]] if hypothesis.form == Form.FLAT_RUN else None
    others = (evidence for zone, evidence in hypothesis.zone_evidence.items() if zone != witness)
    return (len(hypothesis.zone_evidence) > 1 or hypothesis.form == Form.FREE) and min(others, default=0) < OVERRULED


def _is_possible_flow(state: ResidualState, hypothesis: FaultHypothesis) -> bool:
    """A flow that begins and ends with a meter's fault is what that fault's formula has missed."""
    beside = state.in_zone[hypothesis.zone]
    return hypothesis.is_whole or not any(each.meters and each.overlap(hypothesis.window) > 0.95 for each in beside)


def _is_possible_flat_run(state: ResidualState, hypothesis: FaultHypothesis) -> bool:
    if state.is_taken(hypothesis.meters)[hypothesis.window].mean() >= 0.5:
        return False
    if hypothesis.since is not None:
        return True
    if hypothesis.is_whole and hypothesis.kind == Kind.DROPOUT and hypothesis.misfit > 1:
        # With no healthy hour to go by, its flow must at least be most of what the balance misses.
        return False
    # A reading that looks odd on its own is no fault until the balances miss something.
    return sum(hypothesis.zone_evidence.values()) > -REFUTED


def _is_possible_formula(state: ResidualState, hypothesis: FaultHypothesis) -> bool:
    meter = hypothesis.meters[0]
    if _divides_away(state, hypothesis):
        return False
    if _repeats_another(state, hypothesis) or _is_within_a_flow(state, hypothesis) or _is_two_faults(hypothesis):
        return False
    if hypothesis.kind != Kind.TOPOLOGY and _has_no_course(state, meter, hypothesis.window):
        return False
    is_shaped = hypothesis.kind == Kind.PART_TIME or hypothesis.evidence.get("pattern") == "drift"
    if is_shaped and abs(hypothesis.coefficients[0]) < state.inputs.limit[meter]:
        return False
    return hypothesis.kind != Kind.CLIPPING or clipping.saturates(hypothesis)


def _is_two_faults(hypothesis: FaultHypothesis) -> bool:
    """A reversal with a wrong ratio needs two balances, since it closes one by cancelling other meters' flows."""
    factor = hypothesis.factor or 1
    showing = sum(evidence > 0 for evidence in hypothesis.zone_evidence.values())
    return factor < 0 and abs(factor + 1) > REVERSED_SPREAD and showing < 2


def _is_within_a_flow(state: ResidualState, hypothesis: FaultHypothesis) -> bool:
    """An unmetered flow may follow any meter. Beside one, an error needs a beginning or a second balance to show."""
    is_constant = hypothesis.factor is not None or hypothesis.kind == Kind.WIRING
    if not is_constant or not hypothesis.is_whole or hypothesis.since is not None:
        return False
    showing = (zone for zone, evidence in hypothesis.zone_evidence.items() if evidence > 0)
    return all(any(each.form == Form.UNMETERED and each.is_whole for each in state.in_zone[zone]) for zone in showing)


def _has_no_course(state: ResidualState, meter: int, window: slice) -> bool:
    """A formula cannot be tested on readings that are missing, or that hold one value."""
    readings = state.inputs.readings[meter, window]
    counted = readings[np.abs(readings) > 0]
    if not len(counted) or np.isnan(readings).mean() > 0.8:
        return True
    return bool((np.abs(counted - median(counted)) <= state.inputs.balances.measurements.step[meter]).mean() > 0.9)


def _divides_away(state: ResidualState, hypothesis: FaultHypothesis) -> bool:
    """Dividing a reading by a large factor closes any balance that needs nothing of it, so what is left must show."""
    if abs(hypothesis.factor or 0) <= LARGE_FACTOR:
        return False
    left = (state.flows(list(hypothesis.meters)) - hypothesis.error)[0, hypothesis.window]
    squared_step = 12 * min(state.model(zone).components[-1, 0] for zone in hypothesis.zone_evidence)
    return bool(np.mean(left**2) < 4 * squared_step)


def _repeats_another(state: ResidualState, hypothesis: FaultHypothesis) -> bool:
    """Within a gross fault of the same meter, a further error is what that fault's formula has missed."""
    square = hypothesis.error[0] ** 2
    for other in state.of_meter.get(hypothesis.meters[0], ()):
        share = square @ other.during / (square.sum() + 1e-30)
        within = share if hypothesis.is_slight else hypothesis.overlap(other.window)
        if is_same(hypothesis, other, 0.9) or (not other.is_slight and within > 0.8):
            return True
    return False
