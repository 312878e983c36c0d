"""The life of findings: listing them, deciding on them, and recording what a verification measured."""

import math
from collections.abc import Sequence
from datetime import UTC, date, datetime
from difflib import get_close_matches
from typing import Any
from zoneinfo import ZoneInfo

import pandas as pd
from sqlalchemy import Connection

from meter_dq.diagnosis.records import Verification
from meter_dq.pipeline.opening import ProjectLike, check_period, open_project, open_warehouse, signature
from meter_dq.problems import InputError, Problem
from meter_dq.project import Project
from meter_dq.results import life
from meter_dq.results.life import Decision, FindingStatus
from meter_dq.results.merging import merge
from meter_dq.results.periods.findings import MONTH_END_PAUSE_S, as_piece
from meter_dq.timeline import Timeline
from meter_dq.warehouse import blocks, decisions, runs

LISTED = ["id", "status", "energy", "kind", "meter", "candidates", "nodes", "start", "end", "ongoing", "energy_kwh"]
LISTED += ["cost", "confidence", "decided_by", "decided_at", "decision_note"]
# Beyond this a meter is not off but broken or miswired, and the figure is more likely a slip of the hand.
LARGEST_ERROR_PCT = 100.0


def findings(
    project: ProjectLike, *, db: str | None = None, first_day: date | None = None, last_day: date | None = None
) -> pd.DataFrame:
    """Those that reach into the period, whole, the largest first. One that runs from month to month is one row."""
    check_period(first_day, last_day)
    project = open_project(project)
    with open_warehouse(project, db) as warehouse, warehouse.reading() as connection:
        return occurrences(connection, project, first_day, last_day)


def occurrences(
    connection: Connection, project: Project, first_day: date | None, last_day: date | None
) -> pd.DataFrame:
    timezone = project.settings.timezone
    found = whole_findings(connection, list(runs.current_runs(connection).values()), blocks.ENERGIES, timezone)
    start = first_day and Timeline(first_day, first_day, timezone).edges[0]
    end = last_day and Timeline(last_day, last_day, timezone).edges[-1]
    found = [each for each in found if (not start or each["end"] > start) and (not end or each["start"] < end)]
    found.sort(key=lambda each: 0 if math.isnan(each["energy_kwh"]) else -abs(each["energy_kwh"]))
    return pd.DataFrame(found, columns=LISTED)


def whole_findings(
    connection: Connection, in_order: Sequence[runs.Run], energies: Sequence[str], timezone: str
) -> list[dict[Any, Any]]:
    """The findings of those runs, with the pieces of one that runs over month ends joined. Its last piece speaks."""
    known = decisions.all_decisions(connection, timezone)
    pieces: list[dict[Any, Any]] = []
    for run in in_order:
        for energy in energies:
            table = blocks.read_table(connection, run.id, energy, "findings", timezone)
            for piece in life.with_life(table, energy, known, timezone).to_dict("records"):
                ongoing = run is in_order[-1] and bool(piece["evidence"].get("ongoing"))
                pieces.append(piece | {"energy": energy, "ongoing": ongoing, "run_id": run.id})
    # People decide on one id and one occurrence at a time, so other causes and recurrences stay apart here.
    described = [as_piece(piece, piece["run_id"], [piece["id"]]) for piece in pieces]
    found = []
    for group in merge(described, MONTH_END_PAUSE_S, recurrences=False):
        totals = {name: sum(pieces[number][name] for number in group) for name in ("energy_kwh", "cost")}
        found.append(pieces[group[-1]] | totals | {"start": pieces[group[0]]["start"]})
    return found


def decide(
    project: ProjectLike,
    finding: str,
    status: str,
    *,
    db: str | None = None,
    by: str = "",
    note: str = "",
    first_day: date | None = None,
    last_day: date | None = None,
) -> Decision:
    """Set the status of the finding with that id. The period chooses among several occurrences."""
    check_period(first_day, last_day)
    if status not in tuple(FindingStatus):
        raise InputError(Problem("", f"There is no status {status!r}.", f"Use one of: {', '.join(FindingStatus)}."))
    project, (by, note) = open_project(project), signature(by, note)
    with open_warehouse(project, db) as warehouse, warehouse.writing() as connection:
        row = _meant(occurrences(connection, project, first_day, last_day), finding.strip(), status)
        what = row.id, row.energy, row.kind, row.meter, row.candidates, row.nodes, row.start, row.end, bool(row.ongoing)
        decision = Decision(*what, str(status), by, datetime.now(UTC), note)
        decisions.add_decision(connection, decision)
        decisions.link(connection, project.settings.timezone)
    return decision


def _meant(table: pd.DataFrame, finding: str, status: str) -> Any:
    rows: list[Any] = list(table[table["id"] == finding].sort_values("start").itertuples(index=False))
    if not rows:
        nearest = get_close_matches(finding, table["id"].tolist(), n=1, cutoff=0.8)
        remedy = f"Did you mean {nearest[0]}?" if nearest else "`meter-dq findings` lists them."
        raise InputError(Problem("", f"The stored results have no finding {finding}.", remedy))
    awaiting = [row for row in rows if (row.status == FindingStatus.OPEN) != (status == FindingStatus.OPEN)]
    if len(awaiting or rows) > 1:
        spans = "; ".join(f"{row.start:%Y-%m-%d %H:%M} to {row.end:%Y-%m-%d %H:%M} ({row.status})" for row in rows)
        raise InputError(
            Problem("", f"{finding} has occurred more than once: {spans}.", "Choose with --from and --to.")
        )
    return (awaiting or rows)[0]


def record_verification(
    project: ProjectLike,
    meter: str,
    error_pct: float | None,
    *,
    on: date | None = None,
    uncertainty_pct: float = Verification.uncertainty_pct,
    db: str | None = None,
    by: str = "",
    note: str = "",
) -> date:
    """The error is reading minus truth. It replaces the result for that meter and day; None takes that back."""
    project = open_project(project)
    today = datetime.now(ZoneInfo(project.settings.timezone)).date()
    on = on or today
    if problems := _mistakes(project, meter, error_pct, uncertainty_pct, on > today):
        raise InputError(problems)
    with open_warehouse(project, db) as warehouse, warehouse.writing() as connection:
        standing = decisions.standing_verifications(connection)
        if error_pct is None and not ((standing["meter"] == meter) & (standing["day"] == on)).any():
            raise InputError(Problem("", f"No verification of {meter} on {on} is recorded.", "Give its day with --on."))
        decisions.add_verification(connection, meter, on, error_pct, uncertainty_pct, *signature(by, note))
    return on


def _mistakes(project: Project, meter: str, error: float | None, uncertainty: float, is_future: bool) -> list[Problem]:
    problems = []
    if error is not None and meter not in project.network.meter_index:
        nearest = get_close_matches(meter, project.network.meter_index, n=1)
        remedy = f"Did you mean {nearest[0]!r}?" if nearest else "Give it as the meter list has it."
        problems.append(Problem("", f"Meter {meter!r} is not on the meter list.", remedy))
    if error is not None and not abs(error) < LARGEST_ERROR_PCT:
        remedy = "Give it in percent: -1.2 for a meter that reads 1.2% too little."
        problems.append(Problem("", f"The error must lie within ±{LARGEST_ERROR_PCT:g}%.", remedy))
    if not 0 < uncertainty < LARGEST_ERROR_PCT:
        problems.append(Problem("", f"The uncertainty must lie between 0 and {LARGEST_ERROR_PCT:g}%.", "Check it."))
    if is_future:
        problems.append(Problem("", "The day of the verification has not come yet.", "Check --on."))
    return problems


def verifications(project: ProjectLike, *, db: str | None = None) -> pd.DataFrame:
    """The results that stand, with who recorded them and when."""
    with open_warehouse(open_project(project), db) as warehouse, warehouse.reading() as connection:
        return decisions.standing_verifications(connection)
