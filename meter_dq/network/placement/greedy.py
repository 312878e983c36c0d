"""Achieves an aim quickly, at a cost that may not be the least."""

from collections import defaultdict
from heapq import heapify, heappop, heappush

import numpy as np

from meter_dq.arrays import Mask
from meter_dq.network.placement.cycles import Need
from meter_dq.network.placement.problem import Problem
from meter_dq.network.placement.request import Aim


def completed(problem: Problem, chosen: Mask) -> Mask:
    """Adds meters until no need is left, then takes away those that later ones made needless."""
    chosen = chosen.copy()
    while needs := problem.demands.unmet(problem.counts(chosen)):
        _cover(problem, chosen, needs)
    _prune(problem, chosen)
    return chosen


def _cover(problem: Problem, chosen: Mask, needs: list[Need]) -> None:
    """Always takes the slot that serves the most needs for its cost."""
    counts, follows = problem.counts(chosen).tolist(), problem.slots.follows
    cycles = list({(need.links, need.meters): None for need in needs})
    lacking = [meters - sum(counts[link] for link in links) for links, meters in cycles]
    through = defaultdict(list)
    for number, (links, _) in enumerate(cycles):
        for link in links:
            through[link].append(number)

    def offer(link: int) -> tuple[float, float, int, int] | None:
        served = sum(lacking[number] > 0 for number in through[link])
        free = (s for s in problem.slots_on[link] if not chosen[s] and (follows[s] < 0 or chosen[follows[s]]))
        slot = next(free, None)
        if slot is None or not served:
            return None
        # A link's first meter brings needs of its own, when every fault is to be located.
        burden = 2 if problem.demands.request.aim is Aim.LOCATE and not counts[link] else 1
        return burden * problem.steps[slot] / served, problem.dislike[slot], slot, link

    queue = [found for link in through if (found := offer(link))]
    heapify(queue)
    while queue:
        stale = heappop(queue)
        *_, slot, link = stale
        if offer(link) == stale:
            chosen[slot] = True
            counts[link] += 1
            for number in through[link]:
                lacking[number] -= 1
        if found := offer(link):
            heappush(queue, found)


def _prune(problem: Problem, chosen: Mask) -> None:
    counts, slots = problem.counts(chosen).tolist(), problem.slots
    followed = set(slots.follows[chosen].tolist())
    order = np.lexsort((-problem.dislike, -problem.steps, slots.follows < 0))
    for slot in order[chosen[order]].tolist():
        if slot in followed:
            continue
        link = int(slots.link[slot])
        counts[link] -= 1
        if _is_missed_around(problem, link, counts):
            counts[link] += 1
        else:
            chosen[slot] = False
            followed.discard(int(slots.follows[slot]))


def _is_missed_around(problem: Problem, link: int, counts: list[int]) -> bool:
    """Whether a target fails now that `link` has lost a meter."""
    demands = problem.demands
    if demands.unmet_at(link, counts):
        return True
    return any(demands.unmet_at(other, counts) for other in demands.sharing_a_light_cycle(link, counts))
