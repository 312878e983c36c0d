"""Faults are local, so the zones that they disturb fall into clusters, which can be searched on separate cores.

Every cluster is searched against the same field, and its rulings are applied afterwards. Clusters whose rulings reach
into each other are joined and searched again. So the outcome does not depend on how many cores there are.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial

import networkx as nx
import numpy as np

from meter_dq.cores import share_out
from meter_dq.diagnosis.episodes.episode import Ruling
from meter_dq.diagnosis.episodes.field import Field

# From a cluster's zones and the rulings in them, to the rulings that stand after it. It changes the field to match.
Search = Callable[[set[int], list[Ruling]], list[Ruling]]

# Fewer disturbed zones than this are searched as one: starting workers and searching again would eat the gain.
SHARED_OUT_ZONES = 100


@dataclass(frozen=True)
class _Cluster:
    zones: set[int]
    rulings: list[Ruling]


def by_clusters(field: Field, zones: Iterable[int], rulings: list[Ruling], search: Search) -> list[Ruling]:
    """Search the `zones`, and those of the `rulings`, which the field has applied."""
    disturbed = set(zones).union(*(field.zones_of(ruling.episode) for ruling in rulings))
    if len(disturbed) < SHARED_OUT_ZONES:
        return search(disturbed, rulings)
    field.subject.prepare()
    clusters, found = _clusters(field, disturbed, rulings), []
    while clusters:
        tried = sorted(clusters, key=lambda cluster: (-len(cluster.zones), min(cluster.zones)))
        outcomes = [
            [cluster.rulings[each] if isinstance(each, int) else each for each in outcome]
            for cluster, outcome in zip(tried, share_out(partial(_try, field, search), tried), strict=True)
        ]
        clusters = []
        for group in _meeting([_reach(field, *each) for each in zip(tried, outcomes, strict=True)]):
            before = [ruling for i in group for ruling in tried[i].rulings]
            if len(group) > 1:
                clusters.append(_Cluster(set[int]().union(*(tried[i].zones for i in group)), before))
            else:
                _replace(field, before, outcomes[group[0]])
                found += outcomes[group[0]]
    return found


def _try(field: Field, search: Search, cluster: _Cluster) -> list[Ruling | int]:
    """The field is left as it was. A number stands for that one of the cluster's rulings, which keeps its identity."""
    numbers = {ruling: number for number, ruling in enumerate(cluster.rulings)}
    with field.on_trial():
        return [numbers.get(ruling, ruling) for ruling in search(cluster.zones, cluster.rulings)]


def _reach(field: Field, cluster: _Cluster, rulings: list[Ruling]) -> set[int]:
    """A tie that is less likely than none is a passing guess, and no reason to search two clusters together."""
    episodes = (ruling.episode for ruling in rulings)
    return cluster.zones.union(*(field.zones_of(each) for each in episodes if each.meters or each.log_odds > 0))


def _replace(field: Field, old: list[Ruling], new: list[Ruling]) -> None:
    kept = set(old) & set(new)
    for ruling in (ruling for ruling in old if ruling not in kept):
        field.withdraw(ruling.episode)
    for ruling in (ruling for ruling in new if ruling not in kept):
        field.apply(ruling.episode)


def _clusters(field: Field, disturbed: set[int], rulings: list[Ruling]) -> list[_Cluster]:
    """Zones go together when a meter joins them, or a ruling holds them both."""
    zones, spans = field.zones, [field.zones_of(ruling.episode) for ruling in rulings]
    graph: nx.Graph[int] = nx.empty_graph(sorted(disturbed))
    within = np.isin(zones.tails, list(graph)) & np.isin(zones.heads, list(graph))
    graph.add_edges_from(zip(zones.tails[within].tolist(), zones.heads[within].tolist(), strict=True))
    for span in spans:
        nx.add_path(graph, span)
    clusters = [_Cluster(part, []) for part in nx.connected_components(graph)]
    home = {zone: cluster for cluster in clusters for zone in cluster.zones}
    for ruling, span in zip(rulings, spans, strict=True):
        home[span[0]].rulings.append(ruling)
    return clusters


def _meeting(reaches: list[set[int]]) -> list[list[int]]:
    """The numbers of the sets, grouped by their having zones in common."""
    sharing = defaultdict(list)
    for number, reach in enumerate(reaches):
        for zone in reach:
            sharing[zone].append(number)
    graph: nx.Graph[int] = nx.empty_graph(len(reaches))
    for numbers in (numbers for numbers in sharing.values() if numbers[1:]):
        nx.add_path(graph, numbers)
    return [sorted(group) for group in nx.connected_components(graph)]
