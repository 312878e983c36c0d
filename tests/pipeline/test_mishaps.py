"""Each mishap, on both databases, ends with the readings of a clean load and no half-written report."""

import errno
import os
import random
import signal
from contextlib import contextmanager

import pyarrow.parquet as pq
import pytest
from sqlalchemy import Engine, event

from meter_dq import cli, pipeline
from meter_dq.warehouse import Warehouse, WarehouseError
from tests.support import crashing
from tests.support import pipeline as support
from tests.support.pipeline import current_readings, readings, scaled, table_bytes, write

pytestmark = pytest.mark.usefixtures("without_gate")
ROUNDS = 7


@contextmanager
def listening(listener):
    for name in crashing.EVENTS:
        event.listen(Engine, name, listener)
    try:
        yield
    finally:
        for name in crashing.EVENTS:
            event.remove(Engine, name, listener)


def state(db):
    counts = {name: len(rows) for name, rows in support.stored(db, *support.READING_TABLES, "files").items()}
    return current_readings(db), counts


@pytest.fixture
def clean(project, new_db):
    """The state after a load that nothing disturbs, and the database calls that it makes."""
    write(project, "1.csv", readings("2025-01-10", "2025-01-11"))
    write(project, "2.csv", scaled(readings("2025-01-11", "2025-01-12"), "F1", 1.001))
    (project / "readings" / "3.xml").write_text(support.message_80020(500, point="X"))
    db, (listener, steps) = new_db(), crashing.at_step(0, None)
    with listening(listener):
        pipeline.load(project, db=db)
    return state(db), steps


@pytest.mark.skipif(os.name != "posix", reason="needs SIGKILL")
def test_a_loader_killed_at_random_points_and_rerun(project, new_db, clean):
    expected, steps = clean
    storing = next(number for number, step in enumerate(steps) if "INSERT INTO files" in step)
    chance = random.Random(6)
    for step in [chance.randrange(1, storing), *chance.sample(range(storing, len(steps)), ROUNDS)]:
        db = new_db()
        loader = crashing.processes().Process(target=crashing.load, args=(project, db, step))
        loader.start()
        loader.join()
        assert loader.exitcode == -signal.SIGKILL
        pipeline.load(project, db=db)
        assert state(db) == expected, steps[step - 1]


@pytest.mark.skipif(os.name != "posix", reason="needs a fork server")
def test_two_loaders_at_once(project, db, clean):
    processes = crashing.processes()
    barrier = processes.Barrier(2)
    loaders = [processes.Process(target=crashing.load, args=(project, db, None, barrier)) for _ in range(2)]
    for loader in loaders:
        loader.start()
    for loader in loaders:
        loader.join()
    assert ([loader.exitcode for loader in loaders], state(db)) == ([0, 0], clean[0])


def test_the_connection_lost_in_mid_write(project, new_db, clean):
    expected, steps = clean
    # Each is followed by the rest of its file's rows.
    middles = [number for number, step in enumerate(steps, 1) if "INSERT INTO deliveries" in step][1::2]
    for step in middles:
        db = new_db()
        with listening(crashing.at_step(step, crashing.cut_connection)[0]), pytest.raises(WarehouseError):
            pipeline.load(project, db=db)
        assert state(db)[1]["files"] == middles.index(step)
        pipeline.load(project, db=db)
        assert state(db) == expected


def test_a_file_still_being_written(project, new_db):
    db, clean, path = new_db(), new_db(), project / "readings" / "a.csv"
    table = readings("2025-01-10").query("meter != 'IN'")[["start", "active_in", "meter"]]
    data = table.to_csv(index=False).encode()
    # In the header, in a number, and where the name IN2 reads as that of another meter.
    for size in (0, 9, data.index(b".") - 1, data.index(b"IN2\n", 200) + 2, len(data) // 2, len(data)):
        path.write_bytes(data[:size])
        loaded = pipeline.load(project, db=db)
    pipeline.load(project, db=clean)
    assert (current_readings(db), loaded.problems) == (current_readings(clean), ())


def test_a_file_waits_until_it_has_settled(project, db):
    write(project, "a.csv", readings("2025-01-10"))
    assert pipeline.due_files(project, db=db, settle_seconds=3600) == []
    assert [note.code for note in pipeline.load(project, db=db, settle_seconds=3600).problems] == ["being_written"]
    os.utime(project / "readings" / "a.csv", (1e9, 1e9))
    assert pipeline.load(project, db=db, settle_seconds=3600).files == ("a.csv",)


@contextmanager
def full_warehouse(db):
    """SQLite may not grow. A PostgreSQL server is shared, so it gives its error for a full disk at the last table."""
    with Warehouse(db) as warehouse, warehouse.writing() as connection:
        if connection.dialect.name == "postgresql":
            connection.exec_driver_sql(
                "CREATE FUNCTION full_disk() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN "
                "RAISE disk_full USING MESSAGE = 'could not extend file: No space left on device'; END $$;"
                "CREATE TRIGGER full_disk BEFORE INSERT ON run_equation_days EXECUTE FUNCTION full_disk()"
            )

    def limit(connection, cursor, statement, *details):
        if statement == "BEGIN IMMEDIATE":
            cursor.execute("PRAGMA max_page_count = 1")

    event.listen(Engine, "before_cursor_execute", limit)
    try:
        yield
    finally:
        event.remove(Engine, "before_cursor_execute", limit)
    with Warehouse(db) as warehouse, warehouse.writing() as connection:
        if connection.dialect.name == "postgresql":
            connection.exec_driver_sql("DROP FUNCTION full_disk CASCADE")


def files_in(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_full_disk_while_writing_results(project, new_db, tmp_path, monkeypatch, capsys):
    def full(*given, **more):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    db, clean = new_db(), new_db()
    write(project, "1.csv", readings("2025-01-10"))
    folder = pipeline.run(project, db=db).folder
    write(project, "2.csv", readings("2025-01-11", "2025-01-31"))
    pipeline.load(project, db=db)
    report, stored = files_in(folder), support.stored(db)
    with full_warehouse(db):
        assert cli.main(["run", str(project), "--db", db]) == 2
    assert "Free some disk space" in capsys.readouterr().err
    assert (files_in(folder), support.stored(db, "runs", "run_blocks")["runs"]) == (report, stored["runs"])
    assert pipeline.report(project, db=db, out=tmp_path / "old").results.timeline.last_day.day == 10
    for owner, name in ((pq.ParquetWriter, "write_table"), (os, "fsync")):
        with monkeypatch.context() as patch:
            patch.setattr(owner, name, full)
            assert cli.main(["run", str(project), "--db", db]) == 2
        assert ("No space left" in capsys.readouterr().err, files_in(folder)) == (True, report)
    pipeline.run(project, db=db)
    assert table_bytes(folder) == table_bytes(pipeline.run(project, db=clean, out=tmp_path / "clean").folder)
    assert state(db) == state(clean)
