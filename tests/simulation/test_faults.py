from datetime import date

import numpy as np
import pytest

from meter_dq.results.model import Kind
from meter_dq.simulation import Fault, Metering, measure, plant, simulate
from meter_dq.simulation.demo import demo_case
from meter_dq.simulation.demo_grid import demo_grid
from meter_dq.timeline import Timeline

TRUTH = simulate(demo_grid(), Timeline(date(2025, 5, 5), date(2025, 5, 11), "UTC"))
METER = "308"
ROW = TRUTH.grid.network.meter_index[METER]


def net(case):
    energy = case.series.energy
    return energy[0] - energy[1]


def relative_errors(case):
    loaded = np.abs(case.true_kwh).min(axis=1) > 100
    limits = np.array([meter.error_limit_pct for meter in case.network.meters])
    return 100 * (net(case)[loaded] / case.true_kwh[loaded] - 1), case.gain_pct[loaded], limits[loaded]


def test_healthy_meters_keep_a_gain_within_their_class():
    errors, gains, limits = relative_errors(measure(TRUTH))
    assert errors.mean(axis=1) == pytest.approx(gains, abs=0.05)
    assert (np.abs(gains) < limits).all()


def test_heavy_tails_and_light_load_show_in_the_errors():
    def worst(metering):
        errors, gains, limits = relative_errors(measure(TRUTH, metering))
        return np.abs((errors - gains[:, None]) / limits[:, None]).max()

    assert worst(Metering(heavy_tails=True)) > 2 * worst(Metering())
    assert np.abs(net(measure(TRUTH, Metering(light_load_share=3)))).sum() < np.abs(net(measure(TRUTH))).sum()
    assert np.isnan(measure(TRUTH, Metering(reactive=False)).series.energy[2:]).all()


@pytest.mark.parametrize(
    ("kind", "size", "expected"),
    [
        (Kind.GAP, None, lambda healthy: np.full(20, np.nan)),
        (Kind.DROPOUT, None, lambda healthy: 0 * healthy[30:50]),
        (Kind.SPIKE, 5, lambda healthy: 5 * healthy[30:50]),
        (Kind.STUCK, None, lambda healthy: np.full(20, healthy[29])),
        (Kind.PHASE_LOSS, None, lambda healthy: healthy[30:50] * 2 / 3),
        (Kind.RATIO, 1.5, lambda healthy: 1.5 * healthy[30:50]),
        (Kind.REVERSED, None, lambda healthy: -healthy[30:50]),
        (Kind.CLOCK_SHIFT, 2, lambda healthy: healthy[28:48]),
        (Kind.BIAS, -4, lambda healthy: 0.96 * healthy[30:50]),
    ],
)
def test_a_fault_changes_its_own_window_only(kind, size, expected):
    case = measure(TRUTH)
    healthy = net(case)
    record = plant(case, Fault(kind, METER, 30, 50, size))
    wanted = healthy.copy()
    wanted[ROW, 30:50] = expected(healthy[ROW])
    assert net(case) == pytest.approx(wanted, abs=0.5, nan_ok=True)
    assert record.energy_kwh == pytest.approx(np.nansum(wanted) - healthy.sum(), abs=5)
    assert case.planted == [record]


def test_a_drift_reaches_its_size_at_the_end():
    case = measure(TRUTH)
    healthy, gain = net(case)[ROW], case.gain_pct[ROW]
    assert plant(case, Fault(Kind.BIAS, METER, size=-5, drift=True)).pattern == "drift"
    assert (net(case)[ROW] / healthy)[[0, -1]] == pytest.approx([1, 0.95], abs=1e-3)
    assert case.gain_pct[ROW] == pytest.approx(gain - 5, abs=0.1)


def test_a_substation_clock_moves_all_its_meters():
    record = plant(measure(TRUTH), Fault(Kind.CLOCK_SHIFT, substation="Pinewood"))
    assert record.meters == ("601", "602", "603", "604")


def test_faults_of_the_meter_list():
    case = measure(TRUTH)
    hidden = plant(case, Fault(Kind.UNMETERED_LOAD, METER))
    plant(case, Fault(Kind.TOPOLOGY, "309", node="3-10-2"))
    assert hidden.energy_kwh == pytest.approx(TRUTH.energy[0, ROW].sum())
    assert METER not in case.network.meter_index
    assert case.series.energy.shape[1] == len(case.network.meters)
    assert case.network.meter("309").node == "3-10-2"


@pytest.mark.parametrize(
    "fault",
    [
        Fault(Kind.IMBALANCE, METER),
        Fault(Kind.UNMETERED_LOAD, "103"),
        Fault(Kind.UNMETERED_LOAD, "102"),
        Fault(Kind.SPIKE, METER, 900),
        Fault(Kind.STUCK, METER, drift=True),
    ],
)
def test_a_fault_that_cannot_be_planted_is_refused(fault):
    with pytest.raises(ValueError, match=r"symptom|feeder|no reading|drift"):
        plant(measure(TRUTH), fault)


def test_the_demo_reads_the_same_in_both_languages():
    english, russian = demo_case("en"), demo_case("ru")
    assert np.array_equal(english.series.energy, russian.series.energy, equal_nan=True)
    assert len({record.kind for record in english.planted}) == 7
