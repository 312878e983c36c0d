"""What to tell somebody, once: a serious finding, a silent source, a refused file, late data for a closed month."""

from collections.abc import Callable, Iterator
from datetime import date, datetime, timedelta
from itertools import pairwise
from statistics import median_low
from types import SimpleNamespace
from typing import Any
from zoneinfo import ZoneInfo

from sqlalchemy import Connection

from meter_dq.pipeline import sources
from meter_dq.pipeline.opening import ProjectLike, open_project, open_warehouse
from meter_dq.pipeline.reviewing import whole_findings
from meter_dq.project import Project
from meter_dq.results import life
from meter_dq.results.life import FindingStatus
from meter_dq.results.model import Kind, Verdict
from meter_dq.timeline import DAY_MINUTES
from meter_dq.warehouse import alerts as told
from meter_dq.warehouse import blocks, catalogue, provenance, runs
from meter_dq.warehouse.alerts import Alert

# A finding that sends no meter to verification is serious from this energy.
SERIOUS_KWH = 1000.0
# None of these is an error in the energy that was read. A long gap is told as a silent source.
NEVER_TOLD = (Kind.GAP, Kind.OUTAGE, Kind.NOISY)
# Days by which a source may be later than its habit: a weekend.
SILENT_DAYS = 2
# Findings are told from the last months analysed only, so that loading years of history sends no flood.
RECENT_MONTHS = 2
# A source's habit is the usual step between the last days of its latest deliveries, and a month at most.
HABIT_STEPS, LONGEST_HABIT_DAYS = 5, 31


def alerts(
    project: ProjectLike,
    send: Callable[[list[str]], object],
    *,
    db: str | None = None,
    serious_kwh: float = SERIOUS_KWH,
    silent_days: float = SILENT_DAYS,
    today: date | None = None,
) -> list[str]:
    """Call `send` with the messages that nobody has had yet, if any. If it raises, they wait for next time."""
    project = open_project(project)
    today = today or datetime.now(ZoneInfo(project.settings.timezone)).date()
    with open_warehouse(project, db) as warehouse:
        with warehouse.reading() as connection:
            found = [
                *_findings(connection, project, serious_kwh),
                *_silent_sources(connection, project, today, silent_days),
                *_refusals(connection, project),
                *_corrections(connection),
            ]
        with warehouse.writing() as connection:
            told.raise_new(connection, found)
            unsent = told.unsent(connection)
        if unsent:
            send(list(unsent.values()))
            with warehouse.writing() as connection:
                told.mark_sent(connection, unsent)
    return list(unsent.values())


def _findings(connection: Connection, project: Project, serious_kwh: float) -> Iterator[Alert]:
    timezone = project.settings.timezone
    recent = list(runs.current_runs(connection).values())[-RECENT_MONTHS:]
    to_verify = {}
    for run in recent:
        meters = blocks.read_table(connection, run.id, "active", "meters", timezone)
        to_verify[run.id] = set(meters["meter"][meters["verdict"] == Verdict.VERIFY])
    for row in whole_findings(connection, recent, ["active"], timezone):
        finding = SimpleNamespace(**row)
        is_serious = finding.meter in to_verify[finding.run_id] or abs(finding.energy_kwh) >= serious_kwh
        if is_serious and finding.kind not in NEVER_TOLD and finding.status == FindingStatus.OPEN:
            began = life.began(finding.start, finding.evidence)
            span = int(began.timestamp()), int(finding.end.timestamp())
            yield Alert("finding", _subjects(finding), *span, _in_words(finding, began))


def _subjects(finding: Any) -> frozenset[str]:
    """A fault is known by its meters too, so it is not told again when its cause is renamed."""
    meters = [finding.meter] if finding.meter else finding.candidates
    if finding.kind in life.NOT_FAULTS:  # it must not stand for a fault of one of those meters
        meters = [f"{finding.kind} {meter}" for meter in meters]
    return frozenset([finding.id, *meters])


def _in_words(finding: Any, began: datetime) -> str:
    what = (
        "readings invented by the collection system"
        if finding.kind == Kind.INVENTED
        else finding.kind.replace("_", " ")
    )
    place = f"meter {finding.meter}" if finding.meter else ", ".join(finding.nodes or finding.candidates)
    return f"Finding {finding.id}: {what} at {place} from {began:%Y-%m-%d %H:%M}, {finding.energy_kwh:+,.0f} kWh."


def _silent_sources(connection: Connection, project: Project, today: date, silent_days: float) -> Iterator[Alert]:
    for source, (first_day, last_days) in provenance.last_days_by_source(connection, today).items():
        ends = [first_day - timedelta(days=1), *last_days][-HABIT_STEPS - 1 :]
        habit = min(median_low((later - earlier).days for earlier, later in pairwise(ends)), LONGEST_HABIT_DAYS)
        if (today - ends[-1]).days > max(habit, project.settings.interval_minutes / DAY_MINUTES) + silent_days:
            message = f"Source {source} is silent: its readings end on {ends[-1]}."
            yield Alert("silence", frozenset([f"{source} {ends[-1]}"]), 0, 0, message)


def _refusals(connection: Connection, project: Project) -> Iterator[Alert]:
    for name in sources.refused_names(project, catalogue.latest_files(connection)):
        if problems := catalogue.standing_refusals(connection, {name}):
            # By its cause, not its content: a file that grows every hour repeats its bad row.
            message = f"File {name} was refused, wholly or in part: {problems[0].cause}"
            yield Alert("refusal", frozenset([message]), 0, 0, message)


def _corrections(connection: Connection) -> Iterator[Alert]:
    closed = runs.current_runs(connection)
    for month in runs.corrections(connection):
        message = (
            f"Readings of the closed month {month:%Y-%m} were loaded or withdrawn; its report shows any correction."
        )
        yield Alert("correction", frozenset([str(closed[month].id)]), 0, 0, message)
