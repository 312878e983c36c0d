"""The network as its owner describes it: nodes, branches and meters. `project/` builds and checks it."""

from dataclasses import dataclass
from datetime import date, datetime
from enum import StrEnum
from functools import cached_property


class BranchKind(StrEnum):
    LINE = "line"
    CABLE = "cable"
    TRANSFORMER = "transformer"
    COUPLER = "coupler"


class Material(StrEnum):
    ALUMINIUM = "aluminium"
    COPPER = "copper"


@dataclass(frozen=True)
class Validity:
    """When something is in service, in local time without an offset. `end` is exclusive; None is open."""

    start: datetime | None = None
    end: datetime | None = None


@dataclass(frozen=True)
class Node:
    id: str
    kv: float
    mean_kv: float | None = None
    name: str = ""
    substation: str = ""
    area: str = ""
    unmetered: bool = False  # has load or generation with no meter, so no balance exists around it
    validity: Validity = Validity()
    source: bool = False  # the supply holds its voltage, and delivers whatever reactive power is drawn

    @property
    def operating_kv(self) -> float:
        return self.mean_kv or self.kv


@dataclass(frozen=True)
class Branch:
    """Impedances are at the voltage of `from_node`; no-load losses at nominal voltage. None is unknown, not zero."""

    id: str
    from_node: str
    to_node: str
    kind: BranchKind = BranchKind.LINE
    r_ohm: float | None = None
    x_ohm: float | None = None
    no_load_kw: float | None = None
    no_load_kvar: float | None = None
    loss_error_pct: float | None = None  # None: the project's
    name: str = ""
    validity: Validity = Validity()
    # For the conductor's temperature.
    material: Material = Material.ALUMINIUM
    length_km: float | None = None
    circuits: int = 1  # alike and in parallel; `r_ohm` and the rest are those of them all together
    thermal_resistance: float | None = None  # from one conductor to its surroundings, K m/W


@dataclass(frozen=True)
class Service:
    """One stretch of a meter's life. A replacement or a change of ratio starts the next."""

    validity: Validity = Validity()
    multiplier: float = 1.0


@dataclass(frozen=True)
class Meter:
    """A metering point.

    Outside its services, a meter on a branch leaves that end unmetered, while a feeder with no meter in service is
    disconnected. Meters at the same end of a branch measure the same flow.
    """

    id: str
    node: str
    branch: str = ""  # blank: a feeder, plant or tie that leaves the model
    error_limit_pct: float = 1.0
    reactive_error_limit_pct: float | None = None  # None: a multiple of the active limit
    limit_assumed: bool = False  # neither a limit nor classes were given, so this is the project's default
    name: str = ""
    inward: bool = True  # the `_in` channels count energy flowing into `node`
    backup_of: str = ""
    commercial: bool = False
    own_needs: bool = False  # supplies the substation itself
    vt: str = ""  # meters with the same value share a voltage transformer
    capacity_kw: float | None = None
    verified_on: date | None = None
    services: tuple[Service, ...] = (Service(),)  # in order, never overlapping
    tan_phi_limit: float | None = None  # None: the project's for its voltage


@dataclass(frozen=True)
class Network:
    nodes: tuple[Node, ...]
    branches: tuple[Branch, ...]
    meters: tuple[Meter, ...]

    @cached_property
    def node_index(self) -> dict[str, int]:
        return {node.id: i for i, node in enumerate(self.nodes)}

    @cached_property
    def branch_index(self) -> dict[str, int]:
        return {branch.id: i for i, branch in enumerate(self.branches)}

    @cached_property
    def meter_index(self) -> dict[str, int]:
        return {meter.id: i for i, meter in enumerate(self.meters)}

    def node(self, node_id: str) -> Node:
        return self.nodes[self.node_index[node_id]]

    def branch(self, branch_id: str) -> Branch:
        return self.branches[self.branch_index[branch_id]]

    def meter(self, meter_id: str) -> Meter:
        return self.meters[self.meter_index[meter_id]]
