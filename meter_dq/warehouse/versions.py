"""Stored rows back as arrays, every version in force, and their merging."""

from collections.abc import Collection
from datetime import date

import numpy as np
import pandas as pd
from sqlalchemy import ColumnElement, Connection, FromClause, select, true

from meter_dq.series import CHANNELS
from meter_dq.warehouse import bulk
from meter_dq.warehouse.catalogue import in_force, precedence
from meter_dq.warehouse.intervals import QUALITIES, Intervals
from meter_dq.warehouse.merging import Merged, merge
from meter_dq.warehouse.packing import PACKED_COLUMNS, unpack
from meter_dq.warehouse.schema import long_readings, meter_days


def of_meters(table: FromClause, meter_ids: Collection[int] | None) -> ColumnElement[bool]:
    """Narrows a query to those meters where that pays; the caller still has to leave out any others."""
    if meter_ids is None or len(meter_ids) > bulk.LIST_LIMIT // 10:
        return true()
    return table.c.meter_id.in_(sorted(map(int, meter_ids)))


def day_versions(connection: Connection, first_day: date, last_day: date, *where: ColumnElement[bool]) -> pd.DataFrame:
    query = select(*bulk.columns(meter_days, "delivery_id", *PACKED_COLUMNS)).where(
        meter_days.c.day.between(first_day, last_day)
    )
    return bulk.fetch(connection, query.where(in_force(meter_days), *where))


def unpacked_versions(
    connection: Connection, first_day: date, last_day: date, *where: ColumnElement[bool]
) -> Intervals:
    return unpack(day_versions(connection, first_day, last_day, *where))


def long_versions(connection: Connection, start: int, end: int, *where: ColumnElement[bool]) -> Intervals:
    """Readings longer than a day that overlap `start` to `end`."""
    overlapping = (long_readings.c.end_utc > start) & (long_readings.c.start_utc < end)
    rows = bulk.fetch(connection, select(long_readings).where(overlapping, in_force(long_readings), *where))
    return Intervals.from_columns(rows, rows["meter_id"], rows["start_utc"], rows["end_utc"], rows["delivery_id"])


def register_instants(rows: pd.DataFrame) -> Intervals:
    """Counter readings as one-second intervals, so that they merge by the same rules."""
    table = rows[list(CHANNELS)].assign(**dict.fromkeys(QUALITIES, np.uint8(0)))
    return Intervals.from_columns(
        table, rows["meter_id"], rows["at_utc"], rows["at_utc"] + 1, rows.get("delivery_id", 0)
    )


def merged(connection: Connection, versions: Intervals) -> Merged:
    return merge(versions, precedence(connection, pd.unique(versions.delivery_id)))
