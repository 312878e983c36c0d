from datetime import date

import numpy as np
import pytest
from pytest import approx

from meter_dq.analysis import analyse
from meter_dq.project import Settings
from meter_dq.results.model import Kind, Status
from meter_dq.series import Series
from meter_dq.simulation import Fault, plant
from meter_dq.timeline import Timeline
from tests.support.networks import sketch
from tests.support.simulated import analysed, change, feeders, healthy, line_ends, only_finding, verdicts, window

CAUSES = [
    (Kind.DROPOUT, 100, 120, None, {}),
    (Kind.SPIKE, 100, 101, 4, {}),
    (Kind.STUCK, 100, 160, None, {}),
    (Kind.PHASE_LOSS, 100, 200, None, {}),
    (Kind.RATIO, 100, 200, 2, {"usual_ratio": "2"}),
    (Kind.RATIO, 250, 336, 0.83, {"ongoing": True}),
    (Kind.REVERSED, 100, 130, None, {}),
    (Kind.CLOCK_SHIFT, 100, 200, 1, {"shift_minutes": 60}),
    (Kind.CLOCK_SHIFT, 100, 260, -12, {"shift_minutes": -720}),
    (Kind.GROSS, 100, 140, None, {}),
]


@pytest.mark.parametrize("site", [feeders, line_ends])
@pytest.mark.parametrize(("kind", "start", "stop", "size", "evidence"), CAUSES)
def test_names_the_meter_the_cause_and_the_period(site, kind, start, stop, size, evidence):
    case = healthy()
    meter = site(case)[0]
    planted = plant(case, Fault(kind, meter, start, stop, size))
    results = analysed(case)
    found = only_finding(results)
    assert (found.kind, found.meter) == (kind, meter)
    assert window(results, found) == approx((start, stop), abs=2)
    assert found.energy_kwh == approx(planted.energy_kwh, abs=0.05 * np.abs(planted.error_kwh).sum())
    assert found.cost == approx(4 * abs(found.energy_kwh))
    assert evidence.items() <= found.evidence.items()
    assert found.evidence["violated_after"] < found.evidence["violated_before"] / 4
    assert verdicts(results, "verify") | verdicts(results, "watch") == {meter}
    error = np.abs(results.meter_series.estimate_kwh - case.true_kwh).sum(axis=1)
    assert (error <= 0.015 * np.abs(case.true_kwh).sum(axis=1) + 1).all(), "the fault must not spread"


@pytest.mark.parametrize("site", [feeders, line_ends])
@pytest.mark.parametrize(
    ("kind", "size"),
    [(Kind.RATIO, 0.5), (Kind.RATIO, 1000), (Kind.RATIO, 1 / 2000), (Kind.REVERSED, None), (Kind.CLOCK_SHIFT, 3)],
)
def test_a_fault_may_last_the_whole_period(site, kind, size):
    case = healthy(resolution_share=1e-7)
    meter = site(case)[0]
    plant(case, Fault(kind, meter, size=size))
    results = analysed(case)
    found = only_finding(results)
    assert (found.kind, found.meter) == (kind, meter)
    assert window(results, found) == approx((0, 336), abs=3)
    if kind == Kind.RATIO:
        assert found.evidence["factor"] == approx(size, rel=0.02)


def test_a_whole_substation_with_a_wrong_clock_is_one_finding():
    case = healthy()
    planted = plant(case, Fault(Kind.CLOCK_SHIFT, start=100, stop=220, size=1, substation="S2"))
    results = analysed(case)
    found = only_finding(results)
    assert (found.kind, found.meter, found.evidence["substation"]) == ("clock_shift", "", "S2")
    assert set(found.candidates) == set(planted.meters)
    assert not verdicts(results, "verify")


def test_overlapping_faults_on_one_bus_are_told_apart():
    case = healthy()
    first = feeders(case)[0]
    second = next(m for m in feeders(case)[1:] if case.network.meter(m).node == case.network.meter(first).node)
    plant(case, Fault(Kind.RATIO, first, 80, 200, 1.5))
    plant(case, Fault(Kind.REVERSED, second, 150, 260))
    findings = analysed(case).findings
    assert set(zip(findings.kind, findings.meter, strict=True)) == {("ratio", first), ("reversed", second)}


@pytest.mark.parametrize(("kind", "size"), [(Kind.BIAS, -5), (Kind.RATIO, 0.5), (Kind.CLOCK_SHIFT, 1)])
def test_two_ends_of_a_line_with_nothing_to_break_the_tie(kind, size):
    case = healthy()
    meter = case.network.meter(line_ends(case)[0])
    line = case.network.branch(meter.branch)
    change(case, "nodes", {line.from_node, line.to_node}, unmetered=True)
    change(case, "branches", {line.id}, r_ohm=None, no_load_kw=None)
    plant(case, Fault(kind, meter.id, size=size))
    results = analysed(case)
    found = only_finding(results)
    assert found.meter == ""
    assert set(found.candidates) == {each.id for each in case.network.meters if each.branch == line.id}
    assert not verdicts(results, "verify")
    assert (results.meter_series.status[case.network.meter_index[meter.id], 5:-5] == Status.DOUBTFUL).all()


def test_recurrences_merge_into_one_finding():
    case = healthy()
    for start in (30, 90, 150, 260):
        plant(case, Fault(Kind.DROPOUT, feeders(case)[0], start, start + 3))
    found = only_finding(analysed(case))
    assert (found.kind, found.evidence["intervals"], len(found.evidence["episodes"])) == ("dropout", 12, 4)


def test_an_outage_that_the_balance_confirms_is_no_finding():
    case = healthy()
    case.unrounded[:, :, 100:110] = 0
    change(case, "branches", case.network.branch_index, no_load_kw=0.0)
    assert "dropout" not in set(analysed(case).findings.kind)


def test_per_interval_tests_make_one_finding_of_consecutive_bad_intervals():
    case = healthy()
    plant(case, Fault(Kind.RATIO, meter := line_ends(case)[0], 100, 140, 0.5))
    results = analysed(case, method="residual")
    named = results.findings[results.findings.meter != ""]
    assert [(each.kind, each.meter, window(results, each)) for each in named.itertuples()] == [
        ("gross", meter, (100, 140))
    ]


@pytest.mark.parametrize("site", [feeders, line_ends])
def test_a_meter_that_is_erratic_all_the_time_but_right_on_average_is_noisy(site):
    case = healthy()
    meter = site(case)[0]
    case.unrounded[:, case.network.meter_index[meter]] *= np.random.default_rng(0).normal(1, 0.15, 336)
    found = only_finding(analysed(case))
    assert (found.kind, found.meter) == ("noisy", "")
    assert meter in found.candidates
    assert len(found.candidates) == 1 or site is feeders


@pytest.mark.parametrize(
    ("kind", "start", "size"), [(Kind.PHASE_LOSS, 100, None), (Kind.DROPOUT, 100, None), (Kind.BIAS, 0, -4)]
)
def test_a_fault_that_takes_the_backup_along_names_both(kind, start, size):
    case = healthy()
    backup = next(meter for meter in case.network.meters if meter.backup_of)
    for meter in (backup.id, backup.backup_of):
        plant(case, Fault(kind, meter, start, 130 if start else None, size))
    results = analysed(case)
    found = only_finding(results)
    assert (found.kind, set(found.candidates)) == (kind, {backup.id, backup.backup_of})
    assert verdicts(results, "watch" if start else "verify") == set(found.candidates), (
        "a fault that is over is no visit"
    )


@pytest.mark.parametrize("vt", ["VT-1", ""])
def test_a_phase_lost_on_a_voltage_transformer_is_one_finding(vt):
    case = healthy()
    sharing = {meter.id for meter in case.network.meters if meter.node == "S2-110"}
    change(case, "meters", sharing, vt=vt)
    for meter in sharing:
        plant(case, Fault(Kind.PHASE_LOSS, meter, 100, 160))
    results = analysed(case)
    found = only_finding(results)
    assert (found.kind, set(found.candidates), window(results, found)) == ("phase_loss", sharing, (100, 160))
    assert found.evidence.get("vt", "") == vt


def test_a_fault_that_fills_most_of_a_short_period():
    case = healthy(days=5, noise_share=0.05)
    plant(case, Fault(Kind.RATIO, meter := feeders(case)[0], start=48, size=0.5))
    found = only_finding(analysed(case))
    assert (found.kind, found.meter) == ("ratio", meter)


def test_a_load_for_part_of_a_single_day_names_no_meter():
    hours = np.arange(48)
    rng = np.random.default_rng(0)
    loads = np.array(
        [size * (1 + 0.2 * np.sin(hours / 8 + size)) * rng.normal(1, 0.03, 48) for size in (700, 400, 300, 200, 120)]
    )
    energy = np.zeros((4, 6, 48))
    energy[0, 0], energy[1, 1:], energy[2:] = loads.sum(axis=0) + 50 * ((hours >= 19) & (hours < 38)), loads, np.nan
    timeline = Timeline(date(2025, 5, 1), date(2025, 5, 1), "UTC", 30)
    series = Series(timeline, energy.round(), np.zeros((6, 48), np.uint32))
    results = analyse(sketch("a", "", "G@a A@a B@a C@a D@a E@a"), series, Settings("UTC", interval_minutes=30))
    found = only_finding(results)
    assert (found.meter, found.nodes, window(results, found)) == ("", ("a",), (19, 38))
