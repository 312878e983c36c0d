from datetime import date

import numpy as np
from numpy.testing import assert_allclose

from meter_dq.estimation.calendar import Calendar
from meter_dq.estimation.expected import expect
from meter_dq.estimation.measurements import FINE_STEP_KWH, resolution
from meter_dq.timeline import Timeline

# The clocks go forward on the 30th.
CALENDAR = Calendar.of(Timeline(date(2025, 3, 17), date(2025, 4, 6), "Europe/Berlin"))
LOAD = (100 + 50 * np.sin(CALENDAR.slot / 24 * 2 * np.pi)) * np.where(CALENDAR.weekend, 0.5, 1)


def with_gap(start, stop):
    energy = LOAD.copy()
    energy[start:stop] = np.nan
    return expect(energy[None], CALENDAR)


def test_two_hours_are_interpolated_and_three_are_not():
    assert_allclose(with_gap(30, 32).energy[0, 29:33], np.linspace(LOAD[29], LOAD[32], 4))
    assert with_gap(30, 32).interpolated.sum() == 2
    assert not with_gap(30, 33).interpolated.any()


def test_a_long_gap_follows_like_days_by_the_local_clock():
    for start in (24 * 12 + 3, 24 * 15):  # a Saturday, and a Tuesday after the clock change
        expected = with_gap(start, start + 18)
        assert_allclose(expected.energy[0], LOAD, rtol=0.12)
        assert (expected.variance[0] > 0).sum() == 18


def test_a_meter_with_no_readings_gets_no_guess():
    assert np.isnan(with_gap(0, None).energy).all()


def test_resolution_is_inferred_only_from_enough_readings():
    energy = np.array([[66, 132, 0, 330, 198, 660], [0.25, 1.5, 3, 0.75, 2, 9], [500, 500, 1000, 0, 0, 0], [0] * 6])
    assert_allclose(resolution(energy, np.array([110, 10, 35, 110])), [66, 0.25, FINE_STEP_KWH, 66])
