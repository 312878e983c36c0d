from datetime import datetime

import numpy as np
from numpy.testing import assert_allclose

from meter_dq.network.model import Meter, Network, Node, Service, Validity
from meter_dq.quality import assemble
from meter_dq.series import Flag
from tests.support.assembling import DAY, OCTOBER, between, flagged, network, readings, rows


def changed(end, start=None):
    return network(Meter("A", "bus", services=(Service(Validity(end=end), 10), Service(Validity(start or end), 20))))


def test_each_part_of_an_hour_has_the_ratio_of_its_time():
    series = assemble(readings(rows("A", np.ones(6), minutes=30)), changed(datetime(2025, 10, 1, 1, 30)), DAY)
    assert series.energy[0, 0, :3].tolist() == [20, 30, 40]


def test_a_monthly_reading_across_a_change_gives_back_a_steady_load():
    secondary = 240 * 100 / 10 + 504 * 100 / 20
    data = readings(between("A", ["2025-10-01", "2025-11-01"], active_in=secondary))
    assert_allclose(assemble(data, changed(datetime(2025, 10, 11)), OCTOBER).energy[0, 0], 100)


def test_between_services_there_is_no_value():
    series = assemble(readings(rows("A", np.ones(4))), changed(datetime(2025, 10, 1, 1), datetime(2025, 10, 1, 3)), DAY)
    assert_allclose(series.energy[0, 0, :4], [10, np.nan, np.nan, 20])
    assert flagged(series, Flag.OUT_OF_SERVICE) == [1, 2]


def test_a_new_meters_first_month_is_spread_over_its_own_days():
    meter = Meter("A", "bus", services=(Service(Validity(datetime(2025, 10, 22))),))
    series = assemble(readings(between("A", ["2025-10-01", "2025-11-01"], active_in=240.0)), network(meter), OCTOBER)
    assert_allclose(series.energy[0, 0, 504:], 1)


def test_a_meter_goes_out_of_service_with_its_node():
    closed = Network((Node("bus", 10, validity=Validity(end=datetime(2025, 10, 1, 22))),), (), (Meter("A", "bus"),))
    assert flagged(assemble(readings(rows("A", np.ones(24))), closed, DAY), Flag.OUT_OF_SERVICE) == [22, 23]
