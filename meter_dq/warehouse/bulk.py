"""Many rows in and out, as columns."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from datetime import UTC, datetime
from typing import Any, TypeAlias, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sqlalchemy import (
    BigInteger,
    Column,
    CompoundSelect,
    Connection,
    Date,
    Double,
    Integer,
    LargeBinary,
    Select,
    Table,
    Text,
)

from meter_dq.memory import without_collections
from meter_dq.warehouse import cells

Item = TypeVar("Item")
Batch: TypeAlias = NDArray[np.object_]  # [row, column]

_COLUMN = (list, np.ndarray, pd.Series)
COPY_TYPES = {BigInteger: "int8", Integer: "int4", Double: "float8", Date: "date", Text: "text", LargeBinary: "bytea"}
# Values in one IN list: well under the limit of either database on bound parameters.
LIST_LIMIT = 10_000
# Rows are turned into Python objects, and back, this many at a time, so that the same memory serves them all.
ROWS_AT_ONCE = 8192
# Rows of these types need no conversion, and come from the driver in half the time.
_AS_THE_DRIVER_GIVES = {BigInteger, Integer, Double, Text, LargeBinary}
# Bound parameters of one statement, as every SQLite allows. A statement of many rows takes half the time for each.
SQLITE_PARAMETERS = 999


def columns_of(rows: pd.DataFrame) -> dict[str, Any]:
    """A table as `insert` takes it."""
    return {
        name: rows[name] if kind == cells.DTYPE else rows[name].to_numpy("datetime64[D]" if name == "day" else None)
        for name, kind in zip(rows.columns, rows.dtypes, strict=True)
    }


def insert(connection: Connection, table: Table, given: Mapping[str, Any]) -> None:
    """Each column is an array, a list, `cells`, or one value for all rows. NaN is NULL; days are `datetime64[D]`."""
    count = max((len(values) for values in given.values() if isinstance(values, _COLUMN)), default=0)
    if not count:
        return
    is_sqlite = connection.dialect.name == "sqlite"
    batches = (_batch(given, first, count, is_sqlite) for first in range(0, count, ROWS_AT_ONCE))
    target = f"{table.name} ({', '.join(map(connection.dialect.identifier_preparer.quote, given))})"
    with closing(connection.connection.cursor()) as cursor:
        if is_sqlite:
            _insert_into_sqlite(cursor, target, batches)
        else:
            _copy_into_postgresql(cursor, target, [COPY_TYPES[type(table.c[name].type)] for name in given], batches)


def _insert_into_sqlite(cursor: Any, target: str, batches: Iterable[Batch]) -> None:
    for batch in batches:
        count, width = batch.shape
        together = min(SQLITE_PARAMETERS // width, count)
        whole = count - count % together
        for rows, step in ((batch[:whole], together), (batch[whole:], 1)):
            places = ", ".join([f"({', '.join('?' * width)})"] * step)
            # OR FAIL spares each statement a journal of its own; after an error the whole transaction is undone.
            statement = f"INSERT OR FAIL INTO {target} VALUES {places}"
            cursor.executemany(statement, rows.reshape(-1, step * width).tolist())


def _copy_into_postgresql(cursor: Any, target: str, types: list[str], batches: Iterable[Batch]) -> None:
    with cursor.copy(f"COPY {target} FROM STDIN (FORMAT BINARY)") as copy:
        copy.set_types(types)
        for batch in batches:
            for row in zip(*batch.T.tolist(), strict=True):
                copy.write_row(row)


def _batch(given: Mapping[str, Any], first: int, count: int, is_sqlite: bool) -> Batch:
    batch = np.empty((min(count - first, ROWS_AT_ONCE), len(given)), object)
    for column, values in zip(batch.T, given.values(), strict=True):
        if isinstance(values, _COLUMN):
            column[:] = _objects(values[first : first + len(batch)], is_sqlite)
        else:
            column.fill(values)
    return batch


def _objects(values: "list[Any] | NDArray[Any] | pd.Series", is_sqlite: bool) -> NDArray[Any]:
    """SQLite stores NaN as NULL. Its driver binds that, and a bytearray, several times faster than None and bytes."""
    if isinstance(values, list):
        return np.fromiter(values, object, len(values))
    if isinstance(values, pd.Series):
        return cells.as_bytearrays(values, np.nan if is_sqlite else None)
    if values.dtype.kind == "M":
        days, which = np.unique(values, return_inverse=True)
        shown: NDArray[Any] = (days.astype(str) if is_sqlite else days).astype(object)
        return shown[which]
    return np.where(np.isnan(values), np.array(None), values) if values.dtype.kind == "f" and not is_sqlite else values


def fetch(connection: Connection, query: Select[Any] | CompoundSelect[Any]) -> pd.DataFrame:
    """The rows of a query, typed as its columns are even when there are none; NULL in a number is NaN."""
    kinds = {column.name: type(column.type) for column in query.selected_columns}
    pieces: dict[str, list[pd.Series]] = {name: [] for name in kinds}
    with without_collections(), connection.execute(query) as result:
        source = result.cursor if set(kinds.values()) <= _AS_THE_DRIVER_GIVES else result
        while rows := source.fetchmany(ROWS_AT_ONCE):
            for (name, kind), values in zip(kinds.items(), zip(*rows, strict=True), strict=True):
                pieces[name].append(_column(values, kind))
    return pd.DataFrame({name: _joined(pieces.pop(name), kind) for name, kind in kinds.items()}, copy=False)


def _column(values: Sequence[Any], kind: type) -> pd.Series:
    if kind in (Integer, BigInteger) and None not in values:
        return pd.Series(np.array(values, np.int64), copy=False)
    if kind in (Integer, BigInteger, Double):
        return pd.Series(np.array(values, np.float64), copy=False)
    if kind is LargeBinary:
        return cells.of(values)
    return pd.Series(np.fromiter(values, object, len(values)), dtype=object, copy=False)


def _joined(pieces: list[pd.Series], kind: type) -> pd.Series:
    if len(pieces) > 1:
        return pd.concat(pieces, ignore_index=True)
    return pieces[0] if pieces else _column((), kind)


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
