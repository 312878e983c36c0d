from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest

from meter_dq.network.model import Meter, Service, Validity
from meter_dq.problems import Severity
from meter_dq.quality import check_delivery
from meter_dq.quality.whole_file import comparison_scope
from meter_dq.readers import Readings
from meter_dq.readers.readings import Delivery
from tests.support.assembling import ZONE, project, readings, rows

METERS = [f"M{number}" for number in range(5)]


def loads(start, days, factor=1.0, shift=0, meters=METERS):
    rng = np.random.default_rng(days)
    hour = (np.arange(24 * days) - shift) % 24
    shape = 1 + 2 * ((hour >= 8) & (hour < 18)) + np.exp(-((hour - 20.0) ** 2) / 4)
    factors = np.broadcast_to(factor, len(meters))
    values = (100 * each * shape * rng.normal(1, 0.05, len(hour)) for each in factors)
    return readings(*(rows(meter, own, start=start) for meter, own in zip(meters, values, strict=True)))


def problems(own, known=None, meters=METERS):
    return check_delivery(
        Delivery("new.csv", "table", own, timezone=ZONE), project(*meters), lambda scope: known or Readings()
    )


HISTORY = loads("2025-10-01", 7)


@pytest.mark.parametrize("factor", [1, 3, 0.1, 0, [1000, 1, 1, 1, 1]])
def test_a_change_of_load_or_one_wrong_meter_is_not_the_files_fault(factor):
    assert problems(loads("2025-10-08", 1, factor), HISTORY) == ()


def test_watt_hours_are_refused_when_history_and_physics_agree():
    (problem,) = problems(loads("2025-10-08", 1, 1000), HISTORY)
    assert (problem.code, problem.severity) == ("wrong_unit", Severity.ERROR)
    assert 'pattern = "new.csv"\n    unit = "Wh"' in problem.remedy


def test_a_good_file_after_a_bad_one_is_not_refused():
    for bad_factor in (1000, 0.001):
        (problem,) = problems(loads("2025-10-08", 1), loads("2025-10-01", 7, bad_factor))
        assert (problem.code, problem.severity) == ("wrong_unit", Severity.NOTE)


def test_a_first_file_is_held_against_capacity():
    meters = [Meter(name, "bus", capacity_kw=5) for name in METERS]
    (problem,) = problems(loads("2025-10-08", 1), meters=meters)
    assert (problem.code, problem.severity) == ("wrong_unit", Severity.NOTE)
    assert problems(loads("2025-10-08", 1)) == ()


def test_a_dated_multiplier_explains_a_step():
    change = datetime(2025, 10, 8)
    services = Service(Validity(end=change)), Service(Validity(change), 1000)
    meters = [Meter(name, "bus", services=services) for name in METERS]
    assert problems(loads("2025-10-08", 1, 0.001), HISTORY, meters) == ()


def test_new_meters_are_held_against_their_counterparts():
    backups = [Meter(f"{name}b", "bus", backup_of=name) for name in METERS]
    own = loads("2025-10-01", 7, 0.001, meters=[meter.id for meter in backups])
    (problem,) = problems(own, HISTORY, [*METERS, *backups])
    assert 'unit = "MWh"' in problem.remedy


@pytest.mark.parametrize(("shift", "offset"), [(-3, "+00:00"), (1, "+04:00"), (7, "+10:00")])
def test_a_wrong_time_zone_is_named_with_the_right_offset(shift, offset):
    (problem,) = problems(loads("2025-10-08", 1, shift=shift), HISTORY)
    assert (problem.code, problem.severity) == ("wrong_timezone", Severity.NOTE)
    assert f'timezone = "{offset}"' in problem.remedy


def test_the_scope_is_bounded_whatever_the_file():
    names = [f"M{number}" for number in range(250)]
    own = readings(*(rows(name, [1, 1]) for name in names), rows("M0", [1], start="2035-01-01"))
    delivery = Delivery("a", "table", own)
    scope = comparison_scope(delivery, project(*names))
    assert len(scope.meters) <= 100
    assert (scope.last_day - scope.first_day).days <= 60
    assert comparison_scope(replace(delivery, readings=readings(rows("other", [1]))), project("A")) is None
