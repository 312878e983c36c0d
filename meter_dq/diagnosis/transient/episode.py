"""One possible explanation of a broken balance."""

from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from meter_dq.arrays import Floats
from meter_dq.results.model import Kind


class Rewiring(StrEnum):
    """How the network differs from its tables."""

    MOVED = "moved"  # a feeder is connected to another bus
    SWAPPED = "swapped"  # two meters stand in each other's places
    BYPASS = "bypass"  # the first meter carries the flow of the second, whose bay is switched out
    TIE = "tie"  # two zones are joined by a connection that the tables lack


class Term(NamedTuple):
    """The zone's imbalance holds `sign` times the meter's energy, and should not."""

    zone: int
    meter: int
    sign: float


@dataclass(frozen=True)
class FaultHypothesis:
    kind: Kind
    start: int
    stop: int
    zone: int  # where it was noticed
    meters: tuple[int, ...] = ()  # none: it is the zone's own
    log_odds: float = 0.0  # against "nothing happened"
    factor: float | None = None  # reading over truth
    shift: float | None = None  # how many intervals late the readings are stamped
    group: str = ""  # the substation or voltage transformer whose meters all share it
    rewiring: Rewiring | None = None
    terms: tuple[Term, ...] = ()  # of a rewiring, which leaves the readings as they are
    partner: int | None = None  # the zone at the other end of a tie

    @property
    def window(self) -> slice:
        return slice(self.start, self.stop)

    @property
    def length(self) -> int:
        return self.stop - self.start

    @property
    def reversible(self) -> bool:
        """Whether the cause says exactly what the readings should have been."""
        return self.factor is not None or self.shift is not None or bool(self.terms)

    def repair(self, readings: Floats) -> Floats:
        """The true energies of `meters` in the window, from their own readings [meter, interval]; NaN where lost."""
        own = readings[:, self.window]
        if self.factor is not None:
            return own / self.factor
        if self.shift is not None:
            return shifted(own, self.shift)
        return own if self.terms else np.full(own.shape, np.nan)


@dataclass(frozen=True, eq=False)
class RankedHypotheses:
    episode: FaultHypothesis
    rivals: list[FaultHypothesis]  # every explanation that was weighed, the likeliest first


def misplaced(flows: Floats, episodes: list[FaultHypothesis], zones: int) -> Floats:
    """[zone, interval]: the imbalance that the rewirings among the episodes explain."""
    energy = np.zeros((zones, flows.shape[1]))
    for episode in episodes:
        for term in episode.terms:
            energy[term.zone, episode.window] += term.sign * flows[term.meter, episode.window]
    return energy


def repaired(readings: Floats, episodes: list[FaultHypothesis]) -> Floats:
    """The readings [meter, interval] with those episodes undone; NaN where missing or lost."""
    return repair_in_place(readings.copy(), episodes)


def repair_in_place(readings: Floats, episodes: list[FaultHypothesis]) -> Floats:
    repairs = [episode.repair(readings[list(episode.meters)]) for episode in episodes]
    for episode, values in zip(episodes, repairs, strict=True):
        readings[list(episode.meters), episode.window] = values
    return readings


def shifted(values: Floats, shift: float) -> Floats:
    """`values[..., t + shift]`, NaN beyond either end; a fractional shift blends the two nearest."""
    whole = int(np.floor(shift))
    if part := shift - whole:
        return (1 - part) * shifted(values, whole) + part * shifted(values, whole + 1)
    moved = np.full(values.shape, np.nan)
    if (kept := values.shape[-1] - abs(whole)) > 0:
        moved[..., max(-whole, 0) :][..., :kept] = values[..., max(whole, 0) :][..., :kept]
    return moved
