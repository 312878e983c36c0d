"""Everything that a metering can and cannot verify, gathered for a reader."""

from dataclasses import dataclass

import numpy as np

from meter_dq.arrays import Ints, Mask
from meter_dq.network import observability
from meter_dq.network.equations import Equation, control_equations
from meter_dq.network.graph import FlowGraph
from meter_dq.network.model import BranchKind, Network


@dataclass(frozen=True)
class Coverage:
    graph: FlowGraph
    equations: tuple[Equation, ...]
    critical: Mask  # [meter]
    redundancy: Ints  # [meter]
    groups: tuple[tuple[str, ...], ...]  # of meters that one interval cannot tell apart, the largest first
    observable: Mask  # [branch]
    districts: tuple[observability.District, ...]
    unbalanced_nodes: tuple[str, ...]  # with no equation around them
    unobservable_loads: tuple[str, ...]  # nodes whose unmetered load the balances do not give

    @property
    def one_way_equations(self) -> list[Equation]:
        """Those whose meters all count inflow, or all outflow: right only if some report energy the other way."""
        return [equation for equation in self.equations if len(set(equation.signs)) == 1]

    @property
    def unmetered_couplers(self) -> list[str]:
        """Each makes one balance of its two sides, even if it is never closed."""
        network = self.graph.network
        metered = {meter.branch for meter in network.meters}
        return [each.id for each in network.branches if each.kind is BranchKind.COUPLER and each.id not in metered]

    @classmethod
    def of(cls, network: Network) -> "Coverage":
        graph = FlowGraph(network)
        zones = graph.zones
        groups = sorted(observability.indistinguishable_groups(zones), key=len, reverse=True)
        return cls(
            graph,
            control_equations(graph),
            observability.critical_meters(zones),
            observability.local_redundancy(zones),
            tuple(tuple(network.meters[meter].id for meter in group) for group in groups),
            observability.observable_branches(graph),
            observability.unobservable_districts(graph),
            tuple(network.nodes[node].id for node in np.flatnonzero(zones.of_node == zones.count)),
            tuple(edge.node for edge in observability.unobservable_flows(graph) if not edge.branch),
        )
