"""Month close: freezing a month's figures, and setting later data against them."""

from datetime import UTC, date, datetime
from zoneinfo import ZoneInfo

from sqlalchemy import Connection

from meter_dq.pipeline import jobs, planning, stored
from meter_dq.pipeline.opening import ProjectLike, open_project, open_warehouse, signature
from meter_dq.problems import InputError, Problem
from meter_dq.project import Project
from meter_dq.results.corrections import ClosedMonth, changed_meters
from meter_dq.results.model import Results
from meter_dq.results.periods import between
from meter_dq.warehouse import catalogue, closures, memories, plain, runs
from meter_dq.warehouse.closures import Closure

BALANCE_LINES = ("received_kwh", "delivered_kwh", "own_needs_kwh", "technical_loss_kwh", "commercial_loss_kwh")


def close_month(project: ProjectLike, month: date, *, db: str | None = None, by: str = "", note: str = "") -> None:
    """Freeze the stored results of the month that holds that day. They must be up to date."""
    project, month, (by, note) = open_project(project), month.replace(day=1), signature(by, note)
    name, today = f"{month:%Y-%m}", datetime.now(ZoneInfo(project.settings.timezone)).date()
    if today <= planning.month_end(planning.month_number(month)):
        raise InputError(Problem("", f"The month {name} is not over.", "Close it when its readings are in."))
    with open_warehouse(project, db) as warehouse, warehouse.writing() as connection:
        if earlier := closures.closed_months(connection).get(month):
            cause = f"{earlier.by} closed {name} on {earlier.at:%Y-%m-%d}."
            raise InputError(Problem("", cause, "To close it anew, first reopen it with --reopen."))
        so_far = [job for job in stored.jobs_as_run(connection, project) if job.scope.month <= month]
        job = next((job for job in so_far if job.scope.month == month), None)
        if job is None:
            raise InputError(Problem("", f"There are no readings of listed meters in {name}.", "Check the month."))
        if job.stored is None or month in jobs.stale_months(connection, project, so_far):
            cause = f"The results of {name} are missing, or older than the readings, network, settings or decisions"
            cause += " of that month or an open one before it."
            raise InputError(Problem("", cause, "Run `meter-dq run`, check the figures, and then close the month."))
        # The month before may be analysed again, and a correction must still start from what this run started from.
        memories.write(connection, job.stored.id, memories.TAKEN, jobs.memory_for(connection, job))
        basis = job.stored.id, jobs.deliveries_of(connection, month), plain.dumps(job.knowledge)
        closures.close(connection, Closure(month, *basis, by, datetime.now(UTC), note))


def reopen_month(project: ProjectLike, month: date, *, db: str | None = None, by: str = "", note: str = "") -> None:
    """The next analysis takes in all that has changed. The figures that were closed stay in the warehouse."""
    project, month = open_project(project), month.replace(day=1)
    with open_warehouse(project, db) as warehouse, warehouse.writing() as connection:
        if month not in closures.closed_months(connection):
            raise InputError(Problem("", f"The month {month:%Y-%m} is not closed.", "Check the month."))
        closures.reopen(connection, month, *signature(by, note))


def closed_months(
    connection: Connection, project: Project, first_day: date | None, last_day: date | None
) -> tuple[ClosedMonth, ...]:
    """Those in the period, each with its correction over the days that lie in it."""
    current, corrections, found = runs.current_runs(connection), runs.corrections(connection), []
    for month, closure in closures.closed_months(connection).items():
        both = current[month], corrections.get(month, current[month])
        if not planning.overlaps(both[0].scope, first_day, last_day):
            continue
        signed = month, closure.by, closure.at.astimezone(ZoneInfo(project.settings.timezone)), closure.note
        if month not in corrections:
            found.append(ClosedMonth(*signed))
            continue
        model, period = runs.read_model(connection, both[0].model_id), (first_day or date.min, last_day or date.max)
        closed, corrected = (between(runs.read_run(connection, run, model), *period) for run in both)
        late = catalogue.delivery_names(
            connection, set(closure.deliveries) ^ set(jobs.deliveries_of(connection, month))
        )
        found.append(ClosedMonth(*signed, late, changed_meters(closed, corrected), _balance(closed, corrected)))
    return tuple(found)


def _balance(closed: Results, corrected: Results) -> dict[str, tuple[float, float]]:
    from meter_dq.accounting import Level, build_ledger, statements

    before, after = (statements(build_ledger(each), Level.NETWORK)[0] for each in (closed, corrected))
    return {line: (getattr(before, line), getattr(after, line)) for line in BALANCE_LINES if before.part.has_balance}
