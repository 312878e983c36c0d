"""A request, set out for the solvers."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from meter_dq.arrays import Floats, Ints, Mask
from meter_dq.network.placement.cycles import Demands
from meter_dq.network.placement.links import Links, Slots
from meter_dq.network.placement.request import ROUNDING

# Costs are told apart down to this share of the greatest, which the solver's tolerances can still resolve.
COST_RESOLUTION = 1e-6


@dataclass(frozen=True)
class Effort:
    """Limits on the work, counted in steps so that the same question always has the same answer."""

    rounds: int  # of adding cycles to the integer program
    work: int  # the sum over the programs solved of their number of needs, squared
    nodes: int  # of branch and bound, in one program
    evaluations: int  # of a choice in the search, on a network of a few hundred links; fewer on a larger one


THOROUGH = Effort(rounds=30, work=10_000_000, nodes=50, evaluations=20_000)
QUICK = Effort(rounds=0, work=0, nodes=0, evaluations=0)


@dataclass(frozen=True)
class Problem:
    links: Links
    slots: Slots
    demands: Demands
    usable: Mask  # [slot]
    variance_fall: Floats  # [link]
    effort: Effort

    @cached_property
    def step_cost(self) -> float:
        """The largest amount that divides all costs."""
        cost = self.slots.cost
        unit = 10.0 ** np.ceil(np.log10(max(cost.max(initial=0), 1e-9) * COST_RESOLUTION))
        return float(unit * max(int(np.gcd.reduce(np.rint(cost / unit).astype(np.int64))), 1))

    @cached_property
    def steps(self) -> Floats:
        """[slot]: its cost as a whole number."""
        return np.rint(self.slots.cost / self.step_cost)

    @cached_property
    def dislike(self) -> Floats:
        """[slot], within 0 to 1: breaks ties by the fall in variance, then for a place with no meter."""
        slots = self.slots
        backup = np.array([bool(place.meters) for place in slots.places], bool) | (slots.follows >= 0)
        rise = -self.variance_fall[slots.link].astype(np.float32)
        rank = 1 + np.searchsorted(np.sort(rise), rise)
        return np.asarray((rank + 0.5 * backup) / (len(slots) + 1))

    @cached_property
    def slots_on(self) -> list[list[int]]:
        """For each link its usable slots, the best first."""
        own: list[list[int]] = [[] for _ in range(len(self.links))]
        for slot in np.lexsort((self.dislike, self.steps)).tolist():
            if self.usable[slot]:
                own[self.slots.link[slot]].append(slot)
        return own

    def nothing(self) -> Mask:
        return np.zeros(len(self.slots), bool)

    def counts(self, chosen: Mask) -> Ints:
        return self.slots.counts(self.links, chosen)

    def cost(self, chosen: Mask) -> float:
        return float(self.slots.cost[chosen].sum())

    def affordable(self, chosen: Mask) -> bool:
        budget = self.demands.request.budget
        return budget is None or self.cost(chosen) <= budget * ROUNDING
