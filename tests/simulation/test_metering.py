from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from meter_dq.results.model import Kind
from meter_dq.simulation import FIELD_METERING, Fault, Metering, measure, meshed_grid, plant, simulate
from meter_dq.timeline import Timeline

WEEK = Timeline(date(2025, 3, 26), date(2025, 4, 1), "Europe/Berlin")  # the clocks go forward in it
TRUTH = simulate(meshed_grid(3, seed=2), WEEK, seed=2)
EXACT = Metering(gain_share=0, noise_share=0, resolution_share=1e-9)
STEADY = np.flatnonzero(np.abs(TRUTH.energy[0] - TRUTH.energy[1]).min(axis=1) > 100)


def net(energy):
    return energy[0] - energy[1]


def relative_error(case):
    return net(case.series.energy)[STEADY] / case.true_kwh[STEADY] - 1


def correlations(first, second):
    return np.array([np.corrcoef(*pair)[0, 1] for pair in zip(*np.broadcast_arrays(first, second), strict=True)])


def test_the_fine_powers_add_up_to_the_true_energy():
    hourly = TRUTH.power_kva.reshape(-1, len(WEEK), 4).mean(axis=-1)
    assert hourly.real == pytest.approx(net(TRUTH.energy), abs=1e-6)
    assert hourly.imag == pytest.approx(net(TRUTH.energy[2:]), abs=1e-6)


def test_pulses_are_whole_and_lose_no_energy():
    case = measure(TRUTH, Metering(pulse_meters=1, pulses_at_peak=20))
    plant(case, Fault(Kind.GAP, case.network.meters[0].id, 10, 20))
    pulses = case.series.energy / case.step_kwh[:, None]
    assert pulses == pytest.approx(pulses.round(), abs=1e-3, nan_ok=True)
    assert np.isnan(pulses[:, 0, 10:20]).all()
    owed = np.nancumsum(pulses - case.unrounded / case.step_kwh[:, None], axis=-1)
    assert 0.45 < np.abs(owed).max() < 0.501


def test_a_stuck_counter_repeats_one_value():
    case = measure(TRUTH, Metering(pulse_meters=1, pulses_at_peak=20))
    plant(case, Fault(Kind.STUCK, case.network.meters[0].id, 30, 90))
    assert len(np.unique(net(case.series.energy)[0, 30:90])) == 1


def test_a_clock_that_is_ahead_takes_energy_from_the_step_before():
    case = measure(TRUTH, replace(EXACT, clock_meters=0.5, clock_minutes=3))
    last_step = TRUTH.power_kva.real[:, 3::4]
    first_step = TRUTH.power_kva.real[:, ::4]
    offset_hours = case.clock_offset_s[:, None] / 3600
    moved = np.where(offset_hours > 0, np.diff(last_step)[:, :-1], np.diff(first_step)[:, 1:])
    assert net(case.series.energy)[:, 1:-1] == pytest.approx(case.true_kwh[:, 1:-1] - offset_hours * moved, abs=1e-3)
    assert {-1, 0, 1} == set(np.sign(case.clock_offset_s))


def test_sampled_power_is_white_noise_beyond_the_class_and_right_on_average():
    error = relative_error(measure(TRUTH, replace(EXACT, sampled_meters=1)))
    assert error.std() == pytest.approx(0.02, rel=0.1)
    assert abs(error.mean()) < 0.002
    assert abs(correlations(error[:, 1:], error[:, :-1]).mean()) < 0.05


@pytest.mark.parametrize("habit", ["load_share", "tan_phi_share", "weather_share"])
def test_a_varying_error_follows_its_cause(habit):
    case = measure(TRUTH, replace(EXACT, **{habit: 0.3}))
    active = net(TRUTH.energy)[STEADY]
    reactive = net(TRUTH.energy[2:])[STEADY]
    apparent = np.hypot(active, reactive)
    cause = {
        "load_share": np.log(apparent),
        "tan_phi_share": reactive / active / np.cbrt(apparent),
        "weather_share": TRUTH.cold,
    }[habit]
    assert np.median(np.abs(correlations(relative_error(case), cause))) > 0.99
    total_pct = 100 * (case.series.energy[:2, STEADY].sum(axis=(0, 2)) / np.abs(active).sum(axis=1) - 1)
    assert case.gain_pct[STEADY] == pytest.approx(total_pct, abs=0.01)


def test_meters_keep_their_habits_from_period_to_period_and_when_another_is_struck_off():
    first, second = (measure(TRUTH, FIELD_METERING, seed=4, period=period) for period in (0, 1))
    feeder = next(meter.id for meter in first.network.meters[2:] if not meter.branch)
    row = first.network.meter_index[feeder]
    before = second.series.energy
    plant(second, Fault(Kind.UNMETERED_LOAD, feeder))
    assert np.array_equal(np.delete(first.clock_offset_s, row), second.clock_offset_s)
    assert np.array_equal(np.delete(before, row, axis=1), second.series.energy)
