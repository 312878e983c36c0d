"""A head-end system's database as a source: a URL and a query with bound dates."""

import os
import re
from collections.abc import Iterator
from dataclasses import replace
from datetime import date, datetime, time, timedelta
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import quote

import pyarrow as pa

from meter_dq.readers.clock import offset_name, parse_zone
from meter_dq.readers.context import Context
from meter_dq.readers.files import deliver
from meter_dq.readers.frames import as_arrow
from meter_dq.readers.readings import Delivery
from meter_dq.readers.sources import Source, database_name
from meter_dq.readers.tables import read_arrow_table
from meter_dq.tabular import limits

if TYPE_CHECKING:
    from sqlalchemy import URL

_VARIABLE = re.compile(r"\$\{(\w+)\}")
_ROWS_AT_A_TIME = 50_000


def read_database(
    source: Source,
    first_day: date,
    last_day: date,
    *,
    timezone: str,
    interval_minutes: int | None = None,
    folder: Path | None = None,
) -> Iterator[Delivery]:
    """The readings of those local days, both inclusive: a delivery for each calendar month. Nothing is committed.

    Bad input and a failed connection never raise: they are in the deliveries' problems, with no secret.
    A relative path to a SQLite file starts from `folder`.
    """
    while first_day <= last_day:
        next_month = (first_day.replace(day=1) + timedelta(days=31)).replace(day=1)
        end = min(next_month, last_day + timedelta(days=1))
        name = f"{database_name(source)}/{first_day}..{end - timedelta(days=1)}"
        context = Context(name, timezone, source, interval_minutes, is_file=False)
        delivery = deliver(partial(_read, first_day, end, folder, context), context)
        yield delivery
        if not delivery.format:
            return  # the other months would fail in the same way
        first_day = end


def _read(first_day: date, end_day: date, folder: Path | None, context: Context) -> Delivery:
    import sqlalchemy as sa

    secrets = [os.environ.get(name, "") for name in _VARIABLE.findall(context.source["url"])]
    try:
        url = _url(folder, context)
        secrets.append(str(url.password or ""))
        names, columns = _fetch(url, datetime.combine(first_day, time()), datetime.combine(end_day, time()), context)
    except ImportError as error:
        raise context.error("database", f"The database driver {error.name} is missing.", "Install it.") from None
    except sa.exc.SQLAlchemyError as error:
        reason = str(getattr(error, "orig", None) or error).strip()
        for secret in sorted(filter(None, secrets), key=len, reverse=True):
            reason = reason.replace(secret, "***").replace(quote(secret, safe=""), "***")
        cause = f"The database could not be read: {' '.join(reason.splitlines()[:1]).rstrip('.')}."
        raise context.error("database", cause, "Check `url` and `query` in project.toml.") from None
    return replace(read_arrow_table(names, columns, context), format="database", sender=database_name(context.source))


def _url(folder: Path | None, context: Context) -> "URL":
    import sqlalchemy as sa

    written = context.source["url"]
    for name in _VARIABLE.findall(written):
        if name not in os.environ:
            raise context.error("database", f"The environment variable {name} is not set.", "Set it, and run again.")
    whole = _VARIABLE.fullmatch(written)
    text = os.environ[whole[1]] if whole else _VARIABLE.sub(lambda name: quote(os.environ[name[1]], safe=""), written)
    try:
        url = sa.make_url(text)
    except (ValueError, sa.exc.ArgumentError):
        remedy = "Write it like postgresql+psycopg://user:${PASSWORD}@host/database."
        raise context.error("database", "The `url` is not a database URL.", remedy) from None
    if url.get_backend_name() != "sqlite" or "uri" in url.query:
        return url
    path = (folder or Path()) / (url.database or "")
    if not path.is_file():  # SQLite would create it
        raise context.error("database", "The SQLite file does not exist.", "Check `url` in project.toml.")
    return url.set(database=str(path))


def _fetch(url: "URL", start: datetime, end: datetime, context: Context) -> tuple[list[str], list[pa.ChunkedArray]]:
    import sqlalchemy as sa

    is_sqlite = url.get_backend_name() == "sqlite"
    # SQLite compares stamps as text, so they must be written as its own functions write them.
    bounds = {"start": str(start), "end": str(end)} if is_sqlite else {"start": start, "end": end}
    engine = sa.create_engine(url, poolclass=sa.NullPool, hide_parameters=True)
    with engine.connect() as connection:
        if is_sqlite:
            connection.exec_driver_sql("PRAGMA query_only = ON")
        elif url.get_backend_name() == "postgresql":
            connection.exec_driver_sql("SET TRANSACTION READ ONLY")
            # Columns with a time zone are then compared with the bounds on the source's clock.
            connection.execute(sa.text("SELECT set_config('TimeZone', :zone, true)"), {"zone": _posix(context)})
        result = connection.execution_options(stream_results=True).execute(sa.text(context.source["query"]), bounds)
        with result:
            names, count = list(result.keys()), 0
            parts: list[list[pa.ChunkedArray]] = [[] for _ in names]
            for rows in result.partitions(_ROWS_AT_A_TIME):
                count += len(rows)
                limits.check_shape(context.name, count, len(names), limits.MAX_CELLS)
                for column, values in zip(parts, zip(*rows, strict=True), strict=True):
                    column.append(as_arrow(values))
    return names, [_joined(column) for column in parts]


def _posix(context: Context) -> str:
    """The zone as PostgreSQL wants it, which counts a bare offset westwards."""
    zone = parse_zone(context.timezone or "UTC")
    offset = zone.utcoffset(None)
    return str(zone) if offset is None else "UTC" + offset_name(-int(offset.total_seconds()))


def _joined(parts: list[pa.ChunkedArray]) -> pa.ChunkedArray:
    """One column from batches whose types may differ, as where one held only nulls or only whole numbers."""
    try:
        tables = [pa.table({"column": part}) for part in parts or [pa.array([], pa.string())]]
        return pa.concat_tables(tables, promote_options="permissive").column(0)
    except (pa.ArrowInvalid, pa.ArrowTypeError):
        return pa.chunked_array([chunk for part in parts for chunk in part.cast(pa.string()).chunks], pa.string())
