from datetime import datetime

import numpy as np
import pytest
from numpy.testing import assert_allclose

from meter_dq.network.model import Meter, Service, Validity
from meter_dq.quality import assemble
from meter_dq.series import Flag
from tests.support.assembling import DAY, OCTOBER, counts, flagged, network, readings, rows

NAN = np.nan


def energy(values, meter="A", **options):
    return assemble(readings(counts("A", values, **options)), network(meter), DAY).energy[0, 0, : len(values) - 1]


@pytest.mark.parametrize(
    ("values", "modulus", "expected"),
    [
        ([100, 110, 125], NAN, [10, 15]),
        ([99_980, 99_995, 7], NAN, [15, 12]),
        ([65_500, 65_530, 20], NAN, [30, 26]),
        ([4_294_960, 4_294_965, 2.704], NAN, [5, 5]),
        ([7_700, 7_770, 53], 7_777, [70, 60]),
        ([99_990, 5], NAN, [15]),
    ],
    ids=["plain", "decimal", "16 bits", "32 bits of Wh", "told", "two readings only"],
)
def test_rollover(values, modulus, expected):
    assert_allclose(energy(values, modulus=modulus), expected)


@pytest.mark.parametrize("modulus", [NAN, 100_000])
@pytest.mark.parametrize("values", [[80_000, 80_010, 3, 13], [500, 510, 499, 509]], ids=["reset", "stepped back"])
def test_a_fall_that_is_no_rollover_is_a_gap(values, modulus):
    assert_allclose(energy(values, modulus=modulus), [10, NAN, 10])


@pytest.mark.parametrize("stray", [0, 91_010, NAN])
def test_a_stray_reading_is_bridged(stray):
    series = assemble(readings(counts("A", [1000, 1010, stray, 1030, 1040])), network("A"), DAY)
    assert_allclose(series.energy[0, 0, :4], 10)
    assert flagged(series, Flag.SPREAD) == [1, 2]


def test_a_reading_a_second_before_the_hour_is_on_it():
    series = assemble(
        readings(counts("A", [0, 9, 10, 30], at=["00:00", "00:59:59", "01:00", "01:59:59"])), network("A"), DAY
    )
    assert series.energy[0, 0, :2].tolist() == [10, 20]
    assert not series.flags.any()


def test_a_new_counter_is_not_a_jump_but_a_new_ratio_keeps_the_old_counter():
    change = datetime(2025, 10, 1, 1, 30)
    meter = Meter("A", "bus", services=(Service(Validity(end=change), 2), Service(Validity(start=change), 2)))
    assert_allclose(energy([100, 110, 5000, 5010], meter), [20, NAN, 20])
    assert_allclose(energy([100, 110, 120, 130], meter), [20, 20, 20])


def test_monthly_registers_are_spread():
    series = assemble(readings(counts("A", [500, 1244], at=["2025-10-01", "2025-11-01"])), network("A"), OCTOBER)
    assert_allclose(series.energy[0, 0], 1)
    assert (series.flags == Flag.SPREAD).all()


def test_intervals_come_first_and_registers_fill_their_gaps():
    series = assemble(readings(rows("A", [11, NAN]), counts("A", [0, 10, 22])), network("A"), DAY)
    assert series.energy[0, 0, :2].tolist() == [11, 12]
