"""Puts a grid together from lines, transformers and feeders with typical parameters."""

from dataclasses import replace
from typing import Any

import numpy as np

from meter_dq.network.model import Branch, BranchKind, Meter, Network, Node
from meter_dq.simulation.grid import Grid, Load, Profile, Source, without_parameters

# By kind: ohm of resistance and of reactance, and microsiemens of charging, for each kilometre.
PER_KM = {BranchKind.LINE: (0.12, 0.41, 2.7), BranchKind.CABLE: (0.16, 0.11, 80.0)}
# A transformer's load loss, short-circuit voltage, no-load loss and magnetising power, as shares of its rating.
LOAD_LOSS, SHORT_CIRCUIT, NO_LOAD_LOSS, MAGNETISING = 0.0045, 0.105, 0.001, 0.006
# Buses are run a little above their nominal voltage.
OPERATING_OVER_NOMINAL = 1.04
# Inverters run at almost unity power factor; consumers at 0.98 to 0.88.
PLANT_TAN_PHI, CONSUMER_TAN_PHI = 0.05, (0.2, 0.55)
# Catalogue parameters are commonly off by several percent.
CATALOGUE_ERROR_PCT = 6.0


class GridBuilder:
    """`catalogue_error_pct` is one standard deviation of the true parameters around those in the tables."""

    def __init__(self, rng: np.random.Generator, catalogue_error_pct: float = CATALOGUE_ERROR_PCT) -> None:
        self.rng = rng
        self._catalogue_error = catalogue_error_pct / 100
        self._nodes: dict[str, Node] = {}
        self._branches: list[Branch] = []
        self._true_branches: list[Branch] = []
        self._meters: list[Meter] = []
        self._sources: list[Source] = []
        self._loads: list[Load] = []

    def node(self, node_id: str, kv: float, **fields: Any) -> str:
        self._nodes[node_id] = Node(node_id, kv, round(kv * OPERATING_OVER_NOMINAL, 1), **fields)
        return node_id

    def line(
        self,
        branch_id: str,
        ends: tuple[str, str],
        km: float,
        kind: BranchKind = BranchKind.LINE,
        *,
        name: str = "",
        known: bool = True,
    ) -> str:
        r_ohm, x_ohm, microsiemens = (km * value for value in PER_KM[kind])
        charging_kvar = microsiemens * self._nodes[ends[0]].kv ** 2 / 1000
        return self._add(Branch(branch_id, *ends, kind, r_ohm, x_ohm, 0.0, -charging_kvar, name=name), known)

    def transformer(
        self, branch_id: str, ends: tuple[str, str], kva: float, *, name: str = "", known: bool = True
    ) -> str:
        base_ohm = 1000 * self._nodes[ends[0]].operating_kv ** 2 / kva
        parameters = (LOAD_LOSS * base_ohm, SHORT_CIRCUIT * base_ohm, NO_LOAD_LOSS * kva, MAGNETISING * kva)
        return self._add(Branch(branch_id, *ends, BranchKind.TRANSFORMER, *parameters, name=name), known)

    def coupler(self, branch_id: str, ends: tuple[str, str], *, name: str = "") -> str:
        return self._add(Branch(branch_id, *ends, BranchKind.COUPLER, name=name), known=True)

    def meter(self, meter_id: str, node: str, branch: str = "", **fields: Any) -> str:
        self._meters.append(Meter(meter_id, node, branch, **fields))
        return meter_id

    def backup(self, meter_id: str, main: str, **fields: Any) -> str:
        original = next(meter for meter in reversed(self._meters) if meter.id == main)
        self._meters.append(replace(original, id=meter_id, backup_of=main, commercial=False, **fields))
        return meter_id

    def source(self, meter_id: str, node: str, **fields: Any) -> str:
        self._sources.append(Source(meter_id, node))
        return self.meter(meter_id, node, **fields)

    def load(self, load_id: str, node: str, profile: Profile, peak_kw: float) -> str:
        """A load with no meter."""
        tan_phi = PLANT_TAN_PHI if profile in (Profile.SOLAR, Profile.WIND) else self.rng.uniform(*CONSUMER_TAN_PHI)
        self._loads.append(Load(load_id, node, profile, peak_kw, tan_phi))
        return load_id

    def feeder(self, meter_id: str, node: str, profile: Profile, peak_kw: float, **fields: Any) -> str:
        self.load(meter_id, node, profile, peak_kw)
        return self.meter(meter_id, node, own_needs=profile is Profile.OWN_NEEDS, **fields)

    def build(self) -> Grid:
        network = Network(tuple(self._nodes.values()), tuple(self._branches), tuple(self._meters))
        return Grid(network, tuple(self._true_branches), tuple(self._sources), tuple(self._loads))

    def _add(self, branch: Branch, known: bool) -> str:
        values = {name: getattr(branch, name) for name in ("r_ohm", "x_ohm", "no_load_kw", "no_load_kvar")}
        catalogue: dict[str, Any] = {name: round(value, 4) for name, value in values.items() if value is not None}
        true: dict[str, Any] = {
            name: value * self.rng.lognormal(0, self._catalogue_error) for name, value in catalogue.items()
        }
        self._true_branches.append(replace(branch, **true))
        self._branches.append(replace(branch, **catalogue) if known else without_parameters(branch))
        return branch.id
