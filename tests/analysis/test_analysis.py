from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest
from pytest import approx

from meter_dq.network.model import Service, Validity
from meter_dq.results import columns, tables
from meter_dq.results.model import Kind, Status, Substitution
from meter_dq.series import Flag
from meter_dq.simulation import Fault, plant
from tests.support.simulated import analysed, change, feeders, healthy, line_ends, only_finding, verdicts

CONDITIONS = {
    "ordinary": {"reactive": True},
    "one day": {"days": 1, "reactive": True},
    "daily": {"days": 31, "minutes": 1440},
    "monthly": {"days": 120, "minutes": 44640},
    "heavy tails": {"heavy_tails": True},
    "light load": {"light_load_share": 2.0},
    "coarse steps": {"resolution_share": 0.03},
}


@pytest.mark.parametrize("losses_known", [True, False])
@pytest.mark.parametrize("condition", CONDITIONS)
def test_healthy_meters_are_left_alone(condition, losses_known):
    case = healthy(**CONDITIONS[condition])
    if not losses_known:
        change(case, "branches", case.network.branch_index, r_ohm=None, x_ohm=None, no_load_kw=None, no_load_kvar=None)
    results = analysed(case)
    for each in filter(None, (results, results.reactive)):
        assert each.findings.empty
        assert not verdicts(each, "verify")
    assert tables.branches_table(results).technical_loss_kwh.sum() == approx(
        case.truth.loss_kwh.sum(), rel=0.12 if losses_known else 0.5
    )
    assert list(results.meters) == list(columns.METERS)
    assert sorted(results.meters["rank"]) == list(range(1, len(results.meters) + 1))


@pytest.mark.parametrize("condition", ["one day", "daily", "monthly"])
def test_a_plain_fault_is_named_from_few_intervals(condition):
    case = healthy(**CONDITIONS[condition])
    plant(case, Fault(Kind.RATIO, meter := line_ends(case)[0], size=0.5))
    results = analysed(case)
    assert only_finding(results).meter == meter
    assert verdicts(results, "verify") == {meter}


def test_each_substitute_carries_its_method_and_an_honest_uncertainty():
    case = healthy()
    index = case.network.meter_index
    backed_up = next(meter.backup_of for meter in case.network.meters if meter.backup_of)
    first = feeders(case)[0]
    second = next(m for m in feeders(case)[1:] if case.network.meter(m).node == case.network.meter(first).node)
    gaps = {
        (backed_up, 20, 30): Substitution.BACKUP,
        (line_ends(case)[0], 40, 60): Substitution.BALANCE,
        **dict.fromkeys([(first, 100, 102), (second, 100, 102)], Substitution.INTERPOLATION),
        **dict.fromkeys([(first, 200, 230), (second, 200, 230)], Substitution.LIKE_DAYS),
    }
    for gap in gaps:
        plant(case, Fault(Kind.GAP, *gap))
    results = analysed(case)
    series = results.meter_series
    for (meter, start, stop), method in gaps.items():
        at = index[meter], slice(start, stop)
        assert (series.status[at] == Status.MISSING).all()
        assert (series.substitution[at] == method).all()
        assert series.uncertainty_kwh[at].mean() < 0.5 * np.abs(case.true_kwh[at]).mean()
    assert (np.abs(series.estimate_kwh - case.true_kwh) < series.uncertainty_kwh)[
        series.status == Status.MISSING
    ].mean() > 0.85
    assert set(results.findings.kind) == {"gap"}
    assert not verdicts(results, "verify") | verdicts(results, "watch")


def test_the_senders_substitutes_are_no_evidence():
    case = healthy()
    plant(case, Fault(Kind.RATIO, meter := feeders(case)[0], 100, 300, 0.9))
    series = case.series
    series.flags[case.network.meter_index[meter], 100:300] = Flag.SUBSTITUTE
    results = analysed(case, series)
    assert results.findings.kind.tolist() == ["gap"]
    assert abs(results.meters.set_index("meter").bias_pct[meter]) < 1.5


def test_a_silent_substation_is_one_finding():
    case = healthy()
    planted = plant(case, Fault(Kind.GAP, start=50, stop=70, substation="S2"))
    found = only_finding(analysed(case))
    assert (found.kind, set(found.candidates)) == ("gap", set(planted.meters))


def test_a_meter_that_nothing_checks_is_never_ok():
    case = healthy()
    meter = case.network.meter(feeders(case)[0])
    change(case, "nodes", {meter.node}, unmetered=True)
    results = analysed(case)
    found = results.meters.set_index("meter").loc[meter.id]
    assert (found.verdict, found.reason, found.blind_spot) == ("unverifiable", "no_equation", True)
    assert np.isnan(found.bias_pct)
    assert (results.meter_series.status[case.network.meter_index[meter.id]] == Status.UNVERIFIABLE).all()


def test_a_network_with_no_equation_at_all():
    case = healthy(days=1)
    change(case, "nodes", case.network.node_index, unmetered=True)
    case.network = replace(case.network, meters=tuple(replace(m, branch="", backup_of="") for m in case.network.meters))
    results = analysed(case)
    assert tables.equations_table(results).empty
    assert set(results.meters.verdict) == {"unverifiable"}


def test_a_replaced_feeder_meter_leaves_no_gap_and_no_imbalance():
    case, day = healthy(), datetime(2025, 5, 8)
    old = case.network.meter(feeders(case)[0])
    series, row = case.series, case.network.meter_index[old.id]
    change(case, "meters", {old.id}, services=(Service(Validity(end=day)),))
    new = replace(old, id="new", services=(Service(Validity(start=day)),))
    case.network = replace(case.network, meters=(*case.network.meters, new))
    series = replace(
        series,
        energy=np.concatenate([series.energy, series.energy[:, [row]]], axis=1),
        flags=np.r_[series.flags, series.flags[:1]],
    )
    for at in ((row, slice(168, None)), (-1, slice(168))):
        series.energy[:, at[0], at[1]], series.flags[at] = np.nan, Flag.OUT_OF_SERVICE
    results = analysed(case, series)
    assert results.findings.empty
    assert np.isfinite(results.equation_series.imbalance_kwh).all()
    assert (tables.reconciled_table(results).meter == "new").sum() == 168


def test_a_fault_of_the_reactive_channels_is_reported_apart():
    case = healthy(reactive=True)
    meter = feeders(case)[0]
    case.unrounded[2:, case.network.meter_index[meter], 100:200] *= 2
    results = analysed(case)
    assert results.findings.empty
    found = only_finding(results.reactive)
    assert (found.kind, found.meter) == ("ratio", meter)
    assert np.isnan(found.cost)


def test_commercial_meters_come_first_and_then_the_money():
    case = healthy()
    line, (large, small) = line_ends(case)[0], feeders(case)[:2]
    for meter, size in ((line, 0.5), (large, 0.5), (small, 0.9)):
        plant(case, Fault(Kind.RATIO, meter, *{line: (20, 100), large: (120, 200), small: (220, 300)}[meter], size))
    assert list(analysed(case).meters.sort_values("rank").meter[:3]) == [large, small, line]


def test_a_monthly_read_feeder_keeps_its_total_and_its_bus_is_still_checked():
    case = healthy()
    large = feeders(case)[0]
    bus = [i for i, meter in enumerate(case.network.meters) if meter.node == case.network.meter(large).node]
    small = min(bus, key=lambda i: np.abs(case.true_kwh[i]).sum())
    case.unrounded[:, small] = case.unrounded[:, small].mean(axis=1, keepdims=True)
    plant(case, Fault(Kind.REVERSED, large, 100, 150))
    series = case.series
    series.flags[small] = Flag.SPREAD
    results = analysed(case, series)
    assert only_finding(results).meter == large
    assert np.isfinite(results.equation_series.imbalance_kwh).all()
    assert results.meter_series.estimate_kwh[small].sum() == approx(
        results.meter_series.measured_kwh[small].sum(), rel=0.002
    )
    assert (results.meter_series.substitution[small] == Substitution.PROFILE).all()


@pytest.mark.parametrize("days", [1, 14])
@pytest.mark.parametrize("silent", ["everywhere", "one substation", "but for one hour"])
def test_meters_that_never_report_are_unverifiable(days, silent):
    case = healthy(days=days, reactive=True)
    rows = [i for i, m in enumerate(case.network.meters) if silent != "one substation" or m.node.startswith("S2")]
    case.unrounded[:, rows, int(silent == "but for one hour") :] = np.nan
    results = analysed(case)
    assert set(results.findings.kind) <= {"gap"}
    assert not verdicts(results, "verify")
    if silent != "but for one hour":
        assert set(results.meters.reason[rows]) == {"no_readings"}
