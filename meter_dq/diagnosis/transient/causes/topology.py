"""The readings are right and the tables are wrong: a feeder is listed at another bus, two meters are swapped, or a
bypass breaker's meter carries a bay's flow. Each predicts the imbalance exactly, from the readings of other meters.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from meter_dq.arrays import Floats, Ints
from meter_dq.diagnosis import parameters
from meter_dq.diagnosis.hypothesis import CoefficientPrior, FaultHypothesis, Form
from meter_dq.diagnosis.regression import ZoneModel
from meter_dq.diagnosis.residuals import ResidualState
from meter_dq.diagnosis.transient.detect import LEAST_INTERVALS
from meter_dq.results.model import Kind

# Series are compared at so many intervals, and match when they differ by no more than this share of the imbalance.
PROBES = 24
MATCH_SHARE = 0.2
MOST_MATCHES = 2
# A lookalike can match for hours, so a move that no second zone confirms must last this long.
UNCONFIRMED_INTERVALS = 48
# The readings are moved as they are. Their gain may differ from that of the place where they belong.
PRIOR = CoefficientPrior.normal([1.0, 0.0], [1e-9, 0.01])


def nodes_of(state: ResidualState, zone: int) -> list[str]:
    """Balances know zones, not nodes, so a place is all the nodes of its zone."""
    return [state.inputs.network.nodes[node].id for node in np.flatnonzero(state.zones.of_node == zone)]


def _probes(window: slice) -> Ints:
    return np.unique(np.linspace(window.start, window.stop - 1, PROBES).astype(np.intp))


def _matches(rows: Floats, target: Floats, size: Floats) -> list[int]:
    """The rows that equal `target` at most of the probes, the closest first."""
    misses = np.quantile(np.abs(rows - target), 0.75, axis=1) if len(rows) else np.zeros(0)
    close = np.flatnonzero(misses < MATCH_SHARE * np.quantile(np.abs(size), 0.75))
    return [int(row) for row in close[np.argsort(misses[close])][:MOST_MATCHES]]


def mirrors(state: ResidualState, zone: int, imbalance: Floats, window: slice) -> list[int]:
    """The zones whose deficit equals this one's surplus."""
    at = _probes(window)
    candidates = np.flatnonzero(state.inputs.has_nodes)
    found = _matches(state.imbalances[candidates[:, None], at], -imbalance[at], imbalance[at])
    return [int(candidates[row]) for row in found if candidates[row] != zone]


def propose(state: ResidualState, model: ZoneModel, window: slice) -> Iterator[FaultHypothesis]:
    """`window` is a stretch in which the zone is out of balance."""
    if window.stop - window.start >= LEAST_INTERVALS:
        search = _Search(state, model, window)
        found = (*search.moves_out(), *search.moves_in(), *search.swaps())
        yield from (each for each in found if not state.is_taken(each.meters)[window].all())


class _Search:
    def __init__(self, state: ResidualState, model: ZoneModel, window: slice) -> None:
        self.state = state
        self.model = model
        self.window = window
        self.zone = model.balance.zone
        self.meters = state.inputs.network.meters
        self.at = _probes(window)
        self.imbalance = model.balance.imbalance[self.at]
        self.partners = mirrors(state, self.zone, model.balance.imbalance, window)
        self.lasting = window.stop - window.start >= min(UNCONFIRMED_INTERVALS, state.inputs.count)

    def _is_feeder(self, meter: int) -> bool:
        return not self.meters[meter].branch and len(self.state.inputs.group_of(meter, "with_backups")[1]) == 1

    def _inward(self, meter: int) -> float:
        return 1.0 if self.meters[meter].inward else -1.0

    def _near(self) -> list[int]:
        """The meters of the substations that this zone reaches, and of the nodes one branch away."""
        inputs, network = self.state.inputs, self.state.inputs.network
        own = self.model.balance.meters.tolist()
        nodes = {self.meters[meter].node for meter in own}
        nodes |= {end for b in network.branches if {b.from_node, b.to_node} & nodes for end in (b.from_node, b.to_node)}
        near = {each for meter in own for each in inputs.group_of(meter, "substation")[1]}
        near |= {number for number, meter in enumerate(self.meters) if meter.node in nodes}
        return sorted(near.difference(own))

    def moves_out(self) -> Iterator[FaultHypothesis]:
        """A feeder that is listed here is connected elsewhere."""
        balance = self.model.balance
        for row in _matches(balance.inflows[:, self.at], self.imbalance, self.imbalance):
            if self._is_feeder(meter := int(balance.meters[row])):
                yield from (self._moved(meter, partner) for partner in self.partners)
                # With nothing else flowing, the feeder may as well be the only meter there that works.
                if (
                    self.lasting
                    and np.abs(balance.inflows).sum() > (1 + MATCH_SHARE) * np.abs(balance.inflows[row]).sum()
                ):
                    yield self._moved(meter, None)

    def moves_in(self) -> Iterator[FaultHypothesis]:
        """A feeder that is listed elsewhere is connected here, or carries the flow of a bay that reads zero."""
        balance = self.model.balance
        there = [meter for partner in self.partners for meter in self.state.zones.meters_of(partner).tolist()]
        feeders = [meter for meter in dict.fromkeys([*there, *self._near()]) if self._is_feeder(meter)]
        inflows = (
            self.state.inputs.flows[feeders][:, self.at] * np.array([self._inward(each) for each in feeders])[:, None]
        )
        if self.state.inputs.has_nodes[self.zone] and (self.lasting or self.partners):
            yield from (
                self._moved(feeders[row], self.zone) for row in _matches(-inflows, self.imbalance, self.imbalance)
            )
        silent = balance.meters[~balance.inflows[:, self.at].any(axis=1)].tolist()
        for bay in (meter for meter in silent if self.meters[meter].branch):
            for carrier in (feeders[row] for row in _matches(inflows, self.imbalance, self.imbalance)):
                flow = self.state.flows([carrier])[0]
                errors = np.array([flow, -flow * self._inward(carrier) * self._inward(bay)])
                yield self._hypothesis("bypass", (carrier, bay), errors, {}, [self.meters[bay].node])

    def swaps(self) -> Iterator[FaultHypothesis]:
        """Each meter's true flow, as this zone gives it, is looked for among the readings of other meters."""
        state, balance = self.state, self.model.balance
        pool = [meter for partner in self.partners for meter in state.zones.meters_of(partner).tolist()]
        pool = pool or (self._near() if self.lasting else [])
        flows = state.inputs.flows[pool][:, self.at]
        size = np.abs(self.imbalance).sum()
        # A swap with an idle meter is a move. One between nearly equal readings cannot be told from a bias.
        busy = np.abs(flows).sum(axis=1) > parameters.DEAD_SHARE * size
        others, flows = np.array(pool, np.intp)[busy], flows[busy]
        for first, sign, inflow in zip(
            balance.meters.tolist(), state.zones.signs_of(self.zone), balance.inflows, strict=True
        ):
            own = np.abs(inflow[self.at]).sum()
            if not parameters.DEAD_SHARE * size < own < size / parameters.BIAS_LIMIT:
                continue
            true = sign * (inflow[self.at] - self.imbalance)
            for row in _matches(np.concatenate([flows, -flows]), true, self.imbalance / 4)[:1]:
                second, turned = int(others[row % len(others)]), 1 if row < len(others) else -1
                if self.zone not in state.zones.around([second]):
                    pair = state.flows([first, second])
                    yield self._hypothesis(
                        "swapped", (first, second), pair - turned * pair[::-1], {}, [self.meters[second].node]
                    )

    def _moved(self, meter: int, there: int | None) -> FaultHypothesis:
        flow = self.state.flows([meter])
        # With no zone that gains what this one loses, the feeder is somewhere without a balance.
        gained = {} if there is None else {there: -self._inward(meter) * flow[[0, 0]]}
        found = self._hypothesis("moved", (meter,), flow, gained, [] if there is None else nodes_of(self.state, there))
        return replace(found, errors=np.array([flow, 0 * flow]))

    def _hypothesis(
        self, correction: str, meters: tuple[int, ...], errors: Floats, flows: dict[int, Floats], to_nodes: list[str]
    ) -> FaultHypothesis:
        evidence: dict[str, Any] = {"correction": correction, "meters": [self.meters[meter].id for meter in meters]}
        return FaultHypothesis(
            Kind.TOPOLOGY,
            Form.FORMULA,
            self.zone,
            self.window,
            parameters.RARE_CAUSE_PRIOR / len(meters) ** 3,
            PRIOR,
            meters,
            np.array([errors, errors]),
            flows=flows,
            evidence=evidence | {"from_nodes": [self.meters[meters[0]].node], "to_nodes": to_nodes},
            movable=True,
            coefficients=PRIOR.means[0],
        )
