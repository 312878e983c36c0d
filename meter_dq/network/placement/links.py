"""The network as placement sees it: links between the nodes and the outside, each with some number of meters.

A link is a branch, a metered feeder or a node's unmetered load. Its meters all measure one flow, so only their number
matters. An error that no balance shows is a flow around a cycle of links, and so every aim comes down to a least
number of meters on each cycle.
"""

from dataclasses import dataclass
from functools import cached_property

import networkx as nx
import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from meter_dq.arrays import Floats, Ints, Mask
from meter_dq.network.graph import OUTSIDE, FlowGraph
from meter_dq.network.model import Network
from meter_dq.network.placement.request import Terms

# A main meter and a backup. With every site allowed, that is enough for any aim.
MOST_AT_A_PLACE = 2


@dataclass(frozen=True)
class Place:
    """A branch end, a feeder or an unmetered load."""

    link: int
    node: str
    branch: str
    meters: tuple[str, ...]  # those there already, the main one first


class Links:
    """Arrays [link]. The branches come first, in the network's order."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.vertex_count = 1 + len(network.nodes)
        self.places = _places(network)
        ends = [(b.from_node, b.to_node) for b in network.branches]
        ends += [(place.node, "") for place in self.places if not place.branch]
        vertex = {"": OUTSIDE} | {node: 1 + index for node, index in network.node_index.items()}
        self.tails, self.heads = np.array([(vertex[a], vertex[b]) for a, b in ends], np.intp).reshape(-1, 2).T
        self.meters: list[tuple[str, ...]] = [()] * len(ends)
        for place in self.places:
            self.meters[place.link] += place.meters
        self.counts: Ints = np.array([len(meters) for meters in self.meters], np.intp)
        self.commercial: Ints = np.array(
            [sum(network.meter(meter).commercial for meter in meters) for meters in self.meters], np.intp
        )
        self.is_branch: Mask = self.heads != OUTSIDE

    def __len__(self) -> int:
        return len(self.tails)

    @cached_property
    def ends(self) -> list[tuple[int, int]]:
        return list(zip(self.tails.tolist(), self.heads.tolist(), strict=True))

    @cached_property
    def around(self) -> list[list[tuple[int, int]]]:
        """For each vertex, its links with their other ends."""
        around: list[list[tuple[int, int]]] = [[] for _ in range(self.vertex_count)]
        for link, (tail, head) in enumerate(self.ends):
            around[tail].append((link, head))
            around[head].append((link, tail))
        return around

    def name(self, link: int) -> str:
        """Of the branch, or of the node that a feeder or load leaves."""
        network = self.network
        return network.branches[link].id if self.is_branch[link] else network.nodes[self.tails[link] - 1].id

    def zones(self, counts: Ints) -> tuple[Ints, Ints]:
        """The zones at each link's two ends, the lower number first."""
        bare = counts == 0
        joined = coo_array((np.ones(bare.sum()), (self.tails[bare], self.heads[bare])), (self.vertex_count,) * 2)
        zone = connected_components(joined, directed=False)[1].astype(np.intp)
        return np.minimum(zone[self.tails], zone[self.heads]), np.maximum(zone[self.tails], zone[self.heads])

    def unknown(self, counts: Ints) -> Mask:
        """The links on a cycle that has no meter."""
        bare = np.flatnonzero(counts == 0).tolist()
        unmetered: nx.Graph[int] = nx.MultiGraph([self.ends[link] for link in bare])
        bridges: set[frozenset[int]] = set(map(frozenset, nx.bridges(unmetered)))  # type: ignore[arg-type]
        unknown = np.zeros(len(self), bool)
        unknown[bare] = [frozenset(self.ends[link]) not in bridges for link in bare]
        return unknown


@dataclass(frozen=True)
class Slots:
    """The meters that may be added; arrays [slot]. A choice of them is a mask."""

    places: tuple[Place, ...]
    link: Ints
    cost: Floats
    follows: Ints  # for the backup of a new meter, that meter's slot; else -1

    @classmethod
    def of(cls, links: Links, terms: Terms) -> "Slots":
        rows: list[tuple[Place, float, int]] = []
        for place in links.places:
            site = terms.site(place.node, place.branch, place.meters)
            for there in range(len(place.meters), MOST_AT_A_PLACE if site.allowed else 0):
                follows = len(rows) - 1 if there > len(place.meters) else -1
                rows.append((place, terms.cost_of_meter(site, backup=there > 0), follows))
        return cls(
            tuple(place for place, _, _ in rows),
            np.array([place.link for place, _, _ in rows], np.intp),
            np.array([cost for _, cost, _ in rows], np.float64),
            np.array([follows for _, _, follows in rows], np.intp),
        )

    def __len__(self) -> int:
        return len(self.link)

    def counts(self, links: Links, chosen: Mask) -> Ints:
        """[link]: its meters, old and new."""
        return links.counts + np.bincount(self.link[chosen], minlength=len(links))

    def next_free(self, chosen: Mask) -> Mask:
        """The slots that can be taken now."""
        return np.asarray(~chosen & ((self.follows < 0) | chosen[self.follows]))

    def last_taken(self, chosen: Mask) -> Mask:
        """The slots that can be given up now."""
        free = chosen.copy()
        free[self.follows[chosen & (self.follows >= 0)]] = False
        return free


def _places(network: Network) -> list[Place]:
    chains = [[network.meters[i] for i in chain] for chain in FlowGraph(network).chains]
    at_end = {(chain[0].node, chain[0].branch): tuple(meter.id for meter in chain) for chain in chains}
    places = [
        Place(link, node, branch.id, at_end.get((node, branch.id), ()))
        for link, branch in enumerate(network.branches)
        for node in (branch.from_node, branch.to_node)
    ]
    leaving = [(chain[0].node, tuple(meter.id for meter in chain)) for chain in chains if not chain[0].branch]
    leaving += [(node.id, ()) for node in network.nodes if node.unmetered]
    return places + [Place(len(network.branches) + i, node, "", meters) for i, (node, meters) in enumerate(leaving)]
