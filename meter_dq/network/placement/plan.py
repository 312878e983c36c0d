"""From a request to a list of new meters, each with what it gains."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from meter_dq.arrays import Mask
from meter_dq.network.model import Meter, Network
from meter_dq.network.placement.budget import best_within_budget
from meter_dq.network.placement.cheapest import cheapest
from meter_dq.network.placement.cycles import Demands
from meter_dq.network.placement.gains import Gain, Gains
from meter_dq.network.placement.links import Links, Slots
from meter_dq.network.placement.problem import THOROUGH, Effort, Problem
from meter_dq.network.placement.request import ROUNDING, Aim, Request, Terms
from meter_dq.network.placement.shortfall import Shortfall
from meter_dq.network.placement.variance import Sizes, Worth


@dataclass(frozen=True)
class Proposal:
    meter: Meter  # with neither a branch nor a main meter, it measures its node's unmetered load
    cost: float
    gain: Gain
    variance_fall_pct: float  # of all the estimated flows together, were this the only new meter


@dataclass(frozen=True)
class Plan:
    request: Request
    proposals: tuple[Proposal, ...]  # the most gain for the cost first
    before: Shortfall
    after: Shortfall
    achieved: bool
    proven: bool  # nothing cheaper achieves as much, and nothing affordable achieves more
    out_of_reach: tuple[str, ...]  # flows or meters at which the allowed sites cannot achieve the aim
    full_cost: float  # of all that is within reach, whatever the budget
    least_cost: float  # no plan achieves that for less

    @property
    def cost(self) -> float:
        return sum(proposal.cost for proposal in self.proposals)

    def applied_to(self, network: Network) -> Network:
        new = tuple(proposal.meter for proposal in self.proposals)
        metered = {meter.node for meter in new if not meter.branch and not meter.backup_of}
        nodes = tuple(replace(node, unmetered=False) if node.id in metered else node for node in network.nodes)
        return Network(nodes, network.branches, network.meters + new)


class Planner:
    """Prepared once for a network, for any number of requests."""

    def __init__(
        self, network: Network, terms: Terms, sizes: Sizes | None = None, default_limit_pct: float = 1.5
    ) -> None:
        self._links = Links(network)
        self._slots = Slots.of(self._links, terms)
        self._worth = Worth.of(self._links, sizes, default_limit_pct)
        self._before = Shortfall.of(self._links, self._links.counts)

    def plan(self, request: Request, effort: Effort = THOROUGH) -> Plan:
        links, everything = self._links, Demands.of(self._links, request)
        usable, demands = self._reach(everything)
        problem = Problem(links, self._slots, demands, usable, self._worth.variance_fall, effort)
        complete, least_cost = cheapest(problem)
        proven = problem.cost(complete) <= least_cost * ROUNDING
        chosen, missed = complete, everything.missed(problem.counts(complete))
        if not problem.affordable(complete):
            chosen, proven = best_within_budget(replace(problem, usable=np.ones_like(usable)), complete)
        counts = problem.counts(chosen)
        return Plan(
            request,
            self._proposals(chosen),
            self._before,
            Shortfall.of(links, counts),
            not (missed if chosen is complete else everything.missed(counts)).any(),
            proven,
            tuple(name for link in np.flatnonzero(missed).tolist() for name in self._names(link, request.aim)),
            problem.cost(complete),
            least_cost,
        )

    def _reach(self, demands: Demands) -> tuple[Mask, Demands]:
        """The slots worth having, and what they can achieve. A new meter whose own fault is not locatable is not."""
        links, slots = self._links, self._slots
        usable = np.ones(len(slots), bool)
        while demands.request.aim is Aim.LOCATE:
            useless = usable & (demands.missed(slots.counts(links, usable)) & (links.counts == 0))[slots.link]
            if not useless.any():
                break
            usable &= ~useless
        return usable, demands.within_reach(slots.counts(links, usable))

    def _names(self, link: int, aim: Aim) -> tuple[str, ...]:
        links = self._links
        if aim is Aim.FLOWS:
            return (links.name(link),) if links.is_branch[link] else links.meters[link][:1] or (links.name(link),)
        return tuple(m for m in links.meters[link] if aim is Aim.LOCATE or links.network.meter(m).commercial)

    def _proposals(self, chosen: Mask) -> tuple[Proposal, ...]:
        links, slots = self._links, self._slots
        new, meters = dict(self._new_meters(chosen)), list(links.meters)
        for slot, meter in new.items():
            meters[slots.link[slot]] += (meter.id,)
        gains = Gains(links, slots.counts(links, chosen), meters)
        fall = 100 * self._worth.variance_fall[slots.link]
        proposals = [
            Proposal(meter, float(slots.cost[slot]), gains.of(int(slots.link[slot]), meter.id), float(fall[slot]))
            for slot, meter in new.items()
        ]
        return tuple(sorted(proposals, key=lambda p: (-p.gain.size / (p.cost + 1e-9), -p.variance_fall_pct)))

    def _new_meters(self, chosen: Mask) -> Iterator[tuple[int, Meter]]:
        """Each is named after its place."""
        slots, taken = self._slots, set(self._links.network.meter_index)
        names: dict[int, str] = {}
        for slot in np.flatnonzero(chosen).tolist():
            place = slots.places[slot]
            main = place.meters[0] if place.meters else names.get(int(slots.follows[slot]), "")
            name = f"{main}-backup" if main else f"new-{place.branch or 'load'}-{place.node}"
            while name in taken:
                name += "+"
            taken.add(name)
            names[slot] = name
            limit_pct = round(float(self._worth.limit_pct[place.link]), 2)
            inward = self._links.network.meter(main).inward if place.meters else True
            yield slot, Meter(name, place.node, place.branch, limit_pct, inward=inward, backup_of=main)
