"""The current readings of a period."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta
from typing import Any

import numpy as np
import pandas as pd
from sqlalchemy import ColumnElement, Connection, Select, Table, exists, select

from meter_dq.readers.readings import Readings, stamps
from meter_dq.series import CHANNELS
from meter_dq.warehouse import bulk, registers, versions
from meter_dq.warehouse.catalogue import in_force, precedence
from meter_dq.warehouse.intervals import Intervals, bounds, concatenate
from meter_dq.warehouse.meters import SINCE, known_meters
from meter_dq.warehouse.packing import KEY_COLUMNS, PACKED_COLUMNS, unpack
from meter_dq.warehouse.schema import bypasses, deliveries, delivery_days, files, merged_days, meter_days

# A reading filed under a day, in any time zone, ends no later than this after that day in any other.
REACH = timedelta(days=2)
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
    must_merge = bool(ignored) or _filed_in_another_zone(connection, first_day, last_day, timezone)

    def meter_column(meter_id: "pd.Series[int] | np.ndarray") -> pd.Categorical:
        return pd.Categorical.from_codes(np.asarray(meter_id), dtype=codes)

    def table(values: Intervals) -> pd.DataFrame:
        times = {"start": stamps(values.start), "end": stamps(values.end)}
        return pd.DataFrame({"meter": meter_column(values.meter_id), **times, **values.value_columns()}, copy=False)

    def part(some: Sequence[int]) -> pd.DataFrame:
        if must_merge:
            rows = _on_days(meter_days, first_day - REACH, last_day + REACH, some)
            others = meter_days.c.delivery_id.not_in(_deliveries_of(without_file))
            every = versions.unpacked_versions(connection, first_day - REACH, last_day + REACH, rows, others)
            short = versions.merged(connection, every).values
        else:
            short = unpack(_current_days(connection, first_day, last_day, start, some))
        values = concatenate([short, long.take(np.isin(long.meter_id, some))])
        return table(values.take((values.end > start) & (values.start < end)))

    counters = registers.around(connection, start, end, ids)
    counters = registers.current(connection, counters[~counters["delivery_id"].isin(ignored)])
    moves = _current_bypasses(connection, first_day, last_day, start, end)
    moves = moves if ids is None else moves[moves["meter_id"].isin(ids)]
    rest = Readings(
        table(long.take(np.zeros(0, np.intp))),
        pd.DataFrame({"meter": meter_column(counters["meter_id"]), "at": stamps(counters["at_utc"])}).join(
            counters[[*CHANNELS, "modulus"]]
        ),
        pd.DataFrame(
            {
                "meter": meter_column(moves["meter_id"]),
                "replaced": pd.Categorical(moves["replaced"].astype(str)),
                "start": stamps(moves["start_utc"]),
                "end": stamps(moves["end_utc"]),
            }
        ),
        {meter: name for meter, name in zip(known["meter"], known["name"], strict=True) if name},
    )
    wanted = range(len(known)) if ids is None else ids
    step = max(METER_DAYS_AT_ONCE // ((last_day - first_day).days + 1), FEWEST_METERS)
    return rest, (part(wanted[first : first + step]) for first in range(0, len(wanted), step))


def first_reports(
    connection: Connection, first_day: date, last_day: date, timezone: str
) -> dict[str, dict[str, datetime]]:
    """When each meter first reported each channel, as far as that can matter to those days.

    What began well before them counts as beginning just before, and what began well after is left out. So the answer,
    and with it a run, stays as it is when distant history is loaded.
    """
    start, end = bounds(first_day - REACH, last_day + REACH, timezone)
    known = known_meters(connection)
    since = np.maximum(known[list(SINCE)].to_numpy(np.float64), start)
    moments = {at: datetime.fromtimestamp(at, UTC) for at in np.unique(since[since < end]).tolist()}
    found = {
        meter: {channel: moments[at] for channel, at in zip(CHANNELS, row, strict=True) if at < end}
        for meter, row in zip(known["meter"], since.tolist(), strict=True)
    }
    return {meter: found[meter] for meter in sorted(found) if found[meter]}


def _deliveries_of(file_name: str | None) -> Select[Any]:
    return select(deliveries.c.id).join(files, files.c.id == deliveries.c.file_id).where(files.c.name == file_name)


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
    filed = delivery_days.join(deliveries, deliveries.c.id == delivery_days.c.delivery_id)
    query = select(files.c.id).select_from(filed.join(files, files.c.id == deliveries.c.file_id))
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


def _current_bypasses(connection: Connection, first_day: date, last_day: date, start: int, end: int) -> pd.DataFrame:
    """A bypass stands until its sender sends the bypass meter's readings for that time again."""
    overlapping = (bypasses.c.end_utc > start) & (bypasses.c.start_utc < end)
    moves = bulk.fetch(connection, select(bypasses).where(overlapping, in_force(bypasses)))
    if len(moves):
        own = versions.of_meters(meter_days, set(moves["meter_id"]))
        sent = versions.day_versions(connection, first_day - REACH, last_day + REACH, own)
        order = precedence(connection, [*moves["delivery_id"], *sent["delivery_id"]])
        pairs = moves.reset_index().merge(sent[["delivery_id", *KEY_COLUMNS]], on="meter_id", suffixes=("", "_sent"))
        sent_end = pairs["start_utc_sent"] + pairs["intervals"] * pairs["interval_seconds"]
        pairs = pairs[(pairs["start_utc_sent"] < pairs["end_utc"]) & (sent_end > pairs["start_utc"])]
        outdated = {
            move
            for move, old, new in zip(pairs["index"], pairs["delivery_id"], pairs["delivery_id_sent"], strict=True)
            if order[new].sender == order[old].sender and order[new] > order[old]
        }
        moves = moves.drop(index=list(outdated))
    columns = ["meter_id", "start_utc", "end_utc", "replaced"]
    return moves[columns].drop_duplicates().sort_values(columns)
