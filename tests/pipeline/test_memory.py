"""Each month takes the memory of the month before it, and the results do not depend on the order of anything."""

import hashlib
import itertools
import random
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import date
from types import SimpleNamespace

import pandas as pd
import pytest

from meter_dq import analysis, pipeline
from meter_dq.problems import InputError
from meter_dq.results import parts
from meter_dq.warehouse import Warehouse, memories, plain, runs
from tests.support import pipeline as support
from tests.support.pipeline import brought_up_to_date, new_project, readings, scaled, table_bytes, write

pytestmark = pytest.mark.usefixtures("without_gate")
on_sqlite = pytest.mark.parametrize("new_db", ["sqlite"], indirect=True)
JANUARY, FEBRUARY, MARCH, APRIL = (date(2025, month, 1) for month in range(1, 5))
# One day in ten is enough to give each of January to April a window of its own.
DAYS = {f"{day:%m-%d}.csv": readings(day) for day in pd.date_range("2025-01-01", "2025-04-11", freq="10D")}


@pytest.fixture
def calls(monkeypatch):
    """Puts in a quick analysis, whose memory is a digest of all it was given. Lists what each call took and left."""
    made, analyse = [], analysis.analyse

    def digesting(network, series, settings, knowledge, *more, memory, **others):
        given = series.energy.tobytes(), plain.dumps([network, knowledge]).encode(), *memory
        left = (hashlib.sha256(b"".join(given)).digest(),)
        made.append(SimpleNamespace(month=series.timeline.last_day.replace(day=1), took=memory, left=left))
        results = analyse(network, series, replace(settings, method="residual"), knowledge, *more, **others)
        return replace(results, settings=settings, memory=left)

    monkeypatch.setattr(analysis, "analyse", digesting)
    return made


def left(db):
    """The memory that each month's current run left."""
    with Warehouse(db, create=False) as warehouse, warehouse.reading() as connection:
        current = runs.current_runs(connection)
        return {month: memories.read(connection, run.id, memories.LEFT) for month, run in current.items()}


@pytest.fixture
def four_months(project, db, calls):
    for name, table in DAYS.items():
        write(project, name, table)
    assert brought_up_to_date(project, db) == (JANUARY, FEBRUARY, MARCH, APRIL)
    return left(db)


def resend(project, db, day):
    write(project, f"late-{day}.csv", scaled(readings(day), "F1", 1.001))
    pipeline.load(project, db=db)


def test_each_month_takes_what_the_month_before_left(four_months, calls):
    assert [call.took for call in calls] == [(), *(call.left for call in calls[:-1])]
    assert list(four_months.values()) == [call.left for call in calls]


@pytest.mark.parametrize("order", [sorted(DAYS), sorted(DAYS, reverse=True), random.Random(1).sample(sorted(DAYS), 11)])
def test_the_order_of_arrival_changes_no_memory(four_months, new_db, tmp_path, order):
    nightly, db = new_project(tmp_path / "nightly"), new_db()
    for name in order:
        write(nightly, name, DAYS[name])
        brought_up_to_date(nightly, db)
    assert left(db) == four_months


@on_sqlite
def test_the_diagnosis_itself_ends_alike_in_any_order(new_db, tmp_path):
    table = scaled(readings("2025-01-01", "2025-03-04"), "F1", 0.5, since="2025-01-20")
    months = list(table.groupby(table["start"].dt.month))
    ends = []
    for number, nights in enumerate(([("all", table)], months, months[::-1])):
        project, db = new_project(tmp_path / str(number) / "project"), new_db()
        for name, rows in nights:
            write(project, f"{name}.csv", rows)
            brought_up_to_date(project, db)
        ends.append((left(db), table_bytes(pipeline.report(project, db=db).folder)))
    assert ends[0] == ends[1] == ends[2]


def test_a_change_runs_down_the_chain_and_a_new_day_does_not_run_up_it(project, db, four_months):
    write(project, "new.csv", readings("2025-04-12"))
    assert brought_up_to_date(project, db) == (APRIL,)
    before = left(db)
    resend(project, db, "2025-02-10")
    assert pipeline.due_pieces(project, db=db) == ["2025-02/0", "2025-03/0", "2025-04/0"]
    assert pipeline.analyse(project, db=db).months == (FEBRUARY, MARCH, APRIL)
    assert left(db)[APRIL] != before[APRIL]
    pipeline.withdraw(project, "late-2025-02-10.csv", db=db)
    assert pipeline.analyse(project, db=db).months == (FEBRUARY, MARCH, APRIL)
    assert left(db) == before


@on_sqlite
def test_a_period_brings_the_months_before_it_up_to_date_and_leaves_the_later_stale(project, db, four_months):
    resend(project, db, "2025-01-11")
    [note] = pipeline.report(project, db=db, latest=True).problems
    assert note.cause.endswith("for 2025-04.")
    with pytest.raises(InputError, match="missing, or older"):
        pipeline.close_month(project, MARCH, db=db)
    march = {"first_day": MARCH, "last_day": MARCH, "db": db}
    assert pipeline.analyse(project, **march).months == (JANUARY, FEBRUARY, MARCH)
    assert pipeline.analyse(project, **march, force=True).months == (MARCH,)
    assert pipeline.due_pieces(project, db=db) == ["2025-04/0"]


@on_sqlite
def test_a_method_that_remembers_nothing_leaves_the_months_before_alone(project, db, four_months, calls):
    resend(project, db, "2025-01-11")
    assert pipeline.analyse(project, db=db, first_day=APRIL, method="residual").months == (APRIL,)
    assert (calls[-1].took, pipeline.report(project, db=db, latest=True).problems) == ((), ())


@on_sqlite
def test_a_month_without_data_ends_the_chain(project, db, four_months, calls):
    for name in (name for name in DAYS if name.startswith("02")):
        pipeline.withdraw(project, name, db=db)
    assert pipeline.analyse(project, db=db, first_day=APRIL).months == (MARCH, APRIL)
    assert [call.took for call in calls[4:]] == [(), left(db)[MARCH]]


@on_sqlite
def test_months_that_share_a_window_take_no_memory_and_hand_theirs_on(tmp_path, db, calls):
    project = new_project(tmp_path / "monthly", "interval_minutes = 44640")
    days = pd.date_range("2023-01-01", periods=25, freq="MS")
    write(project, "a.csv", pd.concat(readings(day) for day in days))
    pipeline.load(project, db=db)
    assert len(pipeline.analyse(project, db=db, first_day=JANUARY).months) == 25
    assert [call.took for call in calls] == [(), calls[0].left]


def test_a_closed_month_hands_on_what_it_did_at_the_close_until_it_is_reopened(project, db, new_db, four_months, calls):
    pipeline.close_month(project, FEBRUARY, db=db)
    assert pipeline.analyse(project, db=db).months == ()
    for day in ("2025-01-11", "2025-02-10"):
        resend(project, db, day)
    assert pipeline.analyse(project, db=db).months == (JANUARY, FEBRUARY)
    assert calls[-1].took == four_months[JANUARY] != left(db)[JANUARY]
    assert pipeline.analyse(project, db=db, first_day=MARCH, force=True).months == (MARCH, APRIL)
    assert calls[-2].took == four_months[FEBRUARY]

    pipeline.reopen_month(project, FEBRUARY, db=db)
    assert pipeline.analyse(project, db=db).months == (FEBRUARY, MARCH, APRIL)
    never_closed = new_db()
    brought_up_to_date(project, never_closed)
    assert left(db) == left(never_closed)


def test_a_month_closed_twice_on_one_run_is_corrected_with_its_memory(project, db, four_months, calls):
    for step in (pipeline.close_month, pipeline.reopen_month, pipeline.close_month):
        step(project, MARCH, db=db)
    resend(project, db, "2025-03-02")
    assert pipeline.analyse(project, db=db).months == (MARCH,)
    assert calls[-1].took == four_months[FEBRUARY]


@on_sqlite
def test_a_report_reads_no_memory(project, db, four_months, monkeypatch):
    monkeypatch.delattr(memories, "read")
    assert pipeline.report(project, db=db).problems == ()


@pytest.fixture
def two_parts(project, new_db, calls, monkeypatch):
    """Three months of two islands. Gives the memory that one process leaves."""
    monkeypatch.setattr(parts, "PART_METERS", 5)
    header, *rows = (line.split(",") for line in support.METERS.splitlines())
    listed = [[bus + m, bus, way, main and bus + main, limit] for m, _, way, main, limit in rows for bus in "AB"]
    (project / "meters.csv").write_text("\n".join(map(",".join, [header, *listed])))
    (project / "nodes.csv").write_text("node,kv\nA,10\nB,10\n")
    table = pd.concat(rows for name, rows in DAYS.items() if name < "04")
    write(project, "a.csv", pd.concat(table.assign(meter=bus + table["meter"]) for bus in "AB"))
    db = new_db()
    brought_up_to_date(project, db)
    assert calls[2].took == calls[3].took == calls[0].left + calls[1].left
    calls.clear()
    return left(db)


@pytest.mark.parametrize("seed", range(3))
def test_pieces_in_any_order_store_every_month_and_are_each_done_once(project, db, two_parts, calls, seed):
    pipeline.load(project, db=db)
    pieces = pipeline.due_pieces(project, db=db)
    order = random.Random(seed).sample(pieces, 6) if seed else pieces
    done = [month for piece in order for month in pipeline.analyse(project, db=db, pieces=[piece]).months]
    assert (done, len(calls), left(db)) == ([JANUARY, FEBRUARY, MARCH], 6, two_parts)


def test_workers_at_once_store_every_month_and_on_postgresql_share_the_work(project, db, two_parts, calls):
    pipeline.load(project, db=db)
    with ThreadPoolExecutor(3) as pool:
        pieces = pipeline.due_pieces(project, db=db)[::-1]
        done = pool.map(lambda piece: pipeline.analyse(project, db=db, pieces=[piece]).months, pieces)
        assert sorted(itertools.chain(*done)) == [JANUARY, FEBRUARY, MARCH]
    assert left(db) == two_parts
    assert len(calls) == 6 or db.startswith("sqlite")


@on_sqlite
def test_a_part_analysed_with_a_memory_that_has_gone_stale_is_due_again(project, db, two_parts):
    pipeline.load(project, db=db)
    assert pipeline.analyse(project, db=db, pieces=["2025-02/0"]).months == (JANUARY,)
    write(project, "late.csv", readings("2025-01-02").assign(meter=lambda table: "A" + table["meter"]))
    pipeline.load(project, db=db)
    assert "2025-02/0" in pipeline.due_pieces(project, db=db)
