from dataclasses import replace
from datetime import date

import networkx as nx
import numpy as np
import pytest

from meter_dq.simulation import GridBuilder, Load, Profile, measure, meshed_grid, radial_grid, simulate
from meter_dq.simulation.demo_grid import demo_grid
from meter_dq.simulation.power_flow import PowerFlow
from meter_dq.timeline import Timeline

WEEK = Timeline(date(2025, 3, 27), date(2025, 4, 2), "Europe/Berlin")


def net_into_node(truth):
    signs = np.array([1 if meter.inward else -1 for meter in truth.grid.network.meters])
    return signs[:, None] * (truth.energy[0] - truth.energy[1])


def one_line(km):
    builder = GridBuilder(np.random.default_rng(0), catalogue_error_pct=0)
    builder.line("L", (builder.node("A", 110), builder.node("B", 110)), km)
    builder.source("S", "A")
    builder.feeder("F", "B", Profile.HOMES, 50_000)
    return builder.build()


def test_a_single_line_matches_the_closed_form():
    grid = one_line(40)
    line = replace(grid.true_branches[0], no_load_kvar=0)
    flows = PowerFlow(replace(grid, true_branches=(line,))).solve(np.array([[0], [30_000 + 15_000j]]))
    source_kv, mw, mvar = 1.02 * grid.network.node("A").operating_kv, 30, 15
    half = source_kv**2 / 2 - (mw * line.r_ohm + mvar * line.x_ohm)
    far_kv_squared = half + np.sqrt(half**2 - (mw**2 + mvar**2) * (line.r_ohm**2 + line.x_ohm**2))
    loss_kw = 1000 * line.r_ohm * (mw**2 + mvar**2) / far_kv_squared
    assert flows.sources[0, 0].real == pytest.approx(30_000 + loss_kw, rel=1e-8)


def test_a_load_that_the_grid_cannot_carry_is_refused():
    with pytest.raises(ValueError, match="too heavy"):
        simulate(one_line(2000), WEEK)


@pytest.mark.parametrize("grid", [meshed_grid(14, seed=3), radial_grid(70, seed=3), demo_grid()])
def test_feeders_less_losses_balance_over_the_whole_grid(grid):
    truth = simulate(grid, WEEK)
    feeders = [not meter.branch and not meter.backup_of for meter in grid.network.meters]
    left = net_into_node(truth)[feeders].sum(axis=0) - sum(truth.hidden_kwh.values())
    assert left == pytest.approx(truth.loss_kwh.sum(axis=0), abs=0.01)
    assert 0.002 < truth.loss_kwh.sum() / np.maximum(net_into_node(truth)[feeders], 0).sum() < 0.05


def test_fully_metered_buses_balance():
    grid = demo_grid()
    into = net_into_node(simulate(grid, WEEK))
    for node in ("1-220", "3-10-1", "5-110"):
        rows = [meter.node == node and not meter.backup_of for meter in grid.network.meters]
        assert np.abs(into[rows].sum(axis=0)).max() < 0.01


def test_the_length_of_the_interval_does_not_change_the_energy():
    grid = meshed_grid(2)
    hourly, daily = simulate(grid, WEEK), simulate(grid, replace(WEEK, interval_minutes=1440))
    assert hourly.energy.shape[-1] == 7 * 24 - 1
    assert np.add.reduceat(hourly.energy, WEEK.day_offsets, axis=-1) == pytest.approx(daily.energy)


def test_a_hidden_load_draws_on_its_days_only():
    day = date(2025, 4, 1)
    grid = meshed_grid(1).with_load(Load("theft", "S1-110", Profile.PROCESS, 500, first_day=day, last_day=day))
    drawn = simulate(grid, WEEK).hidden_kwh["theft"]
    assert np.array_equal(np.flatnonzero(drawn), np.arange(len(WEEK))[WEEK.span(day, day)])


def test_a_seed_gives_one_grid_and_one_truth():
    assert meshed_grid(5, seed=1) == meshed_grid(5, seed=1) != meshed_grid(5, seed=2)
    first, again, other = (simulate(radial_grid(5), WEEK, seed=seed).energy for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_regions_are_tied_into_one_network():
    network = meshed_grid(4, regions=3).network
    assert len({node.substation for node in network.nodes}) == 12
    assert nx.is_connected(nx.Graph((branch.from_node, branch.to_node) for branch in network.branches))


def test_periods_differ_in_loads_and_noise_but_not_in_gains():
    truths = [simulate(meshed_grid(1), WEEK, period=period) for period in (0, 1)]
    first, second = (measure(truths[0], period=period) for period in (0, 1))
    assert not np.array_equal(truths[0].energy, truths[1].energy)
    assert np.array_equal(first.gain_pct, second.gain_pct)
    assert not np.array_equal(first.unrounded, second.unrounded)
