"""What losses a branch of each kind can plausibly have, when its parameters are unknown."""

from dataclasses import dataclass

import numpy as np

from meter_dq.arrays import Floats, Mask
from meter_dq.losses.model import Loading
from meter_dq.network.model import BranchKind, Network

# (least, typical, most), as shares of the branch's peak flow: the fixed loss, then the load loss at that peak.
# The upper ends are those of long rural lines and small old transformers; line charging is a negative reactive loss.
ACTIVE_SHARES = {
    BranchKind.LINE: ((0, 0, 0.003), (0, 0.007, 0.08)),
    BranchKind.CABLE: ((0, 0, 0.003), (0, 0.005, 0.05)),
    BranchKind.TRANSFORMER: ((0, 0.003, 0.03), (0, 0.005, 0.025)),
    BranchKind.COUPLER: ((0, 0, 0), (0, 0, 0)),
}
REACTIVE_SHARES = {
    BranchKind.LINE: ((-0.3, 0, 0), (0, 0.02, 0.25)),
    BranchKind.CABLE: ((-0.6, 0, 0), (0, 0.005, 0.1)),
    BranchKind.TRANSFORMER: ((0, 0.01, 0.1), (0, 0.06, 0.25)),
    BranchKind.COUPLER: ((0, 0, 0), (0, 0, 0)),
}
# A nearly idle branch still has the fixed loss of its size, which the voltage suggests: these times kV squared.
# At 110 kV they allow a transformer 150 kW and 1.2 Mvar, and a line 25 kW of corona and 7 Mvar of charging.
IDLE_KW_PER_KV2 = {BranchKind.LINE: 0.002, BranchKind.CABLE: 0.002, BranchKind.TRANSFORMER: 0.0125}
IDLE_KVAR_PER_KV2 = {BranchKind.LINE: -0.6, BranchKind.CABLE: -2.0, BranchKind.TRANSFORMER: 0.1}
# A flow's peak is this quantile, so that one false spike does not set it.
PEAK_QUANTILE = 0.98


@dataclass(frozen=True)
class PlausibleLosses:
    """Arrays [branch, part]; the parts are `fixed_kw` and `kw_per_kva_squared` of a `LossModel`."""

    least: Floats
    typical: Floats
    most: Floats

    @property
    def deviation(self) -> Floats:
        """A prior's standard deviation that leaves the whole range within reach."""
        return (self.most - self.least) / 3


def plausible_losses(network: Network, loading: Loading, unknown: Mask, *, reactive: bool = False) -> PlausibleLosses:
    """Of the `unknown` branches; zero for the others."""
    rows = np.flatnonzero(unknown)
    branches, bounds = [network.branches[row] for row in rows], np.zeros((3, len(unknown), 2))
    if not branches:
        return PlausibleLosses(*bounds)
    squared_kva = loading.squared_kva_hours[rows] / np.maximum(loading.hours[rows], 1e-9)
    peak_kva = np.sqrt(np.quantile(squared_kva, PEAK_QUANTILE, axis=1))
    shares, idle = (REACTIVE_SHARES, IDLE_KVAR_PER_KV2) if reactive else (ACTIVE_SHARES, IDLE_KW_PER_KV2)
    ranges = np.array([shares[branch.kind] for branch in branches], float)
    ranges[:, 0] *= peak_kva[:, None]
    ranges[:, 1] /= np.maximum(peak_kva, 1.0)[:, None]
    idle_kw = [
        idle.get(branch.kind, 0) * max(network.node(branch.from_node).kv, network.node(branch.to_node).kv) ** 2
        for branch in branches
    ]
    least, typical, most = ranges.transpose(2, 0, 1)
    least[:, 0], most[:, 0] = np.minimum(least[:, 0], idle_kw), np.maximum(most[:, 0], idle_kw)
    bounds[:, rows] = least, typical, most
    return PlausibleLosses(*bounds)
