"""Integer programs over the needs found so far.

A network has too many cycles to list, so a program starts with a few, and those that its answer leaves short are added
in the next round. An answer that leaves none short is the best there is.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from networkx.utils import UnionFind
from scipy.sparse import csr_array

from meter_dq.arrays import Floats, Ints, Mask
from meter_dq.network.placement.cycles import Need
from meter_dq.network.placement.problem import Problem
from meter_dq.network.placement.request import ROUNDING, Aim

if TYPE_CHECKING:
    from scipy.optimize import LinearConstraint

# All tie-breaking terms together stay below this share of one step of cost, so they never outweigh it.
TIE_SHARE = 0.4
# In a program with more slots, settling every tie takes far longer than proving the cost, so the solver stops at that.
EXACT_TIES_SLOTS = 40


class Answer(NamedTuple):
    slots: Ints
    targets: Ints  # at which the aim holds, as far as the program knows
    proven: bool
    least: float  # no answer has a smaller objective, ties aside


def independent_parts(problem: Problem, needs: Sequence[Need]) -> list[tuple[Need, ...]]:
    """Needs that share no slot are met separately."""
    joined: UnionFind[int] = UnionFind()
    open_links = [[need.target, *(link for link in need.links if problem.slots_on[link])] for need in needs]
    for links in open_links:
        joined.union(*links)
    parts = defaultdict(list)
    for need in needs:
        parts[joined[need.target]].append(need)
    return [tuple(part) for part in parts.values()]


class Program:
    """Binary variables: one for each slot on the needs' links, then one for each target, 1 where the aim holds."""

    def __init__(self, problem: Problem, needs: Sequence[Need]) -> None:
        self.problem = problem
        links = sorted({link for need in needs for link in (need.target, *need.links)})
        self.slots: Ints = np.array([slot for link in links for slot in problem.slots_on[link]], np.intp)
        self.targets: Ints = np.unique([need.target for need in needs])
        column = {slot: i for i, slot in enumerate(self.slots.tolist())}
        holds = {link: len(column) + i for i, link in enumerate(self.targets.tolist())}
        self._rows: list[dict[int, float]] = []  # each sums to zero or more
        for need in needs:
            lacking = need.meters - sum(problem.links.counts[link] for link in need.links)
            terms = {column[slot]: 1.0 for link in need.links for slot in problem.slots_on[link]}
            self._rows.append(terms | {holds[need.target]: -float(lacking)})
        follows = problem.slots.follows
        self._rows += [{column[follows[slot]]: 1, i: -1} for slot, i in column.items() if follows[slot] >= 0]
        # A link with no meter has no fault to locate, until it is given one.
        self._optional = (problem.links.counts[self.targets] == 0) & (problem.demands.request.aim is Aim.LOCATE)
        for link in self.targets[self._optional].tolist():
            self._rows += [{holds[link]: 1, column[slot]: -1} for slot in problem.slots_on[link]]

    def cheapest(self, enough: Mask) -> Answer:
        """The slots that meet every need. `enough` is a choice that does, and so bounds the cost."""
        objective = np.r_[self._prices(), np.zeros(len(self.targets))]
        return self._solve(objective, ~self._optional, [], self.problem.steps[self.slots[enough[self.slots]]].sum())

    def best_within(self, budget: float, values: Floats) -> Answer:
        """The slots that meet the targets of most value [link]."""
        from scipy.optimize import LinearConstraint

        prices, none = self._prices(), np.zeros(len(self.targets))
        spending = LinearConstraint(np.r_[self.problem.slots.cost[self.slots], none], ub=budget * ROUNDING)
        rewards = (prices.sum() + 1) * values[self.targets]
        return self._solve(np.r_[prices, -rewards], none > 0, [spending], rewards.sum())

    def _prices(self) -> Floats:
        return self.problem.steps[self.slots] + TIE_SHARE * self.problem.dislike[self.slots] / max(len(self.slots), 1)

    def _solve(self, objective: Floats, required: Mask, more: "list[LinearConstraint]", size: float) -> Answer:
        from scipy.optimize import Bounds, LinearConstraint, milp  # slow to load, and the report solves no program

        rows = self._rows
        matrix = csr_array(
            (
                np.array([value for row in rows for value in row.values()], float),
                np.array([column for row in rows for column in row], np.int32),
                np.cumsum([0, *map(len, rows)], dtype=np.int32),
            ),
            (len(rows), len(objective)),
        )
        # Scaled so that the tie-breaking terms stand above the solver's absolute gap.
        scale = float(len(self.slots) + 1)
        gap = 0 if len(self.slots) <= EXACT_TIES_SLOTS else TIE_SHARE / (size + 1)
        found = milp(
            objective * scale,
            integrality=np.ones(len(objective), np.intp),
            bounds=Bounds(np.r_[np.zeros(len(self.slots)), required], 1),
            constraints=[LinearConstraint(matrix, lb=0), *more],
            options={"node_limit": self.problem.effort.nodes, "mip_rel_gap": gap},
        )
        if found.x is None or found.fun is None or found.mip_dual_bound is None:
            return Answer(self.slots[:0], self.targets[:0], False, 0.0)
        taken, proven = found.x > 0.5, found.fun - found.mip_dual_bound < (1 - TIE_SHARE) * scale
        least = float(np.ceil(found.mip_dual_bound / scale - TIE_SHARE))
        return Answer(self.slots[taken[: len(self.slots)]], self.targets[taken[len(self.slots) :]], bool(proven), least)
