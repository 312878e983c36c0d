"""Which months are closed, by whom, and on what their figures rest."""

import json
from dataclasses import dataclass
from datetime import UTC, date, datetime

from sqlalchemy import Connection, select

from meter_dq.warehouse import bulk, runs
from meter_dq.warehouse.schema import IS_CORRECTION, closures

IS_CLOSED = closures.c.reopened_at.is_(None)


@dataclass(frozen=True)
class Closure:
    month: date
    run_id: int
    deliveries: list[int]  # that bore on the month
    knowledge: str  # as JSON: the verifications and dismissals that the run respected
    by: str
    at: datetime
    note: str


def closed_months(connection: Connection) -> dict[date, Closure]:
    rows = connection.execute(select(closures).where(IS_CLOSED).order_by(closures.c.month))
    return {
        row.month: Closure(
            row.month,
            row.run_id,
            json.loads(row.deliveries),
            row.knowledge,
            row.closed_by,
            bulk.in_utc(row.closed_at),
            row.note,
        )
        for row in rows
    }


def close(connection: Connection, closure: Closure) -> None:
    basis = {"run_id": closure.run_id, "deliveries": json.dumps(closure.deliveries), "knowledge": closure.knowledge}
    signed = {"closed_by": closure.by, "closed_at": closure.at, "note": closure.note}
    connection.execute(closures.insert().values(month=closure.month, **basis, **signed))


def reopen(connection: Connection, month: date, by: str, note: str) -> None:
    signed = {"reopened_by": by, "reopened_at": datetime.now(UTC), "reopening_note": note}
    connection.execute(closures.update().where(IS_CLOSED, closures.c.month == month).values(signed))
    runs.supersede(connection, month, IS_CORRECTION)
