"""One month's diagnosis with what the month before has left it."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from pytest import approx

from meter_dq.analysis import analyse
from meter_dq.diagnosis.memory import Memory, OngoingFault, ZoneHistory
from meter_dq.project import Settings
from meter_dq.results.model import Kind
from meter_dq.series import Series
from meter_dq.simulation import Fault, plant
from tests.support.simulated import change, feeders, healthy, line_ends, only_finding, verdicts, window

WEEK = 168


def week_by_week(case, remember=True):
    """Short periods stand for months, to keep the tests quick."""
    whole, runs = case.series, []
    for first in range(0, len(case.timeline), WEEK):
        days = case.timeline.days[first // 24 : (first + WEEK) // 24]
        timeline, span = replace(case.timeline, first_day=days[0], last_day=days[-1]), slice(first, first + WEEK)
        series = Series(timeline, whole.energy[..., span].copy(), whole.flags[:, span])
        memory = runs[-1].memory if runs and remember else ()
        runs.append(analyse(case.network, series, Settings(timeline.timezone), memory=memory))
    return runs


@pytest.mark.parametrize(
    "fault",
    [
        {"kind": Kind.DROPOUT},
        {"kind": Kind.STUCK},
        {"kind": Kind.RATIO, "size": 0.5},
        {"kind": Kind.WIRING, "connection": "element_c_lost"},
        {"kind": Kind.CLOCK_SHIFT, "size": 1},
        {"kind": Kind.BIAS, "size": -8},
    ],
)
def test_a_fault_is_carried_until_the_readings_show_that_it_ended(fault):
    case = healthy(days=28, reactive=True)
    plant(case, Fault(meter=(meter := feeders(case)[0]), start=100, stop=2 * WEEK + 50, **fault))
    *during, after = week_by_week(case)
    for run, wanted in zip(during, [(100, WEEK), (0, WEEK), (0, 50)], strict=True):
        found = only_finding(run)
        assert (found.kind, found.meter) == (fault["kind"], meter)
        assert window(run, found) == approx(wanted, abs=3)
    assert only_finding(during[1]).evidence["since"] == only_finding(during[0]).start.isoformat()
    assert after.findings.empty


def test_an_onset_that_was_seen_settles_a_tie_in_the_months_after_it():
    case = healthy()
    meter = case.network.meter(line_ends(case)[0])
    line = case.network.branch(meter.branch)
    change(case, "nodes", {line.from_node, line.to_node}, unmetered=True)
    plant(case, Fault(Kind.RATIO, meter.id, start=80, size=0.4))
    assert only_finding(week_by_week(case)[1]).meter == meter.id
    assert only_finding(week_by_week(case, remember=False)[1]).meter == ""


def test_a_longer_history_sees_smaller_biases_and_its_intervals_stay_honest():
    case = healthy(days=56)
    first, *_, last = (run.meters for run in week_by_week(case))
    assert (last.detectable_bias_pct / first.detectable_bias_pct).median() < 0.9
    assert ((last.bias_low_pct <= case.gain_pct) & (case.gain_pct <= last.bias_high_pct)).mean() > 0.85


def test_a_verification_ends_the_memory_of_a_bias():
    case = healthy()
    plant(case, Fault(Kind.BIAS, meter := line_ends(case)[0], stop=WEEK, size=-5))
    change(case, "meters", {meter}, verified_on=date(2025, 5, 8))
    after = week_by_week(case)[1]
    assert after.findings.empty
    assert not verdicts(after, "verify") | verdicts(after, "watch")


def test_a_memory_of_another_network_or_format_does_no_harm():
    zone = ZoneHistory(("a", "b"), np.eye(2), np.ones(2), 0.4, 100.0, (1.0, 0.0, 0.0, 0.1))
    memory = Memory(1e9, [OngoingFault("ratio", ("a",), 0.0, {"factor": 2.0})], {"key": zone}, {"a": np.arange(48.0)})
    unpacked = Memory.unpacked([memory.packed()])
    assert (unpacked.faults, unpacked.packed()) == (memory.faults, memory.packed())
    case = healthy(days=2)
    assert analyse(
        case.network, case.series, Settings(case.timeline.timezone), memory=(memory.packed(),)
    ).findings.empty
