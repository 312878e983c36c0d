"""Checks of identifiers and dates that all three tables share."""

import re
from collections.abc import Collection

from meter_dq.network.model import Validity
from meter_dq.project.spelling import as_it_looks, nearest, quoted
from meter_dq.project.tables.table import Row, Table

# Looking for the nearest name takes a pass over the table. Beyond this many mistakes, the cause is not spelling.
MAX_SUGGESTIONS = 30
# Identifiers are short, so one slip can change half of one.
LEAST_LIKENESS = 0.5
_FORMATTED = re.compile(r"(\d{1,3}(?:[ .,]\d{3})+|\d+)(?:[.,]00?)?")


def rows_by_id(table: Table) -> dict[str, list[Row]]:
    rows: dict[str, list[Row]] = {}
    for row in table.rows:
        if table.layout.key in row.values:
            rows.setdefault(row.values[table.layout.key], []).append(row)
    return rows


def unique_rows(table: Table) -> dict[str, Row]:
    groups = rows_by_id(table)
    for name, (first, *others) in groups.items():
        for row in others:
            cause = f"The {table.layout.key} {quoted(name)} is already in row {first.number}."
            table.error(row.number, cause, "Give each its own identifier, or delete one row.")
    return {name: rows[0] for name, rows in groups.items()}


def mend_number_formats(table: Table, column: str, target: Table) -> None:
    """A column of references that was formatted as numbers shows 1200 as 1200.0 or 1,200."""
    known = rows_by_id(target)
    for row in table.rows:
        name = row.values.get(column)
        if name is not None and name not in known and (number := _FORMATTED.fullmatch(name)):
            digits = re.sub(r"\D", "", number[1])
            row.values[column] = digits if digits in known else name


def check_reference(table: Table, row: Row, column: str, target: Table, known: Collection[str]) -> None:
    name = row.values.get(column)
    if name is None or name in known or not target.was_read:
        return
    close = _suggestion(table, name, known)
    remedy = f"Add it to {target.file}, or correct the name."
    if close is not None and close.lstrip("0") == name.lstrip("0"):
        remedy = f"Did you mean {quoted(close)}? Format the column as text, so that leading zeros stay."
    elif close is not None and as_it_looks(close) == as_it_looks(name):
        remedy = f"Did you mean {quoted(close)}? The two differ in letter case, or in Latin against Cyrillic letters."
    elif close is not None:
        remedy = f"Did you mean {quoted(close)}? If not, add it to {target.file}."
    table.error(row.number, f"The column {column} names an unknown {target.layout.key}, {quoted(name)}.", remedy)


def names_known(table: Table, row: Row, **known: Collection[str]) -> bool:
    """Whether the row's nodes, branches and the like exist. Each keyword is a column, with the names it may hold."""
    unknown = [column for column, names in known.items() if column in row.values and row.values[column] not in names]
    for column in unknown:
        name = row.values[column]
        close = _suggestion(table, name, known[column])
        remedy = f"Did you mean {quoted(close)}?" if close else "Correct the name, or delete the row."
        table.error(row.number, f"The network has no {column} {quoted(name)}.", remedy)
    return not unknown


def _suggestion(table: Table, name: str, known: Collection[str]) -> str | None:
    return nearest(name, known, LEAST_LIKENESS) if len(table.problems) < MAX_SUGGESTIONS else None


def validity_of(table: Table, row: Row) -> Validity:
    since, until = row.values.get("valid_from"), row.values.get("valid_to")
    if since and until and until.end <= since.start:
        table.error(row.number, "valid_to is not after valid_from.", "Correct the dates.")
    return Validity(since.start if since else None, until.end if until else None)
