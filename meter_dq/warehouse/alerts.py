"""What has been told already, so that nothing is told twice; and what has yet to be sent."""

import json
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime

from sqlalchemy import Connection, select

from meter_dq.warehouse import bulk
from meter_dq.warehouse.schema import alerts


@dataclass(frozen=True)
class Alert:
    """Two alerts of one kind tell the same when they share a subject and their times meet."""

    kind: str
    subjects: frozenset[str]
    start_utc: int
    end_utc: int
    message: str


def raise_new(connection: Connection, found: Sequence[Alert]) -> None:
    """One that was told before only widens the earlier one, which so follows a fault that goes on."""
    earlier = _by_subject(connection, found)
    for alert in sorted(found, key=lambda alert: alert.start_utc):
        alike = (each for subject in alert.subjects for each in earlier[alert.kind, subject])
        meeting = [each for each in alike if each.start_utc <= alert.end_utc and each.end_utc >= alert.start_utc]
        if meeting:
            _widen(connection, min(meeting, key=lambda each: each.id), alert)
            continue
        texts = {"subjects": json.dumps(sorted(alert.subjects)), "message": bulk.storable(alert.message)}
        added = alerts.insert().values(vars(alert) | texts | {"raised_at": datetime.now(UTC)})
        told = _Told(connection.execute(added.returning(alerts.c.id)).scalar_one(), alert.start_utc, alert.end_utc)
        for subject in alert.subjects:
            earlier[alert.kind, subject].append(told)


@dataclass
class _Told:
    id: int
    start_utc: int
    end_utc: int


def _by_subject(connection: Connection, found: Sequence[Alert]) -> dict[tuple[str, str], list[_Told]]:
    """The earlier alerts that are recent enough to meet one of `found`, by kind and subject."""
    earlier = defaultdict(list)
    for kind in {alert.kind for alert in found}:
        since = min(alert.start_utc for alert in found if alert.kind == kind)
        for row in connection.execute(select(alerts).where(alerts.c.kind == kind, alerts.c.end_utc >= since)):
            told = _Told(row.id, row.start_utc, row.end_utc)
            for subject in json.loads(row.subjects):
                earlier[kind, subject].append(told)
    return earlier


def _widen(connection: Connection, told: _Told, alert: Alert) -> None:
    if alert.start_utc < told.start_utc or alert.end_utc > told.end_utc:
        told.start_utc, told.end_utc = min(told.start_utc, alert.start_utc), max(told.end_utc, alert.end_utc)
        connection.execute(alerts.update().filter_by(id=told.id).values(start_utc=told.start_utc, end_utc=told.end_utc))


def unsent(connection: Connection) -> dict[int, str]:
    query = select(alerts.c.id, alerts.c.message).where(alerts.c.sent_at.is_(None)).order_by(alerts.c.kind, alerts.c.id)
    return {row.id: row.message for row in connection.execute(query)}


def mark_sent(connection: Connection, ids: Collection[int]) -> None:
    for some in bulk.in_lists(list(ids)):
        connection.execute(alerts.update().where(alerts.c.id.in_(some)).values(sent_at=datetime.now(UTC)))
