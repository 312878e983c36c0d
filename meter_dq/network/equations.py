"""Control equations formed topologically: one for each zone. They are the shortest, hence the most sensitive."""

from collections import defaultdict
from dataclasses import dataclass

from meter_dq.network.graph import FlowGraph
from meter_dq.network.model import Network


@dataclass(frozen=True)
class Equation:
    """`sum(sign * energy of meter) - losses of branches = 0`"""

    id: str
    nodes: tuple[str, ...]
    branches: tuple[str, ...]
    meters: tuple[str, ...]
    signs: tuple[int, ...]


def equation_name(nodes: tuple[str, ...], branches: tuple[str, ...], meters: tuple[str, ...]) -> str:
    """A name that lasts as long as the zone does."""
    if nodes:
        return f"{'node' if len(nodes) == 1 else 'zone'}:{nodes[0]}"
    return f"branch:{branches[0]}" if branches else f"backup:{'/'.join(meters)}"


def control_equations(network: Network | FlowGraph) -> tuple[Equation, ...]:
    """In the order of the zones."""
    graph = network if isinstance(network, FlowGraph) else FlowGraph(network)
    network, zones = graph.network, graph.zones
    nodes_of = defaultdict(list)
    for node, zone in zip(network.nodes, zones.of_node.tolist(), strict=True):
        nodes_of[zone].append(node.id)
    equations = []
    for zone in range(zones.count):
        nodes = tuple(nodes_of[zone])
        branches = tuple(network.branches[i].id for i in zones.branches_of(zone))
        meters = tuple(network.meters[i].id for i in zones.meters_of(zone))
        signs = tuple(int(sign) for sign in zones.signs_of(zone))
        equations.append(Equation(equation_name(nodes, branches, meters), nodes, branches, meters, signs))
    return tuple(equations)
