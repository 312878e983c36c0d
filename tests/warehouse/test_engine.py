import pickle
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import create_engine, make_url

from meter_dq.warehouse import Warehouse, WarehouseError, migrations, schema
from meter_dq.warehouse.errors import from_driver
from tests.support.warehouse import dump, put, run_of, values


def test_migrations_build_the_schema_that_the_code_uses(db):
    engine = create_engine(db)
    with engine.begin() as connection:
        migrations.upgrade(connection)
        context = MigrationContext.configure(connection, opts={"version_table": migrations.VERSION_TABLE})
        assert compare_metadata(context, schema.metadata) == []
    engine.dispose()


@pytest.mark.postgres
def test_a_claim_keeps_others_off_that_work_until_it_ends_or_they_tire_of_waiting(new_postgres_db, monkeypatch):
    def claims(warehouse, work, wait=False):
        with warehouse.claiming(work, wait=wait) as claimed:
            return claimed

    monkeypatch.setattr("meter_dq.warehouse.engine.CLAIM_WAIT_SECONDS", 0)
    with Warehouse(new_postgres_db()) as ours, Warehouse(new_postgres_db()) as another:
        with ours.claiming("a", wait=False):
            assert [claims(ours, "a"), claims(ours, "b"), claims(another, "a")] == [False, True, True]
            assert claims(ours, "a", wait=True)
        assert claims(ours, "a")


def test_the_list_of_versions_is_that_of_the_scripts():
    scripts = ScriptDirectory(str(Path(migrations.__file__).parent))
    assert tuple(script.revision for script in scripts.walk_revisions())[::-1] == migrations.VERSIONS


def test_a_new_or_current_warehouse_opens_without_alembic(db):
    code = "import sys, meter_dq.warehouse as w; w.Warehouse(sys.argv[1]).close(); print('alembic' in sys.modules)"
    for _ in range(2):
        assert subprocess.check_output([sys.executable, "-c", code, db], text=True) == "False\n"


def test_a_newer_warehouse_is_refused_untouched(warehouse, db):
    put(warehouse, "a", run_of([1]))
    with warehouse.writing() as connection:
        connection.exec_driver_sql("UPDATE meter_dq_version SET version_num = '9999'")
    before = dump(warehouse)
    with pytest.raises(WarehouseError, match=r"newer meter-dq.*Nothing was changed"):
        Warehouse(db)
    assert dump(warehouse) == before
    with warehouse.reading() as connection:
        assert migrations.stored_version(connection) == "9999"


def test_several_first_openers_agree(db):
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda _: Warehouse(db).close(), range(4)))
    with Warehouse(db, create=False) as opened, opened.reading() as connection:
        assert migrations.stored_version(connection) == migrations.VERSIONS[-1]


def test_only_loading_creates_a_warehouse(db, tmp_path):
    with pytest.raises(WarehouseError, match="no warehouse here yet"):
        Warehouse(db, create=False)
    assert not list(tmp_path.iterdir())


def test_a_reader_keeps_its_view_and_does_not_block_a_writer(warehouse):
    count = "SELECT count(*) FROM files"
    with warehouse.reading() as connection:
        assert connection.exec_driver_sql(count).scalar() == 0
        put(warehouse, "a", run_of([1]))
        assert connection.exec_driver_sql(count).scalar() == 0
    assert values(warehouse) == [1]


def test_sqlite_keeps_a_write_ahead_log(tmp_path):
    with Warehouse(tmp_path / "a b?#%.sqlite") as opened, opened.reading() as connection:
        assert connection.exec_driver_sql("PRAGMA journal_mode").scalar() == "wal"
    assert [path.name for path in tmp_path.iterdir()] == ["a b?#%.sqlite"]


def test_a_file_that_is_no_database_is_left_alone(tmp_path):
    path = tmp_path / "notes.txt"
    path.write_text("not a database " * 100)
    with pytest.raises(WarehouseError, match=r"notes.txt.*not a database.*backup") as raised:
        Warehouse(path)
    assert path.read_text() == "not a database " * 100
    assert str(pickle.loads(pickle.dumps(raised.value))) == str(raised.value)


def test_a_full_disk_loses_nothing(tmp_path):
    with Warehouse(tmp_path / "w.sqlite") as opened:
        put(opened, "a", run_of([1]))
        before = dump(opened)
        with opened.writing() as connection:
            connection.exec_driver_sql("PRAGMA max_page_count = 1")
        with pytest.raises(WarehouseError, match=r"disk is full.*Free some disk space"):
            put(opened, "b", run_of(range(5000)))
        assert dump(opened) == before


@pytest.mark.parametrize(
    "address",
    [
        "postgresql://user:s3cret@127.0.0.1:{port}/db",
        "postgres://user@127.0.0.1:{port}/db?password=s3cret",
        "postgresql://user:s3cret@127.0.0.1:port/db",
        "mysql://user:s3cret@127.0.0.1:{port}/db",
        "user:s3cret@127.0.0.1/db",
        "host=127.0.0.1 password=s3cret",
        "sqlite://",
    ],
)
def test_a_bad_address_is_explained_without_its_password(address):
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        with pytest.raises(WarehouseError) as raised:
            Warehouse(address.format(port=unanswered.getsockname()[1]))
    assert "s3cret" not in str(raised.value)
    assert raised.value.problems[0].remedy
    assert raised.value.__cause__ is None


def test_a_password_that_the_driver_repeats_is_hidden():
    error = from_driver(RuntimeError("no entry for p@ss or p%40ss\nmore"), make_url("postgresql://u:p%40ss@server/db"))
    assert "u:***@server/db: The warehouse cannot be used: no entry for *** or ***." in str(error)


@pytest.mark.postgres
def test_a_connection_lost_in_mid_write_leaves_nothing(new_postgres_db):
    with Warehouse(new_postgres_db()) as opened:
        with pytest.raises(WarehouseError, match="cannot be used"), opened.writing() as connection:
            connection.execute(schema.meters.insert().values(id=0, meter="X", name=""))
            connection.exec_driver_sql("SELECT pg_terminate_backend(pg_backend_pid())")
        assert dump(opened, "meters") == {"meters": []}
