"""Fixtures for all tests. A test that takes `db` or `warehouse` runs on SQLite and on PostgreSQL."""

import uuid

import pytest

from tests.support.postgres import schemas


@pytest.fixture(autouse=True)
def _no_warehouse_of_the_user(monkeypatch):
    monkeypatch.delenv("METER_DQ_DB", raising=False)


@pytest.fixture
def new_postgres_db():
    """Makes URLs of empty schemas on the server in METER_DQ_TEST_DB, and drops them afterwards."""
    with schemas() as new:
        yield new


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


@pytest.fixture
def without_gate(monkeypatch):
    from tests.support.pipeline import open_gate

    monkeypatch.setattr("meter_dq.quality.gate", open_gate)
