"""A meter that stands on several rows: one for each stretch between replacements or changes of ratio."""

from dataclasses import replace
from datetime import datetime
from itertools import pairwise
from typing import Any

from meter_dq.network.model import Service
from meter_dq.project.references import validity_of
from meter_dq.project.spelling import quoted
from meter_dq.project.tables.table import Row, Table

# What a replacement cannot change, with the meaning of a blank.
_PLACE: dict[str, Any] = {"node": "", "branch": "", "backup_of": "", "direction": True}


def in_order(rows: list[Row]) -> list[Row]:
    return sorted(rows, key=lambda row: row.values["valid_from"].start if "valid_from" in row.values else datetime.min)


def services(table: Table, rows: list[Row]) -> tuple[Service, ...]:
    """`rows` are one meter's, in order. A row that ends on the day on which the next begins ends where that begins."""
    validities = [validity_of(table, row) for row in rows]
    for index, (earlier, later) in enumerate(pairwise(rows)):
        if {"valid_from", "valid_to"} & (earlier.unreadable | later.unreadable):
            continue
        since, until = later.values.get("valid_from"), earlier.values.get("valid_to")
        if since and until and until.start <= since.start and validities[index].start != since.start:
            validities[index] = replace(validities[index], end=min(until.end, since.start))
            _check_same_place(table, earlier, later)
        else:
            dated = " for some of the same dates" if since or until else ""
            cause = f"The meter {quoted(later.values['meter'])} is already in row {earlier.number}{dated}."
            remedy = "Delete one row. After a replacement, give the old row a valid_to and the new one a valid_from."
            table.error(later.number, cause, remedy)
    return tuple(Service(each, row.values.get("multiplier", 1.0)) for each, row in zip(validities, rows, strict=True))


def _check_same_place(table: Table, earlier: Row, later: Row) -> None:
    for column, blank in _PLACE.items():
        unreadable = column in earlier.unreadable | later.unreadable
        if not unreadable and earlier.values.get(column, blank) != later.values.get(column, blank):
            cause = f"The meter {quoted(later.values['meter'])} has another {column} in row {earlier.number}."
            remedy = "Make the rows agree. A meter that was moved or turned round needs a new identifier."
            table.error(later.number, cause, remedy)
