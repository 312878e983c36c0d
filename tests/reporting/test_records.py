"""Decisions and closed months in the report."""

from dataclasses import replace
from datetime import UTC, date, datetime

import pandas as pd

from meter_dq.reporting import ReportInput, write_report
from meter_dq.results import life
from meter_dq.results.corrections import COLUMNS, ClosedMonth
from tests.support.reports import Page, hostile_results, sheet_table, workbook

NOW = datetime(2025, 6, 3, tzinfo=UTC)


def test_a_decision_stands_in_a_table_of_its_own(tmp_path):
    results = replace(hostile_results(), reactive=None)
    first = results.findings.iloc[0]
    number = life.ids(results.findings, "active").iloc[0]
    about = first.kind, first.meter, (), first.nodes, first.start, first.end, False
    decision = life.Decision(number, "active", *about, "confirmed", "Ann", NOW, "Seen on site")
    findings = life.with_life(results.findings, "active", [decision], results.timeline.timezone)
    write_report(ReportInput(replace(results, findings=findings)), tmp_path)
    shown = sheet_table(workbook(tmp_path)["Decisions"])[["Number", "Status", "Decided by", "Note"]]
    assert shown.to_numpy().tolist() == [[number, "Confirmed", "Ann", "Seen on site"]]
    assert Page(tmp_path).table("decisions")["remark_text"].tolist() == ["Seen on site"]


def test_a_correction_that_rounds_to_nothing_is_only_in_the_tables(tmp_path):
    meters = pd.DataFrame([("end", 100.0, 20.0, 100.0, 0.1), ("source", 100.0, 0.0, 100.0, -0.2)], columns=COLUMNS)
    closed = ClosedMonth(date(2025, 5, 1), "Ann", NOW, meters=meters)
    write_report(ReportInput(hostile_results(), closed=(closed,)), tmp_path)
    page = Page(tmp_path)
    assert page.table("corrections")["meter"].tolist() == ["end"]
    assert page.table("closed")["corrected_count"].tolist() == ["1"]
    assert pd.read_csv(tmp_path / "tables" / "corrections.csv")["meter"].tolist() == ["end", "source"]
