"""Which pieces are one finding: those of a fault that runs on, and frequent recurrences of like size.

The pieces are the faults of one analysis, or the findings of consecutive months.
"""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from meter_dq.results.model import BLAMELESS, Kind

# Recurrences of one cause on one subject are one finding when there are this many.
FREQUENT = 3
# An episode this many times as large as the median one stays out of their finding.
LARGE = 10.0
# Episodes that fill less than this share of their span are separate events, not one fault that shows by day only.
SPORADIC_SHARE = 0.25

Group: TypeAlias = list[int]  # numbers of pieces


@dataclass(frozen=True)
class Piece:
    """Times are counted from any one origin, and in any one unit."""

    kind: str
    # Pieces can run on into each other if they share a subject, and are recurrences if they have the same subjects.
    subjects: frozenset[Hashable]
    part: int  # pieces with the same number are known not to run on into each other
    start: float
    end: float
    began: float  # before `start`, when the fault is known to have been carried over
    energy_kwh: float = 0.0
    episodes: int = 1
    affected: float | None = None  # the length of its episodes together; None: from start to end

    @property
    def length(self) -> float:
        return self.end - self.start if self.affected is None else self.affected

    @property
    def size(self) -> float:
        """A clock shift's energy cancels out, so its length is its size."""
        return self.length if self.kind == Kind.CLOCK_SHIFT else abs(float(np.nan_to_num(self.energy_kwh)))


def merge(pieces: Sequence[Piece], pause: float, *, recurrences: bool = True) -> list[Group]:
    """Group the pieces into findings, each in order of time. A fault runs on over a pause of up to `pause`."""
    chains = _chains(pieces, pause)
    if not recurrences:
        return chains
    alike = defaultdict(list)
    for chain in chains:
        lead = max((pieces[number] for number in chain), key=lambda piece: piece.size)
        alike[lead.kind, lead.subjects].append(chain)
    groups = [group for same in alike.values() for group in _recurrences(pieces, same)]
    return [sorted(group, key=lambda number: pieces[number].start) for group in groups]


def _chains(pieces: Sequence[Piece], pause: float) -> list[Group]:
    """Link each piece to the one that it runs on from: of its own cause if there is one, or else of another."""
    in_order = sorted(range(len(pieces)), key=lambda number: pieces[number].start)
    # What ended well before every remaining piece began cannot run on into any of them, and is forgotten.
    horizons = np.minimum.accumulate([pieces[number].began - pause for number in reversed(in_order)])[::-1].tolist()
    following: dict[int, int] = {}
    for same_cause in (True, False):
        linked = set(following.values())
        loose_ends: defaultdict[Hashable, Group] = defaultdict(list)
        for number, horizon in zip(in_order, horizons, strict=True):
            piece = pieces[number]
            keys = [(subject, same_cause and piece.kind) for subject in piece.subjects]
            if number not in linked:
                earlier = {other for key in keys for other in loose_ends[key] if other not in following}
                earlier = {other for other in earlier if _runs_on(pieces[other], piece, pause)}
                if earlier:
                    following[max(earlier, key=lambda other: (pieces[other].end, other))] = number
            for key in keys:
                recent = [other for other in loose_ends[key] if pieces[other].end >= horizon]
                loose_ends[key] = [*recent, number]
    chains = []
    linked = set(following.values())
    for first in (number for number in in_order if number not in linked):
        chain = [first]
        while chain[-1] in following:
            chain.append(following[chain[-1]])
        chains.append(chain)
    return chains


def _runs_on(earlier: Piece, later: Piece, pause: float) -> bool:
    if earlier.part == later.part or later.began > earlier.end + pause:
        return False
    return not (_swallows(earlier, later) or _swallows(later, earlier))


def _swallows(many: Piece, other: Piece) -> bool:
    """Tell whether joining the two would hide a large episode among sporadic small ones."""
    is_sporadic = many.episodes >= FREQUENT and many.length < SPORADIC_SHARE * (many.end - many.start)
    is_large = other.size / other.episodes > LARGE * many.size / many.episodes
    return is_sporadic and is_large and many.kind not in BLAMELESS


def _recurrences(pieces: Sequence[Piece], chains: list[Group]) -> list[Group]:
    """Merge the chains of one cause and subject. Large ones are set apart, and may merge among themselves."""
    # Where one piece runs on into the next, the two share an episode.
    counts = np.array([sum(pieces[number].episodes - 1 for number in chain) + 1 for chain in chains])
    kind = pieces[chains[0][0]].kind
    if len(chains) == 1 or (counts.sum() < FREQUENT and kind != Kind.NOISY):
        return chains
    sizes = np.array([sum(pieces[number].size for number in chain) for chain in chains]) / counts
    if kind not in BLAMELESS and sizes.any():
        is_large = sizes > LARGE * np.median(np.repeat(sizes[sizes > 0], counts[sizes > 0]))
        if is_large.any():
            sides = ([chains[number] for number in np.flatnonzero(side)] for side in (is_large, ~is_large))
            return [group for side in sides for group in _recurrences(pieces, side)]
    return [[number for chain in chains for number in chain]]
