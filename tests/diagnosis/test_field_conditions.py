"""The habits of healthy metering, and the faults that only the field has."""

from dataclasses import replace
from datetime import date
from functools import cache

import numpy as np
import pytest
from pytest import approx

from meter_dq.analysis import analyse
from meter_dq.project import Settings
from meter_dq.results.model import Kind, Status
from meter_dq.series import Series
from meter_dq.simulation import FIELD_METERING, Fault, Metering, measure, plant, read_monthly, simulate, street_grid
from meter_dq.timeline import Timeline
from tests.support.networks import sketch
from tests.support.simulated import analysed, feeders, healthy, line_ends, only_finding, verdicts, window

HABITS = {
    "pulses": {"pulse_meters": 1.0},
    "clocks": {"clock_meters": 0.5},
    "curves": {"load_share": 0.12, "tan_phi_share": 0.3, "weather_share": 0.08},
}


@pytest.mark.parametrize("habit", HABITS)
def test_the_habits_of_healthy_meters_are_no_finding(habit):
    results = analysed(healthy(reactive=True, **HABITS[habit]))
    assert results.findings.empty
    assert not verdicts(results, "verify")


def test_a_clock_that_is_minutes_off_is_measured():
    case = healthy(clock_meters=0.15)
    found = analysed(case).meters.clock_offset_s.to_numpy()
    far_off = (np.abs(case.clock_offset_s) > 60) & np.isfinite(found)
    assert far_off.sum() >= 2
    assert np.median(found[far_off] / case.clock_offset_s[far_off]) == approx(1, abs=0.3)


def test_sampled_power_is_one_noisy_finding_and_accuses_nobody():
    results = analysed(healthy(sampled_meters=1.0))
    assert list(results.findings.kind) == ["noisy"]
    assert not verdicts(results, "verify")


@pytest.mark.parametrize("site", [feeders, line_ends])
@pytest.mark.parametrize(
    ("fault", "evidence"),
    [
        ({"kind": Kind.WIRING, "connection": "element_a_lost"}, {"connection": "element_a_lost"}),
        ({"kind": Kind.WIRING, "connection": "current_c_reversed"}, {"connection": "current_c_reversed"}),
        ({"kind": Kind.WIRING, "connection": "phases_rotated_ahead"}, {"connection": "phases_rotated_ahead"}),
        ({"kind": Kind.PHASE_LOSS, "unbalance": 0.05}, {}),
        ({"kind": Kind.PART_TIME, "size": 0.5, "jitter_minutes": 0}, {"days": "every_day", "hours": [22, 6]}),
        ({"kind": Kind.CLIPPING}, {}),
    ],
)
def test_names_the_fields_causes_and_corrects_them(site, fault, evidence):
    case = healthy(reactive=True)
    planted = plant(case, Fault(meter=(meter := site(case)[0]), start=100, **fault))
    results = analysed(case)
    found = only_finding(results)
    assert (found.kind, found.meter, verdicts(results, "verify")) == (fault["kind"], meter, {meter})
    assert evidence.items() <= found.evidence.items()
    assert found.energy_kwh == approx(planted.energy_kwh, abs=0.1 * np.abs(planted.error_kwh).sum())


@pytest.mark.parametrize("pattern", ["held", "spread", "lumped"])
@pytest.mark.parametrize("where", [{"substation": "S2"}, {"everywhere": True}])
def test_invented_readings_are_one_finding_and_send_nobody_to_verification(pattern, where):
    case = healthy()
    planted = plant(case, Fault(Kind.INVENTED, start=100, stop=120, pattern=pattern, **where))
    results = analysed(case)
    found = only_finding(results)
    assert (found.kind, found.meter, found.evidence["pattern"]) == ("invented", "", pattern)
    assert window(results, found) == approx((100, 120), abs=1)
    assert set(found.candidates) <= set(planted.meters)
    assert not verdicts(results, "verify") | verdicts(results, "watch")
    rows = [case.network.meter_index[meter] for meter in found.candidates]
    assert not (results.meter_series.status[rows, 101:119] == Status.GOOD).any()


@pytest.mark.parametrize("site", [feeders, line_ends])
@pytest.mark.parametrize("fault", [{"kind": Kind.DROPOUT}, {"kind": Kind.STUCK, "size": 1.6}])
def test_a_meter_that_has_no_healthy_hour_is_named(site, fault):
    case = healthy()
    planted = plant(case, Fault(meter=(meter := site(case)[0]), **fault))
    found = only_finding(analysed(case))
    assert (found.kind, found.meter) == (fault["kind"], meter)
    assert found.energy_kwh == approx(planted.energy_kwh, rel=0.05)


def lone_bus(supply, feeders_kwh):
    """A week of one supply and its feeders, listed as their owners list them."""
    rows = np.array([supply, *feeders_kwh]).round(3)
    energy = np.array([rows.clip(0), (-rows).clip(0), np.nan * rows, np.nan * rows])
    series = Series(Timeline(date(2025, 5, 5), date(2025, 5, 11), "UTC"), energy, np.zeros(rows.shape, np.uint32))
    network = sketch("a", "", " ".join(["supply@a", *(f"F{number}@a>" for number in range(len(feeders_kwh)))]))
    return analyse(network, series, Settings("UTC"))


def loads(count, seed=0):
    rng, hours = np.random.default_rng(seed), np.arange(168)
    return [
        rng.uniform(20, 60) * (1 + 0.4 * np.sin(hours * np.pi / 12)) * rng.normal(1, 0.1, 168) for _ in range(count)
    ]


def test_an_incomer_that_only_creeps_is_named_and_no_feeder_is():
    results = lone_bus(np.random.default_rng(1).uniform(0.02, 0.1, 168), loads(4))
    assert (only_finding(results).meter, verdicts(results, "verify")) == ("supply", {"supply"})
    assert results.meter_series.estimate_kwh[0].sum() == approx(np.sum(loads(4)), rel=0.01)


def test_a_supply_that_matches_nothing_names_nobody_and_changes_nothing():
    results = lone_bus(-loads(1, seed=5)[0][::-1] / 3, loads(4))
    assert only_finding(results).meter == ""
    assert not verdicts(results, "verify") | verdicts(results, "ok")
    assert results.meter_series.estimate_kwh == approx(results.meter_series.measured_kwh, rel=0.015)


def test_a_meter_fault_beside_an_unmetered_load_is_found():
    *metered, hidden = loads(6)
    supply = np.sum(metered, axis=0) + hidden / 2
    metered[1][60:130] *= 0.5
    findings = lone_bus(supply, metered).findings
    assert set(zip(findings.kind, findings.meter, strict=True)) == {("ratio", "F1"), ("unmetered_load", "")}


@pytest.mark.parametrize("factor", [1.0, 0.5])
def test_the_months_balance_checks_a_meter_that_is_read_monthly(factor):
    case = healthy(days=31)
    meter = feeders(case)[0]
    planted = plant(case, Fault(Kind.RATIO, meter, size=factor))
    read_monthly(case, meter)
    results = analysed(case)
    assert not verdicts(results, "verify")
    assert len(results.findings) == (factor != 1)
    for found in results.findings.itertuples():
        assert (found.evidence["pattern"], found.candidates) == ("monthly_balance", (meter,))
        assert abs(found.energy_kwh) == approx(abs(planted.energy_kwh), rel=0.05)


@cache
def street():
    return simulate(street_grid(seed=1), Timeline(date(2025, 1, 1), date(2025, 1, 31), "UTC"), seed=1)


def street_with(**fault):
    case = measure(street(), replace(FIELD_METERING, reactive=False), seed=1)
    home = case.network.meters[np.argsort(-np.abs(case.true_kwh).sum(axis=1))[10]].id
    plant(case, Fault(meter=home, start=200, **fault))
    return home, analysed(case)


@pytest.mark.parametrize("fault", [{"kind": Kind.RATIO, "size": 0.5}, {"kind": Kind.REVERSED}])
def test_one_home_of_a_street_is_named(fault):
    home, results = street_with(**fault)
    assert (only_finding(results).kind, verdicts(results, "verify")) == (fault["kind"], {home})


def test_a_dead_meter_that_could_be_an_empty_home_accuses_no_neighbour():
    home, results = street_with(kind=Kind.DROPOUT)
    assert len(results.findings) == 1
    assert verdicts(results, "verify") | set(results.findings.meter) <= {home, ""}


def test_a_supply_that_reads_a_third_is_not_laid_on_all_the_homes():
    case = measure(street(), replace(FIELD_METERING, reactive=False), seed=1)
    plant(case, Fault(Kind.RATIO, "SUPPLY", start=300, size=1 / 3))
    results = analysed(case)
    assert (only_finding(results).meter, verdicts(results, "verify")) == ("SUPPLY", {"SUPPLY"})


def test_a_stuck_meter_does_not_take_up_the_lump_of_its_supply():
    metered = loads(12)
    metered[0] /= 4
    supply, true = np.sum(metered, axis=0), metered[0].copy()
    metered[0][40:] = 3.0
    supply[100:106], supply[106] = 0, supply[100:107].sum()
    results = lone_bus(supply, metered)
    assert set(zip(results.findings.kind, results.findings.meter, strict=True)) == {("stuck", "F0"), ("invented", "")}
    assert np.abs(results.meter_series.estimate_kwh[1] - true).max() < 2 * true.max()


def test_a_plant_that_is_held_at_zero_belongs_to_its_sites_invented_readings():
    sun = 40 * np.maximum(np.sin((np.arange(168) - 6) * np.pi / 12), 0) * np.random.default_rng(3).uniform(0.7, 1, 168)
    metered = [*loads(3), -sun]
    supply = np.sum(metered, axis=0)
    for series in (supply, *metered):
        series[49:85] = series[48]
    found = only_finding(lone_bus(supply, metered))
    assert (found.kind, set(found.candidates)) == ("invented", {"supply", "F0", "F1", "F2", "F3"})


@pytest.mark.parametrize(("hours", "kind"), [(6, "invented"), (30, "stuck")])
def test_one_meter_that_holds_a_value_briefly_has_lost_its_link(hours, kind):
    metered = loads(3)
    supply = np.sum(metered, axis=0)
    metered[1][55 : 55 + hours] = metered[1][54]
    assert only_finding(lone_bus(supply, metered)).kind == kind


def test_a_healthy_street_has_no_finding():
    assert analysed(measure(street(), Metering(reactive=False), seed=2)).findings.empty
