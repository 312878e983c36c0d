"""Stores one file. Call it inside `Warehouse.writing`, which makes it all or nothing."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from typing import Any

import numpy as np
from sqlalchemy import Connection, Table, select

from meter_dq import __version__
from meter_dq.memory import without_collections
from meter_dq.problems import Problem, Severity
from meter_dq.readers.readings import Delivery
from meter_dq.warehouse import (
    bulk,
    catalogue,
    contests,
    coverage,
    meters,
    registers,
    schema,
    tickets,
    versions,
    withdrawing,
)
from meter_dq.warehouse.catalogue import FileVersion
from meter_dq.warehouse.rows import Rows, to_rows, without_repeats
from meter_dq.warehouse.schema import deliveries, files


@dataclass(frozen=True)
class Received:
    """A delivery as the gate let it through."""

    delivery: Delivery
    source: str = ""  # what the report calls its origin
    outcomes: Sequence[Mapping[str, Any]] = ()  # rows of `gate_outcomes`


def store_file(
    connection: Connection, version: FileVersion, received: Sequence[Received], *, mark: str = "", completes: str = ""
) -> list[Problem] | None:
    """Returns the problems stored with it, or None when another loader has just stored the same.

    `mark` is that of its ticket. `completes` is the SHA-256 of a version that was this one, cut off in mid-line.
    """
    previous = catalogue.latest_files(connection, version.name).get(version.name)
    if version.repeats(previous):
        return None
    if note := withdrawing.bar_on(connection, version):
        received = [Received(Delivery(version.name, "", problems=(note,)))]
    refused = any(problem.severity == Severity.ERROR for item in received for problem in item.delivery.problems)
    record = asdict(version) | {"program_version": __version__, "loaded_at": datetime.now(UTC)}
    file_id = _add(connection, files, record | {"retry_key": version.retry_key if refused else ""})
    is_reread = previous is not None and previous.sha256 == version.sha256
    turn = tickets.redeem(connection, version.name, mark)
    place = _Place(file_id, turn, is_reread, version.sha256 if is_reread else completes)
    return [problem for item in received for problem in _store(connection, item, version, place)]


@dataclass(frozen=True)
class _Place:
    """Of a file among the others."""

    file_id: int
    turn: int  # in the order of arrival
    is_reread: bool
    misread_sha256: str  # of the earlier version whose readings this one puts right; blank for none


@without_collections()
def _store(connection: Connection, item: Received, version: FileVersion, place: _Place) -> list[Problem]:
    delivery, timezone, file_id = item.delivery, version.timezone, place.file_id
    rows, firsts = to_rows(connection, delivery.readings, timezone)
    identity = {
        "name": bulk.storable(delivery.name),
        "sender": bulk.storable(delivery.sender),
        "revision": json.dumps([int(part) for part in delivery.revision]),
    }
    digest = rows.digest()
    arrival = _arrival(connection, identity["name"], digest, place)
    if place.misread_sha256 and digest:
        _withdraw_misread(connection, identity["name"], version.name, digest, place)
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


def _arrival(connection: Connection, name: str, digest: str, place: _Place) -> int:
    """A file that is only read again, moved or copied keeps its place, and so does not undo later corrections."""
    latest = select(deliveries.c.id, deliveries.c.arrival).order_by(deliveries.c.id.desc()).limit(1)
    if under_this_name := connection.execute(latest.where(deliveries.c.name == name)).first():
        return int(under_this_name.arrival) if place.is_reread else place.turn
    same = connection.execute(latest.where(deliveries.c.digest == digest)).first() if digest else None
    if same is None or same.arrival <= place.turn:
        return int(same.arrival) if same else place.turn
    # This is the original, and another loader was quicker with its copy.
    copies = select(deliveries.c.id).where(deliveries.c.digest == digest, deliveries.c.arrival == same.arrival)
    for copy in connection.scalars(copies).all():
        connection.execute(deliveries.update().where(deliveries.c.id == copy).values(arrival=place.turn))
        contests.remerge(connection, copy)
    return place.turn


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


def _withdraw_misread(connection: Connection, name: str, file_name: str, digest: str, place: _Place) -> None:
    """The same bytes now read differently, so the earlier reading of them was a misreading."""
    same_bytes = select(files.c.id).where(files.c.name == file_name, files.c.sha256 == place.misread_sha256)
    misread = select(deliveries.c.id).filter_by(name=name, withdrawn_by=None)
    misread = misread.where(deliveries.c.file_id != place.file_id, deliveries.c.file_id.in_(same_bytes))
    misread = misread.where(deliveries.c.digest.not_in(["", digest]))
    withdrawing.take_back(connection, connection.scalars(misread).all(), place.file_id)
