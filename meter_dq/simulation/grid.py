"""A simulated grid: the tables that its owner would keep, beside what is really connected."""

from dataclasses import dataclass, replace
from datetime import date
from enum import StrEnum

from meter_dq.network.model import Branch, Network


class Profile(StrEnum):
    HOMES = "homes"
    OFFICES = "offices"
    FACTORY = "factory"  # two shifts, weekdays
    PROCESS = "process"  # round the clock
    FARM = "farm"
    LIGHTING = "lighting"  # zero by day
    OWN_NEEDS = "own_needs"
    IDLE = "idle"  # a spare feeder
    SOLAR = "solar"  # generation; zero by night
    WIND = "wind"  # generation
    TIE = "tie"  # to a neighbouring grid; flows both ways


@dataclass(frozen=True)
class Load:
    """A feeder, plant or tie. The meter with the same identifier measures it; with no such meter it is hidden."""

    id: str
    node: str
    profile: Profile
    peak_kw: float
    tan_phi: float = 0.4
    first_day: date | None = None  # connected on these days only, both inclusive
    last_day: date | None = None


@dataclass(frozen=True)
class Source:
    """A supply point: it holds its node's voltage and delivers whatever is drawn. One to a node at most."""

    id: str  # of its meter
    node: str
    voltage_pu: float = 1.02  # of the node's usual operating voltage


@dataclass(frozen=True)
class Grid:
    network: Network  # with catalogue parameters, which may be off or missing
    true_branches: tuple[Branch, ...]  # in the network's order
    sources: tuple[Source, ...]
    loads: tuple[Load, ...]

    def with_load(self, load: Load) -> "Grid":
        """The same grid with one more load, which no meter measures."""
        return replace(self, loads=(*self.loads, load))

    def with_unknown_losses(self) -> "Grid":
        """The same grid, as described by an owner who has no impedances."""
        branches = tuple(without_parameters(branch) for branch in self.network.branches)
        return replace(self, network=replace(self.network, branches=branches))


def without_parameters(branch: Branch) -> Branch:
    return replace(branch, r_ohm=None, x_ohm=None, no_load_kw=None, no_load_kvar=None)
