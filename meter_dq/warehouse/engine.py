"""Opening a warehouse, and its two kinds of transaction. What differs between the databases is here or in `bulk`."""

import sqlite3
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Self

from sqlalchemy import URL, Connection, Engine, create_engine, event, make_url, text
from sqlalchemy.exc import ArgumentError, DBAPIError

from meter_dq.warehouse import migrations
from meter_dq.warehouse.errors import WarehouseError, describe, from_driver

DEFAULT_FILE = "warehouse.sqlite"
# A writer waits this long for another one; no single file or run takes nearly as long to write.
LOCK_WAIT_SECONDS = 600
CONNECT_SECONDS = 20
# A worker waits this long for work that another has claimed. It then takes the other for lost, and does the work too.
CLAIM_WAIT_SECONDS = 3600
CLAIM_POLL_SECONDS = 0.2
# Rows are about a kilobyte and blocks of results megabytes: larger pages waste less and take fewer writes.
PAGE_BYTES = 16_384
# The first half of our PostgreSQL advisory lock ("mtdq"); the second is the schema, so each warehouse has its own.
LOCK_CLASS = 0x6D746471
EXAMPLE = "Write it like postgresql://user@host/database or sqlite:///path/warehouse.sqlite."


class Warehouse:
    """An open warehouse at the current schema version. `address` is a SQLAlchemy URL or the path of a SQLite file."""

    def __init__(self, address: str | Path, *, create: bool = True) -> None:
        self.url = _parse(address)
        self._is_sqlite = self.url.get_backend_name() == "sqlite"
        if self._is_sqlite and not create and not Path(self.url.database or "").exists():
            raise self._absent()
        self._engine = _create_engine(self.url)
        try:
            self._prepare(create)
        except BaseException:
            self.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __str__(self) -> str:
        return describe(self.url)

    def close(self) -> None:
        self._engine.dispose()

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        """A transaction that sees one state of the warehouse, whatever is written meanwhile."""
        with self._connect() as connection, connection.begin():
            begin = "BEGIN" if self._is_sqlite else "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY"
            connection.exec_driver_sql(begin)
            yield connection

    @contextmanager
    def writing(self) -> Iterator[Connection]:
        """A transaction that is stored whole or not at all. Writers take turns; readers never wait."""
        lock = f"SELECT pg_advisory_xact_lock({LOCK_CLASS}, hashtext(current_schema()))"
        # A worker whose machine has vanished would otherwise keep the lock for hours.
        lock += f", set_config('idle_in_transaction_session_timeout', '{LOCK_WAIT_SECONDS}s', true)"
        with self._connect() as connection, connection.begin():
            connection.exec_driver_sql("BEGIN IMMEDIATE" if self._is_sqlite else lock)
            yield connection

    @contextmanager
    def claiming(self, work: str, *, wait: bool) -> Iterator[bool]:
        """Keep other workers off the work of that name. Yields False if one of them has it, unless told to `wait`.

        A claim only saves doing the work twice, and no result rests on it. It ends with its process.
        SQLite has no such locks, so there every claim succeeds.
        """
        if self._is_sqlite:
            yield True
            return
        lock = text("SELECT pg_try_advisory_xact_lock(hashtextextended(current_schema() || ' ' || :work, 0))")
        deadline = time.monotonic() + CLAIM_WAIT_SECONDS
        with self._connect() as connection:
            connection.exec_driver_sql("SET LOCAL idle_in_transaction_session_timeout = 0")
            while not (claimed := connection.scalar(lock, {"work": work})) and wait and time.monotonic() < deadline:
                time.sleep(CLAIM_POLL_SECONDS)
            try:
                yield claimed or wait
            finally:
                with suppress(DBAPIError):  # a connection that was lost meanwhile has given up its claim already
                    connection.rollback()

    @contextmanager
    def _connect(self) -> Iterator[Connection]:
        try:
            with self._engine.connect() as connection:
                yield connection
        except (DBAPIError, self._engine.dialect.loaded_dbapi.Error) as error:
            raise from_driver(error, self.url) from None

    def _prepare(self, create: bool) -> None:
        with self.reading() as connection:
            version = self._known_version(connection)
        if version is None and not create:
            raise self._absent()
        if self._is_sqlite:
            with self._connect() as connection:
                _use_write_ahead_log(connection)
        if version != migrations.VERSIONS[-1]:
            with self.writing() as connection:
                version = self._known_version(connection)  # another process may have been quicker
                if version is None:
                    migrations.create(connection)
                elif version != migrations.VERSIONS[-1]:
                    migrations.upgrade(connection)

    def _known_version(self, connection: Connection) -> str | None:
        version = migrations.stored_version(connection)
        if version is not None and version not in migrations.VERSIONS:
            cause = (
                f"A newer meter-dq wrote this warehouse (schema {version}; this one knows {migrations.VERSIONS[-1]})."
            )
            raise WarehouseError(str(self), cause, "Upgrade meter-dq. Nothing was changed.")
        return version

    def _absent(self) -> WarehouseError:
        return WarehouseError(
            str(self), "There is no warehouse here yet.", "Run `meter-dq load` or `meter-dq run` first."
        )


def _parse(address: str | Path) -> URL:
    if isinstance(address, Path) or not any(sign in address for sign in ("://", "@", "=")):
        return URL.create("sqlite", database=str(address))
    try:
        url = make_url(address)
    except (ArgumentError, ValueError):
        raise WarehouseError("--db", "This is not a database address.", EXAMPLE) from None
    if url.get_backend_name() in ("postgres", "postgresql"):
        if "@" in (url.host or "") or "@" in (url.database or ""):  # the rest of a password, which must not be shown
            raise WarehouseError("--db", "The address has more than one @.", "In a password, write @ as %40.")
        return url.set(drivername="postgresql+psycopg")
    if url.get_backend_name() != "sqlite":
        raise WarehouseError("--db", "A warehouse is kept in SQLite or PostgreSQL.", EXAMPLE)
    if url.database in (None, "", ":memory:") or url.host or url.username:
        raise WarehouseError("--db", "The address names no SQLite file.", EXAMPLE)
    return url.set(drivername="sqlite")


def _create_engine(url: URL) -> Engine:
    if url.get_backend_name() == "sqlite":
        # With no isolation level the driver begins no transactions itself, so ours cover reads and DDL too.
        engine = create_engine(url, connect_args={"timeout": LOCK_WAIT_SECONDS, "isolation_level": None})
        # Some builds write zeros over all that is deleted, which each night would be the whole of the replaced run.
        event.listen(engine, "connect", lambda driver, _: driver.execute("PRAGMA secure_delete = FAST").close())
        return engine
    options = {"connect_timeout": url.query.get("connect_timeout", CONNECT_SECONDS), "client_encoding": "utf8"}
    try:
        return create_engine(url, connect_args=options, pool_pre_ping=True)
    except ImportError:
        remedy = "Install it with: pip install 'meter-dq[postgres]'."
        raise WarehouseError(describe(url), "The PostgreSQL driver is not installed.", remedy) from None
    except (ArgumentError, ValueError):
        raise WarehouseError("--db", "The options in this address cannot be read.", EXAMPLE) from None


def _use_write_ahead_log(connection: Connection) -> None:
    """SQLite does not wait for the lock that this switch takes, so two first openers must retry."""
    connection.exec_driver_sql(f"PRAGMA page_size = {PAGE_BYTES}")  # takes effect on a new file only
    deadline = time.monotonic() + CONNECT_SECONDS
    while True:
        try:
            connection.exec_driver_sql("PRAGMA journal_mode = WAL")
        except DBAPIError as error:
            if getattr(error.orig, "sqlite_errorcode", None) != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                raise
            time.sleep(0.05)
        else:
            return
