"""Loaders as processes of their own, and the mishaps that can befall them."""

import multiprocessing
import os
import signal

from sqlalchemy import Engine, event

from meter_dq import pipeline, quality
from tests.support.pipeline import open_gate

EVENTS = "before_cursor_execute", "after_cursor_execute", "commit"


def processes():
    """Forked from a server that has imported the slow libraries once."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload([__name__, "alembic.command", "psycopg"])
    return context


def at_step(step, mishap):
    """A listener for `EVENTS` that calls `mishap(connection)` at the one with that number. Also returns their list."""
    seen = []

    def listener(connection, *details):
        seen.append(details[1] if details else "COMMIT")
        if len(seen) == step:
            mishap(connection)

    return listener, seen


def load(project, db, killed_at=None, barrier=None):
    listener, _ = at_step(killed_at, lambda connection: os.kill(os.getpid(), signal.SIGKILL))
    for name in EVENTS:
        event.listen(Engine, name, listener)
    quality.gate = open_gate
    if barrier:
        barrier.wait(60)
    pipeline.load(project, db=db)


def cut_connection(connection):
    """PostgreSQL ends the session. SQLite has none, so the engine is made to break off what it is doing."""
    driver = connection.connection.driver_connection
    if connection.dialect.name == "sqlite":
        driver.set_progress_handler(lambda: driver.set_progress_handler(None, 0) or True, 1)
    else:
        driver.pgconn.exec_(b"SELECT pg_terminate_backend(pg_backend_pid())")
