"""The results of any period, put together from the stored runs."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date

from sqlalchemy import Connection

from meter_dq.pipeline import jobs, planning
from meter_dq.pipeline.jobs import Job
from meter_dq.pipeline.opening import period_in_words
from meter_dq.problems import InputError, Problem, Severity
from meter_dq.project import Project
from meter_dq.results import life
from meter_dq.results.model import Results
from meter_dq.results.periods import between, join
from meter_dq.timeline import Timeline
from meter_dq.warehouse import decisions, runs
from meter_dq.warehouse.runs import Model

# Meters times intervals in one report: a year of hours for 11,000 meters is 96 million. What goes beyond this is a
# stray date far more often than a wish.
MOST_METER_INTERVALS = 120_000_000
ANALYSE_AGAIN = "Run `meter-dq analyse`."


def results_for(connection: Connection, project: Project, first_day: date | None, last_day: date | None) -> Results:
    stored = list(runs.current_runs(connection).values())
    chosen = [run for run in stored if planning.overlaps(run.scope, first_day, last_day)]
    if not chosen:
        held = f"There are results from {stored[0].scope.first_day} to {stored[-1].scope.last_day}. " if stored else ""
        cause = f"There are no results{period_in_words(first_day, last_day)}."
        raise InputError(Problem("", cause, f"{held}Run `meter-dq analyse` for the period.", code="no_results"))
    first_day = max(first_day or date.min, chosen[0].scope.first_day)
    last_day = min(last_day or date.max, chosen[-1].scope.last_day)
    models = {model_id: runs.read_model(connection, model_id) for model_id in {run.model_id for run in chosen}}
    _check_joinable([models[run.model_id] for run in chosen], first_day, last_day)
    known = decisions.all_decisions(connection, project.settings.timezone)
    months = (_with_life(runs.read_run(connection, run, models[run.model_id]), known) for run in chosen)
    return _titled(join([between(month, first_day, last_day) for month in months]), project)


def _with_life(results: Results, known: list[life.Decision], energy: str = "active") -> Results:
    findings = life.with_life(results.findings, energy, known, results.timeline.timezone)
    reactive = results.reactive and _with_life(results.reactive, known, "reactive")
    return replace(results, findings=findings, reactive=reactive)


def _check_joinable(models: Sequence[Model], first_day: date, last_day: date) -> None:
    if len({(model.settings.timezone, model.settings.interval_minutes) for model in models}) > 1:
        cause = "The months of this period were analysed with different time zones or intervals."
        raise InputError(Problem("", cause, f"{ANALYSE_AGAIN} Report on closed months apart, or reopen them."))
    settings, meters = models[-1].settings, len(models[-1].network.meters)
    intervals = len(Timeline.covering(first_day, last_day, settings.timezone, settings.interval_minutes))
    if meters * intervals > MOST_METER_INTERVALS:
        cause = f"{first_day} to {last_day} is too long a period for one report on {meters} meters."
        raise InputError(Problem("", cause, "Choose a shorter one with --from and --to."))


def _titled(results: Results, project: Project) -> Results:
    """Name, language and the terms of advice are the project's of today; no stored figure depends on them."""
    today = {key: getattr(project.settings, key) for key in ("name", "language", "advice", "reactive")}
    settings = replace(results.settings, **today)
    return replace(results, settings=settings, reactive=results.reactive and _titled(results.reactive, project))


def previous_results(connection: Connection, project: Project, timeline: Timeline) -> Results | None:
    """Of the period before, when all of it has been analysed: a part would make a false comparison."""
    period = planning.previous_period(timeline.first_day, timeline.last_day)
    if not planning.covers([run.scope for run in runs.current_runs(connection).values()], *period):
        return None
    try:
        return results_for(connection, project, *period)
    except InputError:
        return None


def jobs_as_run(connection: Connection, project: Project) -> list[Job]:
    """Each with the method of its stored run, since a month analysed by another method is not stale for that."""
    found = jobs.all_jobs(connection, Model(project.network, project.settings))
    methods = {job.stored.method for job in found if job.stored}
    models = {method: Model(project.network, replace(project.settings, method=method)) for method in methods}
    return [replace(job, model=models[job.stored.method]) if job.stored and not job.corrects else job for job in found]


def staleness(connection: Connection, project: Project, first_day: date | None, last_day: date | None) -> list[Problem]:
    """A note naming the months of the period whose results are missing, or older than what they depend on."""
    own = [job for job in jobs_as_run(connection, project) if planning.overlaps(job.scope, first_day, last_day)]
    months = ", ".join(f"{job.scope.month:%Y-%m}" for job in own if not jobs.is_done(connection, project, job))
    cause = f"The results do not reflect the latest readings, network, settings or decisions for {months}."
    return [Problem("", cause, ANALYSE_AGAIN, None, Severity.NOTE, "stale_results")] if months else []


def latest_month(connection: Connection) -> date | None:
    return max(runs.current_runs(connection), default=None)
