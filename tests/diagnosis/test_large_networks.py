"""What only large networks meet, brought about in small ones by lowering the sizes at which it starts."""

import os
from dataclasses import replace
from datetime import date
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from pandas.testing import assert_frame_equal

from meter_dq import InputError, blocks, cores
from meter_dq.analysis import run
from meter_dq.diagnosis import parameters, partition
from meter_dq.estimation import least_squares
from meter_dq.network.graph import FlowGraph
from meter_dq.results.model import Kind
from meter_dq.simulation import Fault, Metering, measure, meshed_grid, plant, simulate
from meter_dq.timeline import Timeline
from tests.support.simulated import analysed, feeders, healthy, line_ends, only_finding, verdicts


@cache
def truth():
    return simulate(meshed_grid(4, regions=3, seed=2), Timeline(date(2025, 5, 1), date(2025, 5, 10), "UTC"), seed=2)


@pytest.fixture
def case(monkeypatch):
    monkeypatch.setattr(partition, "CORE_TERMS", 50)
    monkeypatch.setattr(partition, "LEAST_CORE_TERMS", 5)
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: {0, 1}, raising=False)
    return measure(truth(), Metering(reactive=False), seed=1)


def patch_of(case, node):
    zones = FlowGraph(case.network).zones
    zone = zones.of_node[case.network.node_index[node]]
    return next(patch for patch in partition.patches(zones) if zone in patch.core)


def test_every_zone_is_in_one_core_and_its_neighbours_are_in_the_rim(case):
    zones = FlowGraph(case.network).zones
    found = partition.patches(zones)
    assert len(found) > 3
    assert sorted(zone for patch in found for zone in patch.core) == list(range(zones.count))
    for patch in found:
        assert set(zones.around(meter for zone in patch.core for meter in zones.meters_of(zone))) <= set(patch.zones)


def test_results_are_the_same_on_one_core_and_on_two(case, monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_NUMBERS", 2000)
    monkeypatch.setattr(least_squares, "SHORT_BLOCK", 32)
    monkeypatch.setattr(least_squares, "BLOCK_NUMBERS", 1)
    meters, end = feeders(case), line_ends(case)[0]
    plant(case, Fault(Kind.PHASE_LOSS, meters[0], 40, 140))
    plant(case, Fault(Kind.GAP, meters[3], 10, 30))
    plant(case, Fault(Kind.BIAS, meters[5], size=-8))
    plant(case, Fault(Kind.DROPOUT, end, 100, 120))
    shared = analysed(case)
    monkeypatch.setenv(cores.VARIABLE, "1")
    alone = analysed(case)
    assert set(shared.findings.meter) == {meters[0], meters[3], meters[5], end}
    assert_frame_equal(shared.meters, alone.meters, check_exact=True)
    assert_frame_equal(shared.findings, alone.findings, check_exact=True)
    assert_array_equal(shared.meter_series.estimate_kwh, alone.meter_series.estimate_kwh)


def test_a_meter_booked_to_a_bus_in_another_patch(case):
    moved, *others = map(case.network.meter, feeders(case))
    far = next(other for other in others if not set(patch_of(case, other.node).zones) & patch_of(case, moved.node).core)
    plant(case, Fault(Kind.TOPOLOGY, moved.id, node=far.node))
    found = only_finding(analysed(case))
    assert (found.kind, found.meter, found.evidence["to_nodes"]) == ("topology", moved.id, [moved.node])


def test_a_substations_clock_on_a_border_is_one_finding(case):
    network, zones = case.network, FlowGraph(case.network).zones
    cores_of = {zone: patch.core for patch in partition.patches(zones) for zone in patch.core}
    members = {}
    for row, meter in enumerate(network.meters):
        members.setdefault(network.node(meter.node).substation, []).append(row)
    substation = max(members, key=lambda name: len({cores_of[zone] for zone in zones.around(members[name])}))
    assert len({cores_of[zone] for zone in zones.around(members[substation])}) > 1
    for row in members[substation]:
        plant(case, Fault(Kind.CLOCK_SHIFT, network.meters[row].id, 60, 180))
    found = only_finding(analysed(case))
    assert (found.kind, found.evidence["substation"]) == ("clock_shift", substation)
    assert "episodes" not in found.evidence


def test_a_zone_with_more_terms_than_its_regression_keeps_still_names_its_largest_meters(monkeypatch):
    monkeypatch.setattr(parameters, "MOST_TERMS", 24)
    monkeypatch.setattr(parameters, "REFITTED_TERMS", 12)
    case = healthy()
    plain, end = feeders(case)[0], line_ends(case)[0]
    plant(case, Fault(Kind.BIAS, plain, size=-8))
    assert verdicts(analysed(case), "verify") == {plain}

    # The two ends of a lone line cannot be told apart.
    case = healthy()
    pair = [row for row, meter in enumerate(case.network.meters) if meter.branch == case.network.meter(end).branch]
    case.network = replace(
        case.network,
        nodes=tuple(replace(node, unmetered=True) for node in case.network.nodes),
    )
    plant(case, Fault(Kind.BIAS, end, size=-8))
    found = only_finding(analysed(case))
    assert set(found.candidates) == {case.network.meters[row].id for row in pair}


def test_a_balance_too_large_to_diagnose_is_refused_but_can_be_tested_by_interval(monkeypatch):
    monkeypatch.setattr(run, "MOST_ZONE_METERS", 3)
    with pytest.raises(InputError, match=r"has \d+ meters; the diagnosis takes 3\."):
        analysed(healthy())
    assert np.isfinite(analysed(healthy(), method="residual").meter_series.estimate_kwh).all()
