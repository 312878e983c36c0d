"""Control equations formed algebraically: write every vertex's balance and eliminate the unmetered flows.

The arithmetic is exact, since every entry stays -1, 0 or +1. It owes nothing to the zones, so each checks the other.
"""

from collections import defaultdict
from dataclasses import dataclass

from meter_dq.network.equations import Equation, equation_name
from meter_dq.network.graph import OUTSIDE, FlowGraph, UnmeteredEdge

# A term is (kind, index). A "vertex" term stands for what leaves there, and records which balances a row sums.
Term = tuple[str, int]
Row = dict[Term, int]


@dataclass(frozen=True)
class Elimination:
    equations: tuple[Equation, ...]
    unobservable: tuple[UnmeteredEdge, ...]  # the unmetered flows that the balances do not fix


def eliminate(graph: FlowGraph) -> Elimination:
    rows = _vertex_balances(graph)
    rows_with: defaultdict[Term, set[int]] = defaultdict(set)
    for number, row in rows.items():
        for term in row:
            rows_with[term].add(number)
    pivots: dict[Term, Row] = {}
    for flow in (("flow", i) for i in range(len(graph.unmetered))):
        if not rows_with[flow]:
            continue
        # The shorter row as pivot keeps the work near linear.
        pivot, *others = sorted(rows_with[flow], key=lambda number: (len(rows[number]), number))
        pivots[flow] = rows.pop(pivot)
        for other in others:
            _add(rows[other], pivots[flow], -rows[other][flow] * pivots[flow][flow])
        for term in pivots[flow]:
            rows_with[term] = (rows_with[term] - {pivot} - set(others)) | {n for n in others if term in rows[n]}
    equations = (_as_equation(graph, row) for row in rows.values())
    return Elimination(tuple(e for e in equations if e.meters), _left_free(graph, pivots))


def _vertex_balances(graph: FlowGraph) -> dict[int, Row]:
    rows: dict[int, Row] = {vertex: {("vertex", vertex): -1} for vertex in range(graph.vertex_count)}
    edges = [
        (("meter", i), *ends) for i, ends in enumerate(zip(graph.tails.tolist(), graph.heads.tolist(), strict=True))
    ]
    edges += [(("flow", i), edge.tail, edge.head) for i, edge in enumerate(graph.unmetered)]
    for term, tail, head in edges:
        _add(rows[head], {term: 1}, 1)
        _add(rows[tail], {term: 1}, -1)
    del rows[OUTSIDE]
    return rows


def _add(target: Row, source: Row, factor: int) -> None:
    for term, value in source.items():
        if total := target.pop(term, 0) + factor * value:
            target[term] = total


def _left_free(graph: FlowGraph, pivots: dict[Term, Row]) -> tuple[UnmeteredEdge, ...]:
    """Substitute back, keeping of each flow only its dependence on the flows that had no pivot."""
    free: dict[Term, Row] = {}
    for flow, row in reversed(pivots.items()):
        free[flow] = {}
        for term, value in row.items():
            if term[0] == "flow" and term != flow:
                _add(free[flow], free.get(term, {term: 1}), -value * row[flow])
    return tuple(edge for i, edge in enumerate(graph.unmetered) if free.get(("flow", i), True))


def _as_equation(graph: FlowGraph, row: Row) -> Equation:
    network = graph.network
    vertices = sorted(index - 1 for kind, index in row if kind == "vertex")
    nodes = tuple(network.nodes[i].id for i in vertices if i < len(network.nodes))
    inner = (i - len(network.nodes) for i in vertices)
    branches = tuple(network.branches[i].id for i in inner if 0 <= i < len(network.branches))
    terms = sorted((index, sign) for (kind, index), sign in row.items() if kind == "meter")
    meters = tuple(network.meters[i].id for i, _ in terms)
    return Equation(equation_name(nodes, branches, meters), nodes, branches, meters, tuple(s for _, s in terms))
