"""A delivery's readings as the rows of the tables that keep them."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from sqlalchemy import ColumnElement, Connection, Select, Table, select

from meter_dq.readers.parts import Part, by_meters
from meter_dq.readers.readings import Readings, seconds
from meter_dq.series import CHANNELS
from meter_dq.threads import in_threads
from meter_dq.warehouse import bulk, cells, meters, schema, versions
from meter_dq.warehouse.intervals import Intervals, concatenate, local_days
from meter_dq.warehouse.packing import LONGEST_DAY_SECONDS, pack


@dataclass(frozen=True)
class Rows:
    """Each frame has the columns of the table of its name, but for `delivery_id`."""

    meter_days: pd.DataFrame
    long_readings: pd.DataFrame
    registers: pd.DataFrame
    bypasses: pd.DataFrame

    def by_table(self) -> list[tuple[Table, pd.DataFrame]]:
        return [(schema.metadata.tables[name], rows) for name, rows in vars(self).items()]

    def digest(self) -> str:
        """Equal for equal readings; blank for none."""
        digest = hashlib.sha256()
        for _, rows in self.by_table():
            for name, column in bulk.columns_of(rows).items():
                if isinstance(column, pd.Series):
                    digest.update(column.isna().to_numpy().tobytes())
                    for piece in cells.contents(column):
                        digest.update(piece)
                else:
                    digest.update(repr(column.tolist()).encode() if name == "replaced" else column.tobytes())
        return digest.hexdigest() if any(len(rows) for _, rows in self.by_table()) else ""

    def days(self, timezone: str) -> tuple[date, date] | tuple[None, None]:
        moments = [self.long_readings["start_utc"], self.long_readings["end_utc"] - 1, self.registers["at_utc"]]
        days = np.concatenate(
            [self.meter_days["day"].to_numpy("datetime64[D]"), local_days(np.concatenate(moments), timezone)]
        )
        return (days.min().item(), days.max().item()) if len(days) else (None, None)

    def insert(self, connection: Connection, delivery_id: int) -> None:
        for table, rows in self.by_table():
            bulk.insert(connection, table, {**bulk.columns_of(rows), "delivery_id": delivery_id})


def to_rows(connection: Connection, readings: Readings, timezone: str) -> tuple[Rows, Intervals]:
    """The rows, and the first value of each meter and channel in them. Meters that are new get their numbers."""
    table = readings.intervals
    meter_id = _meter_ids(connection, table["meter"], readings)

    def packed(part: Part) -> tuple[pa.Table, Intervals, Intervals]:
        own = table.iloc[part]
        values = Intervals.from_columns(own, meter_id[part], seconds(own["start"]), seconds(own["end"]), 0).filled()
        is_long = values.end - values.start > LONGEST_DAY_SECONDS
        short = values.take(~is_long)
        rows = pa.Table.from_pandas(pack(short, local_days(short.start, timezone)), preserve_index=False, nthreads=1)
        return rows.sort_by("day"), values.take(is_long), values.firsts()

    days, long_parts, firsts = zip(*in_threads(packed, by_meters(meter_id)), strict=True)
    long = concatenate(long_parts)
    counters = pd.DataFrame(
        {
            "meter_id": _meter_ids(connection, readings.registers["meter"], readings),
            "at_utc": seconds(readings.registers["at"]),
            **{name: readings.registers[name].to_numpy(np.float64) for name in (*CHANNELS, "modulus")},
        }
    ).dropna(how="all", subset=list(CHANNELS))
    moves = pd.DataFrame(
        {
            "meter_id": _meter_ids(connection, readings.bypasses["meter"], readings),
            "start_utc": seconds(readings.bypasses["start"]),
            "end_utc": seconds(readings.bypasses["end"]),
            "replaced": pd.Series([bulk.storable(code) for code in readings.bypasses["replaced"]], dtype=object),
        }
    )
    rows = Rows(
        _by_day(days),
        pd.DataFrame({"meter_id": long.meter_id, "start_utc": long.start, "end_utc": long.end, **long.value_columns()}),
        counters.groupby(["meter_id", "at_utc"], as_index=False).last(),
        moves.drop_duplicates(),
    )
    return rows, concatenate([*firsts, versions.register_instants(rows.registers)])


def _by_day(parts: Sequence[pa.Table]) -> pd.DataFrame:
    """One table in the order of its key, from parts that each are. The cells stay where they are in memory."""
    pieces = []
    for part in parts:
        days, firsts, counts = np.unique(part["day"].to_numpy(), return_index=True, return_counts=True)
        pieces += [(day, part.slice(first, count)) for day, first, count in zip(days, firsts, counts, strict=True)]
    table = pa.concat_tables([rows for _, rows in sorted(pieces, key=lambda piece: piece[0])] or parts)
    whole: pd.DataFrame = table.to_pandas(
        ignore_metadata=True, types_mapper={cells.KIND: cells.DTYPE}.get, use_threads=False
    )
    return whole


def _meter_ids(connection: Connection, column: "pd.Series[Any]", readings: Readings) -> np.ndarray:
    if column.empty:
        return np.zeros(0, np.int32)
    coded = pd.Categorical(column)
    return meters.numbers(connection, coded.categories.tolist(), readings.names)[np.asarray(coded.codes)]


def without_repeats(connection: Connection, rows: Rows, earlier: Select[Any]) -> Rows:
    """Less the rows that the `earlier` deliveries of the same file last gave just so: what a grown file repeats."""
    if connection.scalar(earlier.limit(1)) is None:
        return rows

    def new(table: Table, own: pd.DataFrame, time: str) -> pd.DataFrame:
        if own.empty:
            return own
        times = bulk.columns_of(own[[time]])[time]
        near: ColumnElement[bool] = table.c[time].between(times.min().item(), times.max().item())
        old = bulk.fetch(connection, select(table).where(near, table.c.delivery_id.in_(earlier)))
        old = old.astype(own.dtypes.to_dict())
        old = old[old["delivery_id"] == old.groupby(["meter_id", time])["delivery_id"].transform("max")]
        return own[own.merge(old, how="left", on=list(own.columns))["delivery_id"].isna().to_numpy()]

    return replace(
        rows,
        meter_days=new(schema.meter_days, rows.meter_days, "day"),
        long_readings=new(schema.long_readings, rows.long_readings, "end_utc"),
        registers=new(schema.registers, rows.registers, "at_utc"),
    )
