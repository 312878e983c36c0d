"""The words for the field's faults, and the place of findings that accuse nobody or are over."""

from dataclasses import replace

import pandas as pd
import pytest

from meter_dq.diagnosis.verdicts import judged
from meter_dq.reporting import ReportInput, sentences, write_report
from meter_dq.reporting.actions import next_steps
from meter_dq.reporting.context import Context
from meter_dq.reporting.language import LANGUAGES, catalogue
from meter_dq.reporting.terminal import summary
from meter_dq.results.episodes import Episode, episode_evidence
from tests.reporting.test_sentences import described
from tests.support.reports import Page, demo_results, number, sheet_table, workbook

CONNECTIONS = [key.removeprefix("connection.") for key in catalogue() if key.startswith("connection.")]


def field_results(language="en"):
    """The demo's series under findings of every new kind, which are built by hand."""
    results = demo_results(language)
    edges = results.timeline.edges

    def row(kind, meters, first, stop, energy_kwh, **evidence):
        found = {"finding": f"{kind}:{meters[0]}", "kind": kind, "start": edges[first], "end": edges[stop]}
        found |= {"meter": meters[0], "candidates": ()} if len(meters) == 1 else {"meter": "", "candidates": meters}
        found |= {"nodes": (results.network.meter(meters[0]).node,), "confidence": 0.95, "evidence": evidence}
        return found | {"energy_kwh": energy_kwh, "cost": 0.11 * abs(energy_kwh)}

    episodes = [Episode(edges[24 * day], edges[24 * day + 5], -100.0 * day) for day in (2, 5, 9)]
    nightly = {"factor_when_wrong": 0.4, "hours": [19, 7], "days": "whole_weekends_too"}
    rows = [
        row("ratio", ("402",), 100, 300, -900_000.0, factor=0.5),
        row("wiring", ("308",), 0, -1, -80_000.0, connection="element_a_lost", ongoing=True, since="2025-03-14T09:00Z"),
        row("part_time", ("208",), 200, -12, -9000.0, **nightly),
        row("clipping", ("114",), 50, -40, -7000.0, knee_kw=1850.0, peak_error_pct=-22.0),
        row("dropout", ("411",), 48, 24 * 9 + 5, -1600.0, **episode_evidence(episodes)),
        row("invented", ("505", "506"), 300, 340, 0.0, pattern="lumped"),
        row("outage", ("104", "301"), 400, 460, 0.0),
        row("noisy", ("309", "310"), 0, -1, 0.0, scatter_ratio=4.2, ongoing=True),
    ]
    meters = results.meters.assign(clock_offset_s=results.meters["meter"].map({"308": -140.0}))
    return judged(replace(results, findings=pd.DataFrame(rows), meters=meters))


@pytest.mark.parametrize(
    ("kind", "evidence", "expected"),
    [
        ("wiring", {"connection": "current_c_reversed"}, "phase C current is reversed"),
        ("wiring", {"connection": "two_of_three_reversed"}, "multiply the readings by −3."),
        (
            "part_time",
            {"factor_when_wrong": 0.4, "hours": [19, 7], "days": "weekdays"},
            "Reads 40% of the true energy from 19:00 to 07:00, Monday to Friday",
        ),
        ("part_time", {"factor_when_wrong": 0.4, "days": "weekends"}, "multiply the readings by 2.5."),
        ("clipping", {"knee_kw": 1850.0, "peak_error_pct": -22.0}, "above 1,850 kW, by 22% at the peak"),
        ("phase_loss", {"factor": 0.6}, "Under a balanced load it would read 67%"),
        ("ratio", {"since": "2025-03-14T09:00Z"}, "It began earlier, on 14 Mar 2025 10:00."),
        ("imbalance", {"pattern": "monthly_balance"}, "the balance of the whole month"),
    ],
)
def test_the_particulars_of_a_cause(kind, evidence, expected):
    assert expected in described(kind=kind, evidence=evidence)


@pytest.mark.parametrize("language", LANGUAGES)
def test_each_connection_has_its_own_words(language):
    texts = {described(language=language, kind="wiring", evidence={"connection": name}) for name in CONNECTIONS}
    assert len(texts) == 8


def test_a_finding_that_corrects_nothing_claims_no_correction():
    assert "estimates" in described(kind="clipping")
    assert "estimates" not in described(kind="clipping", evidence={"dismissed": True})
    assert "estimates" not in described(kind="clipping", meter="", candidates=("308",), evidence={"chances": {}})


def test_a_large_fault_that_is_over_is_to_be_settled_without_a_visit():
    context = Context(ReportInput(field_results()), "en")
    first, second, *_ = next_steps(context)
    assert first.head.startswith("Settle the energy of meter 402")
    assert first.aside.startswith("900,000") and first.text.endswith("No visit is needed now.")
    assert second.head.startswith("Verify meter 308")
    assert sentences.reason(context, "402").endswith("The fault is over, so no visit is needed now.")
    assert "Findings: 5. Meters: 3 to verify" in summary(context)
    assert "accuse no meter: 3" in summary(context)


def test_the_page_and_the_workbook_keep_remarks_apart_and_list_episodes(tmp_path):
    write_report(ReportInput(field_results()), tmp_path)
    page, book = Page(tmp_path), workbook(tmp_path)
    assert len(page.table("findings")) == len(sheet_table(book["Findings"])) == 5
    assert list(page.table("remarks").index) == ["invented:505", "outage:104", "noisy:309"]
    assert not {"error_kwh", "value_cost"} & set(page.table("remarks"))
    assert sorted(sheet_table(book["Work list"])["Meter"]) == ["114", "208", "308"]
    assert [number(cell) for cell in page.table("episodes")["error_kwh"]] == [-200, -500, -900]
    assert sheet_table(book["Episodes"])["Error, kWh"].tolist() == [-200, -500, -900]
    assert "stamped about 140 s early" in page.text
    assert sheet_table(book["Meters"]).set_index("Meter")["Clock offset, s"]["308"] == -140
    assert pd.read_csv(tmp_path / "tables/meters.csv", index_col="meter")["clock_offset_s"][308] == -140
