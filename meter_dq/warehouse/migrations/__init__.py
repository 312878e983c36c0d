"""Schema versions. Alembic is imported only when there is something to upgrade."""

from pathlib import Path

from sqlalchemy import Connection, column, inspect, select, table

from meter_dq.warehouse import views

# The revisions in `versions/`, oldest first.
VERSIONS = ("0001", "0002")
VERSION_TABLE = "meter_dq_version"


def stored_version(connection: Connection) -> str | None:
    if VERSION_TABLE not in inspect(connection).get_table_names():
        return None
    version: str | None = connection.scalar(select(column("version_num")).select_from(table(VERSION_TABLE)))
    return version


def upgrade(connection: Connection) -> None:
    """Bring the tables and the views to the newest version, inside the caller's transaction."""
    from alembic import command
    from alembic.config import Config

    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(Path(__file__).parent).replace("%", "%%"))
    command.upgrade(config, VERSIONS[-1])
    views.install(connection)
