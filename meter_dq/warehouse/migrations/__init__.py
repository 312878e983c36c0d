"""Schema versions. Alembic is imported only when there is something to upgrade."""

from pathlib import Path

from sqlalchemy import Column, Connection, MetaData, PrimaryKeyConstraint, String, Table, inspect, select

from meter_dq.warehouse import schema, views

# The revisions in `versions/`, oldest first.
VERSIONS = ("0001", "0002")
VERSION_TABLE = "meter_dq_version"
# As Alembic makes it.
_STAMP = Table(
    VERSION_TABLE,
    MetaData(),
    Column("version_num", String(32), nullable=False),
    PrimaryKeyConstraint("version_num", name=f"{VERSION_TABLE}_pkc"),
)


def stored_version(connection: Connection) -> str | None:
    if VERSION_TABLE not in inspect(connection).get_table_names():
        return None
    version: str | None = connection.scalar(select(_STAMP.c.version_num))
    return version


def create(connection: Connection) -> None:
    """The newest tables and views in an empty database, inside the caller's transaction."""
    schema.metadata.create_all(connection, checkfirst=False)
    _STAMP.create(connection, checkfirst=True)
    connection.execute(_STAMP.insert().values(version_num=VERSIONS[-1]))
    views.install(connection)


def upgrade(connection: Connection) -> None:
    """Bring the tables and the views to the newest version, inside the caller's transaction."""
    from alembic import command
    from alembic.config import Config

    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(Path(__file__).parent).replace("%", "%%"))
    command.upgrade(config, VERSIONS[-1])
    views.install(connection)
