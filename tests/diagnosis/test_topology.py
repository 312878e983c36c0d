from dataclasses import replace

import numpy as np
from pytest import approx

from meter_dq.results.model import Kind
from meter_dq.simulation import Fault, plant
from tests.support.simulated import analysed, change, feeders, healthy, line_ends, only_finding, verdicts, window


def two_feeders(case):
    """On different buses."""
    first = case.network.meter(feeders(case)[0])
    return first, next(other for other in map(case.network.meter, feeders(case)) if other.node != first.node)


def finding_of(case):
    results = analysed(case)
    found = only_finding(results)
    assert found.kind == "topology"
    assert not verdicts(results, "verify")
    series = results.meter_series
    assert (
        np.abs(series.estimate_kwh - series.measured_kwh).sum(axis=1)
        <= 0.02 * np.abs(series.measured_kwh).sum(axis=1) + 1
    ).all()
    return found, window(results, found)


def draw_through_supply(case, node, energy, span):
    """More load at a 10 kV bus shows in the meter of its transformer's low side."""
    row, meter = next((i, m) for i, m in enumerate(case.network.meters) if m.node == node and m.branch)
    case.unrounded[0 if meter.inward else 1, row, span] += energy


def with_fed_buses():
    """Only the 10 kV buses have balances, so a change of load there need not be traced further up."""
    case = healthy()
    change(case, "nodes", {node.id for node in case.network.nodes if node.kv == 110}, unmetered=True)
    kept = [i for i, m in enumerate(case.network.meters) if case.network.node(m.node).kv == 10]
    case.keep_meters(kept)
    return case


def test_a_meter_booked_to_the_wrong_bus():
    case = healthy()
    moved, other = two_feeders(case)
    plant(case, Fault(Kind.TOPOLOGY, moved.id, node=other.node))
    found, span = finding_of(case)
    assert (found.meter, span) == (moved.id, (0, 336))
    assert {
        "correction": "moved",
        "from_nodes": [other.node],
        "to_nodes": [moved.node],
    }.items() <= found.evidence.items()


def test_a_meter_booked_to_a_bus_that_has_no_balance_or_from_one():
    for unbalanced, to_nodes in ((0, False), (1, True)):
        case = healthy()
        moved = two_feeders(case)[0]
        high = moved.node.split("-")[0] + "-110"
        change(case, "nodes", {(moved.node, high)[unbalanced]}, unmetered=True)
        plant(case, Fault(Kind.TOPOLOGY, moved.id, node=high))
        found, _ = finding_of(case)
        assert (found.meter, found.evidence["to_nodes"]) == (moved.id, [moved.node] * to_nodes)


def test_two_meters_swapped():
    case = healthy()
    first, second = two_feeders(case)
    change(case, "meters", {first.id}, node=second.node)
    change(case, "meters", {second.id}, node=first.node)
    found, _ = finding_of(case)
    assert (found.evidence["correction"], set(found.candidates)) == ("swapped", {first.id, second.id})


def test_a_feeder_transferred_for_some_days():
    case, span = with_fed_buses(), slice(100, 200)
    moved, other = two_feeders(case)
    load = np.abs(case.true_kwh[case.network.meter_index[moved.id], span])
    draw_through_supply(case, moved.node, -load, span)
    draw_through_supply(case, other.node, load, span)
    found, period = finding_of(case)
    assert (found.meter, found.evidence["to_nodes"], period) == (moved.id, [other.node], (100, 200))
    assert abs(found.energy_kwh) == approx(load.sum(), rel=0.02)


def test_a_closed_tie_that_the_tables_lack():
    case, span = with_fed_buses(), slice(100, 200)
    nodes = [meter.node for meter in two_feeders(case)]
    flow = np.random.default_rng(0).uniform(300, 900, 100)
    draw_through_supply(case, nodes[0], flow, span)
    draw_through_supply(case, nodes[1], -flow, span)
    found, period = finding_of(case)
    assert (found.evidence["correction"], found.meter, set(found.nodes), period) == ("tie", "", set(nodes), (100, 200))


def test_a_bypass_breaker_in_use_is_no_dropout():
    case = healthy()
    bay = case.network.meter(line_ends(case)[0])
    row = case.network.meter_index[bay.id]
    case.keep_meters([*range(len(case.network.meters)), row])
    case.network = replace(case.network, meters=(*case.network.meters[:-1], replace(bay, id="bypass", branch="")))
    case.unrounded[:, -1] = 0
    case.unrounded[:, [row, -1], 100:130] = case.unrounded[:, [-1, row], 100:130]
    found, period = finding_of(case)
    assert (found.evidence["correction"], found.evidence["meters"], period) == (
        "bypass",
        ["bypass", bay.id],
        (100, 130),
    )
