"""Simulated grids of the shapes that break sparse methods."""

from collections.abc import Iterable
from itertools import pairwise
from math import isqrt

from meter_dq.network.model import BranchKind
from meter_dq.simulation import Grid
from meter_dq.simulation.random_grids import (
    HIGH_VOLTAGE_LIMITS,
    MEDIUM_VOLTAGE_LIMITS,
    SUBSTATIONS_PER_SOURCE,
    RandomBuilder,
)

# With eight lines to a bus, drawn at random, no ordering keeps the factor sparse: it ends in a clique of 40% of them.
TANGLE_LINES_PER_BUS = 8
# One supply could not hold the voltage along the whole chain.
CHAIN_NODES_PER_SOURCE = 40


def zone(consumers: int, seed: int) -> Grid:
    """One 10 kV bus, and so one balance, with that many consumer meters."""
    builder = RandomBuilder(seed)
    high, low = (builder.node(f"S1-{kv}", kv, substation="S1") for kv in (110, 10))
    builder.supply(high)
    builder.step_down(high, low, 30 * consumers, both_sides=True)
    builder.feeders(low, consumers, 15, MEDIUM_VOLTAGE_LIMITS)
    return builder.build()


def lattice(buses: int, seed: int) -> Grid:
    """A square of buses, each joined to its four neighbours."""
    side = isqrt(buses)
    along = [(bus, bus + 1) for bus in range(side**2) if (bus + 1) % side]
    across = [(bus, bus + side) for bus in range(side**2 - side)]
    return _mesh(RandomBuilder(seed), side**2, along + across)


def tangle(buses: int, seed: int) -> Grid:
    """Rings through all the buses, each in a random order."""
    builder = RandomBuilder(seed)
    rings = [builder.rng.permutation(buses).tolist() for _ in range(TANGLE_LINES_PER_BUS // 2)]
    return _mesh(builder, buses, [pair for ring in rings for pair in pairwise([*ring, ring[0]])])


def chain(nodes: int, seed: int) -> Grid:
    """Each node has a consumer, and each cable a meter, so there are as many balances as nodes."""
    builder = RandomBuilder(seed)
    names = [
        builder.node(f"N{number + 1}", 20, substation=f"S{number // CHAIN_NODES_PER_SOURCE + 1}")
        for number in range(nodes)
    ]
    for name in names[::CHAIN_NODES_PER_SOURCE]:
        builder.supply(name)
    for name in names:
        builder.feeders(name, 1, 250, MEDIUM_VOLTAGE_LIMITS)
    for number, ends in enumerate(pairwise(names), 1):
        cable = builder.line(f"C{number}", ends, builder.rng.uniform(0.2, 0.6), BranchKind.CABLE)
        builder.meter(node=ends[0], branch=cable, **builder.fields(MEDIUM_VOLTAGE_LIMITS))
    return builder.build()


def _mesh(builder: RandomBuilder, count: int, lines: Iterable[tuple[int, int]]) -> Grid:
    buses = [builder.node(f"S{number}-110", 110, substation=f"S{number}") for number in range(1, count + 1)]
    for bus in buses:
        builder.feeders(bus, 1, 9000, HIGH_VOLTAGE_LIMITS)
    for bus in builder.rng.choice(buses, 1 + count // SUBSTATIONS_PER_SOURCE, replace=False):
        builder.supply(str(bus))
    for number, (start, end) in enumerate(lines, 1):
        builder.metered_line(f"L{number}", (buses[start], buses[end]), builder.rng.uniform(8, 35))
    return builder.build()
