"""A run's series and tables as compressed blocks in `run_blocks`."""

import json
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import fields
from datetime import date
from typing import Any, NamedTuple, get_type_hints

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray
from sqlalchemy import Connection, Table, select

from meter_dq.arrays import Floats
from meter_dq.memory import without_collections
from meter_dq.network.model import Network
from meter_dq.project.settings import Settings
from meter_dq.results import columns
from meter_dq.results.model import BranchSeries, EquationSeries, MeterSeries, Results
from meter_dq.threads import for_each, in_threads
from meter_dq.timeline import Timeline
from meter_dq.warehouse import bulk, plain
from meter_dq.warehouse.schema import run_blocks

ENERGIES = "active", "reactive"
CODEC = pa.Codec("zstd", compression_level=1)
# Values in a block: 2 MB, so that the same memory serves to pack and unpack them all.
BLOCK_VALUES = 250_000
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
    for block in in_threads(_compressed, _blocks(results)):
        connection.execute(table.insert(), {"run_id": run_id, "energy": energy, **block})


class _Block(NamedTuple):
    name: str
    first_row: int
    encoding: str
    content: NDArray[Any] | bytes


def _blocks(results: Results) -> Iterator[_Block]:
    step = max(BLOCK_VALUES // len(results.timeline), 1)
    for group, kind in SERIES.items():
        for field in fields(kind):
            name, values = f"{group}.{field.name}", getattr(getattr(results, group), field.name)
            dtype = np.dtype("<f4") if name in SINGLE_PRECISION else values.dtype.newbyteorder("<")
            for first in range(0, max(len(values), 1), step):
                yield _Block(name, first, dtype.str, values[first : first + step])
    for name, kinds in TABLES.items():
        table = getattr(results, name)
        cells = {column: _cells(table[column], kind) for column, kind in kinds.items() if column in table}
        yield _Block(name, 0, "json", plain.dumps(cells).encode())


def _compressed(block: _Block) -> dict[str, Any]:
    """As a row of the table."""
    name, first_row, encoding, content = block
    if isinstance(content, np.ndarray):
        with np.errstate(over="ignore"):
            content = np.ascontiguousarray(content, encoding).reshape(-1).view(np.uint8)
    data = CODEC.compress(content, asbytes=True)
    return {"name": name, "first_row": first_row, "encoding": encoding, "size_bytes": len(content), "data": data}


def _cells(column: pd.Series, kind: str) -> list[Any]:
    if kind == "stamp":
        return [None if pd.isna(stamp) else int(stamp.timestamp()) for stamp in column.tolist()]
    return column.tolist()


@without_collections()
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

    def packed(block: Any) -> bytes:
        query = select(table.c.data).where(own).filter_by(name=block.name, first_row=block.first_row)
        data: bytes = connection.execute(query).scalar_one()
        return data

    parts: dict[str, Any] = {
        name: _table(packed(stored[name][0]), stored[name][0].size_bytes, name, timeline.timezone) for name in TABLES
    }
    targets = []
    for (group, kind), rows in zip(SERIES.items(), ("meters", "branches", "equations"), strict=True):
        arrays, shape = {}, (len(parts[rows]), len(timeline))
        for name, hint in get_type_hints(kind).items():
            if own_blocks := stored[f"{group}.{name}"]:
                arrays[name] = np.empty(shape, np.float64 if hint == Floats else own_blocks[0].encoding)
                targets += [(arrays[name], block) for block in own_blocks]
            else:  # stored before this series existed
                arrays[name] = np.full(shape, np.nan if hint == Floats else np.uint8(0))
        parts[group] = kind(**arrays)
    for_each(lambda task: _fill(*task), ((values, block, packed(block)) for values, block in targets))
    return Results(network, settings, timeline, **parts)


def _fill(values: NDArray[Any], block: Any, packed: bytes) -> None:
    rows = np.frombuffer(CODEC.decompress(packed, block.size_bytes), block.encoding).reshape(-1, values.shape[1])
    values[block.first_row : block.first_row + len(rows)] = rows


def read_table(connection: Connection, run_id: int, energy: str, name: str, timezone: str) -> pd.DataFrame:
    """One of a run's `TABLES`, without its series."""
    query = select(run_blocks.c.data, run_blocks.c.size_bytes).filter_by(run_id=run_id, energy=energy, name=name)
    block = connection.execute(query).first()
    packed, size_bytes = block or (b"", 0)
    return _table(packed, size_bytes, name, timezone)


def _table(packed: bytes, size_bytes: int, table: str, timezone: str) -> pd.DataFrame:
    cells, kinds = json.loads(CODEC.decompress(packed, size_bytes, asbytes=True)) if packed else {}, TABLES[table]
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
