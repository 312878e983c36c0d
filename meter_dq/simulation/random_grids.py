"""Seeded random grids of any size, for benchmarks and tests."""

import itertools
from typing import Any

import numpy as np

from meter_dq.network.model import BranchKind
from meter_dq.simulation.builder import CATALOGUE_ERROR_PCT, GridBuilder
from meter_dq.simulation.grid import Grid, Profile

FEEDER_MIX = {
    Profile.HOMES: 0.3,
    Profile.OFFICES: 0.17,
    Profile.FACTORY: 0.18,
    Profile.PROCESS: 0.1,
    Profile.FARM: 0.1,
    Profile.LIGHTING: 0.03,
    Profile.IDLE: 0.03,
    Profile.SOLAR: 0.06,
    Profile.WIND: 0.03,
}
# Error limits of common metering sets, percent.
HIGH_VOLTAGE_LIMITS, MEDIUM_VOLTAGE_LIMITS = (0.5, 0.7, 1.0), (0.9, 1.1, 1.4)
# So many share a supply point; with more, voltages would sag beyond what a real grid allows.
SUBSTATIONS_PER_SOURCE, NODES_PER_CABLE, CABLES_PER_SOURCE = 6, 10, 5
# The shares of lines metered at both ends, of transformers metered on both sides, and of routes with two circuits.
BOTH_ENDS_SHARE, BOTH_SIDES_SHARE, DOUBLE_CIRCUIT_SHARE = 0.85, 0.7, 0.15
# More than one, so that the regions stay meshed with one another.
TIES_PER_REGION = 2
# A street: the error limits of the homes' meters, a home's connection in kW, and how the homes are strung out.
HOME_LIMITS = (1.0, 2.0)
HOME_KW = 6.0
HOMES_PER_PILLAR, CABLES_PER_STREET = 5, 3


class RandomBuilder(GridBuilder):
    """Numbers the meters, and draws their limits and directions and the feeders' loads."""

    def __init__(self, seed: int, catalogue_error_pct: float = CATALOGUE_ERROR_PCT) -> None:
        super().__init__(np.random.default_rng([seed, 0]), catalogue_error_pct)
        self._numbers = itertools.count(1)

    def fields(self, limits: tuple[float, ...]) -> dict[str, Any]:
        return {
            "meter_id": f"M{next(self._numbers):05}",
            "error_limit_pct": float(self.rng.choice(limits)),
            "inward": bool(self.rng.random() < 0.5),
        }

    def supply(self, node: str) -> None:
        main = self.source(node=node, commercial=True, **self.fields(HIGH_VOLTAGE_LIMITS[:1]))
        self.backup(f"{main}b", main)

    def feeders(self, node: str, count: int, typical_kw: float, limits: tuple[float, ...]) -> None:
        for choice in self.rng.choice(len(FEEDER_MIX), count, p=list(FEEDER_MIX.values())):
            peak_kw = typical_kw * min(self.rng.lognormal(0, 0.6), 3)
            profile = list(FEEDER_MIX)[choice]
            self.feeder(node=node, profile=profile, peak_kw=peak_kw, commercial=True, **self.fields(limits))

    def metered_line(self, line: str, ends: tuple[str, str], km: float) -> None:
        """With a meter at its first end, and usually at the other."""
        self.line(line, ends, km)
        for end in ends[: 1 + (self.rng.random() < BOTH_ENDS_SHARE)]:
            self.meter(node=end, branch=line, **self.fields(HIGH_VOLTAGE_LIMITS))

    def step_down(self, high: str, low: str, kva: float, both_sides: bool) -> None:
        branch = self.transformer(f"T-{low}", (high, low), kva)
        self.meter(node=low, branch=branch, **self.fields(MEDIUM_VOLTAGE_LIMITS))
        if both_sides:
            self.meter(node=high, branch=branch, **self.fields(HIGH_VOLTAGE_LIMITS))


def meshed_grid(
    substations: int = 12, *, regions: int = 1, seed: int = 0, catalogue_error_pct: float = CATALOGUE_ERROR_PCT
) -> Grid:
    """A meshed 110 kV grid with 10 kV bus sections; about 13 meters to a substation, few to a balance.

    Each region has that many substations, and is tied to the one before it.
    """
    builder = RandomBuilder(seed, catalogue_error_pct)
    rng = builder.rng
    buses = [_region(builder, region * substations, substations) for region in range(regions)]
    for number, (before, after) in enumerate(itertools.pairwise(buses), 1):
        for tie in range(1, TIES_PER_REGION + 1):
            ends = str(rng.choice(before)), str(rng.choice(after))
            builder.metered_line(f"TIE{number}-{tie}", ends, rng.uniform(30, 60))
    return builder.build()


def _region(builder: RandomBuilder, first: int, substations: int) -> list[str]:
    """Returns its 110 kV buses. `first` is the number of substations in the regions before it."""
    rng, side = builder.rng, int(np.ceil(np.sqrt(substations)))
    buses = [_substation(builder, first + number) for number in range(substations)]
    for number, bus in enumerate(buses):
        # Substations stand in rows: each joins the one before it, and often the one in the row above.
        before = [number - 1] if number % side else []
        above = [number - side] if number >= side and (not before or rng.random() < 0.5) else []
        for other in before + above:
            for circuit in range(1 + (rng.random() < DOUBLE_CIRCUIT_SHARE)):
                line = f"L{first + other + 1}-{first + number + 1}-{circuit + 1}"
                builder.metered_line(line, (buses[other], bus), rng.uniform(8, 35))
    return buses


def _substation(builder: RandomBuilder, number: int) -> str:
    rng, name = builder.rng, f"S{number + 1}"
    place: dict[str, Any] = {"substation": name, "area": f"A{number // (2 * SUBSTATIONS_PER_SOURCE) + 1}"}
    bus = builder.node(f"{name}-110", 110, **place)
    if number % SUBSTATIONS_PER_SOURCE == 0:
        builder.supply(bus)
    builder.feeders(bus, int(rng.integers(0, 3)), 9000, HIGH_VOLTAGE_LIMITS)
    for section in range(int(rng.integers(1, 3))):
        low = builder.node(f"{name}-10-{section + 1}", 10, **place)
        builder.step_down(bus, low, 25000, both_sides=rng.random() < BOTH_SIDES_SHARE)
        builder.feeders(low, int(rng.integers(2, 7)), 1800, MEDIUM_VOLTAGE_LIMITS)
    return bus


def radial_grid(nodes: int = 60, *, seed: int = 0, catalogue_error_pct: float = CATALOGUE_ERROR_PCT) -> Grid:
    """Branching 20 kV cables through `nodes` consumer nodes; about 2 meters to a node, many to a balance."""
    builder = RandomBuilder(seed, catalogue_error_pct)
    rng, bus, cable = builder.rng, "", list[str]()
    for number in range(nodes):
        name = f"S{number // (NODES_PER_CABLE * CABLES_PER_SOURCE) + 1}"
        if number % (NODES_PER_CABLE * CABLES_PER_SOURCE) == 0:
            high, bus = (builder.node(f"{name}-{kv}", kv, substation=name) for kv in (110, 20))
            builder.supply(high)
            builder.step_down(high, bus, 63000, both_sides=True)
        if number % NODES_PER_CABLE == 0:
            cable = []
        parent = str(rng.choice(cable[-3:])) if cable else bus
        node = builder.node(f"N{number + 1}", 20, substation=name)
        branch = builder.line(f"C{number + 1}", (parent, node), rng.uniform(0.3, 2), BranchKind.CABLE)
        if not cable or rng.random() < 0.1:
            builder.meter(node=parent, branch=branch, **builder.fields(MEDIUM_VOLTAGE_LIMITS))
        builder.feeders(node, int(rng.integers(1, 4)), 250, MEDIUM_VOLTAGE_LIMITS)
        cable.append(node)
    return builder.build()


def street_grid(homes: int = 100, *, seed: int = 0) -> Grid:
    """One balance at 0.4 kV: the meter `SUPPLY`, and homes with spiky loads along cables whose losses are unknown."""
    builder = RandomBuilder(seed)
    rng = builder.rng
    busbar = builder.node("KIOSK", 0.4, substation="KIOSK")
    builder.source("SUPPLY", busbar, error_limit_pct=1.0)
    cable_ends = [busbar] * CABLES_PER_STREET
    for number, first_home in enumerate(range(0, homes, HOMES_PER_PILLAR)):
        cable = number % CABLES_PER_STREET
        pillar = builder.node(f"P{number + 1}", 0.4, substation="KIOSK")
        builder.line(
            f"C{number + 1}", (cable_ends[cable], pillar), rng.uniform(0.1, 0.2), BranchKind.CABLE, known=False
        )
        cable_ends[cable] = pillar
        for home in range(first_home, min(first_home + HOMES_PER_PILLAR, homes)):
            peak_kw = HOME_KW * rng.lognormal(0, 0.3)
            fields: dict[str, Any] = {"error_limit_pct": float(rng.choice(HOME_LIMITS)), "inward": False}
            builder.feeder(f"H{home + 1:03}", pillar, Profile.HOUSEHOLD, peak_kw, commercial=True, **fields)
    return builder.build()
