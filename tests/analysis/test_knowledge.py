from datetime import date

import numpy as np
import pytest
from pytest import approx

from meter_dq.diagnosis.records import Dismissal, FieldRecords, Verification
from meter_dq.results.model import Kind
from meter_dq.simulation import Fault, plant
from tests.support.simulated import analysed, change, feeders, healthy, line_ends, only_finding, verdicts


@pytest.mark.parametrize("fault", [{"kind": Kind.RATIO, "start": 100, "stop": 200}, {"kind": Kind.BIAS, "size": -5}])
def test_a_dismissed_finding_is_listed_but_corrects_and_accuses_nothing(fault):
    case = healthy()
    plant(case, Fault(meter=feeders(case)[0], **fault))
    found = only_finding(analysed(case))
    dismissal = Dismissal(found.kind, (found.meter,), found.nodes, found.start, found.end)
    results = analysed(case, knowledge=FieldRecords(dismissals=(dismissal,)))
    again = only_finding(results)
    assert (again.finding, again.evidence["dismissed"]) == (found.finding, True)
    assert again.energy_kwh == approx(found.energy_kwh, rel=0.1)
    assert not verdicts(results, "verify") | verdicts(results, "watch")
    series = results.meter_series
    assert (
        np.abs(series.estimate_kwh - series.measured_kwh).sum(axis=1).max()
        < 0.02 * np.abs(case.true_kwh).sum(axis=1).max()
    )
    assert not series.fault_error_kwh.any() and not series.bias_error_kwh.any()


def lone_line():
    """Its ends disagree, and nothing else can say which is wrong."""
    case = healthy()
    wrong = case.network.meter(line_ends(case)[0])
    line = case.network.branch(wrong.branch)
    change(case, "nodes", {line.from_node, line.to_node}, unmetered=True)
    plant(case, Fault(Kind.BIAS, wrong.id, size=-5))
    return case, wrong.id, next(m.id for m in case.network.meters if m.branch == line.id and m.id != wrong.id)


@pytest.mark.parametrize("measured", [0, 1])
def test_a_measured_error_at_either_end_breaks_the_tie(measured):
    case, wrong, right = lone_line()
    meter = (wrong, right)[measured]
    error = case.gain_pct[case.network.meter_index[meter]]
    results = analysed(case, knowledge=FieldRecords((Verification(meter, date(2025, 5, 20), error, 0.1),)))
    assert only_finding(results).meter == wrong
    bias = results.meters.set_index("meter")
    # The wrong meter needs a visit only if it is not the one that was tested.
    assert (bias.verdict[wrong], bias.reason[wrong]) == [("watch", "attended"), ("verify", "bias")][measured]
    assert bias.bias_pct[meter] == approx(error, abs=0.1)
    assert bias.bias_high_pct[meter] - bias.bias_low_pct[meter] < 0.3


def test_a_measurement_from_before_the_last_verification_no_longer_counts():
    case, _, right = lone_line()
    change(case, "meters", {right}, verified_on=date(2025, 3, 1))
    results = analysed(case, knowledge=FieldRecords((Verification(right, date(2025, 2, 1), 5.0),)))
    assert only_finding(results).meter == ""
