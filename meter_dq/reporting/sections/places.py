"""What the network picture shows, and where: nodes, or substations in a large network, or its troubled parts."""

from collections import defaultdict
from dataclasses import dataclass

import networkx as nx
import numpy as np

from meter_dq.arrays import Floats
from meter_dq.reporting.context import Context, Record
from meter_dq.reporting.document import Tone
from meter_dq.reporting.sections.strain import is_within, strain
from meter_dq.results.model import Kind, Verdict

# More labelled places than this cannot be read on one screen.
MOST_PLACES = 110
# Where only part of the network fits, so many troubled places are shown, each with a few neighbours.
TROUBLED_PLACES, NEIGHBOURS = 20, 3
# Later rounds move no place visibly.
LAYOUT_ROUNDS = 200
URGENCY = list(Tone)


@dataclass(frozen=True)
class Places:
    graph: "nx.Graph[str]"  # places have `label`, `tone` and `equation`; the links between them `tone`
    of_node: dict[str, str]
    by_substation: bool
    count: int  # before any were left out


def find_places(context: Context) -> Places:
    network, boundaries = context.network, context.ledger.boundaries
    grouped = len(network.nodes) > MOST_PLACES and any(node.substation for node in network.nodes)
    of_node = {
        n.id: f"substation {n.substation}" if grouped and n.substation else f"node {n.id}" for n in network.nodes
    }
    equations: list[Record] = [*context.equations.values(), None]
    tones = _zone_tones(context, equations)
    graph: nx.Graph[str] = nx.Graph()
    zones_at = defaultdict(list)
    for node, zone in zip(network.nodes, boundaries.of_node.tolist(), strict=True):
        graph.add_node(of_node[node.id], label=node.substation if grouped and node.substation else node.name or node.id)
        zones_at[of_node[node.id]].append(zone)
    for branch, zone in zip(network.branches, boundaries.of_branch.tolist(), strict=True):
        ends = of_node[branch.from_node], of_node[branch.to_node]
        if ends[0] == ends[1]:
            zones_at[ends[0]].append(zone)
        else:
            # A branch that shares a bus's balance is not marked: the bus shows it.
            tone = Tone.GOOD if zone != boundaries.outside and equations[zone].nodes else tones[zone]
            before = graph.edges[ends]["tone"] if graph.has_edge(*ends) else Tone.GOOD
            graph.add_edge(*ends, tone=min(before, tone, key=URGENCY.index))
    for place, zones in zones_at.items():
        # A substation with one unbalanced bus is still shown by the buses that do have a balance.
        worst = min(zones, key=lambda zone: (zone == boundaries.outside, URGENCY.index(tones[zone])))
        graph.nodes[place].update(tone=tones[worst], equation=equations[worst])
    return Places(_troubled_part(context, graph, of_node), of_node, grouped, len(graph))


def lay_out(graph: "nx.Graph[str]") -> dict[str, Floats]:
    """Each connected part drawn so that distances on the page follow those in the network, the parts in rows."""
    parts = sorted(nx.connected_components(graph), key=len, reverse=True)
    drawings = [_draw(graph, [place for place in graph if place in part]) for part in parts]
    sizes = [np.max(list(drawing.values()), axis=0) + 1.2 for drawing in drawings]
    width = max(sizes[0][0], 1.4 * np.sqrt(sum(size.prod() for size in sizes)))
    positions: dict[str, Floats] = {}
    corner, row_height = np.zeros(2), 0.0
    for drawing, size in zip(drawings, sizes, strict=True):
        if corner[0] and corner[0] + size[0] > width:
            corner, row_height = np.array([0, corner[1] + row_height]), 0.0
        positions |= {place: corner + position for place, position in drawing.items()}
        corner, row_height = corner + np.array([size[0], 0]), max(row_height, size[1])
    return positions


def _draw(graph: "nx.Graph[str]", places: list[str]) -> dict[str, Floats]:
    """With links about one unit long, the long way across, and no coordinate below zero."""
    if len(places) < 3:
        return {place: np.array([float(number), 0.0]) for number, place in enumerate(places)}
    part: nx.Graph[str] = nx.Graph()
    part.add_nodes_from(places)
    part.add_edges_from(graph.edges(places))
    hops = nx.floyd_warshall_numpy(part)
    # Classical scaling is a start from which the layout untangles; the small circle parts places that it stacks.
    centring = np.eye(len(places)) - 1 / len(places)
    values, vectors = np.linalg.eigh(-centring @ hops**2 @ centring / 2)
    start = vectors[:, :-3:-1] * np.sqrt(np.abs(values[:-3:-1])) + 0.2 * np.array([*nx.circular_layout(part).values()])
    points = _relaxed(start, hops)
    points = points @ np.linalg.svd(points - points.mean(axis=0), full_matrices=False)[2].T
    return dict(zip(places, points - points.min(axis=0), strict=True))


def _relaxed(points: Floats, hops: Floats) -> Floats:
    """Stress majorization. NetworkX's Kamada-Kawai layout minimises the same sum, but far more slowly."""
    apart = ~np.eye(len(hops), dtype=bool)
    weights = np.divide(1, hops**2, out=np.zeros_like(hops), where=apart)
    inverse = np.linalg.pinv(np.diag(weights.sum(axis=1)) - weights, hermitian=True)
    for _ in range(LAYOUT_ROUNDS):
        distances = np.hypot(*(along[:, None] - along for along in points.T))
        pulls = weights * hops / np.maximum(distances, 1e-9)
        points = inverse @ (pulls.sum(axis=1)[:, None] * points - pulls @ points)
    return points


def _zone_tones(context: Context, equations: list[Record | None]) -> list[Tone]:
    faults = (finding for finding in context.standing_faults if finding.kind != Kind.GAP)
    shown_in = {key for finding in faults for key in finding.evidence.get("equations", ())}

    def tone(equation: Record | None) -> Tone:
        if equation is None or (within := is_within(equation)) is None:
            return Tone.UNKNOWN
        return Tone.BAD if not within else Tone.WARN if equation.equation in shown_in else Tone.GOOD

    return [tone(equation) for equation in equations]


def _troubled_part(context: Context, graph: "nx.Graph[str]", of_node: dict[str, str]) -> "nx.Graph[str]":
    if len(graph) <= MOST_PLACES:
        return graph
    visited = [of_node[context.network.meter(meter).node] for meter in context.with_verdict(Verdict.VERIFY)]
    strains = {place: strain(data["equation"]) if data["equation"] else -1 for place, data in graph.nodes(data=True)}
    strained = sorted(graph, key=strains.__getitem__, reverse=True)
    troubled = list(dict.fromkeys([*visited[: TROUBLED_PLACES // 2], *strained]))[:TROUBLED_PLACES]
    near = [sorted(graph[place], key=strains.__getitem__, reverse=True)[:NEIGHBOURS] for place in troubled]
    kept = {*troubled, *(place for places in near for place in places)}
    part = graph.copy()
    part.remove_nodes_from([place for place in graph if place not in kept])
    return part
