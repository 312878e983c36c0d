"""Faults that the search has found one by one, and that prove to be a lost link when they are seen together."""

from dataclasses import replace

from meter_dq.diagnosis.decision import Decision
from meter_dq.diagnosis.hypothesis import FaultHypothesis, Form
from meter_dq.diagnosis.model import Fault
from meter_dq.results.model import Kind

FLAT_KINDS = (Kind.STUCK, Kind.DROPOUT)


def unless_invented(decision: Decision, decisions: list[Decision]) -> Fault | None:
    """Its fault. A flat run or a stray imbalance is the collection system's when other meters share its window."""
    inputs, hypothesis, fault = decision.inputs, decision.hypothesis, decision.fault()
    if fault is None or not (fault.kind in FLAT_KINDS or hypothesis.form == Form.FREE):
        return fault
    near = {meter for zone in decision.effects for meter in inputs.zones.meters_of(zone).tolist()}
    for stretch in inputs.invented:
        # Whether the run's first value is a true one is not always told rightly.
        at_its_edge = hypothesis.window == slice(stretch.window.start - 1, stretch.window.start)
        if near.intersection(stretch.meters) and (at_its_edge or hypothesis.overlap(stretch.window) > 0.6):
            return _invented(fault, stretch.pattern, fault.meters or stretch.meters)
    if fault.kind in FLAT_KINDS and _is_held_with_its_site(decision, decisions):
        return _invented(fault, "held", fault.meters or tuple(fault.chances))
    return fault


def _invented(fault: Fault, pattern: str, concerned: tuple[int, ...]) -> Fault:
    blameless = replace(fault, kind=Kind.INVENTED, meters=(), chances={}, concerned=concerned)
    return replace(blameless, energy=None, evidence={"pattern": pattern})


def _is_held_with_its_site(decision: Decision, decisions: list[Decision]) -> bool:
    inputs, run = decision.inputs, decision.hypothesis
    site, chain = (set(inputs.group_of(run.meters[0], shared)[1]) for shared in ("substation", "with_backups"))
    others = (each.hypothesis for each in decisions if each.hypothesis.kind in FLAT_KINDS and each.is_named)
    return any(other.meters[0] in site - chain and _coincide(run, other, inputs.calendar.slots) for other in others)


def _coincide(first: FaultHypothesis, second: FaultHypothesis, day: int) -> bool:
    """One must hold a value that is not zero. A meter held at zero may also have been idle for the night beside."""
    if first.since is not None or second.since is not None or Kind.STUCK not in (first.kind, second.kind):
        return False
    if first.kind == second.kind:
        return first.overlap(second.window) > 0.8
    apart = max(abs(first.window.start - second.window.start), abs(first.window.stop - second.window.stop))
    return bool(first.overlap(second.window) > 0.3 and apart < day)
