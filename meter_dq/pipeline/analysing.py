"""The second step: analyse the months whose results are missing or stale."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from datetime import date
from itertools import dropwhile, groupby

from sqlalchemy import Connection

from meter_dq.pipeline import jobs, planning, records
from meter_dq.pipeline.jobs import Job
from meter_dq.pipeline.opening import ProjectLike, check_period, open_project, open_warehouse, period_in_words
from meter_dq.pipeline.windows import analyse_window
from meter_dq.problems import InputError, Problem
from meter_dq.progress import progress
from meter_dq.project import Project
from meter_dq.project.settings import METHODS
from meter_dq.results import parts
from meter_dq.warehouse import Warehouse, closures, runs, staging
from meter_dq.warehouse.runs import Model
from meter_dq.warehouse.schema import IS_CORRECTION, IS_CURRENT


@dataclass(frozen=True)
class Analysed:
    """Months, each by its first day."""

    months: tuple[date, ...]  # analysed now; for a closed one, its correction was
    up_to_date: tuple[date, ...]
    closed: tuple[date, ...] = ()


@dataclass(frozen=True)
class _Step:
    """One analysis: the jobs that share it, and the parts of the network to do, or None for all."""

    jobs: list[Job]
    numbers: set[int] | None

    @property
    def months(self) -> set[date]:
        return {job.scope.month for job in self.jobs}


def analyse(
    project: ProjectLike,
    *,
    db: str | None = None,
    first_day: date | None = None,
    last_day: date | None = None,
    method: str | None = None,
    force: bool = False,
    pieces: Collection[str] | None = None,
) -> Analysed:
    """Bring the run of every month that the period touches up to date; with `force`, redo all but the closed ones.

    With `pieces`, some of what `due_pieces` returned, do those. Whoever does a month's last piece stores its run.
    Either way, the stale months whose memory is needed come first.
    """
    check_period(first_day, last_day)
    check_method(method)
    project = open_project(project)
    model = Model(project.network, replace(project.settings, method=method or project.settings.method))
    with open_warehouse(project, db) as warehouse:
        with warehouse.reading() as connection:
            everything = jobs.all_jobs(connection, model)
            wanted = [job for job in everything if planning.overlaps(job.scope, first_day, last_day)]
            steps = _steps(everything, {job.scope.month for job in wanted}, pieces)
            needed = {job.scope.month for job in wanted}.union(*(step.months for step in steps))
            stale = jobs.stale_months(connection, project, [job for job in everything if job.scope.month in needed])
            closed = _closed_in(connection, first_day, last_day)
            has_obsolete = any(jobs.obsolete(connection, everything))
            has_dismissals = bool(records.standing_dismissals(connection, model.settings.timezone))
            failure = None if wanted or closed else _no_readings(connection, model, first_day, last_day)
        if has_obsolete:
            _end_runs_without_data(warehouse, model)
        if failure:
            raise failure
        forced = {job.scope.month for job in wanted if force}
        stale |= forced
        done: set[date] = set()
        # Each month after the first stale one is looked at when its turn comes, since a dismissal may then reach it.
        for step in progress(list(dropwhile(lambda step: not step.months & stale, steps)), "Analysing", "month"):
            stored = analyse_window(warehouse, project, model, step.jobs, step.numbers, forced)
            if has_dismissals and (stored or step.numbers is None):
                # The new results may show that a dismissed fault runs on within this very window.
                stored += analyse_window(warehouse, project, model, step.jobs, None, ())
            done.update(stored)
    due = {*done, *closed, *stale}
    return Analysed(tuple(sorted(done)), tuple(j.scope.month for j in wanted if j.scope.month not in due), closed)


def _steps(everything: list[Job], wanted: set[date], pieces: Collection[str] | None) -> list[_Step]:
    """In order: the analyses that are asked for, and in full those whose memory they need."""
    steps: list[_Step] = []
    for window in reversed(_by_window(everything)):
        asked = [job for job in window if job.scope.month in wanted]
        numbers = None if pieces is None else _part_numbers(pieces, asked)
        if steps and steps[-1].jobs[0].awaits == window[-1].scope.month:
            steps.append(_Step(window, None))
        elif asked and (numbers is None or numbers):
            steps.append(_Step(asked, numbers))
    return steps[::-1]


def due_pieces(project: ProjectLike, *, db: str | None = None) -> list[str]:
    """The work that `analyse` would do, in pieces that any workers can take in any order: `MONTH/PART`."""
    project = open_project(project)
    with open_warehouse(project, db) as warehouse, warehouse.reading() as connection:
        everything = jobs.all_jobs(connection, Model(project.network, project.settings))
        stale = jobs.stale_months(connection, project, everything)
        windows = _by_window([job for job in everything if job.scope.month in stale])
        return [piece for window in windows for piece in _pieces(connection, project, window[-1], stale)]


def _pieces(connection: Connection, project: Project, job: Job, stale: set[date]) -> list[str]:
    # Parts that were analysed with a memory that is about to be replaced are of no use.
    staged = {} if job.awaits in stale else staging.staged(connection, jobs.fingerprint(connection, project, job))
    return [f"{job.scope.month:%Y-%m}/{n}" for n in range(len(parts.split(job.model.network))) if n not in staged]


def _part_numbers(pieces: Collection[str], window: list[Job]) -> set[int]:
    names = {f"{job.scope.month:%Y-%m}" for job in window}
    return {int(number) for month, _, number in (piece.partition("/") for piece in pieces) if month in names}


def _by_window(in_order: list[Job]) -> list[list[Job]]:
    """Months with the same window share one analysis."""
    return [list(same) for _, same in groupby(in_order, lambda job: (job.scope.window, job.corrects))]


def _closed_in(connection: Connection, first_day: date | None, last_day: date | None) -> tuple[date, ...]:
    current = runs.current_runs(connection)
    closed = closures.closed_months(connection)
    return tuple(month for month in closed if planning.overlaps(current[month].scope, first_day, last_day))


def check_method(method: str | None) -> None:
    if method is not None and method not in METHODS:
        raise InputError(Problem("", f"There is no method {method!r}.", f"Use one of: {', '.join(METHODS)}."))


def _end_runs_without_data(warehouse: Warehouse, model: Model) -> None:
    with warehouse.writing() as connection:
        found = jobs.obsolete(connection, jobs.all_jobs(connection, model))
        for months, which in zip(found, (IS_CURRENT, IS_CORRECTION), strict=True):
            for month in months:
                runs.supersede(connection, month, which)
                staging.clear(connection, month)


def _no_readings(connection: Connection, model: Model, first_day: date | None, last_day: date | None) -> InputError:
    cause = f"There are no readings of listed meters{period_in_words(first_day, last_day)}."
    remedy = "Put reading files in the project's readings folder, and check that they name the meters as the list does."
    if scopes := jobs.planned(connection, model):
        remedy = f"The readings go from {scopes[0].first_day} to {scopes[-1].last_day}; check --from and --to."
    return InputError(Problem("", cause, remedy, code="no_readings"))
