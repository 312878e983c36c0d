from dataclasses import fields

import numpy as np
import pytest

from meter_dq.network.model import Meter, Service
from meter_dq.project import settings_from_mapping
from meter_dq.project.settings_file import RULE_CHECKS
from meter_dq.project.thresholds import RULES, Thresholds
from meter_dq.quality import apply_rules, assemble
from meter_dq.series import Flag
from meter_dq.timeline import MONTH_MINUTES, Timeline
from tests.support.assembling import DAY, OCTOBER, ZONE, between, counts, flagged, network, readings, rows

LOAD = 100 + 30 * np.sin(np.arange(744) * 2 * np.pi / 24) + np.random.default_rng(1).normal(0, 2, 744)


def judged(*frames, meters=("A",), timeline=OCTOBER, **rules):
    data, grid = readings(*frames), network(*meters)
    settings = settings_from_mapping({"timezone": ZONE, "rules": rules})
    return apply_rules(assemble(data, grid, timeline), grid, settings, readings=data)


def load_with(where, values):
    load = LOAD.copy()
    load[where] = values
    return rows("A", load)


def test_ordinary_loads_raise_no_flag():
    weekend = np.repeat(np.where((np.arange(31) + 2) % 7 < 5, 1, 0.2), 24)
    solar = np.maximum(LOAD - 100, 0)
    frames = (
        rows("A", LOAD * weekend),
        rows("solar", solar),
        rows("idle", 0 * LOAD),
        rows("small", np.round(LOAD / 100)),
    )
    assert not judged(*frames, meters=("A", "solar", "idle", "small", "silent")).flags.any()


@pytest.mark.parametrize(
    ("flag", "where", "values"),
    [
        (Flag.NEGATIVE, [5], -3),
        (Flag.SPIKE, [50], 600),
        (Flag.FLAT_LINE, range(10, 16), 99),
        (Flag.FLAT_LINE, range(8), 99),
        (Flag.FLAT_LINE, range(738, 744), 99),
        (Flag.ZERO_THEN_DOUBLE, [30, 31], [0, LOAD[30] + LOAD[31]]),
        (Flag.HIGH, range(480, 504), 2.5 * LOAD[:24]),
        (Flag.LOW, range(480, 504), 0.3 * LOAD[:24]),
    ],
)
def test_each_oddity_raises_its_own_flag_only(flag, where, values):
    frame = load_with(list(where), values)
    series = judged(frame)
    assert np.flatnonzero(series.flags[0]).tolist() == list(where)
    assert (series.flags[0, list(where)] == flag).all()
    assert (series.energy[0, 0] == frame["active_in"]).all()


def test_a_flat_line_does_not_reach_from_one_meter_into_the_next():
    second = LOAD.copy()
    second[:4] = 99
    assert not judged(load_with(slice(740, None), 99), rows("B", second), meters=("A", "B")).flags.any()


def test_capacity_is_power_with_a_margin():
    series = judged(rows("A", [59, 59, 61, 61], minutes=30), meters=[Meter("A", "bus", capacity_kw=100)], timeline=DAY)
    assert flagged(series, Flag.ABOVE_CAPACITY) == [1]


def test_reactive_without_active():
    assert flagged(judged(rows("A", [50, 0, 0], reactive_in=[20, 20, 1]), timeline=DAY), Flag.REACTIVE_ONLY) == [1]


def test_a_backup_that_differs_beyond_both_limits_flags_both():
    meters = "A", Meter("B", "bus", backup_of="A", inward=False)
    series = judged(rows("A", [1000, 1000]), rows("B", active_out=[1015, 1030]), meters=meters, timeline=DAY)
    assert flagged(series, Flag.BACKUP_MISMATCH, 0) == flagged(series, Flag.BACKUP_MISMATCH, 1) == [1]


def test_intervals_against_the_register():
    dial = np.cumsum([0, LOAD[:24].sum(), 1.05 * LOAD[24:48].sum(), LOAD[48:72].sum()])
    series = judged(rows("A", LOAD), counts("A", dial, minutes=1440))
    assert flagged(series, Flag.REGISTER_MISMATCH) == list(range(24, 48))


def test_a_coarse_register_is_allowed_its_last_digit():
    meter = Meter("A", "bus", services=(Service(multiplier=1000),))
    dial = np.floor(np.cumsum([0, *LOAD])[::24] / 1000)
    assert not judged(rows("A", LOAD / 1000), counts("A", dial, minutes=1440), meters=[meter]).flags.any()


def test_spread_values_are_not_judged():
    assert (judged(between("A", ["2025-10-01", "2025-11-01"], active_in=74400.0)).flags == Flag.SPREAD).all()


def test_thresholds_are_settings_and_rules_can_be_turned_off():
    assert flagged(judged(load_with(50, 300), spike_ratio=2), Flag.SPIKE) == [50]
    assert not judged(load_with(50, 300)).flags.any()
    assert not judged(load_with(50, 600), disabled=["spike"]).flags.any()


@pytest.mark.parametrize("minutes", [720, 1440, MONTH_MINUTES])
def test_a_period_of_one_or_two_intervals(minutes):
    timeline = Timeline.covering(DAY.first_day, DAY.last_day, ZONE, minutes)
    assert not judged(rows("A", LOAD), timeline=timeline).flags.any()


def test_every_rule_has_a_flag_and_every_threshold_a_check():
    assert {name.upper() for name in RULES} <= set(Flag.__members__)
    assert {field.name for field in fields(Thresholds)} == set(RULE_CHECKS)
