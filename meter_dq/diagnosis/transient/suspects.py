"""The first pass over a zone: which of its meters, or groups of them, have a series that resembles its residual."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from meter_dq.arrays import Floats, zeroed
from meter_dq.diagnosis import parameters
from meter_dq.diagnosis.factors import factor_prior
from meter_dq.diagnosis.hypothesis import CoefficientPrior, FaultHypothesis, Form
from meter_dq.diagnosis.memory import OngoingFault
from meter_dq.diagnosis.nuisance import light_load_share
from meter_dq.diagnosis.regression import ZoneModel
from meter_dq.diagnosis.residuals import ResidualState
from meter_dq.diagnosis.transient.detect import Scanner
from meter_dq.results.model import Kind

# Errors that are no plain factor are about as large as the part of the flow that they affect.
SHAPE_PRIOR = CoefficientPrior.normal([0.0], [1.0])
# Below this voltage, meters are connected without a voltage transformer.
LEAST_VT_KV = 1.0


@dataclass(frozen=True)
class Suspect:
    """A meter, or meters that share what may be wrong."""

    state: ResidualState
    model: ZoneModel
    scanner: Scanner
    meters: tuple[int, ...]
    window: slice  # in which it resembles the residual most
    log_odds: float  # by the scan
    shared: dict[str, Any] = field(default_factory=dict)  # as the evidence says it
    odds: float = 1.0  # against a fault of one meter

    @cached_property
    def flows(self) -> Floats:
        return self.state.flows(list(self.meters))

    @cached_property
    def companion(self) -> Floats:
        return self.state.companion(list(self.meters))

    def into_zone(self, errors: Floats) -> Floats:
        """What errors [..., meter, interval] add to the zone's imbalance."""
        return np.asarray(self.state.zones.signs_among([self.model.balance.zone], list(self.meters))[0] @ errors)

    def carried(self, *kinds: Kind) -> Iterator[OngoingFault]:
        return (fault for fault in self.state.inputs.carried(self.meters) if fault.kind in kinds)

    def formula(
        self,
        kind: Kind,
        probability: float,
        prior: CoefficientPrior,
        errors: Floats,
        companion_errors: Floats,
        evidence: dict[str, Any],
        carried: OngoingFault | None = None,
    ) -> FaultHypothesis:
        """A hypothesis whose window is still to be found. The errors are [term, meter, interval]."""
        return FaultHypothesis(
            kind,
            Form.FORMULA,
            self.model.balance.zone,
            self.window,
            parameters.CARRY_PROBABILITY if carried else probability * self.odds,
            prior,
            self.meters,
            errors,
            companion_errors,
            evidence=evidence | self.shared,
            movable=True,
            since=carried.since if carried else None,
        )


def scan_suspects(state: ResidualState, model: ZoneModel, scanner: Scanner) -> list[Suspect]:
    """Every meter of the zone, and every group with some but not all of them, the likeliest first."""
    meters, inputs = model.balance.meters.tolist(), state.inputs
    groups = _groups(state, meters)
    members = np.array([np.isin(meters, group) for group in groups], float).reshape(len(groups), len(meters))
    inflows, companion = (
        np.concatenate([each, members @ each])
        for each in (model.cleaned_inflows, zeroed(model.balance.companion_inflows))
    )
    everyone = [*((meter,) for meter in meters), *groups]
    shapes = np.array(list(_shapes(state, inflows, companion)))
    for row, own in enumerate(everyone):
        if any(meter in state.of_meter for meter in own):
            shapes[:, row] *= ~state.is_taken(own)
    scan = scanner.glr_scan(shapes.reshape(-1, inputs.count))
    evidence = SHAPE_PRIOR.log_evidence(scan.information, scan.score) + np.log(parameters.RARE_CAUSE_PRIOR)
    plain = slice(len(everyone))
    prior, probability = factor_prior(float(np.median(inputs.limit[meters])))
    evidence[plain] = prior.log_evidence(scan.information[plain], scan.score[plain]) + np.log(probability)
    evidence += scan.log_prior
    by_shape = evidence.reshape(len(shapes), -1)
    best = by_shape.argmax(axis=0) * len(everyone) + np.arange(len(everyone))
    # Where the balance cannot choose among many, their own series may.
    for number in np.argsort(-evidence[best[: len(meters)]])[: 3 * parameters.SUSPECTS].tolist():
        if evidence[row := best[number]] > -parameters.SCAN_THRESHOLD and len(meters) > parameters.SUSPECTS:
            levels, window = inputs.levels(meters[number]), scan.window(row)
            error = inputs.flows[meters[number]] * scan.score[number] / scan.information[number]
            evidence[row] += max(
                levels.evidence(
                    window,
                    error,
                    zeroed(inputs.balances.companion[meters[number]]) * scan.score[number] / scan.information[number],
                ),
                levels.oddness(window),
            )
    suspects = []
    for own, row in zip(everyone, best.tolist(), strict=True):
        shared, odds = groups.get(own, ({}, 1.0))
        suspects.append(
            Suspect(state, model, scanner, own, scan.window(row), evidence[row] + np.log(odds), shared, odds)
        )
    return sorted(suspects, key=lambda suspect: -suspect.log_odds)


def _shapes(state: ResidualState, inflows: Floats, companion: Floats) -> Iterator[Floats]:
    """Regressors [suspect, interval] of which every cause resembles at least one. The flow itself comes first."""
    calendar, cells = state.inputs.calendar, state.inputs.cells
    yield inflows
    if len(calendar) < parameters.CALIBRATION_INTERVALS:
        return
    if companion.any():
        yield companion
    size = np.abs(inflows)
    yield np.sign(inflows) * np.maximum(size - size.mean(axis=1, keepdims=True), 0)
    yield inflows * light_load_share(inflows)
    if calendar.slots > 1:
        working = (cells >= 8) & (cells < 18)
        yield inflows * working
        yield inflows * ~working
        yield inflows - np.roll(inflows, 1, axis=1)
        yield inflows - np.roll(inflows, -1, axis=1)
        yield inflows - inflows.mean(axis=1, keepdims=True)


def _groups(state: ResidualState, meters: list[int]) -> dict[tuple[int, ...], tuple[dict[str, Any], float]]:
    """Each group's evidence and prior odds. Of equal groups, the closest bond counts."""
    inputs, own = state.inputs, set(meters)
    groups: dict[tuple[int, ...], tuple[dict[str, Any], float]] = {}
    for shared in ("with_backups", "vt", "substation"):
        for name, members in {
            inputs.group_of(meter, shared)[0]: inputs.group_of(meter, shared)[1] for meter in meters
        }.items():
            if len(members) == 1 or members in groups or own.issubset(members):
                continue
            # A group that the tables do not name may not exist.
            first = inputs.network.meters[members[0]]
            listed = shared != "vt" or bool(first.vt)
            if not listed and inputs.network.node(first.node).kv < LEAST_VT_KV:
                continue
            evidence = {} if shared == "with_backups" else {shared: name if listed else ""}
            groups[members] = evidence, parameters.GROUP_ODDS ** (1 if listed else 2)
    return dict(sorted(groups.items()))
