from dataclasses import replace
from datetime import date, datetime

import numpy as np
import pandas as pd
import pytest

from meter_dq import quality, readers
from meter_dq.network.graph import FlowGraph
from meter_dq.results.model import Kind
from meter_dq.simulation import (
    Fault,
    Metering,
    Outage,
    measure,
    meshed_grid,
    plant,
    radial_grid,
    read_monthly,
    simulate,
    street_grid,
    write_project,
)
from meter_dq.simulation.demo_grid import demo_grid
from meter_dq.simulation.wiring import wiring_factor
from meter_dq.timeline import Timeline

WEEK = Timeline(date(2025, 5, 26), date(2025, 6, 1), "Europe/Berlin")  # Monday to Sunday, in two months
TRUTH = simulate(demo_grid(), WEEK)
EXACT = Metering(gain_share=0, noise_share=0, resolution_share=1e-9)
METER = "308"
ROW = TRUTH.grid.network.meter_index[METER]
ROOT_3 = np.sqrt(3)
FACTORS = {
    "element_a_lost": 1 / 2 - 1j / (2 * ROOT_3),
    "element_c_lost": 1 / 2 + 1j / (2 * ROOT_3),
    "current_a_reversed": -1j / ROOT_3,
    "current_c_reversed": 1j / ROOT_3,
    "one_of_three_lost": 2 / 3,
    "one_of_three_reversed": 1 / 3,
    "two_of_three_reversed": -1 / 3,
    "phases_rotated_ahead": np.exp(2j * np.pi / 3),
    "phases_rotated_behind": np.exp(-2j * np.pi / 3),
}


def power(energy):
    return energy[0] - energy[1] + 1j * (energy[2] - energy[3])


def factor_of(fault):
    case = measure(TRUTH, EXACT)
    plant(case, fault)
    return power(case.series.energy)[ROW] / power(TRUTH.energy)[ROW]


@pytest.mark.parametrize(("connection", "factor"), FACTORS.items())
def test_the_elements_give_the_known_factor_of_each_connection(connection, factor):
    found = factor_of(Fault(Kind.WIRING, METER, 30, connection=connection))
    assert found == pytest.approx(np.where(np.arange(len(WEEK)) < 30, 1, factor), abs=1e-6)


@pytest.mark.parametrize("connection", ["two_elements", "three_elements"])
def test_a_right_connection_reads_right_under_any_unbalance(connection):
    assert wiring_factor(connection, np.array([0, 0.3, 0.2j, -0.5 + 0.1j])) == pytest.approx(1)


def test_wiring_follows_tan_phi_even_with_no_reactive_channel():
    case = measure(TRUTH, replace(EXACT, reactive=False))
    plant(case, Fault(Kind.WIRING, METER, connection="current_a_reversed"))
    energy = case.series.energy[:, ROW]
    assert energy[0] - energy[1] == pytest.approx(power(TRUTH.energy)[ROW].imag / ROOT_3, abs=1e-3)
    assert np.isnan(energy[2:]).all()


def test_a_lost_phase_wanders_under_an_unbalanced_load():
    factor = factor_of(Fault(Kind.PHASE_LOSS, METER, unbalance=0.1)).real
    assert factor.mean() == pytest.approx(2 / 3, abs=0.02)
    assert 0.01 < factor.std() < 0.04


@pytest.mark.parametrize(
    ("days", "on_weekdays", "at_weekends"),
    [("every_day", 8, 8), ("weekdays", 8, 0), ("whole_weekends_too", 8, 24), ("weekends", 0, 24)],
)
def test_a_part_time_fault_keeps_its_days(days, on_weekdays, at_weekends):
    factor = factor_of(Fault(Kind.PART_TIME, METER, size=0.5, days=days, jitter_minutes=0)).real
    hours_on = (2 * (1 - factor)).reshape(7, 24).sum(axis=1)
    assert hours_on == pytest.approx([on_weekdays] * 5 + [at_weekends] * 2, abs=1e-4)


def test_the_hours_of_a_part_time_fault_vary_from_day_to_day():
    by_day = factor_of(Fault(Kind.PART_TIME, METER, size=0.5, hours=(9, 17))).real.reshape(7, 24)
    assert by_day[:, 11:15] == pytest.approx(0.5)
    assert by_day[:, :7] == pytest.approx(1)
    assert by_day[:, 8:10].sum(axis=1).std() > 0.05


def test_a_saturated_transformer_passes_the_sine_wave_up_to_its_volt_seconds():
    current = np.abs(power(TRUTH.energy)[ROW])
    angle = np.linspace(0, np.pi, 20001)
    wave = current[:, None] * np.sin(angle)
    flux = np.cumsum(wave, axis=1) * angle[1]
    passed = np.where(flux <= 2 * 0.6 * current.max(), wave, 0)
    expected = np.sqrt((passed**2).sum(axis=1) / (wave**2).sum(axis=1))
    assert factor_of(Fault(Kind.CLIPPING, METER, size=0.6)).real == pytest.approx(expected, abs=1e-3)
    assert expected.min() < 0.85
    assert expected.max() == 1


def test_a_meter_stuck_from_before_has_no_right_reading():
    case = measure(TRUTH)
    plant(case, Fault(Kind.STUCK, METER, size=0.8))
    assert case.series.energy[0, ROW] == pytest.approx(0.8 * TRUTH.energy[0, ROW].mean(), rel=1e-3)


@pytest.mark.parametrize("where", [{"node": "3-10-2"}, {"substation": "Pinewood"}, {"everywhere": True}])
@pytest.mark.parametrize("pattern", ["held", "spread", "lumped"])
def test_invented_readings_replace_only_their_own(pattern, where):
    case = measure(TRUTH, Metering(pulse_meters=0.5))
    real = case.series.energy
    record = plant(case, Fault(Kind.INVENTED, start=30, stop=50, pattern=pattern, **where))
    rows = [case.network.meter_index[meter] for meter in record.meters]
    found = case.series.energy
    invented = found[:, rows, 30:50]
    assert len(rows) > 1
    if pattern == "held":
        assert (invented == real[:, rows, 29:30]).all()
    else:
        assert invented.sum(axis=-1) == pytest.approx(real[:, rows, 30:50].sum(axis=-1), abs=1e-4)
        assert (invented[..., :-1] == (invented[..., -1:] if pattern == "spread" else 0)).all()
    assert record.error_kwh == pytest.approx(power(found - real).real[rows])
    found[:, rows, 30:50] = real[:, rows, 30:50]
    assert np.array_equal(found, real)


def test_a_meter_read_monthly_keeps_its_totals_and_is_assembled_alike_from_its_file(tmp_path):
    case = measure(TRUTH)
    hourly = case.series.energy[:, ROW]
    read_monthly(case, METER)
    series = case.series
    assert np.add.reduceat(series.energy[:, ROW], [0, 144], 1) == pytest.approx(np.add.reduceat(hourly, [0, 144], 1))
    write_project(case, tmp_path)
    table = pd.read_csv(tmp_path / "readings" / "simulated.csv", dtype={"meter": str})
    assert (table.meter == METER).sum() == 2
    assembled = quality.assemble(readers.from_frame(table, timezone=WEEK.timezone), case.network, WEEK)
    assert assembled.energy == pytest.approx(series.energy, rel=1e-6)
    assert np.array_equal(assembled.flags, series.flags)


def outage_case(grid, **what):
    outage = Outage(datetime(2025, 5, 27, 8, 30), datetime(2025, 5, 28, 14), **what)
    return measure(simulate(grid.with_outage(outage), WEEK), EXACT)


def assert_balanced(case):
    """What the feeders and sources bring in net is what the branches lose."""
    meters = case.network.meters
    signs = np.array([0 if meter.branch or meter.backup_of else 1 if meter.inward else -1 for meter in meters])
    assert signs @ case.true_kwh == pytest.approx(case.truth.loss_kwh.sum(axis=0), abs=0.01)


def test_an_outage_of_a_cable_kills_all_that_lies_behind_it():
    case = outage_case(radial_grid(20, seed=1), branch="C1")
    (record,) = case.planted
    dead = np.isin(list(case.network.meter_index), record.meters)
    assert (record.kind, record.intervals) == (Kind.OUTAGE, slice(33, 62))
    assert {f"N{number}" for number in range(1, 11)} < set(record.nodes)
    assert not case.series.energy[:, dead, 33:62].any()
    assert case.series.energy[:, dead, 32].any()
    assert case.series.energy[:, ~dead, 33:62].any()
    assert not case.truth.loss_kwh[case.network.branch_index["C5"], 33:62].any()
    assert_balanced(case)


def test_the_flow_of_an_open_line_takes_another_path():
    grid = meshed_grid(4, seed=2)
    line = next(b.id for b in grid.true_branches if len(grid.live_nodes({b.id})) == len(grid.network.nodes))
    case = outage_case(grid, branch=line)
    usual = simulate(grid, WEEK)
    feeders = [grid.network.meter_index[load.id] for load in grid.loads]
    assert {case.network.meter(meter).branch for meter in case.planted[-1].meters} == {line}
    assert case.true_energy[:, feeders] == pytest.approx(usual.energy[:, feeders])
    assert not case.truth.loss_kwh[case.network.branch_index[line], 33:62].any()
    assert_balanced(case)


def test_a_silent_feeder_outage_leaves_a_gap():
    case = outage_case(demo_grid(), feeder=METER, silent=True)
    assert case.planted[0].meters == (METER,)
    assert np.flatnonzero(np.isnan(case.series.energy).any(axis=(0, 1))).tolist() == list(range(33, 62))
    assert not case.true_kwh[ROW, 33:62].any()


def test_a_street_is_one_balance_of_spiky_homes_with_unknown_losses():
    case = measure(simulate(street_grid(seed=1), WEEK, seed=1))
    supply, homes = case.true_kwh[0], case.true_kwh[1:]
    assert FlowGraph(case.network).zones.count == 1
    assert len(homes) == 100
    assert all(branch.r_ohm is None for branch in case.network.branches)
    assert 5 < 24 * homes.mean() < 15
    assert np.median(homes.max(axis=1) / homes.mean(axis=1)) > 5
    assert 0.005 < case.truth.loss_kwh.sum() / supply.sum() < 0.05
    assert_balanced(case)


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (Fault(Kind.WIRING, METER, connection="loose"), "element_a_lost"),
        (Fault(Kind.PART_TIME, METER, days="mondays"), "every_day"),
        (Fault(Kind.INVENTED, METER, pattern="guessed"), "lumped"),
        (Fault(Kind.OUTAGE, METER), "with_outage"),
        (Fault(Kind.NOISY, METER), "sampled_meters"),
    ],
)
def test_a_refusal_says_what_to_use(fault, message):
    with pytest.raises(ValueError, match=message):
        plant(measure(TRUTH), fault)


def test_an_outage_of_something_unknown_is_refused():
    with pytest.raises(ValueError, match="one feeder or one branch"):
        outage_case(demo_grid(), branch="nowhere")
