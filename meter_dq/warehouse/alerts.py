"""What has been told already, so that nothing is told twice; and what has yet to be sent."""

import json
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
    for alert in sorted(found, key=lambda alert: alert.start_utc):
        meets = (alerts.c.start_utc <= alert.end_utc) & (alerts.c.end_utc >= alert.start_utc)
        near = connection.execute(select(alerts).where(alerts.c.kind == alert.kind, meets)).all()
        if told := next((row for row in near if alert.subjects.intersection(json.loads(row.subjects))), None):
            span = {"start_utc": min(told.start_utc, alert.start_utc), "end_utc": max(told.end_utc, alert.end_utc)}
            connection.execute(alerts.update().where(alerts.c.id == told.id).values(span))
        else:
            texts = {"subjects": json.dumps(sorted(alert.subjects)), "message": bulk.storable(alert.message)}
            connection.execute(alerts.insert().values(vars(alert) | texts | {"raised_at": datetime.now(UTC)}))


def unsent(connection: Connection) -> dict[int, str]:
    query = select(alerts.c.id, alerts.c.message).where(alerts.c.sent_at.is_(None)).order_by(alerts.c.kind, alerts.c.id)
    return {row.id: row.message for row in connection.execute(query)}


def mark_sent(connection: Connection, ids: Collection[int]) -> None:
    for some in bulk.in_lists(list(ids)):
        connection.execute(alerts.update().where(alerts.c.id.in_(some)).values(sent_at=datetime.now(UTC)))
