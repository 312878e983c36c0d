"""The results of a month's parts of the network, kept until the last of them is there."""

from dataclasses import replace
from datetime import date

from sqlalchemy import ColumnElement, Connection, select

from meter_dq.results.model import Results
from meter_dq.warehouse import blocks, memories, runs
from meter_dq.warehouse.schema import staged_blocks, staged_parts


def stage(connection: Connection, month: date, fingerprint: str, part: int, results: Results) -> None:
    clear(connection, month, staged_parts.c.part == part)
    added = staged_parts.insert().values(month=month, part=part, fingerprint=fingerprint)
    staged_id = int(connection.execute(added.returning(staged_parts.c.id)).scalar_one())
    for energy, own in runs.by_energy(results).items():
        blocks.write(connection, staged_id, energy, own, staged_blocks)
    memories.write(connection, staged_id, memories.LEFT, results.memory, staged_blocks)


def staged(connection: Connection, fingerprint: str) -> dict[int, int]:
    """The id of each part that is there."""
    return {row.part: row.id for row in connection.execute(select(staged_parts).filter_by(fingerprint=fingerprint))}


def read(connection: Connection, staged_id: int, scope: runs.Scope, model: runs.Model) -> Results:
    results = runs.read_results(connection, staged_blocks, staged_id, scope, model)
    return replace(results, memory=memories.read(connection, staged_id, memories.LEFT, staged_blocks))


def clear(connection: Connection, month: date, *where: ColumnElement[bool]) -> None:
    gone = select(staged_parts.c.id).where(staged_parts.c.month == month, *where)
    connection.execute(staged_blocks.delete().where(staged_blocks.c.run_id.in_(gone)))
    connection.execute(staged_parts.delete().where(staged_parts.c.month == month, *where))
