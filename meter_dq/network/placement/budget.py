"""The most that a budget buys, when it does not buy the aim."""

from collections.abc import Iterator
from contextlib import suppress
from heapq import heapify, heappop, heappush
from itertools import combinations, islice

import numpy as np

from meter_dq.arrays import Mask
from meter_dq.network.placement.cycles import Need
from meter_dq.network.placement.problem import Problem
from meter_dq.network.placement.programs import Program
from meter_dq.network.placement.request import ROUNDING, Aim
from meter_dq.network.placement.shortfall import distance

# One evaluation takes about as long again for each so many links; many times that where losses must be survived.
LINKS_PER_EVALUATION = 1500
ROBUST_LINKS_PER_EVALUATION = 25
# A budget joins all the needs in one program, which beyond this size takes minutes.
MOST_NEEDS = 3000
# Every choice is tried when there are no more than this share of the evaluations allowed.
EXHAUSTIVE_SHARE = 0.25


class _OutOfStepsError(Exception):
    pass


def best_within_budget(problem: Problem, complete: Mask) -> tuple[Mask, bool]:
    """The slots, and whether nothing affordable does better. `complete` achieves the aim, at too high a cost."""
    search = _Search(problem)
    # What is left of the last aim is counted in pairs, which no linear program of this kind can do.
    if problem.demands.request.aim is not Aim.LOCATE:
        chosen, proven = _by_program(problem)
        if proven:
            return chosen, True
        search.score(chosen)
    limit = int(search.steps_left * EXHAUSTIVE_SHARE)
    if len(choices := list(islice(_all_choices(problem), limit + 1))) <= limit:
        return min(choices, key=search.score), True
    search.run(complete)
    return search.best, False


def _by_program(problem: Problem) -> tuple[Mask, bool]:
    demands, chosen = problem.demands, problem.nothing()
    commercial = demands.request.aim is Aim.COMMERCIAL
    values = (problem.links.commercial if commercial else np.ones(len(problem.links))).astype(float)
    needs: dict[Need, None] = {}
    given_up: set[int] = set()
    proven = True
    for _ in range(problem.effort.rounds):
        unmet = [need for need in demands.unmet(problem.counts(chosen)) if need.target not in given_up]
        if not unmet:
            return chosen, proven
        needs |= dict.fromkeys(unmet)
        if len(needs) > MOST_NEEDS:
            break
        program = Program(problem, list(needs))
        slots, met, proven, _ = program.best_within(demands.request.budget or 0, values)
        chosen, given_up = problem.nothing(), set(np.setdiff1d(program.targets, met).tolist())
        chosen[slots] = True
    return chosen, False


def _all_choices(problem: Problem) -> Iterator[Mask]:
    pending = [(problem.nothing(), 0)]
    while pending:
        chosen, first = pending.pop()
        yield chosen
        room = (problem.demands.request.budget or 0) * ROUNDING - problem.cost(chosen)
        fitting = np.flatnonzero(problem.usable & problem.slots.next_free(chosen) & (problem.slots.cost <= room))
        pending += [(_with(chosen, (slot,)), slot + 1) for slot in fitting[fitting >= first].tolist()]


def _with(chosen: Mask, changed: tuple[int, ...]) -> Mask:
    chosen = chosen.copy()
    chosen[list(changed)] ^= True
    return chosen


class _Search:
    """Keeps the best affordable choice that it has scored."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.request = problem, problem.demands.request
        per_evaluation = ROBUST_LINKS_PER_EVALUATION if self.request.robust else LINKS_PER_EVALUATION
        self.steps_left = 1 + problem.effort.evaluations // (1 + len(problem.links) // per_evaluation)
        self.best, self._best_score = problem.nothing(), (np.inf, 0.0, 0.0)
        self.score(self.best)

    def score(self, chosen: Mask) -> tuple[float, float, float]:
        """How far the aim is, the cost, and the tie-breaker."""
        problem, counts = self.problem, self.problem.counts(chosen)
        left = float(distance(problem.links, counts, self.request.aim))
        if self.request.robust:
            left += problem.demands.missed(counts).sum()
        score = left, float(problem.steps[chosen].sum()), float(problem.dislike[chosen].sum())
        if score < self._best_score and problem.affordable(chosen):
            self.best, self._best_score = chosen, score
        self.steps_left -= 1
        return score

    def run(self, complete: Mask) -> None:
        """Building up finds cheap large gains; cutting down keeps meters that only gain together."""
        self._build_up(self.problem.nothing(), pairs=False)
        if complete.sum() < self.steps_left:
            self._cut_down(complete)
        with suppress(_OutOfStepsError):
            self._build_up(self.problem.nothing(), pairs=True)
            while True:
                before = self.best
                for slot in np.flatnonzero(self.problem.slots.last_taken(before)).tolist():
                    self._build_up(_with(before, (slot,)), pairs=True)
                if self.best is before:
                    break

    def _build_up(self, chosen: Mask, *, pairs: bool) -> None:
        """Takes the move that gains most for its cost, judging again only the move that looks best."""
        left, improved = self.score(chosen)[0], True
        while improved:
            if pairs and self.steps_left <= 0:
                raise _OutOfStepsError
            moves = islice(self._moves(chosen, pairs), max(self.steps_left // 2, 0))
            queue = [(self._rate(chosen, left, move), move) for move in moves]
            heapify(queue)
            improved = False
            while queue and queue[0][0][0] < 0:
                _, move = heappop(queue)
                if chosen[list(move)].any() or (rate := self._rate(chosen, left, move))[0] >= 0:
                    continue
                if queue and rate > queue[0][0]:
                    heappush(queue, (rate, move))
                else:
                    chosen, improved = _with(chosen, move), True
                    left = self.score(chosen)[0]

    def _rate(self, chosen: Mask, left: float, move: tuple[int, ...]) -> tuple[float, float]:
        """Negative for a gain."""
        problem, after = self.problem, _with(chosen, move)
        if not problem.affordable(after):
            return 0.0, 0.0
        cost = problem.steps[list(move)].sum()
        return (self.score(after)[0] - left) / (cost + 1e-3), problem.dislike[list(move)].sum()

    def _moves(self, chosen: Mask, pairs: bool) -> Iterator[tuple[int, ...]]:
        """A slot on each link of a cycle that is short of meters, the most promising first; then pairs."""
        problem = self.problem
        needs = problem.demands.unmet(problem.counts(chosen))
        free = problem.slots.next_free(chosen)
        uses = np.bincount([link for need in needs for link in need.links], minlength=len(problem.links))
        offered = {link: [s for s in problem.slots_on[link] if free[s]] for link in np.flatnonzero(uses).tolist()}
        yield from ((own[0],) for link in sorted(offered, key=lambda link: -uses[link]) if (own := offered[link]))
        if pairs:
            # Two meters on a loop with none split it, where one alone gains nothing.
            loop = np.flatnonzero(problem.links.unknown(problem.counts(chosen))).tolist()
            zone = problem.links.zones(problem.counts(chosen))[0]
            firsts = {link: s for link in loop for s in problem.slots_on[link][::-1] if free[s]}
            yield from ((firsts[a], firsts[b]) for a, b in combinations(firsts, 2) if zone[a] == zone[b])
            yield from ((own[0], own[1]) for own in offered.values() if len(own) > 1)

    def _cut_down(self, chosen: Mask) -> None:
        """Gives up the meter that is missed least for its cost, until the rest is affordable."""
        problem, left = self.problem, self.score(chosen)[0]

        def harm(slot: int) -> float:
            return float((self.score(_with(chosen, (slot,)))[0] - left) / (problem.steps[slot] + 1e-3))

        queue = [(harm(slot), slot) for slot in np.flatnonzero(problem.slots.last_taken(chosen)).tolist()]
        heapify(queue)
        while queue and not problem.affordable(chosen) and self.steps_left > 0:
            _, slot = heappop(queue)
            if queue and (now := harm(slot)) > queue[0][0]:
                heappush(queue, (now, slot))
                continue
            chosen = _with(chosen, (slot,))
            left = self.score(chosen)[0]
            if (main := int(problem.slots.follows[slot])) >= 0:
                heappush(queue, (harm(main), main))
