"""Switched off is not broken: outages from the log and from the readings."""

from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from pytest import approx

import meter_dq
from meter_dq.analysis.period import Period
from meter_dq.analysis.run import active_balances
from meter_dq.network.outage_log import LoggedOutage
from meter_dq.project import Settings
from meter_dq.series import Series
from meter_dq.timeline import Timeline
from tests.support import switching
from tests.support.networks import random_network, seeded, seeds
from tests.support.switching import HOURS, METERS, NODES, analysed, listed, no_load_hours, series_of, true_flows

ALL_HOURS = len(HOURS)
T2 = ["T2hv", "T2lv"]


def log(start, stop, **place):
    return pd.DataFrame(
        [{"start": HOURS[0] + pd.Timedelta(hours=start), "end": HOURS[0] + pd.Timedelta(hours=stop), **place}]
    )


def kinds(analysis):
    return set(analysis.findings.kind)


@pytest.mark.parametrize("reading", [0, np.nan])
def test_a_dead_transformer_has_no_loss_and_no_energy_of_either_kind(reading):
    flows = true_flows(T2=(100, 200))
    flows.loc[100:199, T2] = reading
    found = analysed(flows)
    assert listed(found) == {("outage", "T2hv T2lv", 100, 200)}
    assert found.findings.evidence[0]["branches"] == ["T2"]
    assert found.reactive.findings.empty
    assert no_load_hours(found, "T2") == approx(ALL_HOURS - 100)
    assert no_load_hours(found.reactive, "T2", switching.NO_LOAD_KVAR) == approx(ALL_HOURS - 100)
    for each in (found, found.reactive):
        assert (each.equations.intervals_checked == ALL_HOURS).all()
        off = series_of(each, "T2lv")[100:200]
        assert off.estimate_kwh.abs().max() < 0.01
        assert set(zip(off.status, off.substitution, strict=True)) == (
            {("good", "none")} if reading == 0 else {("missing", "outage")}
        )


def test_the_hours_in_which_it_is_switched_have_a_part_of_the_loss():
    found = analysed(true_flows(T2=(100.25, 199.75)))
    assert listed(found) == {("outage", "T2hv T2lv", 101, 199)}
    assert no_load_hours(found, "T2") == approx(ALL_HOURS - 99.5, abs=0.2)


def test_a_tripped_line_and_the_silent_meters_behind_it_are_one_event():
    flows = true_flows(L=(50.5, 60))
    flows.loc[50:59, ["K1", "K2"]] = np.nan
    found = analysed(flows)
    assert listed(found) == {("outage", "K1 K2 head", 51, 60)}
    estimates = series_of(found, "K1").estimate_kwh
    assert not estimates[51:60].any()
    assert estimates[50] == approx(true_flows(L=(50.5, 60)).K1[50].real, rel=0.15)


def test_a_silence_is_an_outage_only_while_nothing_passes():
    flows = true_flows(F2=(100, 150))
    flows.loc[100:219, "F2"] = np.nan
    assert listed(analysed(flows)) == {("outage", "F2", 100, 150), ("gap", "F2", 150, 220)}


@pytest.mark.parametrize("silent", [T2, ["K1", "K2"], ["head", "K1", "K2"], ["sun"], list(METERS.meter)])
def test_a_lost_link_is_a_gap(silent):
    flows = true_flows()
    flows.loc[100:159, silent] = np.nan
    found = analysed(flows)
    assert kinds(found) == {"gap"}
    assert no_load_hours(found, "T2") == no_load_hours(found, "L") == approx(ALL_HOURS)


@pytest.mark.parametrize("zeros", [["T2lv"], T2, ["head"], ["head", "K1", "K2"]])
def test_false_zeros_are_left_to_the_diagnosis(zeros):
    flows = true_flows()
    flows.loc[100:159, zeros] = 0
    found = analysed(flows)
    assert kinds(found)
    assert "outage" not in kinds(found)
    assert no_load_hours(found, "T2") == no_load_hours(found, "L") == approx(ALL_HOURS)


def test_zeros_that_a_collector_makes_up_for_afterwards_are_no_outage():
    flows = true_flows()
    flows.loc[110] += flows.loc[100:109].sum()
    flows.loc[100:109] = 0
    found = analysed(flows)
    assert "outage" not in kinds(found)
    assert no_load_hours(found, "T1") == approx(ALL_HOURS)


def test_a_transformer_in_reserve_has_no_loss_and_is_no_finding():
    found = analysed(true_flows(T2=(0, ALL_HOURS)))
    assert found.findings.empty
    assert no_load_hours(found, "T2") == 0


def test_the_line_of_a_solar_plant_is_not_out_every_night():
    nodes = pd.concat([NODES, pd.DataFrame({"node": ["PV"], "kv": 10})])
    line = pd.DataFrame({"branch": ["S"], "from_node": "PV", "to_node": "LV", "r_ohm": 0.0})
    meters = pd.concat([METERS, METERS[METERS.meter == "sun"].assign(meter="plant", node="PV")], ignore_index=True)
    meters.loc[meters.meter == "sun", "branch"] = "S"
    flows = true_flows()
    assert analysed(flows.assign(plant=flows.sun), meters, nodes, pd.concat([switching.BRANCHES, line])).findings.empty


def test_a_loss_too_small_for_the_pulses_is_not_taken_away():
    """The line is live with no load for one hour, and the 3 kWh of its loss do not make a pulse of 10."""
    flows = true_flows(K1=(50, 51), K2=(50, 51))
    flows["head"] = np.diff(flows["head"].to_numpy().real.cumsum() // 10 * 10, prepend=0)
    readings = switching.readings_of(flows)[["meter", "start", "active_in", "active_out"]]
    readings.loc[readings.meter == "head", "active_in"] = flows["head"].where(flows.index != 50, 0).to_numpy()
    found = meter_dq.analyse(NODES, switching.BRANCHES, METERS, readings, timezone="UTC")
    assert no_load_hours(found, "L") == approx(ALL_HOURS)


def test_a_branch_with_one_meter_is_dead_when_its_live_bus_does_without_it():
    found = analysed(true_flows(T2=(100, 200)), METERS[METERS.meter != "T2hv"])
    assert listed(found) == {("outage", "T2lv", 100, 200)}
    assert no_load_hours(found, "T2") == approx(ALL_HOURS - 100)


def test_what_a_dead_line_alone_feeds_is_dead_too():
    nodes = pd.concat([NODES, pd.DataFrame({"node": ["homes"], "kv": 0.4, "unmetered": "yes"})])
    kiosk = pd.DataFrame({"branch": ["TK"], "from_node": "K", "to_node": "homes", "no_load_kw": 1.0})
    meters = METERS[METERS.node != "K"]
    found = analysed(true_flows(L=(50, 60)), meters, nodes, pd.concat([switching.BRANCHES, kiosk]))
    assert found.findings.evidence[0]["branches"] == ["L", "TK"]
    assert no_load_hours(found, "TK", {"TK": 1.0}) == approx(ALL_HOURS - 10)


def test_a_branch_before_its_first_day_is_no_outage():
    branches = switching.BRANCHES.assign(valid_from=["", "2025-03-06", ""])
    assert analysed(true_flows(T2=(0, 72)), branches=branches).findings.empty


def test_a_logged_outage_gets_substitutes_and_loss_for_the_live_part_only():
    """Nothing but the log tells of this one, since no balance holds the kiosk."""
    truth = true_flows(L=(50.25, 59.5))
    flows = truth.copy()
    flows.loc[50:59, ["K1", "K2"]] = np.nan
    nodes = NODES.assign(unmetered=["", "", "yes"])
    meters = METERS[METERS.meter != "head"]
    twice = pd.concat([log(50.25, 55, substation="Kiosk", note="storm"), log(50.5, 59.5, substation="Kiosk")])
    found = analysed(flows, meters, nodes, outages=twice)
    assert kinds(found) == {"outage"}
    assert no_load_hours(found, "L") == approx(ALL_HOURS - 9.25)
    estimates = series_of(found, "K1").estimate_kwh
    assert estimates[50:60].to_numpy() == approx(truth.K1[50:60].to_numpy().real, rel=0.15)


def test_the_log_of_a_line_explains_the_silence_behind_it():
    flows = true_flows(L=(50, 60))
    flows.loc[50:59, ["head", "K1", "K2"]] = np.nan
    found = analysed(
        flows, nodes=NODES.assign(unmetered=["", "yes", ""]), outages=log(50, 60, branch="L", note="storm")
    )
    assert listed(found) == {("outage", "K1 K2 head", 50, 60)}
    assert (found.findings.evidence[0]["logged"], found.findings.evidence[0]["notes"]) == (True, ["storm"])


def test_readings_that_contradict_the_log_stand():
    flows = true_flows(T2=(100, 110))
    found = analysed(flows, outages=log(100, 120, branch="T2"))
    assert listed(found) == {("outage", "T2hv T2lv", 100, 120)}
    assert found.findings.evidence[0]["contradicted_by"] == T2
    assert no_load_hours(found, "T2") == approx(ALL_HOURS - 10)
    assert series_of(found, "T2lv").estimate_kwh[110:120].to_numpy() == approx(
        flows.T2lv[110:120].to_numpy().real, rel=0.01
    )


def test_the_plain_pass_takes_the_log_too():
    flows = true_flows()
    flows.loc[100:103] = np.nan
    blackout = pd.concat([log(100, 104, substation=name) for name in ("Main", "Kiosk")])
    frames = NODES, switching.BRANCHES, METERS, switching.readings_of(flows)
    plain = meter_dq.reconcile(*frames, timezone="UTC", outages=blackout)
    dark = plain[plain.start.isin(HOURS[100:104])]
    assert dark.measured_kwh.isna().all()
    assert (dark.estimate_kwh == 0).all()


@settings(seeded, max_examples=60)
@given(seeds)
def test_no_outage_changes_a_reading_or_kills_a_branch_that_carries_energy(seed):
    network, rng = random_network(seed), np.random.default_rng(seed)
    minutes, days = [(60, 1), (60, 5), (1440, 1), (1440, 30)][seed % 4]
    timeline = Timeline(date(2025, 3, 3), date(2025, 3, 2) + timedelta(days), "UTC", minutes)
    energy = rng.uniform(0, 100, (4, len(network.meters), len(timeline)))
    for value in (0, np.nan, 0, np.nan):
        start, stop = np.sort(rng.integers(0, len(timeline) + 1, 2))
        energy[:, rng.random(len(network.meters)) < rng.random(), start:stop] = value
    period = Period.of(Series(timeline, energy, np.zeros(energy.shape[1:], np.uint32)), slice(0, len(timeline)))
    start, end = np.sort(rng.integers(0, days * 86400, 2)) + int(timeline.edges[0].timestamp())
    entries = (LoggedOutage(int(start), int(end) + 1, "node", "n0"),)
    balances = active_balances(network, period, Settings("UTC"), outages=entries)

    read = np.isfinite(energy[0])
    assert (balances.measurements.energy[read] == (energy[0] - energy[1])[read]).all()
    for number, meter in enumerate(network.meters):
        if meter.branch:
            assert balances.branch_service[network.branch_index[meter.branch], energy[0, number] > 0].all()
