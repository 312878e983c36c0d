from datetime import date

import pandas as pd
import pytest

from meter_dq import pipeline
from meter_dq.pipeline import jobs
from meter_dq.problems import InputError
from tests.support import pipeline as support
from tests.support.pipeline import query, readings, report_texts, scaled, table_bytes, write

pytestmark = pytest.mark.usefixtures("without_gate")
JANUARY, FEBRUARY = date(2025, 1, 1), date(2025, 2, 1)
WHOLE_JANUARY = {"first_day": JANUARY, "last_day": date(2025, 1, 31)}


@pytest.fixture
def closed(project, db):
    """January, closed without its last day."""
    write(project, "a.csv", readings("2025-01-27", "2025-01-30"))
    folder = pipeline.run(project, db=db).folder
    pipeline.close_month(project, JANUARY, db=db, by="Петрова <b>", note="=1+1")
    return table_bytes(folder)


def test_late_data_is_a_correction_and_the_closed_figures_stay(project, db, closed, monkeypatch):
    resent = scaled(readings("2025-01-28").query("meter == 'F2'"), "F2", 1.002)
    write(project, "late.csv", pd.concat([resent, readings("2025-01-31", "2025-02-01")]))
    (project / "meters.csv").write_text(support.METERS.replace("0.5", "2.0"))
    monkeypatch.setattr(jobs, "__version__", "99")
    pipeline.record_verification(project, "F1", 0.4, on=date(2025, 1, 29), db=db)
    outcome = pipeline.run(project, db=db, force=True, **WHOLE_JANUARY)
    tables = table_bytes(outcome.folder)
    assert {name: data for name, data in tables.items() if name != "corrections.csv"} == closed
    assert [note.code for note in outcome.problems] == ["resend"]

    expected = readings("2025-01-31").groupby("meter")["active_in"].sum()
    expected["F2"] += resent["active_in"].sum() * (1 - 1 / 1.002)
    corrections = pd.read_csv(outcome.folder / "tables" / "corrections.csv", index_col="meter")
    assert corrections["measured_change_kwh"].to_dict() == pytest.approx(expected.to_dict())
    in_sql = query(db, "SELECT * FROM daily_corrections").groupby("meter").sum(numeric_only=True)
    for column in ("measured_change_kwh", "estimate_change_kwh"):
        assert in_sql[column].to_dict() == pytest.approx(corrections[column].to_dict())
    assert pipeline.analyse(project, db=db, **WHOLE_JANUARY) == pipeline.Analysed((), (), (JANUARY,))


@pytest.mark.parametrize(
    ("language", "phrases"),
    [("en", ["Corrections by meter", "As closed"]), ("ru", ["Корректировки по счётчикам", "При закрытии"])],
)
@pytest.mark.parametrize("new_db", ["sqlite"], indirect=True)
def test_the_page_and_the_workbook_show_the_close_and_its_correction(project, db, closed, language, phrases):
    write(project, "late.csv", readings("2025-01-31"))
    for text in report_texts(pipeline.run(project, db=db, language=language).folder):
        assert [part for part in (*phrases, "Петрова <b>", "=1+1", "late.csv") if part not in text] == []


def test_a_correction_goes_with_its_file_and_other_months_make_none(project, db, closed):
    write(project, "late.csv", readings("2025-01-31"))
    write(project, "next.csv", readings("2025-02-01"))
    pipeline.load(project, db=db)
    assert [note.code for note in pipeline.report(project, db=db, **WHOLE_JANUARY).problems] == ["stale_results"]
    assert pipeline.analyse(project, db=db).months == (JANUARY, FEBRUARY)
    pipeline.withdraw(project, "late.csv", db=db)
    assert pipeline.analyse(project, db=db).months == (FEBRUARY,)
    assert query(db, "SELECT * FROM daily_corrections").empty


def test_a_closed_month_outlives_all_its_readings(project, db, closed):
    pipeline.withdraw(project, "a.csv", db=db)
    folder = pipeline.run(project, db=db).folder
    corrections = pd.read_csv(folder / "tables" / "corrections.csv")
    assert corrections["measured_change_kwh"].tolist() == pytest.approx((-corrections["closed_measured_kwh"]).tolist())
    assert (len(corrections), table_bytes(folder)["meters.csv"]) == (5, closed["meters.csv"])


def test_a_reopened_month_takes_in_the_late_data_and_keeps_the_record(project, db, closed):
    write(project, "late.csv", readings("2025-01-31"))
    pipeline.run(project, db=db)
    pipeline.reopen_month(project, JANUARY, db=db, by="Ivanov")
    outcome = pipeline.run(project, db=db)
    assert (outcome.results.timeline.last_day.day, "corrections.csv" in table_bytes(outcome.folder)) == (31, False)
    kept = query(db, "SELECT reopened_by, meter FROM closures JOIN run_meter_days USING (run_id)")
    assert (set(kept["reopened_by"]), len(kept)) == ({"Ivanov"}, 5 * 4)


def test_a_month_closed_during_its_analysis_keeps_the_closed_run(project, db, monkeypatch):
    from meter_dq import analysis

    write(project, "a.csv", readings("2025-01-30"))
    pipeline.load(project, db=db)
    pipeline.analyse(project, db=db)
    analyse = analysis.analyse

    def slow(*given, **more):
        pipeline.close_month(project, JANUARY, db=db)
        return analyse(*given, **more)

    monkeypatch.setattr(analysis, "analyse", slow)
    assert pipeline.analyse(project, db=db, force=True).months == ()
    assert len(support.stored(db, "runs")["runs"]) == 1


@pytest.mark.parametrize("new_db", ["sqlite"], indirect=True)
def test_only_a_finished_month_with_fresh_results_is_closed_and_once(project, db, closed):
    write(project, "b.csv", readings("2025-02-01"))
    pipeline.load(project, db=db)
    for month, cause in (
        (JANUARY, "Петрова <b> closed 2025-01"),
        (FEBRUARY, "missing, or older"),
        (date(2024, 1, 1), "no readings"),
        (date(2199, 1, 1), "not over"),
    ):
        with pytest.raises(InputError, match=cause):
            pipeline.close_month(project, month, db=db)
    with pytest.raises(InputError, match="not closed"):
        pipeline.reopen_month(project, FEBRUARY, db=db)
