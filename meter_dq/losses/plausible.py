"""What losses a branch of each kind can plausibly have, when its parameters are unknown."""

from dataclasses import dataclass

import numpy as np

from meter_dq.arrays import Floats, Mask
from meter_dq.blocks import by_rows
from meter_dq.losses.model import Loading
from meter_dq.losses.typical import typical_coefficients
from meter_dq.network.model import BranchKind, Network

# (least, most), as shares of the branch's peak flow: the fixed loss, then the load loss at that peak.
# The upper ends are those of long rural lines and small old transformers; line charging is a negative reactive loss.
ACTIVE_SHARES = {
    BranchKind.LINE: ((0, 0.003), (0, 0.08)),
    BranchKind.CABLE: ((0, 0.003), (0, 0.05)),
    BranchKind.TRANSFORMER: ((0, 0.03), (0, 0.025)),
    BranchKind.COUPLER: ((0, 0), (0, 0)),
}
REACTIVE_SHARES = {
    BranchKind.LINE: ((-0.3, 0), (0, 0.25)),
    BranchKind.CABLE: ((-0.6, 0), (0, 0.1)),
    BranchKind.TRANSFORMER: ((0, 0.1), (0, 0.25)),
    BranchKind.COUPLER: ((0, 0), (0, 0)),
}
# A nearly idle branch still has the fixed loss of its size, which the voltage suggests: these times kV squared.
# At 110 kV they allow a transformer 150 kW and 1.2 Mvar, and a line 25 kW of corona and 7 Mvar of charging.
IDLE_KW_PER_KV2 = {BranchKind.LINE: 0.002, BranchKind.CABLE: 0.002, BranchKind.TRANSFORMER: 0.0125}
IDLE_KVAR_PER_KV2 = {BranchKind.LINE: -0.6, BranchKind.CABLE: -2.0, BranchKind.TRANSFORMER: 0.1}
# Charging and magnetising power do not follow the load, so with no reactive readings their loss looks like a fixed one.
# They are usually about this share of the peak flow.
STEADY_REACTIVE_SHARE = 0.1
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


def plausible_losses(
    network: Network, loading: Loading, unknown: Mask, *, reactive: bool = False, both_energies: bool = True
) -> PlausibleLosses:
    """Of the `unknown` branches; zero for the others. `both_energies` says that `loading` rests on P and on Q."""
    if not unknown.any():
        return PlausibleLosses(*np.zeros((3, len(unknown), 2)))
    kinds = [branch.kind for branch in network.branches]
    peak_kva = peak_loads(loading)
    shares, idle = (REACTIVE_SHARES, IDLE_KVAR_PER_KV2) if reactive else (ACTIVE_SHARES, IDLE_KW_PER_KV2)
    ranges = np.array([shares[kind] for kind in kinds], float)
    ranges[:, 0] *= peak_kva[:, None]
    ranges[:, 1] /= np.maximum(peak_kva, 1.0)[:, None]
    idle_kw = np.array([idle.get(kind, 0) for kind in kinds]) * higher_voltages(network) ** 2
    least, most = ranges.transpose(2, 0, 1)
    least[:, 0] = np.minimum(least[:, 0], idle_kw)
    most[:, 0] = np.maximum(most[:, 0], idle_kw)
    typical = typical_losses(network, peak_kva, reactive=reactive)
    if not both_energies:
        typical[:, 0] += typical[:, 1] * (STEADY_REACTIVE_SHARE * peak_kva) ** 2
    typical = np.clip(typical, least, most)
    return PlausibleLosses(*(values * unknown[:, None] for values in (least, typical, most)))


def typical_losses(network: Network, peak_kva: Floats, *, reactive: bool) -> Floats:
    """[branch, part] for every branch, whether or not it has parameters."""
    kv = higher_voltages(network)
    typical = np.zeros((len(kv), 2))
    for kind in BranchKind:
        rows = np.array([branch.kind == kind for branch in network.branches], bool)
        typical[rows] = typical_coefficients(kind, kv[rows], peak_kva[rows], reactive=reactive)
    return typical


def peak_loads(loading: Loading) -> Floats:
    """[branch], in kVA."""

    def peaks(squared_kva_hours: Floats, hours: Floats) -> Floats:
        return np.asarray(np.sqrt(np.quantile(squared_kva_hours / np.maximum(hours, 1e-9), PEAK_QUANTILE, axis=1)))

    return by_rows(peaks, loading.squared_kva_hours, loading.hours)


def higher_voltages(network: Network) -> Floats:
    """[branch]: the nominal voltage of its higher end, in kV."""
    ends = ((network.node(branch.from_node), network.node(branch.to_node)) for branch in network.branches)
    return np.array([max(near.kv, far.kv) for near, far in ends], float)
