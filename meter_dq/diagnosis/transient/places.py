"""Where the meters stand: which share a clock or a voltage transformer, and what is near each zone."""

from collections import defaultdict
from collections.abc import Iterable

import networkx as nx
import numpy as np

from meter_dq.network.graph import Zones
from meter_dq.network.model import Network

# Nodes are near when they share a substation, or this few branches part them.
NEAR_BRANCHES = 2

# The name of each meter's group, and the meters of each group.
Grouping = tuple[list[str], dict[str, list[int]]]


class Places:
    def __init__(self, network: Network, zones: Zones) -> None:
        self._network, self._zones, meters = network, zones, network.meters
        # By substation, and by voltage transformer; by node, where there is none.
        self.clocks = _grouping([network.node(meter.node).substation or meter.node for meter in meters])
        self.transformers = _grouping([meter.vt or meter.node for meter in meters])
        self._zone_of = dict(zip(network.node_index, zones.of_node.tolist(), strict=True))
        # [meter]: of a feeder's main meter, the zone of its node; -1 for any other.
        self.homes = [-1 if meter.branch or meter.backup_of else self._zone_of[meter.node] for meter in meters]
        self.inward = np.array([1.0 if meter.inward else -1.0 for meter in meters])
        self._meters_at = _grouping([meter.node for meter in meters])[1]
        self._feeders, self._nodes = defaultdict[int, list[int]](list), defaultdict[int, list[str]](list)
        for meter, home in enumerate(self.homes):
            self._feeders[home].append(meter)
        for node, zone in self._zone_of.items():
            self._nodes[zone].append(node)
        # Nodes, joined through their branches and their substations.
        self._map: nx.Graph[str | tuple[str, str]] = nx.empty_graph(list(network.node_index))
        self._map.add_edges_from((("branch", b.id), end) for b in network.branches for end in (b.from_node, b.to_node))
        self._map.add_edges_from((("substation", n.substation), n.id) for n in network.nodes if n.substation)
        self._near: dict[int, dict[str, None]] = {}

    def nodes_in(self, zone: int) -> list[str]:
        return self._nodes.get(zone, [])

    def feeders_in(self, zones: Iterable[int]) -> list[int]:
        return [meter for zone in zones for meter in self._feeders.get(zone, ())]

    def is_near(self, meter: int, zone: int) -> bool:
        return self._network.meters[meter].node in self._nodes_near(zone)

    def meters_near(self, zone: int) -> list[int]:
        return sorted(meter for node in self._nodes_near(zone) for meter in self._meters_at.get(node, ()))

    def zones_near(self, zone: int) -> list[int]:
        """The other zones with a node near this one's, the nearest first."""
        near = dict.fromkeys(self._zone_of[node] for node in self._nodes_near(zone))
        return [other for other in near if other not in (zone, self._zones.count)]

    def _nodes_near(self, zone: int) -> dict[str, None]:
        if zone not in self._near:
            own = {*self.nodes_in(zone), *(self._network.meters[meter].node for meter in self._zones.meters_of(zone))}
            layers = zip(range(2 * NEAR_BRANCHES + 1), nx.bfs_layers(self._map, sorted(own)), strict=False)
            self._near[zone] = dict.fromkeys(node for _, layer in layers for node in layer if isinstance(node, str))
        return self._near[zone]


def _grouping(names: list[str]) -> Grouping:
    members: dict[str, list[int]] = {}
    for meter, name in enumerate(names):
        members.setdefault(name, []).append(meter)
    return names, members
