from datetime import date

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from meter_dq.quality import assemble
from meter_dq.readers.readings import Quality, Readings
from meter_dq.series import Flag
from meter_dq.timeline import MONTH_MINUTES, Timeline
from tests.support.assembling import DAY, ZONE, flagged, network, readings, rows, stamp

NAN = np.nan


def laid_out(*frames, timeline=DAY, **options):
    return assemble(readings(*frames), network("A"), timeline, **options)


def test_half_hours_are_summed():
    assert_array_equal(laid_out(rows("A", [1, 2, 3, 4], minutes=30)).energy[0, 0, :3], [3, 7, NAN])


def test_an_hour_with_a_part_missing_is_incomplete_not_small():
    series = laid_out(rows("A", [1, 2, 3, NAN], minutes=30))
    assert_array_equal(series.energy[:2, 0, :2], [[3, NAN], [0, NAN]])
    assert flagged(series, Flag.INCOMPLETE) == [1]


def test_a_feed_may_change_its_interval_in_mid_hour():
    series = laid_out(
        rows("A", [8]), rows("A", [4], start="01:00", minutes=30), rows("A", [1, 2], start="01:30", minutes=15)
    )
    assert series.energy[0, 0, :2].tolist() == [8, 7]
    assert not series.flags.any()


def test_two_feeds_of_one_hour_count_once_and_conflict_only_if_they_differ():
    series = laid_out(rows("A", [100, 100]), rows("A", [50, 50, 70, 70], minutes=30))
    assert series.energy[0, 0, :2].tolist() == [100, 100]
    assert flagged(series, Flag.CONFLICT) == [1]


def test_repeated_parts_do_not_make_up_for_a_missing_one():
    series = laid_out(rows("A", [4], minutes=30), rows("A", [2, 2], minutes=15))
    assert np.isnan(series.energy[0, 0, 0])


def test_a_substitute_part_marks_its_hour():
    series = laid_out(
        rows("A", [1, 1, 1], minutes=30), rows("A", [1], start="01:30", minutes=30, quality=Quality.SUBSTITUTE)
    )
    assert flagged(series, Flag.SUBSTITUTE) == [1]


def test_unlisted_meters_and_other_days_are_left_out():
    series = laid_out(rows("other", [9]), rows("A", np.ones(72), start="2025-09-30 00:00"))
    assert series.energy.shape == (4, 1, 24)
    assert series.energy[0].sum() == 24


def test_no_readings_give_gaps():
    assert np.isnan(assemble(Readings(), network("A"), DAY).energy).all()


def test_months_are_calendar_months():
    months = Timeline.covering(date(2025, 2, 1), date(2025, 3, 1), ZONE, MONTH_MINUTES)
    series = laid_out(rows("A", np.ones(59), start="2025-02-01", minutes=1440), timeline=months)
    assert series.energy[0, 0].tolist() == [28, 31]


def test_a_direction_never_reported_is_zero_but_reactive_energy_is_unknown():
    assert_array_equal(laid_out(rows("A", [5, NAN])).energy[:, 0, :2], [[5, NAN], [0, NAN], [NAN, NAN], [NAN, NAN]])


def test_a_blank_in_a_reported_direction_is_a_gap_even_in_the_first_row():
    assert_array_equal(laid_out(rows("A", [5, 5, 5], active_out=[NAN, 1, NAN])).energy[1, 0, :3], [NAN, 1, NAN])


@pytest.mark.parametrize(("first_out", "expected"), [("2025-09-10", NAN), ("2025-10-20", 0)])
def test_a_channel_that_starts_late_is_zero_before_and_a_gap_after(first_out, expected):
    reported = {"A": {"active_in": stamp("2025-01-01"), "active_out": stamp(first_out)}}
    assert_array_equal(laid_out(rows("A", [5]), reported=reported).energy[1, 0, 0], expected)
