"""A large network in overlapping patches, each small enough for a dense fit.

Every gain has a prior of its own, so what is learned of it fades within a few zones. Leaving out the zones beyond
a patch's rim therefore costs little, and errs towards wider intervals.
"""

from dataclasses import dataclass

import networkx as nx
import numpy as np

from meter_dq.network.graph import Zones

# A patch's core grows until its equations hold this many terms: about 600 meters.
CORE_TERMS = 1000
RIM_DEPTH = 2


@dataclass(frozen=True)
class Patch:
    core: frozenset[int]  # the zones whose results count
    zones: tuple[int, ...]  # with the rim


def patches(zones: Zones) -> list[Patch]:
    inner = (zones.tails != zones.count) & (zones.heads != zones.count)
    graph: nx.Graph[int] = nx.empty_graph(zones.count)
    graph.add_edges_from(zip(zones.tails[inner].tolist(), zones.heads[inner].tolist(), strict=True))
    sizes, free = np.diff(zones.signs.indptr), graph.copy()
    found = []
    while free:
        core: list[int] = []
        terms = 0
        while free and terms < CORE_TERMS:
            grown = []
            for zone in (zone for layer in nx.bfs_layers(free, next(iter(free))) for zone in layer):
                grown.append(zone)
                if (terms := terms + sizes[zone]) >= CORE_TERMS:
                    break
            free.remove_nodes_from(grown)
            core += grown
        layers = zip(range(RIM_DEPTH + 1), nx.bfs_layers(graph, core), strict=False)
        found.append(Patch(frozenset(core), tuple(sorted(zone for _, layer in layers for zone in layer))))
    return found
