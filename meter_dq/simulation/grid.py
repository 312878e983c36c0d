"""A simulated grid: the tables that its owner would keep, beside what is really connected."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, replace
from datetime import date, datetime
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
    HOUSEHOLD = "household"  # one home: a small base, and appliances that switch on and off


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
class Outage:
    """A feeder or a branch is switched off. Times are local, and `end` is exclusive.

    The flow of a branch takes other paths where there are any. Whatever is left without a supply is dead too.
    """

    start: datetime
    end: datetime
    feeder: str = ""  # the identifier of a load
    branch: str = ""
    silent: bool = False  # the dead meters send nothing, in place of zeros


@dataclass(frozen=True)
class Grid:
    network: Network  # with catalogue parameters, which may be off or missing
    true_branches: tuple[Branch, ...]  # in the network's order
    sources: tuple[Source, ...]
    loads: tuple[Load, ...]
    outages: tuple[Outage, ...] = ()

    def with_load(self, load: Load) -> "Grid":
        """The same grid with one more load, which no meter measures."""
        return replace(self, loads=(*self.loads, load))

    def with_outage(self, outage: Outage) -> "Grid":
        """The same grid with one more outage, of which the tables say nothing."""
        known = outage.branch in self.network.branch_index or any(load.id == outage.feeder for load in self.loads)
        if not known or bool(outage.feeder) == bool(outage.branch) or outage.start >= outage.end:
            raise ValueError(f"{outage} must name one feeder or one branch of the grid, and end after its start.")
        return replace(self, outages=(*self.outages, outage))

    def live_nodes(self, open_branches: Collection[str]) -> set[str]:
        """The nodes that a source still reaches."""
        neighbours = defaultdict(list)
        for branch in self.true_branches:
            if branch.id not in open_branches:
                neighbours[branch.from_node].append(branch.to_node)
                neighbours[branch.to_node].append(branch.from_node)
        live: set[str] = set()
        waiting = [source.node for source in self.sources]
        while waiting:
            if (node := waiting.pop()) not in live:
                live.add(node)
                waiting += neighbours[node]
        return live

    def dead_meters(self, outage: Outage) -> tuple[str, ...]:
        """The meters through which nothing flows because of this outage."""
        live = self.live_nodes({outage.branch})
        return tuple(
            meter.id
            for meter in self.network.meters
            if meter.node not in live
            or (meter.branch == outage.branch if meter.branch else (meter.backup_of or meter.id) == outage.feeder)
        )

    def with_unknown_losses(self) -> "Grid":
        """The same grid, as described by an owner who has no impedances."""
        branches = tuple(without_parameters(branch) for branch in self.network.branches)
        return replace(self, network=replace(self.network, branches=branches))


def without_parameters(branch: Branch) -> Branch:
    return replace(branch, r_ohm=None, x_ohm=None, no_load_kw=None, no_load_kvar=None)
