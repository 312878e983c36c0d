"""Many rows in and out, as columns."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import UTC, datetime
from itertools import repeat
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from sqlalchemy import BigInteger, Column, Connection, Date, Double, Executable, Integer, LargeBinary, Table, Text

Item = TypeVar("Item")

COPY_TYPES = {BigInteger: "int8", Integer: "int4", Double: "float8", Date: "date", Text: "text", LargeBinary: "bytea"}
# Values in one IN list: well under the limit of either database on bound parameters.
LIST_LIMIT = 10_000


def insert(connection: Connection, table: Table, given: Mapping[str, Any]) -> None:
    """Each column is an array, a list, or one value for all rows. NaN is NULL; days are `datetime64[D]`."""
    if not any(len(values) for values in given.values() if isinstance(values, list | np.ndarray)):
        return
    is_sqlite = connection.dialect.name == "sqlite"
    rows = zip(*(_cells(values, is_sqlite) for values in given.values()), strict=False)
    target = f"{table.name} ({', '.join(map(connection.dialect.identifier_preparer.quote, given))})"
    cursor: Any = connection.connection.cursor()
    try:
        if is_sqlite:
            cursor.executemany(f"INSERT INTO {target} VALUES ({', '.join('?' * len(given))})", rows)
            return
        with cursor.copy(f"COPY {target} FROM STDIN (FORMAT BINARY)") as copy:
            copy.set_types([COPY_TYPES[type(table.c[name].type)] for name in given])
            for row in rows:
                copy.write_row(row)
    finally:
        cursor.close()


def _cells(values: Any, days_as_text: bool) -> Any:
    if not isinstance(values, np.ndarray):
        return values if isinstance(values, list) else repeat(values)
    if values.dtype.kind == "M":
        days, which = np.unique(values, return_inverse=True)
        return (days.astype(str) if days_as_text else days).astype(object)[which].tolist()
    if values.dtype.kind == "f":
        return np.where(np.isnan(values), np.array(None), values).tolist()
    return values.tolist()


def fetch(connection: Connection, query: Executable) -> pd.DataFrame:
    """The rows of a query, typed as its columns are even when there are none; NULL in a number is NaN."""
    result = connection.execute(query)
    kinds = {column.name: type(column.type) for column in query.selected_columns}  # type: ignore[attr-defined]
    cells = list(zip(*result.all(), strict=True)) or [()] * len(kinds)
    return pd.DataFrame({name: _column(cells[i], kind) for i, (name, kind) in enumerate(kinds.items())}, copy=False)


def _column(cells: Sequence[Any], kind: type) -> pd.Series:
    if kind in (Integer, BigInteger) and None not in cells:
        return pd.Series(np.array(cells, np.int64))
    if kind in (Integer, BigInteger, Double):
        return pd.Series(np.array(cells, np.float64))
    return pd.Series(np.fromiter(cells, object, len(cells)), dtype=object)


def columns(table: Table, *names: str) -> list[Column[Any]]:
    return [table.c[name] for name in names]


def in_lists(items: Sequence[Item]) -> Iterator[Sequence[Item]]:
    return (items[first : first + LIST_LIMIT] for first in range(0, len(items), LIST_LIMIT))


def storable(text: str) -> str:
    """Without what a database refuses in text: NUL, and the stray bytes of a file name in another encoding."""
    return text.encode(errors="backslashreplace").decode().replace("\0", "\\x00")


def in_utc(moment: datetime) -> datetime:
    """A stored moment, to the second. SQLite gives it back without its zone."""
    return (moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)).replace(microsecond=0)
