"""No meter is wrong: a flow passes the meters by, or the losses are far from those of the branch table."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from meter_dq.arrays import Floats
from meter_dq.diagnosis import parameters
from meter_dq.diagnosis.hypothesis import CoefficientPrior, FaultHypothesis, Form
from meter_dq.diagnosis.nuisance import loss_parts
from meter_dq.diagnosis.regression import ZoneModel
from meter_dq.diagnosis.residuals import ResidualState
from meter_dq.results.model import Kind

# An unknown flow is a blend of at most so many shapes of the flows beside it.
MOST_SHAPES = 12
# It has a daily course of its own from this many intervals, and is no more than a level below a quarter of that.
RICH_INTERVALS = 48
# A load takes energy nearly all the time.
LOAD_SIGN_SHARE = 0.9
# A flow that undoes this share of the changes of its like is no flow.
CANCELLED_SHARE = 0.1
# A wrong resistance or no-load loss is off by about this share.
WRONG_PARAMETER = 1.0


def flow_shapes(model: ZoneModel, sign: float, window: slice, without: tuple[int, ...] = ()) -> Floats:
    """[shape, interval]: what a flow that enters (+1) or leaves (-1) the zone may look like; each about 1 in size.

    The meters that run the other way are left out. They carry the flow itself, and would fit anything.
    """
    inputs, balance = model.inputs, model.balance
    level = inputs.calendar.hours[None] / inputs.calendar.hours.mean()
    beside = (sign * balance.inflows[:, window].sum(axis=1) > 0) & ~np.isin(balance.meters, without)
    flows = sign * model.cleaned_inflows[beside]
    shapes = [level, _unit(flows.sum(axis=0, keepdims=True), window)]
    if window.stop - window.start >= RICH_INTERVALS:
        own = _unit(flows, window)
        if len(own) > MOST_SHAPES:
            own = _unit(np.linalg.eigh(own[:, window] @ own[:, window].T)[1][:, -MOST_SHAPES:].T @ own, window)
        shapes.append(own / 2)
        if inputs.calendar.slots > 4:
            angle = 2 * np.pi * inputs.calendar.slot / inputs.calendar.slots
            shapes.append(np.array([wave(turns * angle) for turns in (1, 2) for wave in (np.sin, np.cos)]) / 3)
    return np.concatenate(shapes)


def _unit(rows: Floats, window: slice) -> Floats:
    size = np.sqrt(np.mean(rows[:, window] ** 2, axis=1, keepdims=True))
    return np.asarray(rows[size[:, 0] > 0] / size[size[:, 0] > 0])


def least_squares(model: ZoneModel, columns: Floats, prior: CoefficientPrior, window: slice) -> Floats:
    """Coefficients to start from. The nuisance terms may have taken up much, so the imbalance itself is fitted."""
    rows = (columns * model.whitener.inverse_deviation)[:, window]
    target = model.balance.imbalance if window.stop - window.start == len(model.usable) else model.residual
    score = rows @ (target * model.whitener.inverse_deviation)[window]
    return prior.posterior(rows @ rows.T, score, np.zeros(len(rows)))[0]


def flows(state: ResidualState, model: ZoneModel, windows: list[slice]) -> Iterator[FaultHypothesis]:
    """A load or a source, in each of the windows to start from."""
    inputs, zone = state.inputs, model.balance.zone
    if not inputs.has_nodes[zone] or any(each.form == Form.UNMETERED and each.is_whole for each in state.in_zone[zone]):
        return
    carried = [
        each for each in inputs.carried(tuple(model.balance.meters.tolist())) if each.kind == Kind.UNMETERED_LOAD
    ]
    starts = [(slice(inputs.interval_at(each.since), inputs.count), each.since) for each in carried]
    for window, since in [*starts, *((each, None) for each in windows)]:
        left = (model.balance.imbalance if window.stop - window.start == inputs.count else model.residual)[window]
        size = float(np.sqrt(np.mean((left * model.usable[window]) ** 2))) + 1e-12
        sign = -1.0 if left @ model.usable[window] > 0 else 1.0
        shapes = flow_shapes(model, sign, window)
        # It is a level and the common shape, or has a course of its own as well.
        deviations = np.full((2, len(shapes)), size)
        deviations[0, 2:] *= 1e-6
        prior = CoefficientPrior(np.full(2, 0.5), np.zeros(deviations.shape), deviations)
        probability = parameters.LOAD_PRIOR if sign < 0 else parameters.IMBALANCE_PRIOR
        yield FaultHypothesis(
            Kind.UNMETERED_LOAD if sign < 0 else Kind.IMBALANCE,
            Form.UNMETERED,
            zone,
            window,
            parameters.CARRY_PROBABILITY if since else probability,
            prior,
            flows={zone: shapes},
            movable=True,
            since=since,
            coefficients=least_squares(model, shapes, prior, window),
        )


def is_load(energy: Floats) -> bool:
    return bool(np.maximum(energy, 0).sum() > LOAD_SIGN_SHARE * np.abs(energy).sum())


def by_its_sign(state: ResidualState, hypothesis: FaultHypothesis) -> FaultHypothesis:
    """A fitted flow that does not take energy is no load, and far less likely."""
    effect = hypothesis.effect(state.zones, hypothesis.zone)[hypothesis.window]
    direction = 1 if hypothesis.kind == Kind.UNMETERED_LOAD else -1
    outflows = -direction * state.model(hypothesis.zone).cleaned_inflows[:, hypothesis.window]
    steps, common = direction * np.diff(effect), np.diff(outflows[outflows.sum(axis=1) > 0].sum(axis=0))
    if -steps @ common > max(np.linalg.norm(steps) * np.linalg.norm(common) / 2, CANCELLED_SHARE * common @ common):
        # It falls whenever its like rise. So it only cancels their readings, which would close any balance.
        return replace(hypothesis, log_odds=-np.inf)
    if hypothesis.kind != Kind.UNMETERED_LOAD or is_load(effect):
        return hypothesis
    log_odds = hypothesis.log_odds + float(np.log(parameters.IMBALANCE_PRIOR / parameters.LOAD_PRIOR))
    return replace(hypothesis, kind=Kind.IMBALANCE, log_odds=log_odds, probability=parameters.IMBALANCE_PRIOR)


def wrong_losses(state: ResidualState, model: ZoneModel) -> Iterator[FaultHypothesis]:
    zone = model.balance.zone
    branches = state.zones.branches_of(zone)
    parts = np.array(
        [part.sum(axis=0) for part in loss_parts(state.losses, branches[~state.losses.model.unknown[branches]])]
    )
    if parts.any() and not any(each.evidence.get("pattern") == "loss_model" for each in state.in_zone[zone]):
        prior, whole = CoefficientPrior.normal([0, 0], [WRONG_PARAMETER] * 2), slice(0, state.inputs.count)
        yield FaultHypothesis(
            Kind.IMBALANCE,
            Form.FORMULA,
            zone,
            whole,
            parameters.WRONG_LOSSES_PRIOR / parameters.OPEN_END_PROBABILITY**2,
            prior,
            flows={zone: parts},
            evidence={"pattern": "loss_model"},
            coefficients=least_squares(model, parts, prior, whole),
        )
