import numpy as np
import pandas as pd
import pytest
from pytest import approx

from meter_dq.losses.conditions import Steps
from meter_dq.losses.temperature import core_temperature_c, resistance_ratio
from meter_dq.results.tables import branches_table
from tests.support.loaded_line import LINE, MVAR, MW, STEPS, VOLTAGES, line_results, results_of

SHAPE = {"meter": "F", "start": STEPS, "active_kw": 1000 * MW, "reactive_kvar": 1000 * MVAR}


def loss(**given):
    return branches_table(line_results(**given)).iloc[0]


def test_the_days_loss_with_measured_voltages():
    assert loss(mean_kv=None, conditions=VOLTAGES).technical_loss_kwh == approx(26_730, rel=0.005)
    assert loss(mean_kv=None).technical_loss_kwh > 1.1 * 26_730


def test_the_mean_load_alone():
    steady = loss(mw=np.full(12, MW.mean()), mvar=np.full(12, MVAR.mean()))
    assert steady.technical_loss_kwh == approx(23_390, rel=0.005)
    assert np.isnan(steady.load_loss_low_ratio)


def test_a_daily_reading_with_its_shape_gives_mean_plus_variance():
    found = loss(daily=True, shapes=SHAPE)
    assert found.technical_loss_kwh == approx(26_090, rel=0.005)
    assert 23_390 < found.technical_loss_low_kwh < 26_090 < 26_730 < found.technical_loss_high_kwh < 28_000


def test_a_daily_reading_without_a_shape_has_a_wider_range():
    found = loss(daily=True)
    assert found.technical_loss_low_kwh == approx(23_390, rel=0.005)
    assert found.technical_loss_high_kwh > 30_000


def test_a_shape_is_borrowed_from_those_given():
    rng = np.random.default_rng(1)
    others = [
        pd.DataFrame(SHAPE | {"meter": f"other{i}", "active_kw": MW * rng.normal(1, 0.05, 12), "reactive_kvar": MVAR})
        for i in range(12)
    ]
    borrowed, unknown = loss(daily=True, shapes=pd.concat(others)), loss(daily=True)
    assert borrowed.technical_loss_kwh == approx(26_090, rel=0.01)
    assert unknown.technical_loss_low_kwh < borrowed.technical_loss_low_kwh < 26_730 < borrowed.technical_loss_high_kwh


@pytest.mark.parametrize(("second", "form_factor_squared"), [([1, 3, 1, 3], 1.25), ([3, 1, 3, 1], 1.0)])
def test_a_metered_line_carries_the_sum_of_the_shapes_behind_it(second, form_factor_squared):
    results = results_of(
        {"node": ["a", "b"], "kv": 110},
        {"branch": ["L"], "from_node": "a", "to_node": "b", "r_ohm": 1.0},
        {"meter": [*"GAFH"], "node": [*"aabb"], "branch": ["", "L", "", ""], "direction": ["in", *["out"] * 3]},
        {"meter": [*"GAFH"], "start": STEPS[0], "active_in": [48_000, 48_000, 24_000, 24_000]},
        shapes={"meter": [*"FFFFHHHH"], "start": [*STEPS[::3]] * 2, "active_kw": [1, 3, 1, 3, *second]},
        interval_minutes=1440,
        power_factor=1,
    )
    steady_kwh = 24 * 2000**2 / 110**2 / 1000
    assert results.branch_series.load_loss_kwh.item() == approx(form_factor_squared * steady_kwh, rel=0.01)


def test_the_cable_core_formula():
    core_c = core_temperature_c(np.array(15.0), np.array(275**2 * 1.654e-4 * 2.5361), np.array(0.00403))
    assert core_c == approx(50.64, abs=0.01)
    assert resistance_ratio(core_c, 0.00403) == approx(1.1235, abs=1e-4)
    assert core_temperature_c(np.array(15.0), np.array(1 / 0.00403 + 1), np.array(0.00403)) == np.inf


@pytest.mark.parametrize("circuits", [1, 2])
def test_a_cable_is_warmed_by_its_own_current(circuits):
    cable = {"kind": "cable", "r_ohm_per_km": 0.1654, "length_km": 0.1, "circuits": circuits}
    load = {"mw": np.full(12, circuits * 275 * 3**0.5 * 0.110), "mvar": np.zeros(12), "mean_kv": None}
    soil = {"start": ["2025-05"], "soil_c": 15, "air_c": 35}
    cold = loss(branch=cable, **load).load_loss_kwh
    warm = loss(branch=cable | {"thermal_resistance": 2.5361}, conditions=soil, **load).load_loss_kwh
    assert warm / cold == approx(1.1235, abs=2e-4)


@pytest.mark.parametrize(("material", "per_kelvin"), [("", 0.00403), ("copper", 0.00393)])
def test_a_line_takes_the_narrowest_air_temperature(material, per_kelvin):
    air = {"start": "2025-05-01", "area": ["", "north"], "air_c": [40, -20]}
    cold = loss(branch=LINE | {"material": material}, conditions=air)
    assert cold.load_loss_kwh / loss().load_loss_kwh == approx(1 - 40 * per_kelvin, rel=0.005)


def test_corona_is_added_as_given_and_to_active_energy_only():
    corona = {"start": ["2025-05-01 06:00"], "end": "2025-05-01 09:00", "branch": "L", "corona_kw": 40}
    results, plain = line_results(conditions=corona), line_results()
    assert results.branch_series.no_load_loss_kwh[0] == approx([0, 0, 0, 80, 40, *[0] * 7])
    assert results.reactive.branch_series.no_load_loss_kwh == approx(plain.reactive.branch_series.no_load_loss_kwh)


def test_no_load_loss_follows_the_voltage_and_one_end_speaks_for_both():
    voltage = {"start": ["2025-05-01"], "node": "b", "kv": 121}
    assert loss(branch={"no_load_kw": 10}, mean_kv=None, conditions=voltage).no_load_loss_kwh == approx(240 * 1.21)


def test_time_with_no_value_takes_the_usual_one():
    steps = Steps(np.array([0.0, 15]), np.array([10.0, 20]), np.array([4.0, 8]))
    assert steps.means(np.array([-10.0, 0, 5, 25]), 2) == approx([2, 4, (20 + 10 + 40 + 10) / 20])
