"""The order in which the solver eliminates a graph's vertices: minimum degree, many at a time."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from meter_dq.arrays import Ints

# A round takes the vertices with up to this many times the fewest neighbours, and those with up to two in any case,
# which add no edge. So a chain halves with every round, where strict minimum degree would nibble at its ends.
DEGREE_SLACK = 1.3
HARMLESS_DEGREE = 2
# From this degree, dense arithmetic pays. A vertex then takes along the neighbours that would have at most this share
# of further neighbours, if there are at least so many; they go in cliques of at most so many.
DENSE_DEGREE = 10
CLIQUE_SLACK = 0.3
CLIQUE_SIZES = (3, 32)


class Clique(NamedTuple):
    """Vertices that are eliminated one after another, as if each were joined to all the others and to `later`."""

    vertices: list[int]
    later: set[int]


def elimination_rounds(size: int, tails: Ints, heads: Ints) -> Iterator[list[Clique]]:
    """The cliques of one round are not neighbours. Vertex `size`, the ground, is left out."""
    neighbours: dict[int, set[int]] = {vertex: set() for vertex in range(size)}
    for tail, head in zip(tails.tolist(), heads.tolist(), strict=True):
        if tail != head and size not in (tail, head):
            neighbours[tail].add(head)
            neighbours[head].add(tail)
    while neighbours:
        by_degree = defaultdict(list)
        for vertex, around in neighbours.items():
            by_degree[len(around)].append(vertex)
        most = max(HARMLESS_DEGREE, DEGREE_SLACK * min(by_degree))
        taken, barred = [], set[int]()
        for vertex in (vertex for degree in sorted(by_degree) if degree <= most for vertex in by_degree[degree]):
            if vertex not in barred:
                taken.append(clique := _eliminate(neighbours, _with_companions(neighbours, vertex, barred)))
                barred.update(clique.vertices, clique.later)
        yield taken


def _with_companions(neighbours: dict[int, set[int]], vertex: int, barred: set[int]) -> list[int]:
    around, clique = neighbours[vertex], [vertex]
    if len(around) >= DENSE_DEGREE:
        reached, most = around | {vertex}, (1 + CLIQUE_SLACK) * (len(around) + 1)
        for other in sorted(around - barred, key=lambda other: (len(neighbours[other]), other)):
            if len(clique) < CLIQUE_SIZES[1] and len(wider := reached | neighbours[other]) <= most:
                clique.append(other)
                reached = wider
    return clique if len(clique) >= CLIQUE_SIZES[0] else [vertex]


def _eliminate(neighbours: dict[int, set[int]], vertices: list[int]) -> Clique:
    later = set[int]().union(*map(neighbours.pop, vertices)).difference(vertices)
    for other in later:
        neighbours[other] |= later
        neighbours[other] -= {other, *vertices}
    return Clique(vertices, later)
