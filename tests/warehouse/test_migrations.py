"""`schema_0001/` holds dumps of one small warehouse as the first schema version wrote it."""

import re
from datetime import date
from pathlib import Path

import pandas as pd
import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from sqlalchemy import MetaData, create_engine, inspect, select

from meter_dq import pipeline
from meter_dq.warehouse import Warehouse, WarehouseError, migrations, schema, views
from tests.support.pipeline import new_project, query, readings, scaled, write
from tests.support.warehouse import get, in_order

FIRST_DAY, LAST_DAY = date(2025, 1, 10), date(2025, 1, 11)


@pytest.fixture
def old(db):
    """Restores the dump. Gives a function that reads the tables and columns of that time, and the version."""
    engine, tables = create_engine(db), MetaData()
    dump = (Path(__file__).parent / "schema_0001" / f"{engine.dialect.name}.sql").read_text(encoding="utf-8")
    with engine.begin() as connection:
        driver = connection.connection.driver_connection
        (driver.executescript if engine.dialect.name == "sqlite" else driver.execute)(dump)
    tables.reflect(engine)

    def rows():
        with engine.connect() as connection:
            return {t.name: connection.execute(select(t).order_by(*t.primary_key)).all() for t in tables.sorted_tables}

    yield rows
    engine.dispose()


def test_the_first_schema_opens_whole(old, db, tmp_path):
    before = old()
    assert before["meter_dq_version"] == [("0001",)]
    with Warehouse(db, create=False) as warehouse:
        with warehouse.reading() as connection:
            context = MigrationContext.configure(connection, opts={"version_table": migrations.VERSION_TABLE})
            assert compare_metadata(context, schema.metadata) == []
        stored = get(warehouse, FIRST_DAY, LAST_DAY)
    assert old() == before | {"meter_dq_version": [(migrations.VERSIONS[-1],)]}

    expected = scaled(scaled(readings(FIRST_DAY, LAST_DAY), "F1", 0.5, "2025-01-11"), "F2", 1.001, until="2025-01-11")
    expected = [7] * 24 + expected.sort_values(["meter", "start"])["active_in"].tolist()
    assert in_order(stored.intervals)["active_in"].tolist() == pytest.approx(expected, abs=1e-3)
    assert stored.registers["active_in"].tolist() == [100, 340]

    project = new_project(tmp_path / "project")
    folder = pipeline.report(project, db=db).folder
    [finding] = pd.read_csv(folder / "tables" / "findings.csv").itertuples()
    assert (finding.kind, finding.meter, finding.energy_kwh) == ("ratio", "F1", pytest.approx(-6314.020367))
    assert query(db, "SELECT id FROM findings")["id"].tolist() == [finding.id] == ["0172-1398-6598"]

    write(project, "new.csv", scaled(readings(FIRST_DAY), "F2", 1.002))
    assert pipeline.run(project, db=db).results.findings["id"].tolist() == [finding.id]
    assert set(pipeline.trace(project, "F2", FIRST_DAY, db=db).query("current")["file"]) == {"new.csv"}


def test_a_new_warehouse_is_as_the_migrations_would_make_it(new_db):
    def layout(make):
        engine = create_engine(new_db())
        with engine.begin() as connection:
            make(connection)
            found = inspect(connection)
            columns = {
                # A sequence is named with its schema.
                (table, re.sub(r"nextval\([^)]*\)", "", repr(column)))
                for table in found.get_table_names()
                for column in found.get_columns(table)
            }
            keys = {
                table: (found.get_pk_constraint(table), found.get_indexes(table)) for table in found.get_table_names()
            }
            described = columns, keys, sorted(found.get_view_names()), migrations.stored_version(connection)
        engine.dispose()
        return described

    assert layout(migrations.create) == layout(migrations.upgrade)


def test_an_upgrade_that_fails_leaves_the_old_version(old, db, monkeypatch):
    before = old()
    with monkeypatch.context() as patch:
        patch.setattr(views, "install", lambda connection: connection.exec_driver_sql("SELECT * FROM nowhere"))
        with pytest.raises(WarehouseError):
            Warehouse(db)
    assert old() == before
    assert len(query(db, "SELECT * FROM daily_energy")) == 10
