"""What people have established, as the analysis takes it."""

from collections.abc import Sequence
from datetime import UTC, date, datetime, timedelta

from sqlalchemy import Connection

from meter_dq.diagnosis.records import Dismissal, FieldRecords, Verification
from meter_dq.results.life import Decision, FindingStatus
from meter_dq.warehouse import decisions
from meter_dq.warehouse.intervals import bounds
from meter_dq.warehouse.runs import Scope

# A verification speaks for the months just before it too: the visit follows the report that called for it.
VERIFICATION_REACH = timedelta(days=92)


def knowledge_for(connection: Connection, scopes: Sequence[Scope], timezone: str) -> list[FieldRecords]:
    """For each of all the months: what can matter to its window, so that a decision leaves the others as they are."""
    results = decisions.standing_verifications(connection)[["meter", "day", "error_pct", "uncertainty_pct"]]
    verifications = [Verification(*row) for row in results.itertuples(index=False)]
    dismissed = [
        (decision, decisions.resumptions(connection, decision, timezone))
        for decision in standing_dismissals(connection, timezone)
    ]
    found = []
    for scope in scopes:
        reach = scope.window_last_day + VERIFICATION_REACH
        reach = reach if reach < scopes[-1].last_day else date.max
        dismissals = filter(
            None, (_dismissal(decision, resumed.get(scope.month), scope, timezone) for decision, resumed in dismissed)
        )
        found.append(FieldRecords(tuple(each for each in verifications if each.on <= reach), tuple(dismissals)))
    return found


def standing_dismissals(connection: Connection, timezone: str) -> list[Decision]:
    standing: dict[str, list[Decision]] = {}
    for new in decisions.all_decisions(connection, timezone):
        apart = [old for old in standing.get(new.finding_id, ()) if new.start >= old.end or old.start >= new.end]
        standing[new.finding_id] = [*apart, new]
    return [d for own in standing.values() for d in own if d.status == FindingStatus.DISMISSED and d.energy == "active"]


def _dismissal(decision: Decision, resumed: datetime | None, scope: Scope, timezone: str) -> Dismissal | None:
    """One that goes on reaches just into the window's last month: far enough to meet it there, and no new episode."""
    edges = *bounds(*scope.window, timezone), bounds(scope.window_last_day.replace(day=1), scope.window[1], timezone)[0]
    opens, closes, last_month = (datetime.fromtimestamp(edge, UTC) for edge in edges)
    end = decision.end
    if decision.carried_to:
        end = max(end, min(decision.carried_to, last_month) + timedelta(seconds=1))
    if resumed:
        end = max(end, resumed + timedelta(seconds=1))
    meters = (decision.meter,) if decision.meter else decision.candidates
    meets = decision.start < closes and end > opens
    return Dismissal(decision.kind, meters, decision.nodes, decision.start, end) if meets else None
