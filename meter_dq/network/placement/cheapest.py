"""The cheapest meters that achieve an aim."""

import numpy as np
from networkx.utils import UnionFind

from meter_dq.arrays import Mask
from meter_dq.network.placement.cycles import Need
from meter_dq.network.placement.greedy import completed
from meter_dq.network.placement.problem import Problem
from meter_dq.network.placement.programs import Answer, Program, independent_parts
from meter_dq.network.placement.request import ROUNDING, Aim

# With no more needs than this, further rounds are quick, and settle the ties exactly.
FEW_NEEDS = 200


def cheapest(problem: Problem) -> tuple[Mask, float]:
    """The slots, and a cost that no choice goes below: theirs, if they are proven to be the cheapest."""
    request = problem.demands.request
    if request.aim is Aim.FLOWS and not request.robust:
        chosen = _outside_a_forest(problem)
        return chosen, problem.cost(chosen)
    quick, chosen, proven = completed(problem, problem.nothing()), problem.nothing(), True
    needs: dict[Need, None] = {}
    solved: dict[tuple[Need, ...], Answer] = {}
    work, bound = 0, 0.0
    for _ in range(problem.effort.rounds):
        unmet = problem.demands.unmet(problem.counts(chosen))
        if not unmet:
            break
        # A program over some of the cycles costs no more than the answer, so whatever costs as little is the answer.
        if len(needs) > FEW_NEEDS and problem.cost(quick) <= bound * ROUNDING:
            return quick, bound
        needs |= dict.fromkeys(unmet)
        parts = independent_parts(problem, list(needs))
        work += sum(len(part) ** 2 for part in parts if part not in solved)
        if work > problem.effort.work or not proven:
            break
        solved = {part: solved.get(part) or Program(problem, part).cheapest(quick) for part in parts}
        chosen, proven = problem.nothing(), all(answer.proven for answer in solved.values())
        chosen[np.concatenate([answer.slots for answer in solved.values()])] = True
        least = problem.step_cost * sum(answer.least for answer in solved.values())
        bound = max(bound, problem.cost(chosen) if proven else least)
    best = min(completed(problem, chosen) if solved else quick, quick, key=lambda each: problem.steps[each].sum())
    return best, bound


def _outside_a_forest(problem: Problem) -> Mask:
    """Flows are known when the unmetered links form a forest, so Kruskal's method leaves the dearest ones unmetered."""
    follows = problem.slots.follows
    best = {
        link: next((slot for slot in problem.slots_on[link] if follows[slot] < 0), None)
        for link in np.flatnonzero(problem.links.counts == 0).tolist()
    }
    price = problem.steps + problem.dislike
    chosen = problem.nothing()
    forest: UnionFind[int] = UnionFind()
    for link, slot in sorted(best.items(), key=lambda item: -np.inf if item[1] is None else -price[item[1]]):
        tail, head = problem.links.ends[link]
        if forest[tail] == forest[head] and slot is not None:
            chosen[slot] = True
        forest.union(tail, head)
    return chosen
