"""The pass that comes before the diagnosis: it finds the outages and takes them into the balances."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

import networkx as nx

from meter_dq.arrays import Flags, Floats
from meter_dq.estimation.balances import Balances
from meter_dq.estimation.outages.inferred import infer_outages
from meter_dq.estimation.outages.logged import logged_outages
from meter_dq.estimation.outages.model import Outage
from meter_dq.estimation.outages.quiet import passing_energy
from meter_dq.losses.conditions import seconds
from meter_dq.network.model import Network
from meter_dq.network.outage_log import LoggedOutage


def with_outages(balances: Balances, channels: Floats, flags: Flags, log: Iterable[LoggedOutage]) -> Balances:
    """The balances of active energy, with true zeros for what was switched off and no loss in what was dead."""
    passing = passing_energy(channels, flags)
    logged = logged_outages(balances.graph, log, seconds(balances.calendar.edges), passing)
    balances = balances.switched_off(logged)
    outages = infer_outages(balances, flags, passing)
    return balances.switched_off(replace(outages, events=_joined(outages.events, balances.graph.network)))


def _joined(parts: list[Outage], network: Network) -> list[Outage]:
    """Parts are one event if they are off for about the same time and share a node, or are logged with equal times."""
    sharing: defaultdict[str | tuple[int, int], list[int]] = defaultdict(list)
    for number, part in enumerate(parts):
        for node in _nodes_of(part, network):
            sharing[node].append(number)
        for entry in part.entries:
            sharing[entry.start, entry.end].append(number)
    links: nx.Graph[int] = nx.empty_graph(len(parts))
    for numbers in sharing.values():
        first_with: dict[tuple[int, int], int] = {}
        for number in numbers:
            window = parts[number].window
            if (window.start, window.stop) not in first_with:
                alike = [other for other in first_with.values() if _coincide(window, parts[other].window)]
                links.add_edges_from((number, other) for other in alike)
            links.add_edge(number, first_with.setdefault((window.start, window.stop), number))
    events = [_union([parts[number] for number in group]) for group in nx.connected_components(links)]
    return sorted(events, key=lambda event: (event.window.start, event.meters, event.branches))


def _nodes_of(outage: Outage, network: Network) -> list[str]:
    """The nodes at its meters and at the ends of its branches."""
    branches = [network.branches[branch] for branch in outage.branches]
    ends = [node for branch in branches for node in (branch.from_node, branch.to_node)]
    return list(dict.fromkeys([*(network.meters[meter].node for meter in outage.meters), *ends]))


def _coincide(first: slice, second: slice) -> bool:
    """Whether they share half of their time, or differ only by an interval at either end."""
    shared = min(first.stop, second.stop) - max(first.start, second.start)
    differences = abs(first.start - second.start), abs(first.stop - second.stop)
    return bool(shared > 0 and (shared >= sum(differences) or max(differences) <= 1))


def _union(parts: list[Outage]) -> Outage:
    return Outage(
        slice(min(part.window.start for part in parts), max(part.window.stop for part in parts)),
        tuple(sorted({meter for part in parts for meter in part.meters})),
        tuple(sorted({branch for part in parts for branch in part.branches})),
        tuple(sorted({entry for part in parts for entry in part.entries})),
        tuple(sorted({meter for part in parts for meter in part.contradicting})),
    )
