"""What each month's run should be made from, and whether the stored one was.

The months form chains: the diagnosis of each takes the memory that the run of the month before it left. A run's
fingerprint covers the fingerprint of that earlier run, and through it the whole chain.
"""

from dataclasses import dataclass
from datetime import date, datetime
from functools import cache
from itertools import pairwise

from sqlalchemy import Connection

from meter_dq import __version__
from meter_dq.diagnosis.records import FieldRecords
from meter_dq.pipeline import planning
from meter_dq.pipeline.opening import key_of
from meter_dq.pipeline.records import knowledge_for
from meter_dq.project import Project
from meter_dq.warehouse import closures, coverage, memories, plain, runs
from meter_dq.warehouse.meters import FirstReports
from meter_dq.warehouse.runs import Model, Run, Scope


@dataclass(frozen=True)
class Job:
    scope: Scope
    model: Model
    knowledge: FieldRecords
    first_reports: FirstReports
    stored: Run | None  # the run that its results would replace
    corrects: int | None = None  # the run of a closed month for which data has come since
    follows: Run | None = None  # the run whose memory it takes
    awaits: date | None = None  # the month of that run while it is open, since it has to be up to date first

    @property
    def reported(self) -> dict[str, dict[str, datetime]]:
        return self.first_reports.bearing_on(*self.scope.window, self.model.settings.timezone)


def planned(connection: Connection, model: Model) -> list[Scope]:
    days = coverage.days_with_data(connection, model.network.meter_index)
    return planning.plan(days, model.settings.interval_minutes)


def all_jobs(connection: Connection, model: Model) -> list[Job]:
    """In order: one for each open month with data, and one for each closed month with late data."""
    scopes = {scope.month: scope for scope in planned(connection, model)}
    closed, current = closures.closed_months(connection), runs.current_runs(connection)
    knowledge = knowledge_for(connection, list(scopes.values()), model.settings.timezone)
    first_reports = FirstReports(connection)
    # The methods that test each interval alone remember nothing.
    months_before = _months_before(list(scopes.values())) if model.settings.method == "diagnosis" else {}
    jobs = []
    for (month, scope), known in zip(scopes.items(), knowledge, strict=True):
        if month not in closed:
            before = months_before.get(month)
            follows = current.get(before) if before else None
            awaits = None if before in closed else before
            jobs.append(Job(scope, model, known, first_reports, current.get(month), follows=follows, awaits=awaits))
    corrections = runs.corrections(connection)
    for month, closure in closed.items():
        if deliveries_of(connection, month) != closure.deliveries:
            run = current[month]
            # With the network, settings and knowledge of the close, so that it shows what the data changes and no more.
            basis = (
                runs.read_model(connection, run.model_id),
                plain.loads(FieldRecords, closure.knowledge),
                first_reports,
            )
            jobs.append(Job(_widened(run.scope, scopes.get(month)), *basis, corrections.get(month), run.id))
    return sorted(jobs, key=lambda job: job.scope.month)


def _months_before(scopes: list[Scope]) -> dict[date, date]:
    """For each month that takes a memory, the month that leaves it. A month with no data ends a chain.

    Months share a window only at the start of a chain, so those that do take no memory.
    """
    return {
        later.month: earlier.month
        for earlier, later in pairwise(scopes)
        if planning.month_number(later.month) == planning.month_number(earlier.month) + 1
        and later.window != earlier.window
    }


def _widened(closed: Scope, now: Scope | None) -> Scope:
    """A closed month's scope, with the days for which data has come since."""
    now = now or closed
    first_day, last_day = min(closed.first_day, now.first_day), max(closed.last_day, now.last_day)
    return Scope(first_day, last_day, min(closed.window_first_day, first_day), max(closed.window_last_day, last_day))


def deliveries_of(connection: Connection, month: date) -> list[int]:
    return coverage.deliveries_bearing_on(connection, month, planning.month_end(planning.month_number(month)))


def fingerprint(connection: Connection, project: Project, job: Job) -> str:
    """Of all that a run's results depend on; found without reading the readings."""
    scope, timezone = job.scope, job.model.settings.timezone
    deliveries = coverage.deliveries_bearing_on(connection, *scope.window)
    text = cache(datetime.isoformat)  # there are few distinct moments, and all in UTC
    reported = {meter: {channel: text(at) for channel, at in own.items()} for meter, own in job.reported.items()}
    # Only late readings call for a closed month's correction.
    conditions = "" if job.corrects else project.optional_digest(*scope.window, timezone)
    own = job.model.digest, scope, deliveries, reported, job.knowledge, job.corrects, conditions
    return key_of(__version__, *own, job.follows and job.follows.fingerprint)


def memory_for(connection: Connection, job: Job) -> tuple[bytes, ...]:
    """The memory that the job's analysis takes. A correction takes the same as the closed run did."""
    if job.corrects:
        return memories.read(connection, job.corrects, memories.TAKEN)
    return memories.read(connection, job.follows.id, memories.LEFT) if job.follows else ()


def stale_months(connection: Connection, project: Project, jobs: list[Job]) -> set[date]:
    """The months whose runs are missing or out of date, or await one that is. `jobs` are in order."""
    stale: set[date] = set()
    for job in jobs:
        if job.awaits in stale or job.stored is None or job.stored.fingerprint != fingerprint(connection, project, job):
            stale.add(job.scope.month)
    return stale


def obsolete(connection: Connection, jobs: list[Job]) -> tuple[set[date], set[date]]:
    """The months whose current run has lost its data, and those whose correction has."""
    due = {job.scope.month for job in jobs}
    closed = closures.closed_months(connection).keys()
    return runs.current_runs(connection).keys() - due - closed, runs.corrections(connection).keys() - due
