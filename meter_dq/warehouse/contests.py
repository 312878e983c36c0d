"""Keeps `merged_days` up to date, and says where deliveries differ."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import pandas as pd
from sqlalchemy import Connection, func, select

from meter_dq.problems import Problem, Severity
from meter_dq.readers.readings import stamps
from meter_dq.series import CHANNELS
from meter_dq.warehouse import bulk, versions
from meter_dq.warehouse.catalogue import in_force, precedence
from meter_dq.warehouse.coverage import meter_ids_in
from meter_dq.warehouse.intervals import Intervals
from meter_dq.warehouse.merging import SAME_VALUE_RTOL, Merged
from meter_dq.warehouse.packing import pack, unpack
from meter_dq.warehouse.schema import deliveries, delivery_days, merged_days, meter_days, meters


@dataclass(frozen=True)
class Difference:
    """Values of two deliveries that differ: how many, and one of them."""

    kept_id: int
    other_id: int
    count: int
    meter_id: int
    start: int
    channel: str
    kept_value: float
    other_value: float


def remerge(connection: Connection, delivery_id: int) -> list[Difference]:
    """Merge again each meter's day on which that delivery, just added or withdrawn, meets another."""
    found = []
    for day, meter_ids in _contested(connection, delivery_id):
        rows = []
        for some in bulk.in_lists(meter_ids):
            connection.execute(merged_days.delete().where(merged_days.c.day == day, merged_days.c.meter_id.in_(some)))
            rows.append(versions.day_versions(connection, day, day, meter_days.c.meter_id.in_(some)))
        table = pd.concat(rows)
        every = unpack(table[table.groupby("meter_id")["delivery_id"].transform("nunique") > 1])
        result = versions.merged(connection, every)
        days = np.full(len(result.values), np.datetime64(day))
        bulk.insert(connection, merged_days, bulk.columns_of(pack(result.values, days)))
        found += differences(every, result, delivery_id)
    return found


def _contested(connection: Connection, delivery_id: int) -> Iterator[tuple[date, list[int]]]:
    own = delivery_days.c.delivery_id == delivery_id
    reach = select(deliveries.c.first_day, deliveries.c.last_day).where(deliveries.c.id == delivery_id)
    first_day, last_day = connection.execute(reach).one()
    if first_day is None:
        return
    near = delivery_days.c.day.between(first_day, last_day)
    shared = select(delivery_days.c.day).where(near, own | in_force(delivery_days)).group_by(delivery_days.c.day)
    for day in connection.scalars(shared.having(func.count() > 1).order_by(delivery_days.c.day)).all():
        packed = select(delivery_days.c.meter_ids).where(delivery_days.c.day == day)
        ours = meter_ids_in(connection.scalars(packed.where(own)))
        theirs = meter_ids_in(connection.scalars(packed.where(~own, in_force(delivery_days))))
        if len(both := np.intersect1d(ours, theirs)):
            yield day, both.tolist()


def differences(every: Intervals, result: Merged, delivery_id: int) -> list[Difference]:
    """The values that lost to a different one, where that delivery is the winner or the loser."""
    channel, lost = np.nonzero((result.replaced | result.disputed) & (result.position >= 0))
    winner = channel, result.position[lost]
    table = pd.DataFrame(
        {
            "kept_id": result.origin[winner],
            "other_id": every.delivery_id[lost],
            "meter_id": every.meter_id[lost],
            "start": every.start[lost],
            "channel": np.array(CHANNELS)[channel],
            "kept_value": result.values.energy[winner],
            "other_value": every.energy[channel, lost],
        }
    )
    differs = ~np.isclose(table["kept_value"], table["other_value"], rtol=SAME_VALUE_RTOL, atol=0)
    involved = (table["kept_id"] == delivery_id) | (table["other_id"] == delivery_id)
    between = table[differs & involved & (table["kept_id"] > 0)].groupby(["kept_id", "other_id"])
    examples = between.first().assign(count=between.size()).reset_index()
    return [Difference(**{str(name): value for name, value in row.items()}) for row in examples.to_dict("records")]


def as_notes(connection: Connection, name: str, found: list[Difference], timezone: str) -> list[Problem]:
    """One note for each pair of deliveries."""
    pairs: dict[tuple[int, int], list[Difference]] = {}
    for difference in found:
        pairs.setdefault((difference.kept_id, difference.other_id), []).append(difference)
    return [_note(connection, name, group[0], sum(each.count for each in group), timezone) for group in pairs.values()]


def _note(connection: Connection, name: str, example: Difference, count: int, timezone: str) -> Problem:
    def cell(column: Any, row_id: int) -> str:
        return str(connection.scalar(select(column).where(column.table.c.id == row_id)))

    order = precedence(connection, [example.kept_id, example.other_id])
    kept, other = cell(deliveries.c.name, example.kept_id), cell(deliveries.c.name, example.other_id)
    other = "an earlier version of the same file" if other == kept else other
    when = stamps([example.start]).dt.tz_convert(timezone).iloc[0]
    values = "1 value" if count == 1 else f"{count} values"
    instance = (
        f"meter {cell(meters.c.meter, example.meter_id)}, {example.channel} at {when:%Y-%m-%d %H:%M}, "
        f"is {example.kept_value:.12g} against {example.other_value:.12g}"
    )
    if order[example.kept_id].sender == order[example.other_id].sender:
        cause = f"{kept} replaces {values} of {other}: {instance}."
        return Problem(name, cause, "The earlier values stay in the warehouse.", None, Severity.NOTE, "resend")
    cause = f"Two senders disagree on {values}, in {kept} and {other}: {instance}."
    remedy = f"The values of {kept} are counted, once. Ask the sender that is wrong to send the day again."
    return Problem(name, cause, remedy, None, Severity.NOTE, "senders_disagree")
