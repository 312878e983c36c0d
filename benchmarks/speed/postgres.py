"""An empty warehouse on a PostgreSQL server."""

import uuid
from collections.abc import Iterator
from contextlib import contextmanager

from sqlalchemy import create_engine, make_url
from sqlalchemy.exc import OperationalError
from sqlalchemy.pool import NullPool

from benchmarks.speed.processes import MeasurementError

SERVER_VARIABLE = "METER_DQ_TEST_DB"


@contextmanager
def own_schema(server: str) -> Iterator[str]:
    """Yields the URL of a new schema, and drops it afterwards."""
    url, schema = make_url(server).set(drivername="postgresql+psycopg"), f"meter_dq_bench_{uuid.uuid4().hex}"
    try:
        connection = create_engine(url, isolation_level="AUTOCOMMIT", poolclass=NullPool).connect()
    except OperationalError:
        raise MeasurementError(f"cannot connect to the server in {SERVER_VARIABLE}") from None
    with connection:
        connection.exec_driver_sql(f"CREATE SCHEMA {schema}")
        try:
            yield url.update_query_dict({"options": f"-csearch_path={schema}"}).render_as_string(hide_password=False)
        finally:
            connection.exec_driver_sql(f"DROP SCHEMA {schema} CASCADE")
