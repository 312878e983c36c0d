"""Where the readings came from: for one value, and summed over a period."""

from collections.abc import Collection
from datetime import date

import numpy as np
import pandas as pd
from sqlalchemy import ColumnElement, Connection, case, func, select

from meter_dq.readers.readings import Quality, stamps
from meter_dq.series import CHANNELS
from meter_dq.warehouse import bulk, catalogue, registers, versions
from meter_dq.warehouse.catalogue import in_force
from meter_dq.warehouse.coverage import meter_ids_in
from meter_dq.warehouse.intervals import REACH, Intervals, bounds
from meter_dq.warehouse.meters import known_meters
from meter_dq.warehouse.schema import (
    DELIVERED_FILES,
    deliveries,
    delivery_days,
    files,
    gate_outcomes,
    long_readings,
    meter_days,
    meters,
)


def trace(connection: Connection, meter: str, first_day: date, last_day: date, timezone: str) -> pd.DataFrame:
    """Every version in force of every value of a meter on those days, with its file and whether it is current.

    A counter reading has `end` equal to `start`.
    """
    ids = list(connection.scalars(select(meters.c.id).where(meters.c.meter == bulk.storable(meter))))
    start, end = bounds(first_day, last_day, timezone)
    days = versions.unpacked_versions(connection, first_day - REACH, last_day + REACH, meter_days.c.meter_id.in_(ids))
    long = versions.long_versions(connection, start, end, long_readings.c.meter_id.in_(ids))
    counters = _values(connection, versions.register_instants(registers.around(connection, start, end, ids)))
    table = pd.concat([_values(connection, days), _values(connection, long), counters], keys=[False, False, True])
    table = table[(table["end"] > start) & (table["start"] < end)]
    table["end"] -= table.index.get_level_values(0).to_numpy(np.int64)
    origins = select(deliveries.c.id, deliveries.c.name.label("file"), *bulk.columns(deliveries, "sender", "revision"))
    origins = origins.add_columns(*bulk.columns(files, "sha256", "loaded_at")).select_from(DELIVERED_FILES)
    known = bulk.fetch(connection, origins.where(deliveries.c.id.in_(table["id"].unique().tolist())))
    table = table.merge(known, on="id").sort_values(["start", "end", "channel", "id"], ignore_index=True)
    for name in ("start", "end"):
        table[name] = stamps(table[name]).dt.tz_convert(timezone)
    return table.drop(columns="id").assign(loaded_at=pd.to_datetime(table["loaded_at"], utc=True))


def _values(connection: Connection, every: Intervals) -> pd.DataFrame:
    result = versions.merged(connection, every)
    channel, row = np.nonzero(~np.isnan(every.energy))
    origin = result.origin[channel, result.position[row]]
    return pd.DataFrame(
        {
            "start": every.start[row],
            "end": every.end[row],
            "channel": np.array(CHANNELS)[channel],
            "value": every.energy[channel, row],
            "quality": [Quality(code).name.lower() for code in every.quality[channel, row].tolist()],
            "current": (result.position[row] >= 0) & (origin == every.delivery_id[row]),
            "id": every.delivery_id[row],
        }
    )


def concerns(first_day: date, last_day: date) -> ColumnElement[bool]:
    """Deliveries with readings on those days, and those so unreadable that their days are not known."""
    return deliveries.c.first_day.is_(None) | (
        (deliveries.c.first_day <= last_day) & (deliveries.c.last_day >= first_day)
    )


def gate_totals(connection: Connection, first_day: date, last_day: date) -> pd.DataFrame:
    """Per expectation and column, over the latest version of each file."""
    key = bulk.columns(gate_outcomes, "expectation", "column_name")
    query = select(
        *key,
        func.count(case((gate_outcomes.c.success, 1))).label("passed"),
        func.count(case((~gate_outcomes.c.success, 1))).label("failed"),
        func.sum(gate_outcomes.c.failed_rows).label("failed_rows"),
    )
    query = query.join_from(gate_outcomes, deliveries).where(concerns(first_day, last_day))
    query = query.where(deliveries.c.file_id.in_(catalogue.latest_file_ids())).group_by(*key)
    return bulk.fetch(connection, query).sort_values(["expectation", "column_name"])


def source_totals(connection: Connection, first_day: date, last_day: date, present: Collection[str]) -> pd.DataFrame:
    """Per source: `format`, `files`, `refused_files`, `meters` and `last_day`. Refusals count for `present` files."""
    query = select(
        *bulk.columns(deliveries, "source", "format", "first_day", "last_day"), files.c.name, files.c.retry_key
    )
    query = query.add_columns(files.c.id.in_(catalogue.latest_file_ids()).label("latest")).select_from(DELIVERED_FILES)
    table = bulk.fetch(connection, query.where(concerns(first_day, last_day), deliveries.c.withdrawn_by.is_(None)))
    table["refused"] = table["latest"].astype(bool) & (table["retry_key"] != "") & table["name"].isin(present)
    table = table[table["refused"] | table["first_day"].notna()]
    covered = select(deliveries.c.source, *bulk.columns(delivery_days, "day", "meter_ids")).where(
        in_force(delivery_days)
    )
    covered = covered.join_from(delivery_days, deliveries, deliveries.c.id == delivery_days.c.delivery_id)
    days = bulk.fetch(connection, covered.where(delivery_days.c.day.between(first_day, last_day)))
    codes = known_meters(connection)["meter"].to_numpy()
    totals = []
    for source, own in table.groupby("source"):
        own_days = days[days["source"] == source]
        totals.append(
            {
                "source": source,
                "format": ", ".join(sorted(set(own["format"]) - {""})),
                "files": own["name"].nunique(),
                "refused_files": own["name"][own["refused"]].nunique(),
                "meters": tuple(sorted(codes[meter_ids_in(own_days["meter_ids"])])),
                "last_day": max(own_days["day"], default=None),
            }
        )
    return pd.DataFrame(totals, dtype=object)


def last_day_from(connection: Connection, names: Collection[str]) -> date | None:
    """The last day of which the files of those names ever gave readings."""
    query = select(func.max(deliveries.c.last_day)).select_from(DELIVERED_FILES).where(files.c.name.in_(list(names)))
    last_day: date | None = connection.scalar(query)
    return last_day


def last_days_by_source(connection: Connection, today: date) -> dict[str, tuple[date, list[date]]]:
    """Each source's first day, and in order the days on which its deliveries end. Those dated ahead are left out."""
    key = bulk.columns(deliveries, "source", "last_day")
    query = (
        select(*key, func.min(deliveries.c.first_day).label("first_day")).group_by(*key).order_by(deliveries.c.last_day)
    )
    found: dict[str, tuple[date, list[date]]] = {}
    standing = deliveries.c.withdrawn_by.is_(None) & (deliveries.c.last_day <= today + REACH)
    for row in connection.execute(query.where(standing)):
        found.setdefault(row.source, (row.first_day, []))[1].append(row.last_day)
    return found
