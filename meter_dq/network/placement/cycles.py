"""Finds the cycles that have too few meters for an aim."""

from bisect import bisect
from collections.abc import Iterator
from dataclasses import dataclass, replace
from heapq import heappop, heappush
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from meter_dq.arrays import Ints, Mask
from meter_dq.network.graph import OUTSIDE
from meter_dq.network.placement.links import Links
from meter_dq.network.placement.request import Aim, Request
from meter_dq.network.placement.shortfall import failing

# One meter on a cycle gives its flow, a second checks the first, and a third tells which of two is wrong.
METERS_ON_A_CYCLE = {Aim.FLOWS: 1, Aim.COMMERCIAL: 2, Aim.LOCATE: 3}
# Several cycles through a link at once save rounds of the solver.
CYCLES_PER_LINK = 6
# At a bus with more links than this, each link's search starts beside it. If all started at the first, they would all
# find cycles with the same few feeders, and a round would settle only those.
WIDE_BUS = 64


class Need(NamedTuple):
    """For the aim to hold at `target`, these links must have this many meters between them."""

    target: int
    links: frozenset[int]
    meters: int


class Path(NamedTuple):
    meters: int
    length: int
    end: int
    spared: bool  # one branch on it is taken to have lost its meters, and is left out of `trail`
    trail: tuple[Any, ...]  # (last link, the trail before it), or empty

    def links(self) -> Iterator[int]:
        trail = self.trail
        while trail:
            link, trail = trail
            yield link


@dataclass(frozen=True)
class Demands:
    """Where a request is to be met; masks [link]."""

    links: Links
    request: Request
    targets: Mask
    robust: Mask  # the targets that are to survive a loss too

    @classmethod
    def of(cls, links: Links, request: Request) -> "Demands":
        targets = links.commercial > 0 if request.aim is Aim.COMMERCIAL else np.ones(len(links), bool)
        return cls(links, request, targets, targets & request.robust)

    def within_reach(self, most: Ints) -> "Demands":
        """Without what even `most` meters on every link would not achieve."""
        targets = self.targets & ~failing(self.links, most, self.request.aim)
        return replace(self, targets=targets, robust=self.robust & ~self.missed(most))

    def missed(self, counts: Ints) -> Mask:
        missed = failing(self.links, counts, self.request.aim) & self.targets
        if self.robust.any():
            rest = replace(self, targets=self.robust & ~missed, robust=self.robust & ~missed)
            missed[[need.target for need in rest.unmet(counts, 1)]] = True
        return missed

    def unmet(self, counts: Ints, per_link: int = CYCLES_PER_LINK) -> list[Need]:
        """At least one need for each target that is missed; short cycles first."""
        suspects = self.robust | (self.targets & failing(self.links, counts, self.request.aim))
        weights = counts.tolist()
        return [need for link in np.flatnonzero(suspects).tolist() for need in self.unmet_at(link, weights, per_link)]

    def unmet_at(self, link: int, counts: list[int], most: int = 1) -> list[Need]:
        request, robust = self.request, bool(self.robust[link])
        if not self.targets[link] or (request.aim is Aim.LOCATE and not counts[link]):
            return []
        plain = METERS_ON_A_CYCLE[request.aim]
        # (meters needed, whether another branch loses its meters, whether this link keeps its own)
        cases = [(plain + (robust and request.survive_meter), False, True)]
        if robust and request.survive_branch:
            cases.append((plain, True, True))
            if request.aim is Aim.FLOWS and self.links.is_branch[link]:
                cases.append((plain, False, False))
        return [
            Need(link, frozenset([*rest, link] if own else rest), needed)
            for needed, sparing, own in cases
            for rest in islice(closing_paths(self.links, link, counts, needed - 1 - own * counts[link], sparing), most)
        ]

    def sharing_a_light_cycle(self, link: int, counts: list[int]) -> Iterator[int]:
        """The links near enough to lie with `link` on a cycle that is short of meters, and some more; nearest first."""
        request = self.request
        most = METERS_ON_A_CYCLE[request.aim] + request.survive_meter - 1 - counts[link]
        # Each entry: the meters passed, whether a branch's meters were passed for nothing, and the vertex.
        queue = [(0, False, end) for end in sorted(self.links.ends[link])] if most >= 0 else []
        settled, seen = set(), {link}
        while queue:
            meters, spared, vertex = heappop(queue)
            if vertex == OUTSIDE or (vertex, spared) in settled:
                continue
            settled.add((vertex, spared))
            for other, end in self.links.around[vertex]:
                if other == link:
                    continue
                if other not in seen:
                    seen.add(other)
                    yield other
                if meters + counts[other] <= most:
                    heappush(queue, (meters + counts[other], spared, end))
                if request.survive_branch and not spared:
                    heappush(queue, (meters, True, end))


def closing_paths(links: Links, link: int, counts: list[int], most: int, sparing: bool = False) -> Iterator[list[int]]:
    """Other ways between a link's ends that have at most so many meters.

    The outside has a link to every feeder, so no search passes through it: two that reach it are joined instead.
    """
    tail, head = links.ends[link]
    outward: dict[bool, Path] = {}
    for path in _arrivals(links, (tail, head), link, counts, most, sparing):
        if path.end == head:
            yield list(path.links())
        else:
            outward[path.spared] = min(path, outward.get(path.spared, path), key=lambda each: each[:2])
    if not outward:
        return
    left = most - min(path.meters for path in outward.values())
    for back in _arrivals(links, (head, OUTSIDE), link, counts, left, sparing):
        for out in outward.values():
            if out.meters + back.meters <= most and not (out.spared and back.spared):
                yield [*out.links(), *back.links()]


def _arrivals(
    links: Links, ends: tuple[int, int], barred: int, counts: list[int], most: int, sparing: bool
) -> Iterator[Path]:
    """Dijkstra's search from the first end, which yields each way to the second, or to the outside, as it meets it."""
    start, goal = ends
    queue, settled = [Path(0, 0, start, False, ())] if most >= 0 else [], set()
    while queue:
        meters, length, vertex, spared, trail = heappop(queue)
        if (vertex, spared) in settled or (vertex, False) in settled:
            continue
        settled.add((vertex, spared))
        around = links.around[vertex]
        if len(around) > WIDE_BUS:
            first = bisect(around, (barred, 0))
            around = around[first:] + around[:first]
        for link, other in around:
            if link == barred or (other, False) in settled:
                continue
            steps = []
            if meters + counts[link] <= most:
                steps.append(Path(meters + counts[link], length + 1, other, spared, (link, trail)))
            if sparing and not spared and counts[link] and other != OUTSIDE:
                steps.append(Path(meters, length + 1, other, True, trail))
            for step in steps:
                if other in (goal, OUTSIDE):
                    yield step
                else:
                    heappush(queue, step)
