from dataclasses import replace
from datetime import date
from functools import cache

import numpy as np
import openpyxl
import pandas as pd
import pytest

from meter_dq.problems import InputError, Severity
from meter_dq.quality import assemble
from meter_dq.readers import read_file
from meter_dq.readers.readings import Readings
from meter_dq.reporting import export_readings
from meter_dq.reporting.export import flat
from meter_dq.results.model import Kind, Substitution
from meter_dq.series import Flag
from meter_dq.simulation import Fault, meshed_grid
from meter_dq.timeline import Timeline
from tests.support.reports import HOSTILE_NAMES, THREE_DAYS, analysed, hostile_results, with_series

CLOCK_CHANGE = Timeline(date(2025, 10, 25), date(2025, 10, 27), "Europe/Berlin")


@cache
def faulty(timeline=THREE_DAYS):
    faults = Fault(Kind.GAP, "M00001", 20, 30), Fault(Kind.DROPOUT, "M00002", 30, 50)
    return analysed(meshed_grid(1), *faults, timeline=timeline)


def read_back(results, paths):
    zone = results.timeline.timezone
    deliveries = [each for path in paths for each in read_file(path.read_bytes(), path.name, timezone=zone)]
    assert [p for each in deliveries for p in each.problems if p.severity is Severity.ERROR] == []
    intervals = pd.concat([each.readings.intervals for each in deliveries], ignore_index=True)
    return assemble(Readings(intervals.astype({"meter": "category"})), results.network, results.timeline)


@pytest.mark.parametrize("timeline", [THREE_DAYS, CLOCK_CHANGE], ids=["steady", "clock change"])
@pytest.mark.parametrize("file_format", ["csv", "xlsx", "80020"])
def test_our_readers_take_the_export_back(tmp_path, monkeypatch, file_format, timeline):
    monkeypatch.setattr(flat, "BLOCK_ROWS", 200)
    results = faulty(timeline)
    back = read_back(results, export_readings(results, tmp_path / "new" / f"out.{file_format}", file_format))
    marked = np.zeros(back.flags.shape, bool)
    for part, (inward, outward) in ((results, back.energy[:2]), (results.reactive, back.energy[2:])):
        series = part.meter_series
        replaced = series.substitution != Substitution.NONE
        assert inward[~replaced] == pytest.approx(series.measured_in_kwh[~replaced], abs=1e-6)
        assert outward[~replaced] == pytest.approx(series.measured_out_kwh[~replaced], abs=1e-6)
        assert (inward - outward)[replaced] == pytest.approx(series.estimate_kwh[replaced], abs=0.5)
        marked |= replaced
    flagged = (back.flags & Flag.SUBSTITUTE) != 0
    assert flagged[0, 20:30].all()
    assert flagged[results.meter_series.substitution != Substitution.NONE].all()
    assert not flagged[~marked].any()


@pytest.mark.parametrize("file_format", ["csv", "xlsx", "80020"])
def test_a_gap_with_no_substitute_stays_a_gap(tmp_path, file_format):
    results = replace(faulty(), reactive=None)
    results = with_series(results, substitution=np.zeros_like(results.meter_series.substitution))
    back = read_back(results, export_readings(results, tmp_path / f"out.{file_format}", file_format))
    assert np.array_equal(np.isnan(back.energy[0]), np.isnan(results.meter_series.measured_in_kwh))


def test_the_method_stands_beside_each_substitute(tmp_path):
    (path,) = export_readings(faulty(), tmp_path / "out.csv")
    row = pd.read_csv(path).iloc[20]
    assert (row.start, row.active_in_quality, row.active_method) == (
        "2025-05-05T20:00:00+02:00",
        "substitute",
        "backup",
    )


def test_names_stay_text(tmp_path):
    (path,) = export_readings(hostile_results(), tmp_path / "out.xlsx", "xlsx")
    cells = openpyxl.load_workbook(path).active["A"]
    assert {cell.data_type for cell in cells} == {"s"}
    assert set(HOSTILE_NAMES) <= {cell.value for cell in cells}
    back = read_back(hostile_results(), export_readings(hostile_results(), tmp_path / "xml", "80020"))
    assert not np.isnan(back.energy[0]).any()


def test_what_a_format_cannot_hold_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(flat, "MOST_SHEET_ROWS", 100)
    daily = analysed(meshed_grid(1), timeline=replace(THREE_DAYS, interval_minutes=1440))
    for results, file_format, cause in (
        (faulty(), "xlsx", "fit on a sheet"),
        (daily, "80020", "midnight"),
        (daily, "x", "csv"),
    ):
        with pytest.raises(InputError, match=cause):
            export_readings(results, tmp_path / "out", file_format)
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]


def test_80020_carries_the_senders_taxpayer_number(tmp_path):
    paths = export_readings(faulty(), tmp_path, "80020", inn="7700000000")
    assert paths[0].read_bytes().count(b"<inn>7700000000</inn>") == 2
    with pytest.raises(InputError, match="10 or 12 digits"):
        export_readings(faulty(), tmp_path, "80020", inn="<77>")
