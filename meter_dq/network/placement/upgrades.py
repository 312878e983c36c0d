"""Class upgrades that remove blind spots.

A small meter's error hides in the tolerance that the large meters beside it bring, so it is those that need a better
class.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from heapq import heapify, heappop, heappush

import numpy as np

from meter_dq.arrays import Floats, Ints
from meter_dq.network.graph import FlowGraph
from meter_dq.network.model import Network
from meter_dq.network.placement.request import ROUNDING, Terms
from meter_dq.network.placement.variance import Sizes

# Nobody replaces more metering sets than this for the sake of one balance.
MOST_TOGETHER = 6


@dataclass(frozen=True)
class BlindSpot:
    meter: str
    before_pct: float  # the smallest error that one interval shows
    after_pct: float


@dataclass(frozen=True)
class Upgrade:
    """Meters that gain only together. Each upgrade counts on those before it."""

    meters: tuple[str, ...]
    limit_pct: float
    cost: float
    removes: tuple[BlindSpot, ...]


@dataclass(frozen=True)
class Upgrades:
    proposals: tuple[Upgrade, ...]
    blind_spots: int  # among the meters that are checked and loaded, before any upgrade

    @property
    def cost(self) -> float:
        return sum(upgrade.cost for upgrade in self.proposals)

    @property
    def removed(self) -> int:
        return sum(len(upgrade.removes) for upgrade in self.proposals)

    def applied_to(self, network: Network) -> Network:
        limits = {meter: upgrade.limit_pct for upgrade in self.proposals for meter in upgrade.meters}
        meters = (
            replace(meter, error_limit_pct=limits[meter.id], limit_assumed=False) if meter.id in limits else meter
            for meter in network.meters
        )
        return replace(network, meters=tuple(meters))


def class_upgrades(
    network: Network, sizes: Sizes, terms: Terms, blind_spot_pct: float, budget: float | None = None
) -> Upgrades:
    """Zone by zone, always the upgrade that removes the most blind spots for its cost."""
    state = _State(network, sizes, terms, blind_spot_pct)
    blind_spots, room = int(state.blind.sum()), np.inf if budget is None else budget * ROUNDING
    queue = [(offer[0], zone) for zone in range(state.zones.count) if (offer := state.best_offer(zone, room))]
    heapify(queue)
    proposals = []
    while queue:
        rate, zone = heappop(queue)
        if not (offer := state.best_offer(zone, room)):
            continue
        rate_now, meters = offer
        if is_still_best := rate_now <= rate:
            proposals.append(state.take(meters))
            room -= proposals[-1].cost
        for each in state.zones_of(meters) if is_still_best else [zone]:
            if again := state.best_offer(each, room):
                heappush(queue, (again[0], each))
    return Upgrades(tuple(proposals), blind_spots)


class _State:
    """Arrays [meter], but for the squared tolerances [zone], where the outside's is infinite."""

    def __init__(self, network: Network, sizes: Sizes, terms: Terms, blind_spot_pct: float) -> None:
        self.network, self.zones, self.limit_pct = network, FlowGraph(network).zones, terms.upgrade_limit_pct
        zones, self.size = self.zones, np.nan_to_num(sizes.meters_kw)
        limits = np.array([meter.error_limit_pct for meter in network.meters]) / 100
        sites = [terms.site(meter.node, meter.branch, (meter.id,)) for meter in network.meters]
        self.cost = np.array([terms.cost_of_upgrade(site) for site in sites])
        self.relief = np.maximum(limits**2 - (self.limit_pct / 100) ** 2, 0) * self.size**2
        self.relief *= [site.allowed for site in sites]
        losses = zones.branch_members @ np.nan_to_num(sizes.loss_limits_kw) ** 2
        self.squares: Floats = np.r_[zones.borders @ (limits * self.size) ** 2 + losses, np.inf]
        self.bearable = (blind_spot_pct / 100 * self.size) ** 2
        self.first = self._tightest(np.arange(len(limits)))
        self.blind = (zones.tails != zones.heads) & (self.size > 0) & (self.first > self.bearable)

    def best_offer(self, zone: int, room: float) -> tuple[float, Ints] | None:
        """The cost for each blind spot removed, and the meters to upgrade."""
        meters = self.zones.meters_of(zone)
        if not self.blind[meters].any():
            return None
        bearable, meters = self.bearable[meters[self.blind[meters]]], meters[self.relief[meters] > 0]
        meters = meters[np.argsort(-self.relief[meters] / (self.cost[meters] + 1e-9), kind="stable")][:MOST_TOGETHER]
        removed = (self.squares[zone] - np.cumsum(self.relief[meters])[:, None] <= bearable).sum(axis=1)
        costs = np.cumsum(self.cost[meters])
        useful = np.flatnonzero((removed > 0) & (costs <= room))
        if not len(useful):
            return None
        best = useful[np.argmin(costs[useful] / removed[useful])]
        return float(costs[best] / removed[best]), meters[: best + 1]

    def take(self, meters: Ints) -> Upgrade:
        for side in (self.zones.tails, self.zones.heads):
            np.subtract.at(self.squares, side[meters], self.relief[meters])
        self.relief[meters] = 0
        near = np.unique(np.concatenate([self.zones.meters_of(zone) for zone in self.zones_of(meters)]))
        cleared = near[self.blind[near] & (self._tightest(near) <= self.bearable[near] * ROUNDING)]
        self.blind[cleared] = False
        before, after = (100 * np.sqrt(s) / self.size[cleared] for s in (self.first[cleared], self._tightest(cleared)))
        names = [[self.network.meters[i].id for i in each] for each in (meters, cleared)]
        removes = tuple(map(BlindSpot, names[1], before.tolist(), after.tolist()))
        return Upgrade(tuple(names[0]), self.limit_pct, float(self.cost[meters].sum()), removes)

    def zones_of(self, meters: Ints) -> Iterator[int]:
        sides = np.unique(np.r_[self.zones.tails[meters], self.zones.heads[meters]])
        yield from sides[sides != self.zones.count].tolist()

    def _tightest(self, meters: Ints) -> Floats:
        return np.minimum(self.squares[self.zones.tails[meters]], self.squares[self.zones.heads[meters]])
