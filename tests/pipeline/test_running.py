import shutil
from datetime import date

import pandas as pd
import pytest

from meter_dq import analysis, pipeline, reporting
from meter_dq.pipeline import jobs, stored
from meter_dq.problems import InputError
from tests.support import pipeline as support
from tests.support.pipeline import configure, new_project, readings, scaled, table_bytes, write

JANUARY, FEBRUARY, MARCH = (date(2025, month, 1) for month in (1, 2, 3))


@pytest.fixture
def reports(monkeypatch):
    """What the pipeline hands to reporting, in place of the report."""
    handed = []
    monkeypatch.setattr(reporting, "write_report", lambda report_input, *_, **__: handed.append(report_input))
    return handed


def test_running_twice_changes_no_reading_and_gives_the_same_tables(project, db):
    write(project, "a.csv", scaled(readings("2025-01-10", "2025-01-14"), "F1", 0.5, since="2025-01-13"))
    folder = pipeline.run(project, db=db).folder
    tables, rows = table_bytes(folder), support.stored(db, *support.READING_TABLES, "runs")
    assert pd.read_csv(folder / "tables" / "findings.csv")["meter"].tolist() == ["F1"]
    pipeline.run(project, db=db)
    assert (table_bytes(folder), support.stored(db, *support.READING_TABLES, "runs")) == (tables, rows)
    pipeline.run(project, db=db, force=True)
    assert table_bytes(folder) == tables
    assert len(support.stored(db)["runs"]) == 2


@pytest.mark.usefixtures("without_gate")
def test_day_by_day_with_late_and_resent_days_ends_like_loading_at_once(project, new_db, tmp_path):
    table = scaled(readings("2025-01-29", "2025-02-02"), "F2", 0.5, since="2025-01-31")
    days = {f"{day:%m-%d}.csv": rows for day, rows in table.groupby(table["start"].dt.date)}
    days["01-30-resend.csv"], days["01-30.csv"] = days["01-30.csv"][:60], scaled(days["01-30.csv"], "IN", 0)
    nightly = new_db()
    for name in ("01-30.csv", "02-01.csv", "01-29.csv", "02-02.csv", "01-30-resend.csv", "01-31.csv"):
        write(project, name, days[name])
        pipeline.load(project, db=nightly)
        pipeline.analyse(project, db=nightly)
    copy = shutil.copytree(project, tmp_path / "copy")
    assert table_bytes(pipeline.report(project, db=nightly).folder) == table_bytes(
        pipeline.run(copy, db=new_db()).folder
    )


@pytest.mark.usefixtures("without_gate")
def test_only_stale_months_are_analysed_again(project, db, monkeypatch):
    def redone(**options):
        pipeline.load(project, db=db)
        return pipeline.analyse(project, db=db, **options).months

    write(project, "a.csv", readings("2025-01-01", "2025-03-02"))
    assert redone() == (JANUARY, FEBRUARY, MARCH)
    configure(project, 'name = "Renamed"\nlanguage = "ru"')
    assert redone() == ()
    write(project, "a.csv", readings("2025-01-01", "2025-03-03"))
    assert redone() == (MARCH,)
    write(project, "late.csv", scaled(readings("2025-01-29"), "F1", 1.001))
    assert redone() == (JANUARY, FEBRUARY, MARCH)
    assert redone(method="residual", first_day=MARCH) == (MARCH,)
    (project / "meters.csv").write_text(support.METERS.replace("0.5", "0.6"))
    assert redone(last_day=JANUARY) == (JANUARY,)
    monkeypatch.setattr(jobs, "__version__", "99")
    assert redone(last_day=JANUARY) == (JANUARY,)


def test_months_with_one_window_share_an_analysis_and_join_as_it_was(project, reports, monkeypatch):
    made, analyse = [], analysis.analyse
    monkeypatch.setattr(analysis, "analyse", lambda *given, **more: made.append(analyse(*given, **more)) or made[-1])
    write(project, "a.csv", scaled(readings("2025-01-25", "2025-02-05"), "F1", 0.5, "2025-01-30", "2025-02-03"))
    results = pipeline.run(project).results
    [whole] = made
    columns = ["kind", "meter", "start", "end", "energy_kwh", "cost"]
    assert len(results.findings) == 1
    pd.testing.assert_frame_equal(results.findings[columns], whole.findings[columns], check_dtype=False)
    pd.testing.assert_frame_equal(results.meters, whole.meters, check_dtype=False)


def test_the_report_gets_the_period_before_and_what_loading_found(project, db, reports):
    stranger = readings("2025-02-01").query("meter == 'F1'").assign(meter="X", active_in=2.0)
    write(project, "a.csv", pd.concat([readings("2025-01-01", "2025-02-28"), stranger]))
    (project / "readings" / "bad.xml").write_text("<message")
    assert pipeline.run(project, db=db, first_day=FEBRUARY).refused
    [handed] = reports
    assert (handed.results.timeline.first_day, handed.previous.timeline.first_day) == (FEBRUARY, JANUARY)
    assert handed.bias_history.query("meter == 'F1'")["first_day"].tolist() == [JANUARY, FEBRUARY]
    assert handed.unlisted == (reporting.UnlistedMeter("X", "", 48.0),)
    [source] = handed.sources
    assert (source.files, source.refused_files, len(source.meters), source.last_day) == (2, 1, 6, date(2025, 2, 28))
    assert {(outcome.passed_batches, outcome.failed_batches) for outcome in handed.gate} == {(1, 0)}
    assert [problem.file for problem in handed.problems] == ["bad.xml"]


def test_a_report_on_stale_results_says_so(project, db, reports):
    write(project, "a.csv", readings("2025-01-10"))
    assert pipeline.run(project, db=db, method="residual").problems == ()
    write(project, "b.csv", readings("2025-01-11"))
    pipeline.load(project, db=db)
    [note] = pipeline.report(project, db=db).problems
    assert (note.code, reports[-1].problems) == ("stale_results", (note,))


def test_a_month_that_lost_its_readings_loses_its_run(project, db, reports):
    write(project, "a.csv", readings("2025-01-31")[lambda table: table["start"].dt.hour >= 21])
    pipeline.run(project, db=db)
    configure(project, '[[sources]]\npattern = "*.csv"\ntimezone = "UTC"')
    timeline = pipeline.run(project, db=db).results.timeline
    assert (timeline.first_day, timeline.last_day) == (FEBRUARY, FEBRUARY)


@pytest.mark.usefixtures("without_gate")
def test_monthly_counter_readings_are_analysed(tmp_path, db):
    project = new_project(
        tmp_path / "monthly", 'interval_minutes = 44640\n[[sources]]\npattern = "*"\nregisters = true'
    )
    for month in (3, 1, 4, 2):
        counts = {
            "meter": ["IN", "IN2", "F1", "F2", "F3"],
            "active_in": [kwh * month for kwh in (600, 600, 100, 200, 300)],
        }
        write(project, f"{month}.csv", pd.DataFrame(counts).assign(timestamp=f"2025-0{month}-01 00:00"))
        pipeline.load(project, db=db)
    reconciled = pd.read_parquet(pipeline.run(project, db=db).folder / "tables" / "reconciled.parquet")
    assert reconciled.query("meter == 'F1'")["measured_kwh"].tolist() == [100] * 3


def test_periods_with_nothing_to_say_are_refused(project, reports, monkeypatch):
    with pytest.raises(InputError, match="no readings of listed meters"):
        pipeline.run(project)
    write(project, "a.csv", readings("2025-01-10"))
    with pytest.raises(InputError, match="go from 2025-01-10 to 2025-01-10"):
        pipeline.run(project, first_day=MARCH)
    with pytest.raises(InputError, match="no results"):
        pipeline.report(project)
    monkeypatch.setattr(stored, "MOST_METER_INTERVALS", 100)
    with pytest.raises(InputError, match="too long a period"):
        pipeline.run(project)


@pytest.mark.usefixtures("without_gate")
def test_a_month_day_by_day_with_late_and_resent_days_ends_like_loading_it_at_once(project, db, tmp_path):
    table = scaled(readings("2025-02-01", "2025-02-28"), "F2", 0.5, "2025-02-10", "2025-02-13")
    days = [(f"{day:%d}.csv", rows) for day, rows in table.groupby(table["start"].dt.date)]
    for wrong, right in ((3, 9), (11, 27), (20, 21)):
        name, rows = days[wrong]
        days[wrong] = name, scaled(rows, "IN", 1.3)[:100]
        days.insert(right, (f"resent-{name}", rows))
    for early, late in ((0, 5), (12, 29), (17, 19)):
        days.insert(late, days.pop(early))
    for night, (name, rows) in enumerate(days):
        write(project, name, rows)
        pipeline.load(project, db=db)
        if night % 3 == 0:
            pipeline.analyse(project, db=db)
    at_once = new_project(tmp_path / "at-once")
    write(at_once, "february.csv", table)
    assert table_bytes(pipeline.run(project, db=db).folder) == table_bytes(pipeline.run(at_once).folder)
