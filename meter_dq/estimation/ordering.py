"""The order in which the solver eliminates a graph's vertices."""

from collections import defaultdict

from meter_dq.arrays import Ints

# A round takes the vertices with up to this many times the fewest neighbours, and those with up to two in any case,
# which add no edge. So a chain halves with every round, where strict minimum degree would nibble at its ends.
DEGREE_SLACK = 1.3
HARMLESS_DEGREE = 2


def elimination_rounds(size: int, tails: Ints, heads: Ints) -> list[dict[int, set[int]]]:
    """For each round, its vertices with the neighbours that they then have. No two of a round are neighbours.

    Vertex `size`, the ground, is left out.
    """
    neighbours: dict[int, set[int]] = {vertex: set() for vertex in range(size)}
    for tail, head in zip(tails.tolist(), heads.tolist(), strict=True):
        if tail != head and size not in (tail, head):
            neighbours[tail].add(head)
            neighbours[head].add(tail)
    rounds = []
    while neighbours:
        by_degree = defaultdict(list)
        for vertex, around in neighbours.items():
            by_degree[len(around)].append(vertex)
        most = max(HARMLESS_DEGREE, DEGREE_SLACK * min(by_degree))
        taken, barred = {}, set[int]()
        for vertex in (vertex for degree in sorted(by_degree) if degree <= most for vertex in by_degree[degree]):
            if vertex not in barred:
                around = taken[vertex] = neighbours.pop(vertex)
                barred |= around
                for other in around:
                    neighbours[other] |= around
                    neighbours[other] -= {other, vertex}
        rounds.append(taken)
    return rounds
