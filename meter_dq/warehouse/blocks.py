"""A run's series and tables as compressed blocks in `run_blocks`."""

import json
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import fields
from datetime import date
from typing import Any, get_type_hints

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray
from sqlalchemy import Connection, Table, select

from meter_dq.arrays import Floats
from meter_dq.network.model import Network
from meter_dq.project.settings import Settings
from meter_dq.results import columns
from meter_dq.results.model import BranchSeries, EquationSeries, MeterSeries, Results
from meter_dq.timeline import Timeline
from meter_dq.warehouse import bulk, plain
from meter_dq.warehouse.schema import run_blocks

ENERGIES = "active", "reactive"
CODEC = pa.Codec("zstd", compression_level=1)
# Values in a block: 8 MB, far below either database's limit on a cell, and little to hold twice.
BLOCK_VALUES = 1_000_000
# Seven digits are plenty for these. Energies, which have to add up, keep all theirs.
SINGLE_PRECISION = {"meter_series.uncertainty_kwh", "meter_series.normalized_residual"}
SERIES = {"meter_series": MeterSeries, "branch_series": BranchSeries, "equation_series": EquationSeries}
TABLES = {
    "meters": columns.METERS,
    "branches": columns.BRANCHES,
    "equations": columns.EQUATIONS,
    "findings": columns.FINDINGS,
    "finding_days": columns.FINDING_DAYS,
}
# What a table stored before a column existed has in it.
BLANKS = {"text": "", "integer": 0, "number": np.nan, "flag": False, "list": [], "json": {}, "stamp": None, "day": None}
DTYPES: dict[str, Any] = {"text": str, "integer": np.int64, "number": np.float64, "flag": bool}


def write(connection: Connection, run_id: int, energy: str, results: Results, table: Table = run_blocks) -> None:
    for name, first_row, encoding, data in _blocks(results):
        block = {"name": name, "first_row": first_row, "encoding": encoding, "size_bytes": len(data)}
        packed = CODEC.compress(data, asbytes=True)
        bulk.insert(connection, table, {"run_id": run_id, "energy": energy, **block, "data": [packed]})


def _blocks(results: Results) -> Iterator[tuple[str, int, str, bytes]]:
    step = max(BLOCK_VALUES // len(results.timeline), 1)
    for group, kind in SERIES.items():
        for field in fields(kind):
            name, values = f"{group}.{field.name}", getattr(getattr(results, group), field.name)
            dtype = np.dtype("<f4") if name in SINGLE_PRECISION else values.dtype.newbyteorder("<")
            for first in range(0, max(len(values), 1), step):
                with np.errstate(over="ignore"):
                    block = values[first : first + step].astype(dtype, copy=False)
                yield name, first, dtype.str, block.tobytes()
    for name, kinds in TABLES.items():
        table = getattr(results, name)
        cells = {column: _cells(table[column], kind) for column, kind in kinds.items() if column in table}
        yield name, 0, "json", plain.dumps(cells).encode()


def _cells(column: pd.Series, kind: str) -> list[Any]:
    if kind == "stamp":
        return [None if pd.isna(stamp) else int(stamp.timestamp()) for stamp in column.tolist()]
    return column.tolist()


def read(
    connection: Connection,
    run_id: int,
    energy: str,
    network: Network,
    settings: Settings,
    timeline: Timeline,
    table: Table = run_blocks,
) -> Results | None:
    own = (table.c.run_id == run_id) & (table.c.energy == energy)
    listing = select(*bulk.columns(table, "name", "first_row", "encoding", "size_bytes")).where(own)
    stored = defaultdict(list)
    for row in connection.execute(listing.order_by(table.c.first_row)):
        stored[row.name].append(row)
    if not stored:
        return None

    def content(block: Any) -> Any:
        query = select(table.c.data).where(own).filter_by(name=block.name, first_row=block.first_row)
        return CODEC.decompress(connection.scalar(query), block.size_bytes)

    def array(name: str, count: int, is_number: bool) -> NDArray[Any]:
        if name not in stored:
            return np.full((count, len(timeline)), np.nan if is_number else np.uint8(0))
        values = np.empty((count, len(timeline)), np.float64 if is_number else stored[name][0].encoding)
        for block in stored[name]:
            part = np.frombuffer(content(block), block.encoding).reshape(-1, len(timeline))
            values[block.first_row : block.first_row + len(part)] = part
        return values

    parts: dict[str, Any] = {
        name: _table(json.loads(content(stored[name][0]).to_pybytes()), kinds, timeline.timezone)
        for name, kinds in TABLES.items()
    }
    for (group, kind), rows in zip(SERIES.items(), ("meters", "branches", "equations"), strict=True):
        hints = get_type_hints(kind).items()
        parts[group] = kind(
            **{name: array(f"{group}.{name}", len(parts[rows]), hint == Floats) for name, hint in hints}
        )
    return Results(network, settings, timeline, **parts)


def read_table(connection: Connection, run_id: int, energy: str, name: str, timezone: str) -> pd.DataFrame:
    """One of a run's `TABLES`, without its series."""
    query = select(run_blocks.c.data, run_blocks.c.size_bytes).filter_by(run_id=run_id, energy=energy, name=name)
    block = connection.execute(query).first()
    return _table(json.loads(CODEC.decompress(*block, asbytes=True)) if block else {}, TABLES[name], timezone)


def _table(cells: dict[str, list[Any]], kinds: dict[str, str], timezone: str) -> pd.DataFrame:
    count = max(map(len, cells.values()), default=0)
    filled = {name: cells.get(name, [BLANKS[kind]] * count) for name, kind in kinds.items()}
    return pd.DataFrame({name: _column(filled[name], kind, timezone) for name, kind in kinds.items()})


def _column(cells: list[Any], kind: str, timezone: str) -> pd.Series:
    if kind in DTYPES:
        typed: pd.Series = pd.Series(cells, dtype=DTYPES[kind])
        return typed
    if kind == "stamp":
        return pd.Series(pd.DatetimeIndex(np.array(cells, "datetime64[s]"), tz="UTC").tz_convert(timezone))
    convert: Any = {"list": tuple, "json": dict, "day": date.fromisoformat}[kind]
    return pd.Series([None if cell is None else convert(cell) for cell in cells], dtype=object)
