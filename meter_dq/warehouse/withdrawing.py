"""Takes readings back. Their rows stay on record, and no longer count."""

from collections.abc import Sequence
from datetime import UTC, datetime

from sqlalchemy import Connection, func, select

from meter_dq.problems import Problem, Severity
from meter_dq.series import CHANNELS
from meter_dq.warehouse import contests, meters, registers, versions
from meter_dq.warehouse.catalogue import FileVersion, in_force
from meter_dq.warehouse.intervals import NEVER
from meter_dq.warehouse.schema import DELIVERED_FILES, deliveries, files, meter_days, withdrawals

# As a retry key it equals no real one, so the next load reads the file again.
READ_AGAIN = "again"


def withdraw_file(connection: Connection, name: str, by: str, note: str, *, read_again: bool) -> int:
    """All that was ever loaded under that name. Returns the number of deliveries with readings that this took back.

    Those contents are barred from being loaded again, under any name, until `read_again` lifts the bar.
    """
    own = select(files.c.id).where(files.c.name == name)
    file_ids = connection.scalars(own.order_by(files.c.id)).all()
    standing = select(deliveries.c.id).where(deliveries.c.file_id.in_(own), deliveries.c.withdrawn_by.is_(None))
    delivery_ids = connection.scalars(standing.where(deliveries.c.digest != "")).all()
    take_back(connection, delivery_ids, file_ids[-1])
    recorded = set(connection.scalars(select(withdrawals.c.file_id).where(withdrawals.c.file_id.in_(own))))
    signed = {"barred": True, "note": note, "withdrawn_by": by, "withdrawn_at": datetime.now(UTC)}
    if rows := [{"file_id": file_id, **signed} for file_id in file_ids if file_id not in recorded]:
        connection.execute(withdrawals.insert(), rows)
    contents = select(files.c.sha256).where(files.c.name == name)
    alike = select(files.c.id).where(files.c.sha256.in_(contents))
    connection.execute(withdrawals.update().where(withdrawals.c.file_id.in_(alike)).values(barred=not read_again))
    retry_key = READ_AGAIN if read_again else ""
    connection.execute(files.update().where(files.c.id == file_ids[-1]).values(retry_key=retry_key))
    return len(delivery_ids)


def copies_in_force(connection: Connection, name: str) -> list[str]:
    """The other files that gave just the same readings as that one, and still count."""
    digests = select(deliveries.c.digest).select_from(DELIVERED_FILES).where(files.c.name == name)
    digests = digests.where(deliveries.c.digest != "")
    others = select(files.c.name).select_from(DELIVERED_FILES).where(files.c.name != name)
    others = others.where(deliveries.c.digest.in_(digests.correlate(None)), deliveries.c.withdrawn_by.is_(None))
    return sorted(set(connection.scalars(others)))


def bar_on(connection: Connection, version: FileVersion) -> Problem | None:
    query = select(files.c.name, withdrawals.c.withdrawn_by).join(withdrawals, withdrawals.c.file_id == files.c.id)
    # A content without readings is a failure to get any, and the next such failure must not be hushed up.
    query = query.join(deliveries, deliveries.c.file_id == files.c.id).where(deliveries.c.digest != "")
    query = query.where(withdrawals.c.barred, files.c.sha256 == version.sha256)
    if (bar := connection.execute(query.limit(1)).first()) is None:
        return None
    cause = f"It is not loaded, because {bar.withdrawn_by} withdrew this content as {bar.name}."
    remedy = "To load it after all, run `meter-dq withdraw --reload` on it."
    return Problem(version.name, cause, remedy, None, Severity.NOTE, "withdrawn")


def take_back(connection: Connection, delivery_ids: Sequence[int], file_id: int) -> None:
    for delivery_id in delivery_ids:
        connection.execute(deliveries.update().where(deliveries.c.id == delivery_id).values(withdrawn_by=file_id))
        contests.remerge(connection, delivery_id)
    if delivery_ids:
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
