import numpy as np
from numpy.testing import assert_allclose

from meter_dq.network.model import Meter, Service
from meter_dq.quality import assemble
from meter_dq.series import Flag
from tests.support.assembling import DAY, bypass, flagged, network, readings, rows

# A steady 10 kWh a half-hour; the changeovers are split between the two meters.
LINE = rows("line", [10, 10, 10, 4, 0, 0, 7, 10], minutes=30)
CARRIED = [0, 0, 0, 6, 10, 10, 3, 0]
BREAKER = rows("OV", CARRIED, minutes=30)
RECORD = bypass("OV", "line", "01:30", "03:30")


def booked(meters, *frames):
    return assemble(readings(*frames), network(*meters), DAY)


def test_the_flow_goes_to_the_replaced_point_and_counts_once():
    series = booked(["line", "OV"], LINE, BREAKER, RECORD, RECORD)
    assert_allclose(series.energy[0, :, :4], [[20] * 4, [0] * 4])
    assert flagged(series, Flag.BYPASS, 0) == flagged(series, Flag.BYPASS, 1) == [1, 2, 3]


def test_the_bypass_meter_need_not_be_listed():
    assert_allclose(booked(["line"], LINE, BREAKER, RECORD).energy[0, :, :4], [[20] * 4])


def test_the_bypass_meter_has_its_own_direction_and_multiplier():
    turned = Meter("OV", "bus", inward=False, services=(Service(multiplier=4),))
    series = booked(["line", turned], LINE, rows("OV", active_out=np.divide(CARRIED, 4), minutes=30), RECORD)
    assert_allclose(series.energy[:2, 0, :4], [[20] * 4, [0] * 4])


def test_the_flow_of_an_unknown_bay_stays_with_the_bypass_meter():
    series = booked(["OV"], BREAKER, bypass("OV", "", "01:30", "02:30"), bypass("OV", "unlisted", "02:30", "03:30"))
    assert_allclose(series.energy[0, 0, :4], [0, 6, 20, 3])


def test_two_bays_in_one_hour_each_get_their_own_half():
    frames = rows("A", [0, 5], minutes=30), rows("B", [9, 0], minutes=30), rows("OV", [5, 9], minutes=30)
    series = booked(["A", "B", "OV"], *frames, bypass("OV", "A", "00:00", "00:30"), bypass("OV", "B", "00:30", "01:00"))
    assert series.energy[0, :, 0].tolist() == [10, 18, 0]


def test_backups_go_with_their_main_meters():
    meters = ["line", Meter("line2", "bus", backup_of="line"), "OV", Meter("OV2", "bus", backup_of="OV")]
    backups = LINE.assign(meter="line2"), BREAKER.assign(meter="OV2"), RECORD.assign(meter="OV2")
    assert_allclose(booked(meters, LINE, BREAKER, RECORD, *backups).energy[0, :, 2], [20, 20, 0, 0])


def test_a_replaced_point_may_be_silent_but_a_silent_bypass_meter_leaves_a_gap():
    series = booked(["line"], rows("line", [7, np.nan, 0]), rows("OV", [0, 7]), bypass("OV", "line", "01:00", "03:00"))
    assert_allclose(series.energy[0, 0, :3], [7, 7, np.nan])
