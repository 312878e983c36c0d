"""The current readings of a period."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from datetime import date, timedelta
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sqlalchemy import ColumnElement, Connection, Select, Table, exists, select

from meter_dq.readers.readings import Readings, stamps
from meter_dq.series import CHANNELS
from meter_dq.warehouse import bulk, bypasses, registers, versions
from meter_dq.warehouse.catalogue import in_force
from meter_dq.warehouse.intervals import REACH, Intervals, bounds, concatenate
from meter_dq.warehouse.meters import known_meters
from meter_dq.warehouse.packing import KEY_COLUMNS, PACKED_COLUMNS, unpack
from meter_dq.warehouse.schema import DELIVERED_FILES, deliveries, delivery_days, files, merged_days, meter_days

# A part has about this many packed rows, which is some 10 MB unpacked; and never so few meters that queries take over.
METER_DAYS_AT_ONCE, FEWEST_METERS = 7500, 20
# A query names its days one by one up to this many: ten years, and well within the limit on bound parameters.
MOST_LISTED_DAYS = 3660


def read_readings(
    connection: Connection,
    first_day: date,
    last_day: date,
    timezone: str,
    *,
    meters: Collection[str] | None = None,
    without_file: str | None = None,
) -> Readings:
    """All that overlaps those days, with the counter readings next to them; of `meters` only, when given.

    With `without_file`, as if nothing had ever come from the file of that name.
    """
    rest, parts = read_in_parts(connection, first_day, last_day, timezone, meters=meters, without_file=without_file)
    return replace(rest, intervals=pd.concat([rest.intervals, *parts], ignore_index=True))


def read_in_parts(
    connection: Connection,
    first_day: date,
    last_day: date,
    timezone: str,
    *,
    meters: Collection[str] | None = None,
    without_file: str | None = None,
) -> tuple[Readings, Iterator[pd.DataFrame]]:
    """The same without the intervals; and those, a few meters at a time, so that they are never all in memory."""
    known = known_meters(connection)
    codes = pd.CategoricalDtype(pd.Index(known["meter"], dtype=str))
    ids = None if meters is None else np.flatnonzero(codes.categories.isin(meters)).tolist()
    start, end = bounds(first_day, last_day, timezone)
    ignored = list(connection.scalars(_deliveries_of(without_file))) if without_file else []
    long = versions.long_versions(connection, start, end)
    long = versions.merged(connection, long.take(~np.isin(long.delivery_id, ignored))).values
    # The stored merges hold neither for a part of the deliveries, nor across two ways of filing by day.
    merges_anew = bool(ignored) or _filed_in_another_zone(connection, first_day, last_day, timezone)

    def part(meter_ids: Sequence[int]) -> pd.DataFrame:
        if merges_anew:
            short = _merged_anew(connection, first_day - REACH, last_day + REACH, meter_ids, without_file)
        else:
            short = unpack(_current_days(connection, first_day, last_day, start, meter_ids))
        values = concatenate([short, long.take(np.isin(long.meter_id, meter_ids))])
        return _interval_table(values.take((values.end > start) & (values.start < end)), codes)

    counters = registers.around(connection, start, end, ids)
    counters = registers.current(connection, counters[~counters["delivery_id"].isin(ignored)])
    moves = bypasses.standing(connection, first_day, last_day, start, end)
    rest = Readings(
        _interval_table(long.take(np.zeros(0, np.intp)), codes),
        _register_table(counters, codes),
        _bypass_table(moves if ids is None else moves[moves["meter_id"].isin(ids)], codes),
        {meter: name for meter, name in zip(known["meter"], known["name"], strict=True) if name},
    )
    wanted = range(len(known)) if ids is None else ids
    step = max(METER_DAYS_AT_ONCE // ((last_day - first_day).days + 1), FEWEST_METERS)
    return rest, (part(wanted[first : first + step]) for first in range(0, len(wanted), step))


def _meter_column(meter_id: ArrayLike, codes: pd.CategoricalDtype) -> pd.Categorical:
    return pd.Categorical.from_codes(np.asarray(meter_id), dtype=codes)


def _interval_table(values: Intervals, codes: pd.CategoricalDtype) -> pd.DataFrame:
    keys = {"meter": _meter_column(values.meter_id, codes), "start": stamps(values.start), "end": stamps(values.end)}
    return pd.DataFrame({**keys, **values.value_columns()}, copy=False)


def _register_table(rows: pd.DataFrame, codes: pd.CategoricalDtype) -> pd.DataFrame:
    keys = pd.DataFrame({"meter": _meter_column(rows["meter_id"], codes), "at": stamps(rows["at_utc"])})
    return keys.join(rows[[*CHANNELS, "modulus"]])


def _bypass_table(rows: pd.DataFrame, codes: pd.CategoricalDtype) -> pd.DataFrame:
    meters = {"meter": _meter_column(rows["meter_id"], codes), "replaced": pd.Categorical(rows["replaced"].astype(str))}
    return pd.DataFrame({**meters, "start": stamps(rows["start_utc"]), "end": stamps(rows["end_utc"])})


def _merged_anew(
    connection: Connection, first_day: date, last_day: date, meter_ids: Sequence[int], without_file: str | None
) -> Intervals:
    own = _on_days(meter_days, first_day, last_day, meter_ids)
    others = meter_days.c.delivery_id.not_in(_deliveries_of(without_file))
    return versions.merged(connection, versions.unpacked_versions(connection, first_day, last_day, own, others)).values


def _deliveries_of(file_name: str | None) -> Select[Any]:
    return select(deliveries.c.id).select_from(DELIVERED_FILES).where(files.c.name == file_name)


def _on_days(table: Table, first_day: date, last_day: date, meter_ids: Sequence[int]) -> ColumnElement[bool]:
    """Rows of those meters, which are in order. With the days listed, an index leads to just these rows."""
    meter, days = table.c.meter_id, (last_day - first_day).days + 1
    is_unbroken = meter_ids[-1] - meter_ids[0] < len(meter_ids)
    own = meter.between(meter_ids[0], meter_ids[-1]) if is_unbroken else meter.in_(meter_ids)
    if days > MOST_LISTED_DAYS:
        return own & table.c.day.between(first_day, last_day)
    return own & table.c.day.in_([first_day + timedelta(days=number) for number in range(days)])


def _filed_in_another_zone(connection: Connection, first_day: date, last_day: date, timezone: str) -> bool:
    """The project's time zone was changed, and some of these days came from files that are no longer there."""
    near = delivery_days.c.day.between(first_day - REACH, last_day + REACH)
    query = select(files.c.id).select_from(
        DELIVERED_FILES.join(delivery_days, deliveries.c.id == delivery_days.c.delivery_id)
    )
    query = query.where(near, deliveries.c.withdrawn_by.is_(None), files.c.timezone != timezone)
    return connection.scalar(query.limit(1)) is not None


def _current_days(
    connection: Connection, first_day: date, last_day: date, start: int, meter_ids: Sequence[int]
) -> pd.DataFrame:
    """Merged rows where a meter's day has several versions, else its only one; also those that run on past `start`."""
    is_merged = exists().where(merged_days.c.day == meter_days.c.day, merged_days.c.meter_id == meter_days.c.meter_id)
    queries = [
        select(*bulk.columns(table, *PACKED_COLUMNS)).where(
            _on_days(table, first_day - timedelta(days=1), last_day, meter_ids),
            table.c.start_utc + table.c.intervals * table.c.interval_seconds > start,
        )
        for table in (meter_days, merged_days)
    ]
    rows = bulk.fetch(connection, queries[0].where(in_force(meter_days), ~is_merged).union_all(queries[1]))
    return rows.sort_values(list(KEY_COLUMNS))
