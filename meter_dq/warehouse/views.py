"""Installs the views of `sql/views`. They are written for PostgreSQL, in terms that SQLite nearly shares."""

import re
from pathlib import Path

from sqlalchemy import Connection

POSTGRESQL_ONLY = ".postgresql.sql"
_PACKAGED, _CHECKED_OUT = Path(__file__).parent / "sql", Path(__file__).parents[2] / "sql" / "views"


def install(connection: Connection) -> None:
    """In the order of the files' names; each holds one statement. On PostgreSQL, grants and users' own views stay."""
    is_sqlite = connection.dialect.name == "sqlite"
    for path in sorted((_PACKAGED if _PACKAGED.is_dir() else _CHECKED_OUT).iterdir()):
        if path.suffix != ".sql" or (is_sqlite and path.name.endswith(POSTGRESQL_ONLY)):
            continue
        statement = path.read_text(encoding="utf-8")
        if is_sqlite:
            connection.exec_driver_sql(f"DROP VIEW IF EXISTS {path.stem}")
            statement = statement.replace("CREATE OR REPLACE VIEW", "CREATE VIEW")
            statement = re.sub(r"to_timestamp\(([\w.]+)\)", r"datetime(\1, 'unixepoch')", statement)
        connection.exec_driver_sql(statement, execution_options={"no_parameters": True})
