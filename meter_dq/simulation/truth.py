"""What perfect meters would read."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from meter_dq.arrays import Floats, Ints
from meter_dq.series import CHANNELS
from meter_dq.simulation.grid import Grid, Outage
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
    cold: Floats  # [interval]: how cold it is, in standard deviations of the weather
    steps: Timeline  # of the power flow
    seed: int
    period: int | None

    @cached_property
    def power_kva(self) -> Complex:
        """[meter, step], in each meter's own direction. It is large and seldom needed, so it is solved on demand."""
        loads_kva = _load_powers(self.grid, _shapes(self.steps, self.seed, self.period), len(self.steps))
        return np.concatenate([metered for _, metered, _ in _powers(self.grid, self.steps, loads_kva)], axis=1)


def by_channel(power: Complex) -> Floats:
    """Splits `P + jQ` into the four channels, which become the first axis."""
    return np.maximum(np.stack([power.real, -power.real, power.imag, -power.imag]), 0)


def simulate(
    grid: Grid, timeline: Timeline, *, seed: int = 0, period: int | None = None, step_minutes: int = STEP_MINUTES
) -> Truth:
    """To simulate a long time piece by piece, number each `period`: consumers then keep their habits throughout."""
    steps = replace(timeline, interval_minutes=math.gcd(timeline.interval_minutes, step_minutes))
    step_hours = steps.interval_minutes / 60
    shapes = _shapes(steps, seed, period)
    loads_kva = _load_powers(grid, shapes, len(steps))
    interval_of = np.asarray(timeline.starts.searchsorted(steps.starts, side="right"), np.intp) - 1
    energy = np.zeros((len(CHANNELS), len(grid.network.meters), len(timeline)))
    loss_kwh = np.zeros((len(grid.true_branches), len(timeline)))
    for block, metered_kva, loss_kw in _powers(grid, steps, loads_kva):
        for channel, power in zip(energy, by_channel(metered_kva), strict=True):
            _add_by_interval(channel, power * step_hours, interval_of[block])
        _add_by_interval(loss_kwh, loss_kw * step_hours, interval_of[block])
    hidden = {
        load.id: np.asarray(np.bincount(interval_of, power.real * step_hours), np.float64)
        for load, power in zip(grid.loads, loads_kva, strict=True)
        if load.id not in grid.network.meter_index
    }
    cold = np.asarray(np.bincount(interval_of, shapes.cold()) / np.bincount(interval_of), np.float64)
    return Truth(grid, timeline, energy, loss_kwh, hidden, cold, steps, seed, period)


def _shapes(steps: Timeline, seed: int, period: int | None) -> LoadShapes:
    habits = np.random.default_rng([seed, 1])
    chance = habits if period is None else np.random.default_rng([seed, 1, 1 + period])
    return LoadShapes(steps.starts, steps.interval_minutes / 60, habits, chance)


def _powers(grid: Grid, steps: Timeline, loads_kva: Complex) -> Iterator[tuple[slice, Complex, Floats]]:
    """For each block of steps: the power at every meter, in its own direction, and the loss of every branch.

    Loads that are switched off are set to zero in `loads_kva` on the way.
    """
    places, signs = _meter_places(grid)
    load_nodes = np.array([grid.network.node_index[load.node] for load in grid.loads], np.intp)
    power_flow_with = cache(lambda open_branches: PowerFlow(grid, open_branches))
    # The matrices are small: threads gain nothing on them, and lose much on a busy machine.
    with threadpool_limits(1):
        for block, outages in _blocks(grid, steps):
            power_flow = power_flow_with(frozenset(outage.branch for outage in outages))
            feeders_off = {outage.feeder for outage in outages}
            drawn = loads_kva[:, block]
            drawn[~power_flow.live[load_nodes] | np.array([load.id in feeders_off for load in grid.loads], bool)] = 0
            demand = np.zeros((len(grid.network.nodes), drawn.shape[1]), np.complex128)
            np.add.at(demand, load_nodes, drawn)
            flows = power_flow.solve(demand)
            into_nodes = np.concatenate([flows.from_end, flows.to_end, flows.sources, -drawn])
            yield block, signs[:, None] * into_nodes[places], -(flows.from_end + flows.to_end).real


def _blocks(grid: Grid, steps: Timeline) -> Iterator[tuple[slice, list[Outage]]]:
    """Blocks of steps within which nothing is switched, each with the outages that last through it."""
    spans = {
        outage: (steps.index_of(pd.Timestamp(outage.start)), steps.index_of(pd.Timestamp(outage.end)))
        for outage in grid.outages
    }
    cuts = {*range(0, len(steps), BLOCK_STEPS), len(steps), *itertools.chain(*spans.values())}
    for start, stop in itertools.pairwise(sorted(cuts)):
        yield slice(start, stop), [outage for outage, (off, on) in spans.items() if off <= start < on]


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
