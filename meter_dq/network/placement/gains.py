"""What each new meter gains: what would be lost without it, the other new meters being in place."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from meter_dq.arrays import Ints
from meter_dq.network.placement.cycles import closing_paths
from meter_dq.network.placement.links import Links


@dataclass(frozen=True)
class Gain:
    """With none of these, the meter is there for when another is lost."""

    branches: tuple[str, ...] = ()  # whose flow it makes known
    loads: tuple[str, ...] = ()  # nodes whose unmetered load it makes known
    checks: tuple[str, ...] = ()  # meters that nothing else would check
    pairs: int = 0  # of other meters, that it tells apart
    example: tuple[str, ...] = ()  # one of those pairs

    @property
    def size(self) -> int:
        return len(self.branches) + len(self.loads) + len(self.checks) + self.pairs


class Gains:
    def __init__(self, links: Links, counts: Ints, meters: list[tuple[str, ...]]) -> None:
        """`meters` are those of each link, old and new."""
        self._links, self._counts, self._meters = links, counts.tolist(), meters
        low, high = links.zones(counts)
        self._zones = list(zip(low.tolist(), high.tolist(), strict=True))
        self._unknown = links.unknown(counts)
        # For each zone and neighbour, the links between them that have one meter; and those that have two.
        self._single: defaultdict[int, dict[int, list[int]]] = defaultdict(dict)
        self._double: defaultdict[tuple[int, int], list[int]] = defaultdict(list)
        for link in np.flatnonzero(low != high).tolist():
            first, second = self._zones[link]
            if self._counts[link] == 2:
                self._double[first, second].append(link)
            elif self._counts[link] == 1:
                self._single[second][first] = self._single[first].setdefault(second, [])
                self._single[first][second].append(link)

    def of(self, link: int, meter: str) -> Gain:
        count, (first, second) = self._counts[link], self._zones[link]
        others = tuple(each for each in self._meters[link] if each != meter)
        if first == second and count == 1:
            return self._flows(link)
        if first == second:
            return {2: Gain(checks=others), 3: Gain(pairs=1, example=others)}.get(count, Gain())
        beside = tuple(self._meters[other][0] for other in self._single[first].get(second, ()) if other != link)
        if count > 1:
            return Gain(pairs=len(beside), example=(*others, beside[0])) if count == 2 and beside else Gain()
        fewer, more = sorted((self._single[first], self._single[second]), key=len)
        merged = [(own, more[zone]) for zone, own in fewer.items() if zone in more]
        doubles = self._double[first, second]
        examples = [tuple(self._meters[own[0]][0] for own in both) for both in merged]
        examples += [self._meters[double] for double in doubles]
        pairs = sum(len(ours) * len(theirs) for ours, theirs in merged) + len(doubles)
        return Gain(checks=beside, pairs=pairs, example=examples[0] if examples else ())

    def _flows(self, link: int) -> Gain:
        links = self._links
        cycle = [link, *next(closing_paths(links, link, self._counts, 0))]
        known = sorted({each for each in cycle if not self._unknown[each]})
        return Gain(
            tuple(links.name(each) for each in known if links.is_branch[each]),
            tuple(links.name(each) for each in known if not links.is_branch[each]),
        )
