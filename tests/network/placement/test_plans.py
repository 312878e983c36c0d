"""Plans are judged by `Coverage`, which is what `meter-dq check` prints and shares no code with placement."""

from dataclasses import replace
from itertools import combinations, product
from math import comb

import numpy as np
import pytest

from meter_dq.network import observability
from meter_dq.network.coverage import Coverage
from meter_dq.network.graph import FlowGraph
from meter_dq.network.model import Branch, Meter, Network, Node
from meter_dq.network.placement import greedy
from meter_dq.network.placement.plan import Planner
from meter_dq.network.placement.problem import QUICK, THOROUGH
from meter_dq.network.placement.request import Aim, Request, Site, Terms
from meter_dq.network.placement.variance import Sizes
from tests.support.networks import random_network, sketch

RING = sketch("a b c d e f", "A:a-b B:b-c C:c-d D:d-e E:e-f F:f-a", "Fa@a Fb@b Fc@c Fd@d Fe@e Ff@f")
LINES_ONLY = Terms(listed_sites_only=True, sites=tuple(Site(branch=branch) for branch in "ABCDEF"))
LOSSES = [(False, False), (True, False), (False, True)]


def left(network, aim, lost=()):
    """What is missing from the aim. A lost meter's edge is unmetered."""
    graph = FlowGraph(network)
    edges = [(edge.tail, edge.head) for edge in graph.unmetered]
    kept = [i for i, meter in enumerate(network.meters) if meter.id not in lost]
    edges += [(graph.tails[i], graph.heads[i]) for i in range(len(network.meters)) if i not in kept]
    zone, loops = list(range(graph.vertex_count)), 0
    for tail, head in edges:
        loops += zone[tail] == zone[head]
        zone = [zone[tail] if each == zone[head] else each for each in zone]
    sides = [frozenset((zone[graph.tails[i]], zone[graph.heads[i]])) for i in kept]
    unchecked = [i for i, side in zip(kept, sides, strict=True) if len(side) == 1]
    if aim is Aim.FLOWS:
        return loops if lost else len({(e.branch, e.branch or e.node) for e in observability.unobservable_flows(graph)})
    if aim is Aim.COMMERCIAL:
        return sum(network.meters[i].commercial for i in unchecked)
    return len(unchecked) + sum(a == b and len(a) == 2 for a, b in combinations(sides, 2))


def holds(network, request):
    losses = [()] + [(meter.id,) for meter in network.meters] * request.survive_meter
    losses += [[m.id for m in network.meters if m.branch == b.id] for b in network.branches] * request.survive_branch
    return not any(left(network, request.aim, lost) for lost in losses)


def small_case(seed):
    """A network, its terms, and the allowed places as (node, branch, main meter, cost)."""
    rng = np.random.default_rng(seed)
    nodes = tuple(Node(f"n{i}", 110, unmetered=rng.random() < 0.2) for i in range(rng.integers(2, 5)))
    ends = [rng.choice(len(nodes), 2, replace=False) for _ in range(rng.integers(1, 5))]
    branches = tuple(Branch(f"b{i}", nodes[a].id, nodes[b].id) for i, (a, b) in enumerate(ends))
    branch_ends = [(node, b.id) for b in branches for node in (b.from_node, b.to_node)]
    at = [end for end in branch_ends if rng.random() < 0.3] + [(n.id, "") for n in nodes if rng.random() < 0.6]
    meters = tuple(Meter(f"m{i}", *end, commercial=rng.random() < 0.6) for i, end in enumerate(at or [("n0", "")]))
    places = [(m.node, m.branch, m.id) for m in meters] + [(*end, "") for end in branch_ends if end not in at]
    places += [(node.id, "", "") for node in nodes if node.unmetered]
    priced = [(*places[i], float(rng.integers(1, 5))) for i in rng.permutation(len(places))]
    sites = tuple(Site(*place[:3], allowed=i < 5, cost=place[3]) for i, place in enumerate(priced))
    return Network(nodes, branches, meters), Terms(sites=sites), priced[:5]


def every_choice(network, places):
    """(cost, network) for up to two meters at each place, the cheapest first."""
    choices = product(*(range(2 if main else 3) for _, _, main, _ in places))
    for cost, counts in sorted((sum(n * p[3] for n, p in zip(ns, places, strict=True)), ns) for ns in choices):
        new, loads = [], set()
        for i, (count, (node, branch, main, _)) in enumerate(zip(counts, places, strict=True)):
            new += [Meter(f"x{i}", node, branch, backup_of=main), Meter(f"y{i}", node, branch, backup_of=f"x{i}")][
                :count
            ]
            loads |= {node} if count and not branch and not main else set()
        nodes = tuple(replace(node, unmetered=node.unmetered and node.id not in loads) for node in network.nodes)
        yield cost, Network(nodes, network.branches, network.meters + tuple(new))


@pytest.mark.parametrize("aim", Aim)
@pytest.mark.parametrize("losses", LOSSES)
def test_the_cheapest_plan_equals_exhaustive_search(aim, losses):
    costs = []
    for seed in range(16):
        network, terms, places = small_case(seed)
        request = Request(aim, *losses)
        plan = Planner(network, terms).plan(request)
        best = next((cost for cost, each in every_choice(network, places) if holds(each, request)), None)
        assert plan.achieved == (best is not None) == holds(plan.applied_to(network), request), seed
        assert plan.achieved or plan.out_of_reach
        if plan.achieved:
            assert (plan.cost, plan.proven) == (best, True), seed
            costs.append(best)
    assert any(costs)


@pytest.mark.parametrize("aim", Aim)
def test_the_best_within_a_budget_equals_exhaustive_search(aim):
    tried = 0
    for seed in range(25):
        network, terms, places = small_case(seed)
        planner = Planner(network, terms)
        if (budget := planner.plan(Request(aim)).cost - 1) >= 1:
            plan = planner.plan(Request(aim, budget=budget))
            best = min((left(each, aim), cost) for cost, each in every_choice(network, places) if cost <= budget)
            assert (left(plan.applied_to(network), aim), plan.cost, plan.proven) == (*best, True), seed
            tried += 1
    assert tried


@pytest.mark.parametrize("effort", [THOROUGH, QUICK])
@pytest.mark.parametrize("losses", LOSSES)
def test_with_every_site_allowed_every_aim_is_achieved(effort, losses):
    for seed, aim in product(range(8), Aim):
        network = random_network(seed)
        network = replace(network, meters=tuple(replace(m, commercial=not m.branch) for m in network.meters))
        request = Request(aim, *losses)
        plan = Planner(network, Terms()).plan(request, effort)
        applied = plan.applied_to(network)
        assert plan.achieved and holds(applied, request), (seed, aim)
        coverage = Coverage.of(applied)
        assert plan.after.equations == len(coverage.equations)
        assert plan.after.unchecked_meters == coverage.critical.sum()
        assert plan.after.confusable_pairs == sum(comb(len(group), 2) for group in coverage.groups)
        # A branch that is switched off takes cycles away and adds none.
        for off in applied.branches[:2]:
            branches, meters = set(applied.branches) - {off}, (m for m in applied.meters if m.branch != off.id)
            assert not left(Network(applied.nodes, tuple(branches), tuple(meters)), aim)


def test_the_ring_of_six():
    planner = Planner(RING, LINES_ONLY)
    plans = [planner.plan(Request(Aim.LOCATE, budget=budget)) for budget in range(7)]
    assert [plan.after.equations for plan in plans] == [1, 1, 2, 3, 4, 5, 6]
    assert [plan.after.confusable_pairs for plan in plans] == [15, 15, 7, 3, 2, 1, 0]
    assert [len(plan.proposals) for plan in plans] == [0, 0, 2, 3, 4, 5, 6]


def test_the_search_looks_at_pairs_where_it_cannot_try_everything():
    names = [f"n{i}" for i in range(24)]
    lines = " ".join(f"L{i}:{name}-{names[i - 1]}" for i, name in enumerate(names))
    ring = sketch(" ".join(names), lines, " ".join(f"F{name}@{name}" for name in names))
    plan = Planner(ring, Terms()).plan(Request(Aim.LOCATE, budget=2), replace(THOROUGH, evaluations=1500))
    assert not plan.proven
    assert plan.after.confusable_pairs == 2 * comb(12, 2) + 1


def test_a_tie_goes_to_the_meter_that_lowers_the_variance_most():
    network = sketch("a b", "P:a-b Q:a-b", "G@a F@b")
    for flows, smaller in (([900.0, 100.0], "Q"), ([100.0, 900.0], "P")):
        sizes = Sizes(np.full(2, 1000.0), np.array(flows), np.zeros(2))
        (proposal,) = Planner(network, Terms(), sizes).plan(Request(Aim.FLOWS)).proposals
        # The same class errs by fewer kWh on the smaller flow, and the larger follows from the balance.
        assert (proposal.meter.branch, proposal.gain.branches) == (smaller, ("P", "Q"))


def test_each_gain_is_what_would_be_lost_without_the_meter():
    seen = 0
    for seed in range(25):
        network = random_network(seed)
        plan = Planner(network, Terms()).plan(Request(Aim.LOCATE))
        for proposal in plan.proposals:
            lost = left(plan.applied_to(network), Aim.LOCATE, [proposal.meter.id])
            assert len(proposal.gain.checks) + proposal.gain.pairs == lost > 0
            seen += 1
    assert seen > 25


def test_a_wide_bus_is_settled_in_a_few_rounds(monkeypatch):
    rounds, cover = [], greedy._cover
    monkeypatch.setattr(greedy, "_cover", lambda *given: rounds.append(cover(*given)))
    bus = sketch("a", "", " ".join(f"F{i}@a" for i in range(200)))
    plan = Planner(bus, Terms()).plan(Request(Aim.LOCATE), QUICK)
    assert (plan.achieved, len(plan.proposals)) == (True, 199)
    assert len(rounds) <= 5
