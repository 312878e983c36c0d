"""Decisions on findings, and results of verifications. Rows are only ever added; the latest counts."""

import json
from dataclasses import asdict
from datetime import UTC, date, datetime, timedelta
from itertools import product
from zoneinfo import ZoneInfo

import pandas as pd
from sqlalchemy import Connection, bindparam, select

from meter_dq.results import life
from meter_dq.results.life import Decision
from meter_dq.warehouse import blocks, bulk
from meter_dq.warehouse.intervals import bounds
from meter_dq.warehouse.schema import IS_CURRENT, decisions, run_findings, runs, verifications


def add_decision(connection: Connection, decision: Decision) -> None:
    row = asdict(decision)
    del row["id"], row["carried_to"]
    row |= {name: json.dumps(row[name], ensure_ascii=False) for name in ("candidates", "nodes")}
    row |= {f"{name}_utc": int(row.pop(name).timestamp()) for name in ("start", "end")}
    row |= {f"decided_{name}": row.pop(name) for name in ("by", "at")}
    connection.execute(decisions.insert().values(row))


def all_decisions(connection: Connection, timezone: str) -> list[Decision]:
    """Oldest first."""
    found = []
    for stored in connection.execute(select(decisions).order_by(decisions.c.id)).mappings():
        row = dict(stored)
        row |= {name: tuple(json.loads(row[name])) for name in ("candidates", "nodes")}
        row |= {name: datetime.fromtimestamp(row.pop(f"{name}_utc"), UTC) for name in ("start", "end")}
        row |= {"by": row.pop("decided_by"), "at": bulk.in_utc(row.pop("decided_at"))}
        carried_to = _carried_to(connection, row["finding_id"], row["end"], timezone) if row["ongoing"] else None
        found.append(Decision(**row, carried_to=carried_to))
    return found


def _carried_to(connection: Connection, finding_id: str, seen_until: datetime, timezone: str) -> datetime:
    """Month by month, as long as the finding lasts to the month's end. After a pause it is a new one."""
    query = select(run_findings.c.start_utc, run_findings.c.end_utc).join(runs, runs.c.id == run_findings.c.run_id)
    pieces = connection.execute(query.where(IS_CURRENT, run_findings.c.finding_id == finding_id)).all()
    reached = int(seen_until.timestamp()) - 1
    while True:
        month = datetime.fromtimestamp(reached, ZoneInfo(timezone)).date().replace(day=1)
        start, end = bounds(month, (month + timedelta(days=31)).replace(day=1) - timedelta(days=1), timezone)
        if not any(piece.start_utc <= reached and piece.end_utc == end for piece in pieces):
            return datetime.fromtimestamp(start, UTC)
        reached = end


def resumptions(connection: Connection, decision: Decision, timezone: str) -> dict[date, datetime]:
    """By month, where the decided fault shows again after a break in its findings, such as a gap at a month's end.

    The diagnosis has carried it over the break, and its evidence says since when.
    """
    reached = max(decision.end, decision.carried_to + timedelta(seconds=1) if decision.carried_to else decision.end)
    query = select(runs.c.id, runs.c.month).join(run_findings, runs.c.id == run_findings.c.run_id).distinct()
    is_later = run_findings.c.start_utc >= int(reached.timestamp())
    found = {}
    for run in connection.execute(
        query.where(IS_CURRENT, run_findings.c.finding_id == decision.finding_id, is_later)
    ).all():
        findings = blocks.read_table(connection, run.id, decision.energy, "findings", timezone)
        own = findings[life.ids(findings, decision.energy) == decision.finding_id]
        for start, evidence in zip(own["start"], own["evidence"], strict=True):
            if life.began(start, evidence) < decision.end:
                found[run.month] = start.to_pydatetime().astimezone(UTC)
    return found


def link(connection: Connection, timezone: str, since: date = date.min) -> None:
    """Point `run_findings` at the decisions that bear on them, from that month on, for those who read it in SQL."""
    if not (known := all_decisions(connection, timezone)):
        return
    run_ids = connection.scalars(select(runs.c.id).where(IS_CURRENT, runs.c.month >= since)).all()
    for run_id, energy in product(run_ids, blocks.ENERGIES):
        findings = blocks.read_table(connection, run_id, energy, "findings", timezone)
        pairs = zip(findings["finding"], life.decided(findings, energy, known), strict=True)
        own = run_findings.update().filter_by(run_id=run_id, energy=energy)
        connection.execute(own.where(run_findings.c.decision_id.is_not(None)).values(decision_id=None))
        if rows := [{"which": bulk.storable(name), "decision_id": found.id} for name, found in pairs if found]:
            connection.execute(own.where(run_findings.c.finding == bindparam("which")), rows)


def add_verification(
    connection: Connection, meter: str, day: date, error_pct: float | None, uncertainty_pct: float, by: str, note: str
) -> None:
    """An error of None takes back what was recorded for that meter and day."""
    result = {"meter": meter, "day": day, "error_pct": error_pct, "uncertainty_pct": uncertainty_pct}
    connection.execute(
        verifications.insert().values(**result, note=note, recorded_by=by, recorded_at=datetime.now(UTC))
    )


def standing_verifications(connection: Connection) -> pd.DataFrame:
    """By meter and day."""
    table = bulk.fetch(connection, select(verifications).order_by(verifications.c.id))
    table = table.drop_duplicates(["meter", "day"], keep="last").dropna(subset="error_pct")
    table["recorded_at"] = pd.to_datetime(table["recorded_at"], utc=True)
    return table.drop(columns="id").sort_values(["meter", "day"], ignore_index=True)
