"""The published worked examples, through the Python interface."""

import numpy as np
import pytest
from pytest import approx

import meter_dq
from meter_dq.project.settings import METHODS
from tests.support import textbook

# Per meter: estimate in MWh, weighted residual, normalized residual; first as read, then with E52 wrong.
FIVE_NODES = {
    "E1": (-1033.44, 0.96, 1.17, -1022.38, 1.19, 1.46),
    "E2": (-1669.60, 0.77, 1.33, -1864.45, 24.20, 42.25),
    "E3": (4780.67, 0.61, 0.65, 4640.79, 6.44, 6.87),
    "E4": (-720.81, 0.23, 0.74, -693.52, 7.36, 24.08),
    "E5": (-1194.34, 0.66, 0.97, -897.96, 49.13, 74.03),
    "E12": (591.91, 0.28, 0.56, 620.33, 9.31, 18.84),
    "E51": (-445.35, 0.17, 0.40, -405.87, 17.88, 43.30),
    "E52": (221.49, 0.02, 0.15, -430.22, 27.91, 89.68),
    "E32": (-2568.97, 0.87, 1.03, -2140.54, 34.08, 40.83),
    "E34": (-2211.70, 0.42, 0.47, -2500.25, 25.62, 29.06),
    "E54": (1418.20, 0.34, 0.44, 1734.05, 44.12, 56.79),
}


def mwh(column):
    return list(column / 1000)


def printed(figures):
    return approx(list(figures), abs=0.00501)


def test_ring_balances_and_tolerances():
    equations = meter_dq.analyse(**textbook.ring()).equations
    assert list(equations.equation) == [*(f"node:{n}" for n in "1234"), *(f"branch:L{n}" for n in (12, 23, 14, 34))]
    assert mwh(equations.imbalance_kwh) == approx([0] * 8)
    assert mwh(equations.tolerance_kwh) == printed([3.37, 3.09, 5.26, 5.51, 3.99, 2.24, 2.06, 4.70])


@pytest.mark.parametrize("method", METHODS)
def test_ring_with_two_errors(method):
    found = meter_dq.analyse(**textbook.ring_two_errors(), method=method)
    violated = found.equations[found.equations.intervals_violated > 0]
    assert dict(zip(violated.equation, mwh(violated.imbalance_kwh.abs()), strict=True)) == {
        "node:2": 190,
        "node:4": 140,
        "branch:L12": 190,
    }
    readings = found.reconciled.set_index("meter")
    assert dict(readings.status[readings.status != "good"]) == {"E4": "bad", "E21": "bad"}
    assert mwh(readings.estimate_kwh[["E4", "E21"]]) == approx([240, 140])
    assert sorted(found.findings.meter) == ["E21", "E4"]


def test_small_meter_is_the_only_blind_spot():
    found = meter_dq.analyse(**textbook.small_meter())
    assert mwh(found.equations.tolerance_kwh) == printed([5.32, 1.63, 1.57, 7.54, 1.62, 6.12])
    assert mwh(found.equations.imbalance_kwh.abs()) == approx([4, 0.6, 1.2, 4, 1.1, 1])
    blind = found.meters[found.meters.blind_spot]
    assert list(blind.meter) == ["E3"]
    assert blind.detectable_pct.item() == approx(31.3, abs=0.05)


def test_an_error_in_the_blind_spot_violates_nothing():
    found = meter_dq.analyse(**textbook.small_meter(E3=-7.7))
    assert found.equations.intervals_violated.sum() == 0
    assert found.findings.empty


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("case", [textbook.ring, textbook.small_meter, textbook.five_nodes])
def test_healthy_examples_have_no_finding(case, method):
    found = meter_dq.analyse(**case(), method=method)
    assert found.findings.empty
    assert set(found.meters.verdict) == {"ok"}


@pytest.mark.parametrize(("case", "first"), [(textbook.five_nodes, 0), (textbook.five_nodes_one_error, 3)])
def test_five_nodes_plain_pass(case, first):
    estimate, weighted, normalized = np.array(list(FIVE_NODES.values())).T[first : first + 3]
    fit = meter_dq.reconcile(**case()).set_index("meter").loc[list(FIVE_NODES)]
    assert mwh(fit.estimate_kwh) == printed(estimate)
    assert list(fit.weighted_residual.abs()) == printed(weighted)
    assert list(fit.normalized_residual.abs()) == printed(normalized)
    assert list(meter_dq.analyse(**case()).reconciled.normalized_residual.abs()) == printed(normalized)


def test_with_no_fault_the_final_estimates_are_the_plain_ones():
    assert mwh(meter_dq.analyse(**textbook.five_nodes()).reconciled.estimate_kwh) == printed(
        r[0] for r in FIVE_NODES.values()
    )


@pytest.mark.parametrize("method", METHODS)
def test_five_nodes_blames_e52_though_e5_has_the_largest_weighted_residual(method):
    found = meter_dq.analyse(**textbook.five_nodes_one_error(), method=method)
    assert list(found.findings.meter) == ["E52"]
    assert list(found.reconciled.meter[found.reconciled.status != "good"]) == ["E52"]
