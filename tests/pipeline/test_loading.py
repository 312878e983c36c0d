import os
import sqlite3
import subprocess
import sys
import zipfile
from contextlib import closing
from datetime import date

import pandas as pd
import pytest

from meter_dq import pipeline, readers
from meter_dq.pipeline import groups, sources
from meter_dq.project import load_project
from tests.support.pipeline import READING_TABLES, configure, message_80020, readings, scaled, stored, write

DAY = date(2025, 1, 10)


def current(project, db, meter="F1", day=DAY):
    table = pipeline.trace(project, meter, day, db=db)
    return table[table["current"]]


def codes(loaded):
    return [problem.code for problem in loaded.problems]


def test_an_unchanged_file_is_not_parsed_and_the_gate_not_imported(project, db):
    write(project, "a.csv", readings(DAY))
    assert pipeline.load(project, db=db).files == ("a.csv",)
    assert stored(db)["gate_outcomes"]
    os.utime(project / "readings" / "a.csv", (1e9, 1e9))
    code = (
        "import sys; from meter_dq import pipeline, readers; readers.read_file = None\n"
        "print(pipeline.load(sys.argv[1], db=sys.argv[2]).unchanged)\n"
        "print({'great_expectations', 'alembic'} & {*sys.modules})"
    )
    assert subprocess.check_output([sys.executable, "-c", code, project, db], text=True) == "('a.csv',)\nset()\n"


def test_a_settled_file_is_not_even_opened_until_it_changes(project, db, monkeypatch):
    monkeypatch.setattr(sources, "CLOCK_TICK_NS", -1)
    path = project / "readings" / "a.xml"
    path.write_text(message_80020(1))
    pipeline.load(project, db=db)
    with monkeypatch.context() as patch:
        patch.setattr(readers, "file_bytes", None)
        assert pipeline.load(project, db=db).unchanged == ("a.xml",)
    before = path.stat()
    path.write_text(message_80020(2))
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    pipeline.load(project, db=db)
    assert set(current(project, db)["value"]) == {2}


def test_files_read_side_by_side_load_as_they_do_in_turn(project, new_db, monkeypatch, without_gate):
    for number in range(5):
        (project / "readings" / f"{number}.xml").write_text(message_80020(number) if number != 2 else "<message")
    in_turn, side_by_side = new_db(), new_db()
    expected = pipeline.load(project, db=in_turn)
    monkeypatch.setattr(groups, "LARGE_BYTES", 0)
    monkeypatch.setattr(groups, "GROUP_FILES", 3)
    assert pipeline.load(project, db=side_by_side) == expected
    assert (len(expected.files), expected.refused_files) == (5, ("2.xml",))
    assert stored(side_by_side, *READING_TABLES) == stored(in_turn, *READING_TABLES)


def test_a_refusal_stands_until_the_file_is_corrected_or_removed(project, db):
    table = readings(DAY).astype({"active_in": object})
    write(project, "a.csv", table.assign(active_in=table["active_in"].mask(table.index == 50, "oops")))
    (project / "readings" / "b.xml").write_text("<message")
    first = pipeline.load(project, db=db)
    assert first.refused_files == ("a.csv", "b.xml")
    assert (first.problems[0].file, first.problems[0].row, len(current(project, db))) == ("a.csv", 52, 23)
    again = pipeline.load(project, db=db)
    assert (again.files, again.problems) == ((), first.problems)
    write(project, "a.csv", table)
    (project / "readings" / "b.xml").unlink()
    assert not pipeline.load(project, db=db).refused
    assert len(current(project, db)) == 24


def test_a_refused_file_is_tried_again_when_the_expectations_change(project, db):
    write(project, "a.csv", readings(DAY))
    check = 'type = "expect_column_values_to_be_between"\ncolumn = "active_in"\nmax_value = 1\n'
    (project / "expectations.toml").write_text(f"[[expectations]]\n{check}")
    assert pipeline.load(project, db=db).refused
    (project / "expectations.toml").unlink()
    assert not pipeline.load(project, db=db).refused
    assert len(current(project, db)) == 24


def test_a_file_is_read_again_when_its_source_section_changes(project, db):
    write(project, "a.csv", readings(DAY))
    write(project, "b.csv", readings("2025-03-01"))
    pipeline.load(project, db=db)
    configure(project, '[[sources]]\npattern = "a.csv"\ntimezone = "UTC"')
    assert pipeline.load(project, db=db).files == ("a.csv",)
    assert current(project, db)["start"].dt.hour.tolist() == list(range(3, 24))


def test_unlisted_meters_are_kept_and_named(project, db):
    (project / "readings" / "a.xml").write_text(message_80020(7, point="007"))
    loaded = pipeline.load(project, db=db)
    assert (codes(loaded), loaded.refused) == (["unlisted_meters"], False)
    assert "meter list: 007." in loaded.problems[0].cause
    assert current(project, db, "007")["value"].sum() == 7 * 24


def test_the_higher_number_is_the_resend_and_two_senders_count_once(project, db):
    with zipfile.ZipFile(project / "readings" / "a.zip", "w") as archive:
        archive.writestr("1.xml", message_80020(5, number=817))
        archive.writestr("2.xml", message_80020(4, number=810))
    (project / "readings" / "b.xml").write_text(message_80020(6, sender="2222222222"))
    assert codes(pipeline.load(project, db=db)) == ["resend", "senders_disagree"]
    assert current(project, db)[["file", "value"]].to_numpy().tolist() == [["a.zip/1.xml", 5]] * 24


def test_a_file_in_the_wrong_unit_is_named(project, db):
    write(project, "1.csv", readings("2025-01-01", "2025-01-09"))
    write(project, "2.csv", readings(DAY).eval("active_in = active_in / 1000"))
    [note] = pipeline.load(project, db=db).problems
    assert (note.file, note.code) == ("2.csv", "wrong_unit")


def test_a_file_that_changes_while_it_is_read_waits(project, db, monkeypatch):
    write(project, "a.csv", readings(DAY)[:30])

    def interrupted(path, name):
        data = path.read_bytes()
        write(project, name, readings(DAY))
        return data

    with monkeypatch.context() as patch:
        patch.setattr(readers, "file_bytes", interrupted)
        loaded = pipeline.load(project, db=db)
    assert (loaded.files, codes(loaded)) == ((), ["being_written"])
    assert pipeline.load(project, db=db).files == ("a.csv",)


def test_files_go_by_age_and_those_of_one_age_by_name(project):
    ages = {"z.csv": 0, "d9.csv": 101, "d10.csv": 100.5, "d10-resend.csv": 100, "a.csv": 200}
    for name, age in ages.items():
        (project / "readings" / name).touch()
        os.utime(project / "readings" / name, (1e9 + age, 1e9 + age))
    assert list(sources.reading_files(load_project(project))) == list(ages)


def test_a_file_name_in_another_encoding_is_loaded(project, db):
    (project / "readings" / os.fsdecode("отчёт.xml".encode("cp1251"))).write_text(message_80020(1))
    assert len(pipeline.load(project, db=db).files) == 1
    assert pipeline.load(project, db=db).files == ()


def test_data_docs_cover_files_that_were_loaded_before(project):
    write(project, "a.csv", readings(DAY))
    pipeline.load(project)
    assert pipeline.load(project, data_docs=True).unchanged == ("a.csv",)
    assert (project / "data_docs" / "index.html").is_file()


@pytest.fixture
def head_end(project):
    query = "SELECT meter, start, active_in FROM profile WHERE start >= :start AND start < :end"
    configure(project, f'[[sources]]\nname = "amr"\nurl = "sqlite:///amr.db"\nquery = "{query}"')

    def fill(table):
        with closing(sqlite3.connect(project / "amr.db")) as connection:
            table.to_sql("profile", connection, index=False, if_exists="replace")

    return fill


def test_a_head_end_database_is_loaded_by_month_and_only_what_changed(project, db, head_end):
    table = readings("2025-01-31", "2025-02-01")
    period = {"db": db, "first_day": date(2024, 12, 1), "last_day": date(2025, 2, 28)}
    assert pipeline.load(project, **period).refused
    head_end(table)
    loaded = pipeline.load(project, **period)
    assert (loaded.files[-2:], loaded.problems) == (("amr/2025-01", "amr/2025-02"), ())
    head_end(scaled(table, "F1", 2, since="2025-02-01")[::-1])
    assert pipeline.load(project, db=db, last_day=date(2025, 2, 28)).files == ("amr/2025-02",)
    assert len(stored(db)["meter_days"]) == 11


def test_a_head_end_database_is_searched_back_the_first_time(project, head_end):
    head_end(readings(DAY))
    assert pipeline.load(project, last_day=date(2030, 1, 1)).files == ("amr/2025-01",)


def test_the_first_load_takes_a_year_before_the_newest_month_and_says_what_it_left(project, head_end):
    head_end(pd.concat(map(readings, ("2023-12-31", "2024-01-01", DAY))))
    loaded = pipeline.load(project, last_day=date(2025, 6, 1))
    assert (loaded.files, codes(loaded)) == (("amr/2024-01", "amr/2025-01"), ["older_readings"])
    assert pipeline.load(project, first_day=date(2023, 1, 1), last_day=DAY).files == ("amr/2023-12",)
