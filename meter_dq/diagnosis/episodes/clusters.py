"""Faults are local, so the zones that they disturb fall into clusters, which can be searched on separate cores.

Every cluster is searched against the same field, and its changes are taken over afterwards. Clusters that turn out to
have reached into each other are joined and searched again. So the outcome does not depend on how many cores there are.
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
from meter_dq.diagnosis.episodes.journal import Excerpt

# From a cluster's zones and the rulings in them, to the rulings that stand after it. It changes the field to match.
Search = Callable[[set[int], list[Ruling]], list[Ruling]]

# With fewer disturbed zones than this, starting workers takes longer than they save.
SHARED_OUT_ZONES = 40


@dataclass(frozen=True)
class _Cluster:
    zones: set[int]
    rulings: list[Ruling]


@dataclass(frozen=True)
class _Outcome:
    rulings: list[Ruling | int]  # a number stands for that one of the cluster's own, which must keep its identity
    changes: Excerpt


def by_clusters(field: Field, zones: Iterable[int], rulings: list[Ruling], search: Search) -> list[Ruling]:
    """Search the `zones`, and those of the `rulings`, which the field has applied."""
    clusters, found = _clusters(field, set(zones), rulings), []
    while clusters:
        clusters.sort(key=lambda cluster: (-len(cluster.zones), min(cluster.zones)))
        if worthwhile := sum(len(cluster.zones) for cluster in clusters) >= SHARED_OUT_ZONES:
            field.subject.prepare()
        outcomes = share_out(partial(_try, field, search), clusters, worthwhile=worthwhile)
        reaches = [
            cluster.zones | set(outcome.changes.zones) for cluster, outcome in zip(clusters, outcomes, strict=True)
        ]
        tried, clusters = clusters, []
        for group in _meeting(reaches):
            if len(group) > 1:
                joined = set[int]().union(*(tried[i].zones for i in group))
                clusters.append(_Cluster(joined, [ruling for i in group for ruling in tried[i].rulings]))
            else:
                own, outcome = tried[group[0]].rulings, outcomes[group[0]]
                field.restore(outcome.changes)
                found += [own[each] if isinstance(each, int) else each for each in outcome.rulings]
    return found


def _try(field: Field, search: Search, cluster: _Cluster) -> _Outcome:
    """The field is left as it was."""
    numbers = {ruling: number for number, ruling in enumerate(cluster.rulings)}
    with field.on_trial() as changes:
        rulings = search(cluster.zones, cluster.rulings)
        return _Outcome([numbers.get(ruling, ruling) for ruling in rulings], changes())


def _clusters(field: Field, disturbed: set[int], rulings: list[Ruling]) -> list[_Cluster]:
    """Zones go together when a meter joins them, or a ruling holds them both."""
    zones, spans = field.zones, [field.zones_of(ruling.episode) for ruling in rulings]
    graph: nx.Graph[int] = nx.empty_graph(sorted(disturbed.union(*spans)))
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
