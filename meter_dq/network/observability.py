"""What a metering can and cannot verify, whatever the readings."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import cast

import networkx as nx
import numpy as np

from meter_dq.arrays import Ints, Mask
from meter_dq.network.graph import OUTSIDE, FlowGraph, UnmeteredEdge, Zones


@dataclass(frozen=True)
class District:
    """Nodes and branches among which the flows are unknown. It counts as one node, and the rest is checked as usual."""

    nodes: tuple[str, ...]
    branches: tuple[str, ...]


def _bridges(graph: "nx.Graph[int]") -> set[frozenset[int]]:
    # The stubs take the edges that this yields for vertices.
    return {frozenset(edge) for edge in cast(Iterable[tuple[int, int]], nx.bridges(graph))}


def unobservable_flows(graph: FlowGraph) -> tuple[UnmeteredEdge, ...]:
    """The unmetered edges that lie on a cycle of unmetered edges."""
    unmetered: nx.Graph[int] = nx.Graph((edge.tail, edge.head) for edge in graph.unmetered)
    bridges = _bridges(unmetered)
    return tuple(edge for edge in graph.unmetered if frozenset((edge.tail, edge.head)) not in bridges)


def observable_branches(graph: FlowGraph) -> Mask:
    unknown = {edge.branch for edge in unobservable_flows(graph)}
    return np.array([branch.id not in unknown for branch in graph.network.branches], bool)


def unobservable_districts(graph: FlowGraph) -> tuple[District, ...]:
    edges = [edge for edge in unobservable_flows(graph) if edge.tail != OUTSIDE]
    parts = nx.connected_components(nx.Graph((edge.tail, edge.head) for edge in edges))
    part_of = {vertex: number for number, vertices in enumerate(parts) for vertex in vertices}
    members: defaultdict[int, list[UnmeteredEdge]] = defaultdict(list)
    for edge in edges:
        members[part_of[edge.head]].append(edge)
    return tuple(
        District(tuple(dict.fromkeys(e.node for e in part)), tuple(dict.fromkeys(e.branch for e in part)))
        for part in members.values()
    )


def critical_meters(zones: Zones) -> Mask:
    """Meters with both sides in one zone: nothing checks them."""
    return np.asarray(zones.tails == zones.heads)


def _meters_between(zones: Zones) -> dict[tuple[int, int], list[int]]:
    between = defaultdict(list)
    for meter, (tail, head) in enumerate(zip(zones.tails.tolist(), zones.heads.tolist(), strict=True)):
        if tail != head:
            between[min(tail, head), max(tail, head)].append(meter)
    return between


def indistinguishable_groups(zones: Zones) -> list[list[int]]:
    """Meters that stand in the same equations, so that one interval cannot tell which of them is wrong."""
    return [meters for meters in _meters_between(zones).values() if len(meters) > 1]


def local_redundancy(zones: Zones) -> Ints:
    """For each meter, how many check expressions with no meter in common give its flow.

    Each expression is a cut between the meter's two zones, and disjoint cuts are as many as the meters on the
    shortest other path between those zones. A flow that only feeds losses has the one expression.
    """
    between = _meters_between(zones)
    neighbours: nx.Graph[int] = nx.Graph(list(between))
    neighbours.remove_edges_from((min(ends), max(ends)) for ends in _bridges(neighbours))
    redundancy = np.zeros(len(zones.tails), np.intp)
    detours: dict[tuple[int, int], int] = {}
    for pair, meters in between.items():
        if len(meters) > 1 or not neighbours.has_edge(*pair):
            redundancy[meters] = 1
            continue
        if pair not in detours:
            neighbours.remove_edge(*pair)
            length = len(nx.bidirectional_shortest_path(neighbours, *pair)) - 1
            neighbours.add_edge(*pair)
            detours |= dict.fromkeys(_in_series(neighbours, pair), length)
        redundancy[meters] = detours[pair]
    return redundancy


def _in_series(graph: "nx.Graph[int]", pair: tuple[int, int]) -> set[tuple[int, int]]:
    """The edges reached from this one without passing a fork. They lie on the same cycles, so one search serves all."""
    edges = {pair}
    for previous, vertex in (pair, pair[::-1]):
        while len(onward := graph[vertex]) == 2:
            previous, vertex = vertex, next(other for other in onward if other != previous)
            if (edge := (min(previous, vertex), max(previous, vertex))) in edges:
                break
            edges.add(edge)
    return edges
