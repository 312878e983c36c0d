"""Check expressions: a meter's energy as other meters give it."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from meter_dq.network.graph import FlowGraph, Zones
from meter_dq.network.model import Network

# Longer sums gather so much tolerance that they prove little.
MOST_ZONES = 3
# A bus may border thousands of zones, so each sum is widened only by those that keep it shortest.
MOST_NEIGHBOURS = 100


@dataclass(frozen=True)
class CheckExpression:
    """`energy of meter = sum(sign * energy of other meter) + loss_sign * losses of branches`

    A meter's expressions share other meters, so they are evidence to show, not independent measurements.
    """

    meter: str
    meters: tuple[str, ...]
    signs: tuple[int, ...]
    branches: tuple[str, ...]
    loss_sign: int

    def value(self, energy: Mapping[str, float], losses: Mapping[str, float]) -> float:
        metered = sum(sign * energy[meter] for meter, sign in zip(self.meters, self.signs, strict=True))
        return metered + self.loss_sign * sum(losses[branch] for branch in self.branches)


def check_expressions(network: Network | FlowGraph, meter: str, most: int = 6) -> tuple[CheckExpression, ...]:
    """From sums of neighbouring zones that have the meter on their border: its own zones first, then the shortest.

    Pass a `FlowGraph` when asking for many meters. A critical meter has none.
    """
    graph = network if isinstance(network, FlowGraph) else FlowGraph(network)
    index, zones = graph.network.meter_index[meter], graph.zones
    barred = {int(zones.tails[index]), int(zones.heads[index]), zones.count}
    sums = {frozenset([zone]) for zone, _ in zones.sides_of(index)}
    found: list[CheckExpression] = []
    for _ in range(MOST_ZONES):
        expressions = (_expression(graph, index, members) for members in sums)
        found += sorted(expressions, key=lambda e: (len(e.meters), e.meters, e.branches))
        if len(found) >= most:
            break
        sums = {members | {zone} for members in sums for zone in _neighbours(zones, members, barred)}
    return tuple(found[:most])


def _neighbours(zones: Zones, members: frozenset[int], barred: set[int]) -> list[int]:
    meters = np.concatenate([zones.meters_of(zone) for zone in members])
    around, shared = np.unique(np.r_[zones.tails[meters], zones.heads[meters]], return_counts=True)
    allowed = ~np.isin(around, [*members, *barred])
    # A zone brings its own meters into the sum, and those that it shares with the members cancel.
    growth = np.diff(zones.signs.indptr)[around[allowed]] - 2 * shared[allowed]
    return [int(zone) for zone in around[allowed][np.argsort(growth, kind="stable")[:MOST_NEIGHBOURS]]]


def _expression(graph: FlowGraph, meter: int, members: frozenset[int]) -> CheckExpression:
    network, zones = graph.network, graph.zones
    signs: Counter[int] = Counter()
    for zone in members:
        signs.update(dict(zip(zones.meters_of(zone).tolist(), map(int, zones.signs_of(zone)), strict=True)))
    own = signs.pop(meter)
    others = sorted(i for i, sign in signs.items() if sign)
    branches = sorted(i for zone in members for i in zones.branches_of(zone))
    return CheckExpression(
        meter=network.meters[meter].id,
        meters=tuple(network.meters[i].id for i in others),
        signs=tuple(-own * signs[i] for i in others),
        branches=tuple(network.branches[i].id for i in branches),
        loss_sign=own,
    )
