"""What was received and when: files, their deliveries, and what was wrong with them."""

import json
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, fields
from typing import Any

from sqlalchemy import ColumnElement, Connection, Select, Table, func, select

from meter_dq.problems import Problem, Severity
from meter_dq.warehouse.bulk import in_lists, storable
from meter_dq.warehouse.merging import Precedence
from meter_dq.warehouse.schema import deliveries, files, problems


@dataclass(frozen=True)
class FileVersion:
    """One content of one file, read in one way."""

    name: str
    sha256: str
    size_bytes: int
    timezone: str
    reading_key: str = ""  # changes with the settings that govern how the file is read
    retry_key: str = ""  # changes with whatever could lift a refusal; stored blank when nothing was refused
    stat_key: str = ""  # while the file system still says this of the file, its content is the same; blank: unknown

    def repeats(self, earlier: "FileVersion | None") -> bool:
        """Whether loading this would only do again what loading `earlier` did."""
        return (
            earlier is not None
            and (self.sha256, self.reading_key) == (earlier.sha256, earlier.reading_key)
            and earlier.retry_key in ("", self.retry_key)
        )


def latest_file_ids() -> Select[Any]:
    return select(func.max(files.c.id)).group_by(files.c.name)


def latest_files(connection: Connection, name: str | None = None) -> dict[str, FileVersion]:
    """The version last loaded under each name, or under that one."""
    latest = latest_file_ids() if name is None else latest_file_ids().where(files.c.name == name)
    query = select(*(files.c[field.name] for field in fields(FileVersion))).where(files.c.id.in_(latest))
    return {row.name: FileVersion(*row) for row in connection.execute(query)}


def remember_stats(connection: Connection, versions: Iterable[FileVersion]) -> None:
    for version in versions:
        same = (files.c.name == version.name) & (files.c.sha256 == version.sha256)
        connection.execute(files.update().where(same).values(stat_key=version.stat_key))


def in_force(table: Table) -> ColumnElement[bool]:
    """Rows of `table` whose delivery has not been withdrawn."""
    return table.c.delivery_id.not_in(select(deliveries.c.id).where(deliveries.c.withdrawn_by.is_not(None)))


def precedence(connection: Connection, delivery_ids: Iterable[int]) -> dict[int, Precedence]:
    query = select(deliveries.c.id, deliveries.c.sender, deliveries.c.revision, deliveries.c.arrival)
    return {
        row.id: Precedence(row.sender, tuple(json.loads(row.revision)), row.arrival, row.id)
        for some in in_lists(sorted(set(map(int, delivery_ids))))
        for row in connection.execute(query.where(deliveries.c.id.in_(some)))
    }


def add_problems(connection: Connection, delivery_id: int, found: Sequence[Problem]) -> None:
    rows = [
        {name: storable(str(getattr(problem, name))) for name in ("file", "severity", "code", "cause", "remedy")}
        | {"delivery_id": delivery_id, "row_number": None if problem.row is None else int(problem.row)}
        for problem in found
    ]
    if rows:
        connection.execute(problems.insert(), rows)


def standing_problems(connection: Connection, names: Collection[str], *where: ColumnElement[bool]) -> list[Problem]:
    """What was wrong with the files of those names when they were last loaded."""
    query = (
        select(problems, files.c.name)
        .select_from(problems.join(deliveries).join(files, files.c.id == deliveries.c.file_id))
        .where(files.c.id.in_(latest_file_ids()), *where)
        .order_by(problems.c.id)
    )
    lists = (query.where(files.c.name.in_(some)) for some in in_lists(list(names)))
    rows = sorted((row for each in lists for row in connection.execute(each)), key=lambda row: row.name)
    return [Problem(row.file, row.cause, row.remedy, row.row_number, Severity(row.severity), row.code) for row in rows]


def standing_refusals(connection: Connection, names: Collection[str]) -> list[Problem]:
    return standing_problems(connection, names, problems.c.severity == Severity.ERROR.value)


def delivery_names(connection: Connection, delivery_ids: Collection[int]) -> tuple[str, ...]:
    query = select(deliveries.c.name)
    lists = (query.where(deliveries.c.id.in_(some)) for some in in_lists(list(delivery_ids)))
    return tuple(sorted({name for each in lists for name in connection.scalars(each)}))
