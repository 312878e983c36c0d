"""How plainly a planted fault shows in the balances."""

import numpy as np

from meter_dq.network.graph import FlowGraph
from meter_dq.results.model import Kind
from meter_dq.simulation import Case, Planted

# These are measured over the intervals in which they act, since they do nothing in the others.
INTERMITTENT = (Kind.PART_TIME, Kind.CLIPPING)


def strengths(case: Case) -> list[tuple[Planted, float]]:
    """Each planted record, with its mean size over the tolerance of its tightest equation."""
    network = case.network
    zones = FlowGraph(network).zones
    limits = np.array([meter.error_limit_pct for meter in network.meters]) / 100
    tolerance = np.sqrt(zones.borders @ (case.true_kwh * limits[:, None]) ** 2)
    tolerance = np.r_[tolerance, np.full((1, len(case.timeline)), np.inf)]

    def strength(fault: Planted) -> float:
        sides = [zone for meter in fault.meters for zone, _ in zones.sides_of(network.meter_index[meter])]
        if not fault.meters:
            sides = [zones.of_node[network.node_index[node]] for node in fault.nodes[:1]]
        acting = fault.error_kwh.any(axis=0) if fault.kind in INTERMITTENT else fault.intervals
        tightest = tolerance[[*sides, zones.count]].min(axis=0)[acting].sum()
        return float(np.abs(fault.error_kwh).sum() / max(tightest, 1e-9))

    return [(fault, strength(fault)) for fault in case.planted]
