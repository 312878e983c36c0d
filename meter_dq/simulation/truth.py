"""What perfect meters would read."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from meter_dq.arrays import Floats, Ints
from meter_dq.series import CHANNELS
from meter_dq.simulation.grid import Grid
from meter_dq.simulation.power_flow import Complex, PowerFlow
from meter_dq.simulation.profiles import LoadShapes
from meter_dq.timeline import Timeline

# Flows vary within an hour, and losses with their square; by default a power flow is solved at least this often.
STEP_MINUTES = 15
# Steps solved together: enough to be quick, few enough to keep a large grid's arrays small.
BLOCK_STEPS = 192


@dataclass(frozen=True)
class Truth:
    grid: Grid
    timeline: Timeline
    energy: Floats  # [channel, meter, interval], as in `Series`
    loss_kwh: Floats  # [branch, interval]
    hidden_kwh: dict[str, Floats]  # by interval, for each load that has no meter


def simulate(
    grid: Grid, timeline: Timeline, *, seed: int = 0, period: int | None = None, step_minutes: int = STEP_MINUTES
) -> Truth:
    """To simulate a long time piece by piece, number each `period`: consumers then keep their habits throughout."""
    steps = replace(timeline, interval_minutes=math.gcd(timeline.interval_minutes, step_minutes))
    step_hours = steps.interval_minutes / 60
    habits = np.random.default_rng([seed, 1])
    chance = habits if period is None else np.random.default_rng([seed, 1, 1 + period])
    loads_kva = _load_powers(grid, LoadShapes(steps.starts, step_hours, habits, chance), len(steps))
    interval_of = np.asarray(timeline.starts.searchsorted(steps.starts, side="right"), np.intp) - 1
    energy = np.zeros((len(CHANNELS), len(grid.network.meters), len(timeline)))
    loss_kwh = np.zeros((len(grid.true_branches), len(timeline)))
    for block, metered_kva, loss_kw in _powers(grid, loads_kva):
        signed = metered_kva.real, -metered_kva.real, metered_kva.imag, -metered_kva.imag
        for channel, power in zip(energy, signed, strict=True):
            _add_by_interval(channel, np.maximum(power, 0) * step_hours, interval_of[block])
        _add_by_interval(loss_kwh, loss_kw * step_hours, interval_of[block])
    hidden = {
        load.id: np.asarray(np.bincount(interval_of, power.real * step_hours), np.float64)
        for load, power in zip(grid.loads, loads_kva, strict=True)
        if load.id not in grid.network.meter_index
    }
    return Truth(grid, timeline, energy, loss_kwh, hidden)


def _powers(grid: Grid, loads_kva: Complex) -> Iterator[tuple[slice, Complex, Floats]]:
    """For each block of steps: the power at every meter, in its own direction, and the loss of every branch."""
    places, signs = _meter_places(grid)
    load_nodes = np.array([grid.network.node_index[load.node] for load in grid.loads], np.intp)
    power_flow = PowerFlow(grid)
    for start in range(0, loads_kva.shape[1], BLOCK_STEPS):
        block = slice(start, start + BLOCK_STEPS)
        drawn = loads_kva[:, block]
        demand = np.zeros((len(grid.network.nodes), drawn.shape[1]), np.complex128)
        np.add.at(demand, load_nodes, drawn)
        flows = power_flow.solve(demand)
        into_nodes = np.concatenate([flows.from_end, flows.to_end, flows.sources, -drawn])
        yield block, signs[:, None] * into_nodes[places], -(flows.from_end + flows.to_end).real


def _load_powers(grid: Grid, shapes: LoadShapes, steps: int) -> Complex:
    powers = np.empty((len(grid.loads), steps), np.complex128)
    for row, load in zip(powers, grid.loads, strict=True):
        row.real, row.imag = shapes.power(load)
    return powers


def _meter_places(grid: Grid) -> tuple[Ints, Floats]:
    """Each meter's row among the from ends, to ends, sources and loads, and its sign against flow into its node."""
    branches = grid.true_branches
    keys = [(branch.from_node, branch.id, "") for branch in branches]
    keys += [(branch.to_node, branch.id, "") for branch in branches]
    keys += [(source.node, "", source.id) for source in grid.sources]
    keys += [(load.node, "", load.id) for load in grid.loads]
    rows = {key: row for row, key in enumerate(keys)}
    meters = grid.network.meters
    places = [rows[meter.node, meter.branch, "" if meter.branch else meter.backup_of or meter.id] for meter in meters]
    return np.array(places, np.intp), np.array([1.0 if meter.inward else -1.0 for meter in meters])


def _add_by_interval(totals: Floats, values: Floats, interval_of: Ints) -> None:
    intervals, first_steps = np.unique(interval_of, return_index=True)
    totals[..., intervals] += np.add.reduceat(values, first_steps, axis=-1)
