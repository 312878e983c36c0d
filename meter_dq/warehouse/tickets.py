"""The order of arrival. Files get their turns when they are found, so it does not matter who stores them first."""

from collections.abc import Collection, Mapping

from sqlalchemy import Connection, func, select

from meter_dq.warehouse import bulk
from meter_dq.warehouse.schema import deliveries, tickets


def issue(connection: Connection, marks: Mapping[str, str]) -> None:
    """To those files, in that order. A file keeps its ticket while its mark, which tells a change, is the same."""
    held = {row.name: row.mark for row in connection.execute(select(tickets))}
    names = [name for name, mark in marks.items() if held.get(name) != mark]
    first = _next_turn(connection)
    discard(connection, names)
    turns = list(range(first, first + len(names)))
    bulk.insert(connection, tickets, {"name": names, "mark": [marks[name] for name in names], "arrival": turns})


def redeem(connection: Connection, name: str, mark: str) -> int:
    """The file's turn: that of its ticket, or else the last."""
    turn = connection.scalar(select(tickets.c.arrival).filter_by(name=name, mark=mark)) or _next_turn(connection)
    discard(connection, [name])
    return int(turn)


def discard(connection: Connection, names: Collection[str]) -> None:
    for some in bulk.in_lists(list(names)):
        connection.execute(tickets.delete().where(tickets.c.name.in_(some)))


def _next_turn(connection: Connection) -> int:
    return 1 + max(int(connection.scalar(select(func.max(table.c.arrival))) or 0) for table in (tickets, deliveries))
