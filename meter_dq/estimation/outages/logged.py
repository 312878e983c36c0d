"""The log of outages, laid out by meter, branch and interval."""

from collections import defaultdict
from collections.abc import Iterable
from functools import cache

import numpy as np

from meter_dq.arrays import Floats, Mask
from meter_dq.estimation.outages.model import Outage, Outages
from meter_dq.network.graph import FlowGraph
from meter_dq.network.outage_log import LoggedOutage, logged_within


def logged_outages(graph: FlowGraph, log: Iterable[LoggedOutage], edges: Floats, passing: Mask) -> Outages:
    """`edges` of the intervals are in seconds since 1970, and `passing` marks the readings that count energy.

    Such a reading overrules the log for its own meter and branch. A place that this network lacks is left out.
    """
    network = graph.network
    outages = Outages.none(len(network.meters), len(network.branches), len(edges) - 1)
    entries = logged_within(log, int(edges[0]), int(edges[-1]))
    if not entries:
        return outages
    places = _Places(graph)
    share_of = cache(lambda own: _covered_share(own, edges))
    of_meter: defaultdict[int, tuple[LoggedOutage, ...]] = defaultdict(tuple)
    of_branch: defaultdict[int, tuple[LoggedOutage, ...]] = defaultdict(tuple)
    for entry in entries:
        own_meters, branches = places.of(entry)
        meters = sorted({*own_meters, *(meter for branch in branches for meter in places.on_branch[branch])})
        if not meters and not branches:
            continue
        for meter in meters:
            of_meter[meter] += (entry,)
        for branch in branches:
            of_branch[branch] += (entry,)
        share = share_of((entry,))
        touched = np.flatnonzero(share)
        contradicting = tuple(meter for meter in own_meters if passing[meter, share == 1].any())
        window = slice(int(touched[0]), int(touched[-1]) + 1)
        outages.events.append(Outage(window, tuple(meters), tuple(branches), (entry,), contradicting))
    for meter, own in of_meter.items():
        outages.meter_share[meter] = _unless_contradicted(share_of(own), passing[meter])
        outages.explained[meter] = share_of(own) > 0
    for branch, own in of_branch.items():
        witnesses = places.on_branch[branch] or [meter for entry in own for meter in places.of(entry)[0]]
        outages.branch_share[branch] = _unless_contradicted(share_of(own), np.asarray(passing[witnesses].any(axis=0)))
    return outages


def _covered_share(entries: tuple[LoggedOutage, ...], edges: Floats) -> Floats:
    """[interval]. The entries are in order, and time that several of them cover counts once."""
    covered = np.zeros(len(edges) - 1)
    reached = edges[0]
    for entry in entries:
        start = max(entry.start, reached)
        reached = max(entry.end, reached)
        covered += np.diff(np.clip(edges, start, reached))
    return np.asarray(covered / np.diff(edges))


def _unless_contradicted(share: Floats, passing: Mask) -> Floats:
    return np.where(passing & (share == 1), 0, share)


class _Places:
    """The meters and branches that each name in the log stands for."""

    def __init__(self, graph: FlowGraph) -> None:
        network = graph.network
        self.on_branch: defaultdict[int, list[int]] = defaultdict(list)
        self._meters: defaultdict[tuple[str, str], list[int]] = defaultdict(list)
        self._branches: defaultdict[tuple[str, str], set[int]] = defaultdict(set)
        for chain in graph.chains:
            main = network.meters[chain[0]]
            places = [("node", main.node), ("substation", network.node(main.node).substation), ("branch", main.branch)]
            for place in places + [("meter", network.meters[meter].id) for meter in chain]:
                self._meters[place] += chain
            if main.branch:
                self.on_branch[network.branch_index[main.branch]] += chain
        for number, branch in enumerate(network.branches):
            self._branches["branch", branch.id].add(number)
            for node in (branch.from_node, branch.to_node):
                self._branches["node", node].add(number)
                self._branches["substation", network.node(node).substation].add(number)

    def of(self, entry: LoggedOutage) -> tuple[list[int], list[int]]:
        """The meters at the place, and the branches that touch it."""
        return sorted(self._meters[entry.place, entry.name]), sorted(self._branches[entry.place, entry.name])
