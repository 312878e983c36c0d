from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from meter_dq.diagnosis.verdicts import judged
from meter_dq.results.exposure import with_exposure
from meter_dq.results.model import Status
from meter_dq.results.periods import between
from tests.support.periods import joined_whole as join
from tests.support.warehouse import at, finding, results_of

JANUARY, FEBRUARY = ("2025-01-01", "2025-01-31"), ("2025-02-01", "2025-02-28")


def days(results, first, last):
    return between(results, date(2025, 1, first), date(2025, 1, last))


def accused(kind, **more):
    return {"verdict": "verify", "reason": "fault", "reason_kind": kind, "at_stake_kwh": 100.0} | more


def verdicts(results):
    assert sorted(results.meters["rank"]) == list(range(1, len(results.meters) + 1))
    return results.meters.sort_values("rank").set_index("meter")["verdict"].to_dict()


@pytest.fixture
def january():
    found = [
        finding("ratio", "B", ("2025-01-10", "2025-02-01"), evidence={"ongoing": True}),
        finding("dropout", "C", ("2025-01-02", "2025-01-04"), ("2025-01-20", "2025-01-21")),
    ]
    conclusions = {"B": accused("ratio", at_stake_kwh=200.0), "C": accused("dropout")}
    results = results_of(*JANUARY, found, conclusions, reactive=results_of(*JANUARY))
    results.equation_series.tolerance_kwh[:] = 1
    return judged(with_exposure(results))


def test_a_cut_has_its_own_intervals_and_energy(january):
    part = days(january, 3, 12)
    np.testing.assert_array_equal(part.meter_series.estimate_kwh, january.meter_series.estimate_kwh[:, 48:288])
    assert part.reactive.timeline == part.timeline
    assert part.findings[["meter", "start", "end", "energy_kwh", "cost"]].to_numpy().tolist() == [
        ["B", at("2025-01-10"), at("2025-01-13"), -30, 60],
        ["C", at("2025-01-03"), at("2025-01-04"), -10, 20],
    ]
    assert [evidence.get("ongoing") for evidence in part.findings["evidence"]] == [True, None]
    assert part.findings["evidence"][0]["observed"] == ["2025-01-10T00:00:00+03:00", "2025-02-01T00:00:00+03:00"]
    assert part.finding_days["energy_kwh"].sum() == -40


def test_a_fault_outside_the_period_backs_no_verdict(january):
    assert verdicts(days(january, 5, 12)) == {"B": "verify", "A": "ok", "C": "ok"}
    quiet = days(january, 5, 9)
    assert quiet.findings.empty
    assert set(verdicts(quiet).values()) == {"ok"}
    assert verdicts(january)["C"] == "watch"
    assert verdicts(days(january, 1, 20))["C"] == "verify"


def test_a_fault_outside_the_period_lends_no_weight_to_one_inside():
    found = [finding("ratio", "A", ("2025-01-20", "2025-01-30")), finding("stuck", "A", ("2025-01-02", "2025-01-03"))]
    part = days(results_of(*JANUARY, found, {"A": accused("ratio")}), 1, 10)
    assert part.meters.loc[0, ["verdict", "reason_kind"]].tolist() == ["watch", "stuck"]


def test_a_bias_that_set_in_later_is_not_shown():
    step = accused("bias", reason="bias", bias_pct=-3.0, bias_pattern="step", bias_since=at("2025-01-20"))
    part = days(results_of(*JANUARY, [finding("bias", "A", ("2025-01-20", "2025-02-01"))], {"A": step}), 1, 10)
    assert part.meters.loc[0, ["verdict", "bias_pct", "bias_low_pct", "bias_pattern"]].tolist() == ["ok", 0, -1, ""]


def test_the_bias_holds_a_wrong_ratio_only_while_that_is_in_force():
    found = [
        finding("ratio", "A", ("2025-01-20", "2025-02-01"), evidence={"factor": 0.5, "ongoing": True}),
        finding("ratio", "B", ("2025-01-05", "2025-01-11"), evidence={"factor": 2.0}),
    ]
    halved = accused("ratio", bias_pct=-50.0, bias_low_pct=-51.0, bias_high_pct=-49.0)
    part = days(results_of(*JANUARY, found, {"A": halved, "B": accused("ratio")}), 1, 10)
    assert part.meters["bias_pct"].tolist() == pytest.approx([0, 100.2, 0.1])
    assert part.meters["verdict"].tolist() == ["ok", "verify", "ok"]


def test_a_meter_silent_in_the_period_is_not_ok(january):
    january.meter_series.status[0, 24 * 20 :] = Status.MISSING
    january.meter_series.measured_in_kwh[0, 24 * 20 :] = np.nan
    late = days(january, 21, 31)
    assert late.meters.loc[0, ["verdict", "reason"]].tolist() == ["unverifiable", "no_readings"]
    assert verdicts(join([days(january, 1, 20), late]))["A"] == "ok"


@pytest.mark.parametrize("day", [1, 2, 3, 9, 15, 20, 30])
def test_joining_the_two_sides_of_a_cut_gives_the_whole(january, day):
    joined = join([days(january, 1, day), days(january, day + 1, 31)])
    assert joined.timeline == joined.reactive.timeline == january.timeline
    np.testing.assert_array_equal(joined.equation_series.imbalance_kwh, january.equation_series.imbalance_kwh)
    pd.testing.assert_frame_equal(joined.findings, january.findings)
    pd.testing.assert_frame_equal(joined.equations, january.equations, rtol=0.001)
    # Six hours' worth of energy is measured against the mean flow of the latest part.
    assert (joined.meters["last_flow_from"] - january.meters["last_flow_from"]).abs().max() <= timedelta(hours=2)
    pd.testing.assert_frame_equal(*(each.meters.drop(columns="last_flow_from") for each in (joined, january)))
    assert sorted(joined.finding_days.itertuples(index=False)) == sorted(january.finding_days.itertuples(index=False))


def test_findings_continue_and_recur_across_months(january):
    found = [
        finding("ratio", "B", ("2025-02-01", "2025-02-05")),
        finding("dropout", "C", ("2025-02-10", "2025-02-11")),
        finding("spike", "C", ("2025-02-12", "2025-02-13")),
    ]
    joined = join([january, results_of(*FEBRUARY, found)])
    ratio, dropout, spike = joined.findings.to_dict("records")
    assert (ratio["start"], ratio["end"], ratio["energy_kwh"]) == (at("2025-01-10"), at("2025-02-05"), -260)
    assert ratio["evidence"] == {"intervals": 26 * 24, "equations": ["E1"]}
    assert (len(dropout["evidence"]["episodes"]), dropout["cost"], spike["kind"]) == (3, 80, "spike")
    by_day = joined.finding_days.groupby("finding")["energy_kwh"].sum()
    assert by_day.to_dict() == joined.findings.set_index("finding")["energy_kwh"].to_dict()


def test_the_latest_month_concludes_but_an_earlier_fault_is_not_lost(january):
    joined = join([january, results_of(*FEBRUARY, (), {"B": {"bias_pct": 0.7}})])
    assert list(verdicts(joined).items()) == [("B", "watch"), ("C", "watch"), ("A", "ok")]
    assert set(joined.meters["reason"]) == {"fault_over", "in_class"}
    assert joined.meters.loc[1, "bias_pct"] == 0.7
    assert np.isnan(joined.reactive.meter_series.estimate_kwh[:, 744:]).all()


def test_days_between_the_parts_are_gaps(january):
    joined = join([january, results_of("2025-03-01", "2025-03-01")])
    february = joined.timeline.span(date(2025, 2, 1), date(2025, 2, 28))
    assert np.isnan(joined.meter_series.measured_kwh[:, february]).all()
    assert (joined.meter_series.status[:, february] == Status.MISSING).all()


def test_parts_on_different_networks_join_on_the_latest(january):
    joined = join([january, results_of(*FEBRUARY, meters="DBA")])
    estimate = joined.meter_series.estimate_kwh[:, :744]
    np.testing.assert_array_equal(estimate[1:], january.meter_series.estimate_kwh[[1, 0]])
    assert np.isnan(estimate[0]).all()
    assert joined.equations["equation"].tolist() == ["E1", "E1 (2025-01-31)"]
    assert [evidence["equations"] for evidence in joined.findings["evidence"]] == [["E1 (2025-01-31)"]]
    assert verdicts(joined.reactive) == {"A": "ok", "B": "ok", "D": "unverifiable"}


def test_impossible_periods_are_refused(january):
    with pytest.raises(ValueError, match="none of the days"):
        between(january, date(2025, 2, 1), date(2025, 2, 1) + timedelta(days=3))
    with pytest.raises(ValueError, match="overlap"):
        join([january, days(january, 31, 31)])
    february = results_of(*FEBRUARY)
    with pytest.raises(ValueError, match="different time zones"):
        join([january, replace(february, timeline=replace(february.timeline, timezone="UTC"))])
