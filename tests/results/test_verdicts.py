"""The rules of the verdicts, on findings that are built by hand."""

from dataclasses import replace
from datetime import date, datetime

import numpy as np
import pytest

from meter_dq.diagnosis.verdicts import judged
from meter_dq.network.model import Service, Validity
from meter_dq.results.exposure import with_exposure
from meter_dq.results.model import BLAMELESS, Status
from meter_dq.results.periods import between
from tests.support.periods import joined_whole as join
from tests.support.warehouse import at, finding, results_of

JANUARY, FEBRUARY = ("2025-01-01", "2025-01-31"), ("2025-02-01", "2025-02-28")
TO_THE_END = "2025-01-10", "2025-02-01"
ONGOING = {"ongoing": True}
VERIFY, OVER, OK = ("verify", "fault"), ("watch", "fault_over"), ("ok", "in_class")
ATTENDED, BROKEN = ("watch", "attended"), ("unverifiable", "no_balance")


def month(*findings, days=JANUARY, listed=None, **of_a):
    """`of_a` is what the table of meters says of meter A, and `listed` what the meter list does."""
    results = results_of(*days, findings, {"A": of_a})
    first, *others = results.network.meters
    return replace(results, network=replace(results.network, meters=(replace(first, **(listed or {})), *others)))


def standing(results, meter="A"):
    row = judged(with_exposure(results)).meters.set_index("meter").loc[meter]
    return row["verdict"], row["reason"]


def on_days(*numbers):
    return [(f"2025-01-{number:02}", f"2025-01-{number:02} 08:00") for number in numbers]


@pytest.mark.parametrize(
    ("found", "expected"),
    [
        (finding("ratio", "A", TO_THE_END, evidence=ONGOING), VERIFY),
        (finding("bias", "A", TO_THE_END, evidence=ONGOING), ("verify", "bias")),
        (finding("ratio", "A", ("2025-01-02", "2025-01-30")), OVER),
        (finding("bias", "A", ("2025-01-02", "2025-01-20")), OVER),
        (finding("spike", "A", ("2025-01-31 21:00", "2025-01-31 22:00")), OVER),
        (finding("part_time", "A", ("2025-01-04", "2025-01-27")), VERIFY),
        (finding("clipping", "A", ("2025-01-04", "2025-01-27")), VERIFY),
        (finding("part_time", "A", ("2025-01-04", "2025-01-20")), OVER),
        (finding("dropout", "A", *on_days(12, 20, 28)), VERIFY),
        (finding("dropout", "A", *on_days(20, 28)), OVER),
        (finding("dropout", "A", *on_days(2, 10, 18)), OVER),
        (finding("dropout", "A", *on_days(24, 25, 26, 27)), OVER),
        (finding("stuck", "A", ("2025-01-30 12:00", "2025-02-01"), evidence=ONGOING), ("watch", "fault_new")),
        (finding("dropout", "A", ("2025-01-31", "2025-02-01"), evidence=ONGOING), ("watch", "fault_new")),
        (finding("dropout", "A", ("2025-01-30", "2025-02-01"), evidence=ONGOING), VERIFY),
        (finding("ratio", "A", ("2025-01-31", "2025-02-01"), evidence=ONGOING), VERIFY),
        (finding("topology", "A", TO_THE_END, evidence=ONGOING), ("watch", "fault")),
        (finding("gap", "A", TO_THE_END, evidence=ONGOING), OK),
        (finding("ratio", "A", TO_THE_END, evidence=ONGOING | {"dismissed": True}), OK),
    ],
)
def test_a_visit_is_for_a_fault_that_goes_on_or_keeps_coming_back(found, expected):
    assert standing(month(found)) == expected


@pytest.mark.parametrize(
    ("group", "verdict"),
    [({"vt": "TV1"}, "verify"), ({"with_backups": True}, "verify"), ({"substation": "S"}, "watch")],
)
def test_a_group_shares_its_verdict(group, verdict):
    results = month(finding("ratio", "", TO_THE_END, candidates=("A", "B"), evidence=ONGOING | group))
    assert [standing(results, meter)[0] for meter in "ABC"] == [verdict, verdict, "ok"]


@pytest.mark.parametrize("afterwards", ["idle", "silent"])
def test_a_fault_is_not_over_while_nothing_could_show_it(afterwards):
    results = month(finding("dropout", "A", ("2025-01-20", "2025-01-29 16:00")))
    assert standing(results) == OVER
    series, later = results.meter_series, np.s_[0, 28 * 24 + 16 :]
    if afterwards == "idle":
        series.estimate_kwh[later] = series.measured_in_kwh[later] = series.measured_out_kwh[later] = 0
    else:
        series.measured_in_kwh[later], series.status[later] = np.nan, Status.MISSING
    assert standing(results) == VERIFY


def test_a_meter_that_falls_silent_for_a_month_is_still_to_be_visited():
    silent = month(days=FEBRUARY)
    silent.meter_series.measured_in_kwh[0], silent.meter_series.status[0] = np.nan, Status.MISSING
    stuck = month(finding("stuck", "A", TO_THE_END, evidence=ONGOING))
    joined = join([judged(with_exposure(each)) for each in (stuck, silent)])
    assert tuple(joined.meters.loc[0, ["verdict", "reason"]]) == VERIFY


@pytest.mark.parametrize(
    ("known", "expected"),
    [
        ({"listed": {"verified_on": date(2025, 2, 10)}}, ATTENDED),
        ({"listed": {"verified_on": date(2025, 1, 20)}, "history_since": at("2025-01-20")}, VERIFY),
        ({"listed": {"services": (Service(), Service(Validity(datetime(2025, 2, 3))))}}, ATTENDED),
        ({"listed": {"services": (Service(Validity(end=datetime(2030, 1, 1))),)}}, VERIFY),
        ({"tested_on": at("2025-01-20"), "tested_error_pct": -50.0}, ATTENDED),
        ({"tested_on": at("2025-01-20"), "tested_error_pct": 0.2}, VERIFY),
        ({"tested_on": at("2025-01-05"), "tested_error_pct": -2.0}, VERIFY),
        ({"tested_on": at("2025-02-05"), "tested_error_pct": 0.2}, ATTENDED),
    ],
)
def test_nobody_is_sent_to_a_meter_twice(known, expected):
    assert standing(month(finding("ratio", "A", TO_THE_END, evidence=ONGOING), **known)) == expected


def test_the_faults_of_a_replaced_meter_are_not_the_new_ones():
    results = month(finding("ratio", "A", ("2025-01-02", "2025-01-20")), history_since=at("2025-01-20"))
    assert standing(results) == OK


@pytest.mark.parametrize("kind", BLAMELESS)
def test_findings_that_accuse_nobody_put_nobody_on_a_list(kind):
    results = month(finding(kind, "", TO_THE_END, candidates=("A", "B"), evidence=ONGOING))
    assert standing(results) == (BROKEN if kind == "noisy" else OK)


@pytest.mark.parametrize("kind", ["imbalance", "unmetered_load", "gross", "topology"])
def test_no_meter_is_ok_in_a_balance_that_is_broken_for_no_named_fault(kind):
    suspects = {"candidates": ("A", "B"), "evidence": {"chances": {"A": 0.8, "B": 0.15}}}
    results = month(finding(kind, "", ("2025-01-10", "2025-01-12"), **suspects))
    assert [standing(results, meter) for meter in "ABC"] == [("watch", "candidate"), BROKEN, BROKEN]


def test_a_short_imbalance_counts_only_if_it_breaks_the_tolerance_of_the_totals():
    def with_energy(kwh):
        return month(finding("imbalance", "", ("2025-01-10", "2025-01-11"), kwh_per_day=kwh))

    tolerance = with_exposure(month()).equations["tolerance_kwh"][0]
    assert standing(with_energy(0.9 * tolerance)) == OK
    assert standing(with_energy(-1.1 * tolerance)) == BROKEN
    january, february = (judged(with_exposure(each)) for each in (with_energy(1.1 * tolerance), month(days=FEBRUARY)))
    assert set(join([january, february]).meters["verdict"]) == {"ok"}
    assert set(between(january, date(2025, 1, 12), date(2025, 1, 31)).meters["verdict"]) == {"ok"}


def test_months_that_were_stored_without_the_grounds_of_their_verdicts_are_judged_again():
    old = {"checkable": "", "last_flow_from": None}
    january = {"A": old | {"verdict": "verify", "reason": "fault"}, "B": old, "C": old}
    february = {
        "A": old,
        "B": old | {"verdict": "watch", "reason": "possible_bias", "chance_out_of_class": 0.4},
        "C": old | {"verdict": "unverifiable", "reason": "too_small"},
    }
    found = [finding("ratio", "A", ("2025-01-05", "2025-01-20"))]
    joined = join([results_of(*JANUARY, found, january), results_of(*FEBRUARY, (), february)])
    assert joined.meters["reason"].tolist() == ["fault_over", "possible_bias", "too_small"]
