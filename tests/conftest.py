"""Fixtures for all tests. A test that takes `db` or `warehouse` runs on SQLite and on PostgreSQL."""

import os
import uuid

import pytest

SERVER_VARIABLE = "METER_DQ_TEST_DB"


@pytest.fixture(autouse=True)
def _no_warehouse_of_the_user(monkeypatch):
    monkeypatch.delenv("METER_DQ_DB", raising=False)


@pytest.fixture
def new_postgres_db():
    """Makes URLs of empty schemas on the server in METER_DQ_TEST_DB, and drops them afterwards."""
    from sqlalchemy import create_engine, make_url

    if not os.environ.get(SERVER_VARIABLE):
        pytest.skip(f"{SERVER_VARIABLE} is not set")
    url = make_url(os.environ[SERVER_VARIABLE]).set(drivername="postgresql+psycopg")
    engine, schemas = create_engine(url, isolation_level="AUTOCOMMIT"), []

    def new():
        schemas.append(f"meter_dq_test_{uuid.uuid4().hex}")
        with engine.connect() as connection:
            connection.exec_driver_sql(f"CREATE SCHEMA {schemas[-1]}")
        own = url.update_query_dict({"options": f"-csearch_path={schemas[-1]}", "application_name": schemas[-1]})
        return own.render_as_string(hide_password=False)

    yield new
    with engine.connect() as connection:
        for schema in schemas:
            connection.exec_driver_sql(f"DROP SCHEMA {schema} CASCADE")
    engine.dispose()


@pytest.fixture(params=["sqlite", pytest.param("postgres", marks=pytest.mark.postgres)])
def new_db(request, tmp_path):
    """Makes URLs of empty warehouses."""
    if request.param == "postgres":
        return request.getfixturevalue("new_postgres_db")
    return lambda: f"sqlite:///{tmp_path / uuid.uuid4().hex}.sqlite"


@pytest.fixture
def db(new_db):
    return new_db()


@pytest.fixture
def warehouse(db):
    from meter_dq.warehouse import Warehouse

    with Warehouse(db) as opened:
        yield opened
