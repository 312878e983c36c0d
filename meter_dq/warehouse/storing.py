"""Stores one file. Call it inside `Warehouse.writing`, which makes it all or nothing."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from typing import Any

import numpy as np
from sqlalchemy import Connection, Table, func, select

from meter_dq import __version__
from meter_dq.problems import Problem, Severity
from meter_dq.readers.readings import Delivery
from meter_dq.series import CHANNELS
from meter_dq.warehouse import bulk, catalogue, contests, coverage, meters, registers, schema, versions
from meter_dq.warehouse.catalogue import FileVersion, in_force
from meter_dq.warehouse.intervals import NEVER
from meter_dq.warehouse.rows import Rows, to_rows, without_repeats
from meter_dq.warehouse.schema import deliveries, files, meter_days


@dataclass(frozen=True)
class Received:
    """A delivery as the gate let it through."""

    delivery: Delivery
    source: str = ""  # what the report calls its origin
    outcomes: Sequence[Mapping[str, Any]] = ()  # rows of `gate_outcomes`


def store_file(connection: Connection, version: FileVersion, received: Sequence[Received]) -> list[Problem] | None:
    """Returns the problems stored with it, or None when another loader has just stored the same."""
    previous = catalogue.latest_files(connection, version.name).get(version.name)
    if version.repeats(previous):
        return None
    refused = any(problem.severity == Severity.ERROR for item in received for problem in item.delivery.problems)
    record = asdict(version) | {"program_version": __version__, "loaded_at": datetime.now(UTC)}
    file_id = _add(connection, files, record | {"retry_key": version.retry_key if refused else ""})
    is_reread = previous is not None and previous.sha256 == version.sha256
    return [problem for item in received for problem in _store(connection, item, version, file_id, is_reread)]


def _store(
    connection: Connection, item: Received, version: FileVersion, file_id: int, is_reread: bool
) -> list[Problem]:
    delivery, timezone = item.delivery, version.timezone
    rows, firsts = to_rows(connection, delivery.readings, timezone)
    identity = {
        "name": bulk.storable(delivery.name),
        "sender": bulk.storable(delivery.sender),
        "revision": json.dumps([int(part) for part in delivery.revision]),
    }
    digest = rows.digest()
    arrival = _arrival(connection, identity["name"], digest, is_reread) or file_id
    if is_reread and digest:
        _withdraw(connection, identity["name"], version, digest, file_id)
    first_day, last_day = rows.days(timezone)
    earlier = select(deliveries.c.id).filter_by(**identity, withdrawn_by=None)
    rows = without_repeats(connection, rows, earlier)
    described = {
        "format": delivery.format,
        "source": bulk.storable(item.source),
        "first_day": first_day,
        "last_day": last_day,
    }
    delivery_id = _add(
        connection, deliveries, identity | described | {"file_id": file_id, "arrival": arrival, "digest": digest}
    )
    rows.insert(connection, delivery_id)
    meters.note_first_reports(connection, firsts)
    differences = _bring_to_bear(connection, rows, delivery_id, timezone)
    found = [*delivery.problems, *contests.as_notes(connection, delivery.name, differences, timezone)]
    catalogue.add_problems(connection, delivery_id, found)
    if item.outcomes:
        connection.execute(
            schema.gate_outcomes.insert(), [{**row, "delivery_id": delivery_id} for row in item.outcomes]
        )
    return found


def _add(connection: Connection, table: Table, row: Mapping[str, Any]) -> int:
    return int(connection.execute(table.insert().values(row).returning(table.c.id)).scalar_one())


def _arrival(connection: Connection, name: str, digest: str, is_reread: bool) -> int | None:
    """A file that is only read again, moved or copied keeps its place, and so does not undo later corrections."""
    arrival = select(deliveries.c.arrival).order_by(deliveries.c.id.desc()).limit(1)
    under_this_name: int | None = connection.scalar(arrival.where(deliveries.c.name == name))
    if under_this_name is not None:
        return under_this_name if is_reread else None
    return connection.scalar(arrival.where(deliveries.c.digest == digest)) if digest else None


def _bring_to_bear(connection: Connection, rows: Rows, delivery_id: int, timezone: str) -> list[contests.Difference]:
    """Record the days that the rows bear on, and set them against the versions already there."""
    covered = [(rows.meter_days["meter_id"].to_numpy(), rows.meter_days["day"].to_numpy("datetime64[D]"))]
    rivals = []
    for stretches in (rows.long_readings, rows.bypasses):
        if len(stretches):
            meter_id, start, end = stretches[["meter_id", "start_utc", "end_utc"]].to_numpy(np.int64).T
            covered.append(coverage.spanned(meter_id, start, end, timezone))
    if len(long := rows.long_readings):
        rivals.append(versions.long_versions(connection, int(long["start_utc"].min()), int(long["end_utc"].max())))
    if len(counters := rows.registers):
        span = int(counters["at_utc"].min()), int(counters["at_utc"].max())
        near = registers.around(connection, *span, set(counters["meter_id"]))
        covered.append(coverage.spanned(*registers.steps(near), timezone))
        rivals.append(versions.register_instants(near))
    coverage.record(connection, delivery_id, covered)
    found = contests.remerge(connection, delivery_id)
    for every in rivals:
        found += contests.differences(every, versions.merged(connection, every), delivery_id)
    return found


def _withdraw(connection: Connection, name: str, version: FileVersion, digest: str, file_id: int) -> None:
    """The same bytes now read differently, so the earlier reading of them was a misreading. Its rows stay, unused."""
    same_bytes = select(files.c.id).where(files.c.name == version.name, files.c.sha256 == version.sha256)
    misread = select(deliveries.c.id).filter_by(name=name, withdrawn_by=None).where(deliveries.c.file_id != file_id)
    misread = misread.where(deliveries.c.file_id.in_(same_bytes), deliveries.c.digest.not_in(["", digest]))
    withdrawn = connection.scalars(misread).all()
    for delivery_id in withdrawn:
        connection.execute(deliveries.update().where(deliveries.c.id == delivery_id).values(withdrawn_by=file_id))
        contests.remerge(connection, delivery_id)
    if withdrawn:
        _recount_first_reports(connection)


def _recount_first_reports(connection: Connection) -> None:
    meters.forget_first_reports(connection)
    first_days = [func.min(meter_days.c.day).filter(meter_days.c[channel].is_not(None)) for channel in CHANNELS]
    found = connection.execute(select(*first_days).where(in_force(meter_days)).group_by(meter_days.c.meter_id))
    for day in {day for row in found.all() for day in row if day}:
        meters.note_first_reports(connection, versions.unpacked_versions(connection, day, day))
    meters.note_first_reports(connection, versions.long_versions(connection, -NEVER, NEVER))
    counters = registers.around(connection, -NEVER, NEVER)
    meters.note_first_reports(connection, versions.register_instants(counters))
