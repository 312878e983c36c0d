from unittest.mock import Mock

import networkx as nx
import numpy as np
from hypothesis import given
from scipy.linalg import null_space

from meter_dq.network.coverage import Coverage
from meter_dq.network.expressions import MOST_NEIGHBOURS, check_expressions
from meter_dq.network.graph import FlowGraph, incidence
from meter_dq.network.observability import District, critical_meters, local_redundancy, unobservable_flows
from tests.support.elimination import eliminate
from tests.support.networks import networks, seeded, sketch


def test_an_unmetered_loop_is_a_district_and_the_rest_is_still_checked():
    coverage = Coverage.of(sketch("a b c d", "P:a-b Q:a-b R:b-c S:c-d", "G@a F@c X@c/S H@d"))
    assert coverage.districts == (District(("a", "b"), ("P", "Q")),)
    assert coverage.observable.tolist() == [False, False, True, True]
    assert len(coverage.equations) == 2


def test_critical_meters_groups_and_redundancy():
    coverage = Coverage.of(sketch("a b c*", "L:a-b", "G@a A@a/L B@b/L F@b H@b X@c"))
    assert coverage.critical.tolist() == [False] * 5 + [True]
    assert coverage.groups == (("F", "H"),)
    assert coverage.redundancy.tolist() == [3, 3, 3, 1, 1, 0]
    assert coverage.unbalanced_nodes == ("c",)


@seeded
@given(networks)
def test_redundancy_is_the_length_of_the_shortest_other_path(network):
    zones = FlowGraph(network).zones
    ends = list(zip(zones.tails.tolist(), zones.heads.tolist(), strict=True))
    for meter, redundancy in enumerate(local_redundancy(zones)):
        others = nx.Graph(ends[:meter] + ends[meter + 1 :])
        others.add_nodes_from(ends[meter])
        assert redundancy == nx.shortest_path_length(others, ends[meter][0]).get(ends[meter][1], 1)


def test_a_long_chain_takes_one_search_and_no_recursion(monkeypatch):
    search, links = Mock(wraps=nx.bidirectional_shortest_path), range(1500)
    monkeypatch.setattr(nx, "bidirectional_shortest_path", search)
    nodes, branches = " ".join(f"n{i}" for i in range(1501)), " ".join(f"b{i}:n{i}-n{i + 1}" for i in links)
    coverage = Coverage.of(sketch(nodes, branches, " ".join(["G@n0 F@n1500", *(f"m{i}@n{i}/b{i}" for i in links)])))
    assert (set(coverage.redundancy), search.call_count) == ({1501}, 1)


def test_the_shortest_expressions_are_found_among_many_neighbours():
    spokes = range(3 * MOST_NEIGHBOURS)
    nodes, branches = " ".join(f"n{i}" for i in spokes), " ".join(f"b{i}:bus-n{i}" for i in spokes)
    meters = [f"m{i}@bus/b{i} f{i}@n{i}" + f" g{i}@n{i}" * (i != 250) for i in spokes]
    own, wider = check_expressions(sketch(f"bus {nodes}", branches, " ".join(["G@bus", *meters])), "G", 2)
    assert set(wider.meters) - set(own.meters) == {"f250"}


@seeded
@given(networks)
def test_graph_and_elimination_agree_with_dense_algebra_on_what_is_observable(network):
    graph = FlowGraph(network)
    tails, heads = np.array([(edge.tail, edge.head) for edge in graph.unmetered], int).reshape(-1, 2).T
    freedom = null_space(incidence(tails, heads, graph.vertex_count).toarray()[1:]) if len(tails) else np.zeros((0, 0))
    free = tuple(edge for edge, row in zip(graph.unmetered, freedom, strict=True) if np.abs(row).sum() > 1e-9)
    assert unobservable_flows(graph) == eliminate(graph).unobservable == free


@seeded
@given(networks)
def test_check_expressions_hold_for_any_balanced_flows(network):
    graph, rng = FlowGraph(network), np.random.default_rng(0)
    zones = graph.zones
    balanced = null_space(np.c_[zones.signs.toarray(), -zones.branch_members.toarray()]) if zones.count else None
    values = balanced @ rng.normal(size=balanced.shape[1]) if zones.count else np.zeros(99)
    energy = dict(zip(network.meter_index, values, strict=False))
    losses = dict(zip(network.branch_index, values[len(network.meters) :], strict=False))
    for meter, critical in zip(network.meter_index, critical_meters(zones), strict=True):
        expressions = check_expressions(graph, meter)
        assert bool(expressions) != critical
        assert all(abs(each.value(energy, losses) - energy[meter]) < 1e-9 for each in expressions)
