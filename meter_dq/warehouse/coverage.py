"""Which deliveries bear on which days, and for which meters: how days with data and stale runs are found cheaply."""

from collections.abc import Collection, Iterable
from datetime import date
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sqlalchemy import Connection, func, select

from meter_dq.warehouse import bulk
from meter_dq.warehouse.catalogue import in_force
from meter_dq.warehouse.intervals import Days, Longs, local_days, ranges
from meter_dq.warehouse.meters import heard_from
from meter_dq.warehouse.schema import delivery_days

METER_ID = np.dtype("<i4")
# A counter read at 00:00:30 closes the day before; it does not make the new day one with data.
EDGE_SECONDS = 300

MeterDays = tuple[NDArray[Any], Days]


def spanned(meter_id: NDArray[Any], start: Longs, end: Longs, timezone: str) -> MeterDays:
    """Each meter and day that those stretches of time reach into."""
    edge = np.minimum(EDGE_SECONDS, (end - start) // 4)
    first, last = (local_days(at, timezone).astype(np.int64) for at in (start + edge, end - edge - 1))
    return np.repeat(meter_id, last - first + 1), ranges(first, last - first + 1).astype("datetime64[D]")


def record(connection: Connection, delivery_id: int, parts: Iterable[MeterDays]) -> None:
    meter_ids, days = (np.concatenate(columns) for columns in zip(*parts, strict=True))
    pairs = np.sort(pd.unique((days.astype(np.int64) << 32) + meter_ids))
    distinct_days, firsts = np.unique(pairs >> 32, return_index=True)
    groups = np.split((pairs & 0xFFFFFFFF).astype(METER_ID), firsts)[1:]
    columns = {"meter_count": [len(group) for group in groups], "meter_ids": [group.tobytes() for group in groups]}
    bulk.insert(
        connection, delivery_days, {"day": distinct_days.astype("datetime64[D]"), "delivery_id": delivery_id} | columns
    )


def meter_ids_in(packed: Iterable[bytes]) -> NDArray[np.int32]:
    return pd.unique(np.frombuffer(b"".join(packed), METER_ID))


def days_with_data(connection: Connection, listed: Collection[str]) -> list[date]:
    """The days on which some meter of `listed` has a reading, in order."""
    unlisted = [number for meter, number in heard_from(connection).items() if meter not in listed]
    fullest = select(delivery_days.c.day, func.max(delivery_days.c.meter_count).label("meters"))
    counts = connection.execute(fullest.where(in_force(delivery_days)).group_by(delivery_days.c.day)).all()
    return sorted(row.day for row in counts if row.meters > len(unlisted) or _has_others(connection, row.day, unlisted))


def _has_others(connection: Connection, day: date, meter_ids: list[int]) -> bool:
    query = select(delivery_days.c.meter_ids).where(delivery_days.c.day == day, in_force(delivery_days))
    return not np.isin(meter_ids_in(connection.scalars(query)), meter_ids).all()


def deliveries_bearing_on(connection: Connection, first_day: date, last_day: date) -> list[int]:
    query = select(delivery_days.c.delivery_id).where(delivery_days.c.day.between(first_day, last_day))
    return sorted(connection.scalars(query.where(in_force(delivery_days)).distinct()))
