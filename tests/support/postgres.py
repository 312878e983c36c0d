"""Empty schemas on the server in METER_DQ_TEST_DB."""

import os
import uuid
from contextlib import contextmanager

import pytest

SERVER_VARIABLE = "METER_DQ_TEST_DB"


@contextmanager
def schemas():
    """Yields a function that makes a schema and returns its URL. They are dropped afterwards."""
    from sqlalchemy import create_engine, make_url

    if not os.environ.get(SERVER_VARIABLE):
        pytest.skip(f"{SERVER_VARIABLE} is not set")
    url = make_url(os.environ[SERVER_VARIABLE]).set(drivername="postgresql+psycopg")
    engine, made = create_engine(url, isolation_level="AUTOCOMMIT"), []

    def new():
        made.append(f"meter_dq_test_{uuid.uuid4().hex}")
        with engine.connect() as connection:
            connection.exec_driver_sql(f"CREATE SCHEMA {made[-1]}")
        own = url.update_query_dict({"options": f"-csearch_path={made[-1]}", "application_name": made[-1]})
        return own.render_as_string(hide_password=False)

    try:
        yield new
    finally:
        with engine.connect() as connection:
            for schema in made:
                connection.exec_driver_sql(f"DROP SCHEMA {schema} CASCADE")
        engine.dispose()
