"""The second step: analyse the months whose results are missing or stale."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from datetime import date
from itertools import groupby

from sqlalchemy import Connection

from meter_dq.pipeline import jobs, planning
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

    With `pieces`, some of what `due_pieces` returned, do only those. Whoever does a month's last piece stores its run.
    """
    check_period(first_day, last_day)
    check_method(method)
    project = open_project(project)
    model = Model(project.network, replace(project.settings, method=method or project.settings.method))
    with open_warehouse(project, db) as warehouse:
        with warehouse.reading() as connection:
            everything = jobs.all_jobs(connection, model)
            wanted = [job for job in everything if planning.overlaps(job.scope, first_day, last_day)]
            stale = [job for job in wanted if force or not jobs.is_done(connection, project, job)]
            closed = _closed_in(connection, first_day, last_day)
            has_obsolete = any(jobs.obsolete(connection, everything))
            failure = None if wanted or closed else _no_readings(connection, model, first_day, last_day)
        if has_obsolete:
            _end_runs_without_data(warehouse, model)
        if failure:
            raise failure
        done = []
        for window in progress(_by_window(stale), "Analysing", "month"):
            months = [job.scope.month for job in window]
            numbers = None if pieces is None else _part_numbers(pieces, months)
            if numbers is None or numbers:
                done += analyse_window(warehouse, project, model, months, numbers, force)
    if done and pieces is None and any(job.knowledge.dismissals for job in everything):
        # Whether a dismissal runs on into a month shows only in the month before, which may just have changed.
        done += _follow_dismissals(project, db, model, first_day, last_day)
    due = {*done, *closed, *(job.scope.month for job in stale)}
    return Analysed(tuple(sorted(set(done))), tuple(j.scope.month for j in wanted if j.scope.month not in due), closed)


def _follow_dismissals(
    project: Project, db: str | None, model: Model, first_day: date | None, last_day: date | None
) -> list[date]:
    done: list[date] = []
    with open_warehouse(project, db) as warehouse:
        while True:
            with warehouse.reading() as connection:
                wanted = [
                    j for j in jobs.all_jobs(connection, model) if planning.overlaps(j.scope, first_day, last_day)
                ]
                stale = [j for j in wanted if j.scope.month not in done and not jobs.is_done(connection, project, j)]
            if not stale:
                return done
            months = [job.scope.month for job in _by_window(stale)[0]]
            analyse_window(warehouse, project, model, months, None, False)
            done += months


def due_pieces(project: ProjectLike, *, db: str | None = None) -> list[str]:
    """The work that `analyse` would do, in pieces that any workers can take in any order: `MONTH/PART`."""
    project = open_project(project)
    with open_warehouse(project, db) as warehouse, warehouse.reading() as connection:
        everything = jobs.all_jobs(connection, Model(project.network, project.settings))
        stale = [job for job in everything if not jobs.is_done(connection, project, job)]
        return [piece for window in _by_window(stale) for piece in _pieces(connection, project, window[-1])]


def _pieces(connection: Connection, project: Project, job: Job) -> list[str]:
    staged = staging.staged(connection, jobs.fingerprint(connection, project, job))
    return [f"{job.scope.month:%Y-%m}/{n}" for n in range(len(parts.split(job.model.network))) if n not in staged]


def _part_numbers(pieces: Collection[str], months: list[date]) -> set[int]:
    names = {f"{month:%Y-%m}" for month in months}
    return {int(number) for month, _, number in (piece.partition("/") for piece in pieces) if month in names}


def _by_window(stale: list[Job]) -> list[list[Job]]:
    """Months with the same window share one analysis."""
    return [list(same) for _, same in groupby(stale, lambda job: (job.scope.window, job.corrects))]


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
