"""Where energy is booked: the zone of each node and branch, and the two zones that each flow joins."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from meter_dq.arrays import Floats, Ints, Mask
from meter_dq.network.graph import FlowGraph, incidence
from meter_dq.network.model import Network
from meter_dq.results.model import Conclusions


@dataclass(frozen=True)
class Backups:
    flows: Ints
    meters: Ints
    signs: Floats  # -1 where its direction is opposite to the main meter's


@dataclass(frozen=True)
class Boundaries:
    """Zones are numbered as `Results.equations`; number `outside` is everything that has no balance.

    A flow is booked once, by its main meter, however many backups measure it too.
    """

    outside: int
    of_node: Ints
    of_branch: Ints
    chains: tuple[tuple[int, ...], ...]  # each flow's meters, the main one first
    tails: Ints  # [flow]: the zone that the main meter's `in` energy leaves
    heads: Ints  # and the one that it enters
    own_needs: Mask  # [flow]
    branches: Ints  # [flow]: -1 for a feeder
    backups: tuple[Backups, ...]  # the first of each flow that has one, then the second, and so on

    @cached_property
    def mains(self) -> Ints:
        return np.array([chain[0] for chain in self.chains], np.intp)

    @cached_property
    def signs(self) -> csr_array:
        """[zone, flow]: +1 into the zone, -1 out of it."""
        return incidence(self.tails, self.heads, self.outside + 1)[: self.outside]

    @cached_property
    def branch_members(self) -> csr_array:
        """[zone, branch]: 1 where the branch's loss falls in the zone."""
        count = len(self.of_branch)
        members = csr_array((np.ones(count), (self.of_branch, np.arange(count))), (self.outside + 1, count))
        return members[: self.outside]


def find_boundaries(results: Conclusions) -> Boundaries:
    network, outside = results.network, len(results.equations)
    of_node, of_branch = np.full(len(network.nodes), outside), np.full(len(network.branches), outside)
    for zone, (nodes, branches) in enumerate(
        zip(results.equations["nodes"], results.equations["branches"], strict=True)
    ):
        of_node[[network.node_index[node] for node in nodes]] = zone
        of_branch[[network.branch_index[branch] for branch in branches]] = zone
    chains = FlowGraph(network).chains
    mains = [network.meters[chain[0]] for chain in chains]
    near = of_node[[network.node_index[meter.node] for meter in mains]]
    branches = np.array([network.branch_index.get(meter.branch, -1) for meter in mains], np.intp)
    far = np.r_[of_branch, outside][branches]
    inward = np.array([meter.inward for meter in mains], bool)
    own_needs = np.array([meter.own_needs for meter in mains], bool)
    backups = tuple(_backups(network, chains, place) for place in range(1, max(map(len, chains), default=0)))
    tails, heads = np.where(inward, far, near), np.where(inward, near, far)
    return Boundaries(outside, of_node, of_branch, chains, tails, heads, own_needs, branches, backups)


def _backups(network: Network, chains: tuple[tuple[int, ...], ...], place: int) -> Backups:
    flows = [flow for flow, chain in enumerate(chains) if len(chain) > place]
    alike = [network.meters[chains[flow][place]].inward == network.meters[chains[flow][0]].inward for flow in flows]
    return Backups(np.array(flows), np.array([chains[flow][place] for flow in flows]), np.where(alike, 1.0, -1.0))
