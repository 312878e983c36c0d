from dataclasses import replace

import pandas as pd
import pytest

from meter_dq.reporting import ReportInput, sentences
from meter_dq.reporting.actions import next_steps
from meter_dq.reporting.context import Context
from meter_dq.results.model import Kind, Reason
from tests.support.reports import demo_results, full_input, with_series


def context_with(language="en", **finding):
    results = demo_results()
    start, end = results.timeline.edges[[24, 48]]
    row = {"finding": "f", "kind": "gross", "meter": "308", "candidates": (), "nodes": ("3-10-1",), "start": start}
    row |= {"end": end, "energy_kwh": -1500.0, "cost": 165.0, "confidence": 0.9, "evidence": {}}
    return Context(ReportInput(replace(results, findings=pd.DataFrame([row | finding]))), language)


def described(**finding):
    context = context_with(**finding)
    return sentences.describe(context, context.findings[0]).replace("\xa0", " ")


def test_a_tiny_share_is_told_as_a_fraction():
    assert described(kind="ratio", evidence={"factor": 0.0005}).startswith("Reads 1/2,000 of the true energy.")


def test_a_sentence_gives_the_evidence():
    evidence = {"factor": 0.5, "usual_ratio": "1/2", "intervals": 24, "violated_before": 22, "violated_after": 1}
    evidence |= {"runner_up": {"kind": "phase_loss", "meter": "309", "probability": 0.04}, "flags": ["low"]}
    assert described(kind="ratio", evidence=evidence) == (
        "Reads 50.0% of the true energy. A factor of 1/2 points to a wrong transformer ratio. "
        "1,500 kWh went unrecorded. A balance is beyond tolerance in 22 of 24 intervals, and in 1 once this is "
        "corrected. The meter's own data also show: unusually low. "
        "Next best explanation: lost phase at meter 309 (4%)."
    )


@pytest.mark.parametrize(("kind", "hint"), [("ratio", "about 2,000 times"), ("reversed", "its direction")])
def test_a_fault_of_the_whole_period_points_to_the_meter_list(kind, hint):
    start, later, end = demo_results().timeline.edges[[0, 1, -1]]
    for since, is_hinted in ((start, True), (later, False)):
        context = context_with(kind=kind, start=since, end=end, evidence={"factor": 0.0005008})
        assert (hint in sentences.headline(context, context.findings[0])) == is_hinted


def test_too_little_in_the_out_direction_is_unrecorded_though_the_error_is_positive():
    results = demo_results()
    row = results.network.meter_index["308"]
    context = context_with(energy_kwh=1500.0)
    assert "too much was recorded" in sentences.describe(context, context.findings[0])
    estimates = results.meter_series.estimate_kwh.copy()
    estimates[row] *= -1
    context = Context(ReportInput(with_series(context.results, estimate_kwh=estimates)), "en")
    assert "went unrecorded" in sentences.describe(context, context.findings[0])


@pytest.mark.parametrize(
    ("finding", "expected"),
    [
        ({"kind": "clock_shift", "evidence": {"shift_minutes": -30}}, "stamped 30 minutes early"),
        (
            {
                "kind": "clock_shift",
                "meter": "",
                "candidates": ("308", "309"),
                "evidence": {"substation": "Steelworks"},
            },
            "2 meters at substation Steelworks",
        ),
        (
            {"meter": "", "candidates": ("104", "301"), "evidence": {"chances": {"104": 0.6, "301": 0.4}}},
            "cannot tell which: 104 (L-101 to Steelworks) – 60%, 301 (L-101 from Northgate) – 40%. Symptom: disagrees",
        ),
        ({"kind": "gap", "meter": "", "candidates": ("308", "309")}, "The same gap in 2 meters"),
        ({"kind": "imbalance", "meter": ""}, "1,500 kWh more went out than came in"),
        ({"evidence": {"episodes": [[], [], []], "ongoing": True}}, "It happened 3 times. It lasts to the end"),
        (
            {
                "evidence": {
                    "intervals": 9,
                    "violated_before": 9,
                    "observed": ["2025-04-30T00:00Z", "2025-05-03T00:00Z"],
                }
            },
            "between 30 Apr 2025 02:00 and 3 May 2025 02:00.",
        ),
    ],
)
def test_particular_evidence(finding, expected):
    assert expected in described(**finding)


@pytest.mark.parametrize("language", ["en", "ru"])
@pytest.mark.parametrize("meter", ["310", ""])
def test_every_kind_reads_without_any_evidence(language, meter):
    for kind in Kind:
        context = context_with(language, kind=str(kind), meter=meter, candidates=() if meter else ("310", "311"))
        assert context.words(f"finding.{kind}")[1:] in sentences.describe(context, context.findings[0])
        assert all(step.head and step.text for step in next_steps(context))


@pytest.mark.parametrize("reason", list(Reason))
def test_every_reason_reads(reason):
    results = demo_results()
    context = Context(ReportInput(replace(results, meters=results.meters.assign(reason=str(reason)))), "ru")
    assert sentences.reason(context, "101").endswith(".")
    assert sentences.site_check(context, "101").endswith(".")


def test_refused_files_come_first_and_a_meter_is_named_once():
    steps = next_steps(Context(full_input(), "en"))
    assert steps[0].head == "Correct 1\xa0file and load again"
    assert len({step.target for step in steps}) == 5
    assert "meter/308" in {step.target for step in steps}


def test_a_headline_does_not_pass_recurrences_off_as_one_long_fault():
    context = context_with(evidence={"episodes": [["a", "b"], ["c", "d"], ["e", "f"]]})
    assert sentences.headline(context, context.findings[0]).endswith(context.words("finding.recurred", count=3))
