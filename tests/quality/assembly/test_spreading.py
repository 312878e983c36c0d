from datetime import date

import numpy as np
import pytest
from numpy.testing import assert_allclose

from meter_dq.network.model import Meter
from meter_dq.quality import assemble
from meter_dq.quality.assembly import spreading
from meter_dq.series import Flag
from meter_dq.timeline import Timeline
from tests.support.assembling import DAY, OCTOBER, ZONE, between, flagged, network, readings, rows

MONTH = between("A", ["2025-10-01", "2025-11-01"], active_in=7440.0)
SHAPE = np.tile([1.0] * 12 + [3.0] * 12, 31)


def test_a_monthly_reading_follows_its_own_bus_and_is_flagged():
    data = readings(MONTH, rows("B", SHAPE), rows("far", 100 * SHAPE[::-1]))
    series = assemble(data, network("A", "B", Meter("far", "other bus")), OCTOBER)
    assert_allclose(series.energy[0, 0], 5 * SHAPE)
    assert (series.flags == [[Flag.SPREAD], [0], [0]]).all()


def test_without_neighbours_the_shape_is_the_networks_and_then_flat():
    far = Meter("far", "other bus")
    assert_allclose(assemble(readings(MONTH, rows("far", SHAPE)), network("A", far), OCTOBER).energy[0, 0], 5 * SHAPE)
    assert_allclose(assemble(readings(MONTH), network("A"), OCTOBER).energy[0, 0], 10)


def test_a_day_gets_the_same_energy_in_any_period():
    data = readings(MONTH, rows("B", np.random.default_rng(1).uniform(1, 9, 744) * np.arange(1, 745)))
    days = Timeline(date(2025, 10, 10), date(2025, 10, 11), ZONE)
    whole, part = (assemble(data, network("A", "B"), timeline).energy[0, 0] for timeline in (OCTOBER, days))
    assert_allclose(part, whole[216:264])


def test_a_longer_reading_fills_only_what_shorter_ones_leave_open():
    data = readings(MONTH, rows("A", [480.0], start="2025-10-31", minutes=1440), rows("A", np.full(718, 9.0)))
    series = assemble(data, network("A"), OCTOBER)
    assert_allclose(series.energy[0, 0, [0, 718, 719, 720]], [9, 249, 249, 20])
    assert flagged(series, Flag.SPREAD) == list(range(718, 744))


@pytest.mark.parametrize(
    ("hourly_kwh", "timeline"), [(9000.0, OCTOBER), (9.0, DAY)], ids=["exceeded", "reaches beyond"]
)
def test_a_remainder_that_cannot_be_told_stays_a_gap(hourly_kwh, timeline):
    series = assemble(readings(MONTH, rows("A", [hourly_kwh])), network("A"), timeline)
    assert np.isnan(series.energy[0, 0, 1:]).all()


def test_hours_that_start_at_half_past_are_shared_between_two():
    series = assemble(readings(rows("A", [2], minutes=30), rows("A", [10, 20], start="00:30")), network("A"), DAY)
    assert_allclose(series.energy[0, 0, :3], [7, 15, np.nan])


def test_spread_reactive_energy_does_not_mark_measured_active_energy():
    data = readings(rows("A", np.ones(24)), rows("A", reactive_in=[48], minutes=1440))
    series = assemble(data, network("A"), DAY)
    assert_allclose(series.energy[2, 0], 2)
    assert (series.flags == Flag.REACTIVE_ESTIMATED).all()


def test_batches_change_nothing(monkeypatch):
    data = readings(rows("A", np.arange(16.0), minutes=90))
    expected = assemble(data, network("A"), DAY).energy
    monkeypatch.setattr(spreading, "PIECES_AT_ONCE", 3)
    assert_allclose(assemble(data, network("A"), DAY).energy, expected)
    assert expected[0].sum() == pytest.approx(120)
