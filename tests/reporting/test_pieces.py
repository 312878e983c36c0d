"""A period that is read piece by piece gives the report and the export that it would give whole."""

import weakref
from dataclasses import replace
from datetime import date
from functools import cache

import pandas as pd
import pytest

from meter_dq.reporting import ReportInput, export_readings, write_report
from meter_dq.reporting.digest import substituted
from meter_dq.results.model import Kind
from meter_dq.results.periods import between, join
from meter_dq.simulation import Fault, meshed_grid
from meter_dq.timeline import Timeline
from tests.support.periods import joined_whole, streamed
from tests.support.reports import Page, analysed, with_series
from tests.support.warehouse import results_of

FIVE_DAYS = Timeline(date(2025, 10, 24), date(2025, 10, 28), "Europe/Berlin")  # with a clock change


@cache
def faulty():
    faults = Fault(Kind.GAP, "M00001", 20, 30), Fault(Kind.DROPOUT, "M00002", 40, 60)
    terms = {"capacitor_cost_per_kvar": 1.0}
    return analysed(meshed_grid(2), *faults, timeline=FIVE_DAYS, price_per_kwh=5.0, reactive=terms)


def days(first, last):
    return between(faulty(), date(2025, 10, first), date(2025, 10, last))


PARTS = {
    "unbroken": lambda: [days(24, 24), days(25, 25), days(26, 28)],
    "a day missing": lambda: [days(24, 25), days(27, 28)],
    "reactive ends early": lambda: [days(24, 26), replace(days(27, 28), reactive=None)],
}


def by_meter(path):
    table = pd.read_parquet(path) if path.suffix == ".parquet" else pd.read_csv(path)
    return table.sort_values("meter", kind="stable", ignore_index=True) if "meter" in table else table


@pytest.mark.parametrize("case", PARTS)
def test_the_report_is_the_same(tmp_path, monkeypatch, case):
    monkeypatch.setattr(substituted, "MOST_VALUES", 12)
    ours, theirs = tmp_path / "pieces", tmp_path / "whole"
    summary = write_report(ReportInput(streamed(PARTS[case]())), ours)
    assert summary == write_report(ReportInput(joined_whole(PARTS[case]())), theirs)
    assert (ours / "report.html").read_text("utf-8") == (theirs / "report.html").read_text("utf-8")
    for path in (theirs / "tables").iterdir():
        pd.testing.assert_frame_equal(by_meter(ours / "tables" / path.name), by_meter(path), rtol=1e-9)
    sheets = (pd.read_excel(folder / "report.xlsx", "Substitutes", header=2) for folder in (ours, theirs))
    pd.testing.assert_frame_equal(*sheets)


@pytest.mark.parametrize("case", PARTS)
def test_the_export_is_the_same(tmp_path, case):
    def exported(results, folder):
        (flat,) = export_readings(results, folder / "out.csv")
        files = export_readings(results, folder, "80020")
        return by_meter(flat), {path.name: path.read_bytes().partition(b"</timestamp>")[2] for path in files}

    ours, theirs = exported(streamed(PARTS[case]()), tmp_path / "a"), exported(joined_whole(PARTS[case]()), tmp_path)
    pd.testing.assert_frame_equal(ours[0], theirs[0])
    assert ours[1] == theirs[1]


def test_one_piece_is_in_memory_at_a_time(tmp_path):
    parts, earlier = PARTS["unbroken"](), []

    def read(number):
        assert all(reference() is None for reference in earlier)
        estimates = parts[number].meter_series.estimate_kwh.copy()
        earlier.append(weakref.ref(estimates))
        return with_series(parts[number], estimate_kwh=estimates)

    write_report(ReportInput(join(parts, read)), tmp_path)
    assert len(earlier) == len(parts)


def test_a_meter_that_left_the_list_after_an_earlier_month(tmp_path):
    parts = [results_of("2025-01-31", "2025-01-31"), results_of("2025-02-01", "2025-02-01", meters="BA")]
    write_report(ReportInput(streamed(parts)), tmp_path)
    assert Page(tmp_path).table("equations")["meters"].to_dict() == {"E1": "B, A", "E1 (2025-01-31)": "A, B"}
