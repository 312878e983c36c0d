"""The results of any period, put together from the stored runs."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from typing import TypeVar

from sqlalchemy import Connection

from meter_dq.pipeline import jobs, planning
from meter_dq.pipeline.jobs import Job
from meter_dq.pipeline.opening import period_in_words
from meter_dq.problems import InputError, Problem, Severity
from meter_dq.project import Project, Settings
from meter_dq.results import life
from meter_dq.results.model import Conclusions, Results, StreamedResults
from meter_dq.results.periods import between, join
from meter_dq.timeline import Timeline
from meter_dq.warehouse import blocks, decisions, runs
from meter_dq.warehouse.runs import Model, Run

Stored = TypeVar("Stored", bound=Conclusions)

# Meters times intervals in one report: a year of hours for 11,000 meters is 96 million. What goes beyond this is a
# stray date far more often than a wish.
MOST_METER_INTERVALS = 120_000_000
ANALYSE_AGAIN = "Run `meter-dq analyse`."


def results_for(
    connection: Connection, project: Project, first_day: date | None, last_day: date | None, *, reactive: bool = True
) -> StreamedResults:
    """Their series are read as they are needed, a month at a time, so only while `connection` is open."""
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

    def read(number: int) -> Results:
        run = chosen[number]
        month = _read_month(connection, run, models[run.model_id], reactive)
        return between(_as_of_today(month, project, known), first_day, last_day)

    def conclusions(number: int) -> Conclusions:
        run = chosen[number]
        if run.scope.first_day < first_day or last_day < run.scope.last_day:
            return read(number).without_series()  # the verdicts of some days depend on those days' series
        return _as_of_today(_read_conclusions(connection, run, models[run.model_id], reactive), project, known)

    return join([conclusions(number) for number in range(len(chosen))], read)


def _timeline(run: Run, settings: Settings) -> Timeline:
    return Timeline(run.scope.first_day, run.scope.last_day, settings.timezone, settings.interval_minutes)


def _read_month(connection: Connection, run: Run, model: Model, with_reactive: bool) -> Results:
    if with_reactive:
        return runs.read_run(connection, run, model)
    active = blocks.read(connection, run.id, "active", model.network, model.settings, _timeline(run, model.settings))
    assert active is not None  # the run is current in this snapshot
    return active


def _read_conclusions(connection: Connection, run: Run, model: Model, with_reactive: bool) -> Conclusions:
    settings, timeline = model.settings, _timeline(run, model.settings)

    def of(energy: str) -> Conclusions:
        tables = {
            name: blocks.read_table(connection, run.id, energy, name, settings.timezone) for name in blocks.TABLES
        }
        return Conclusions(model.network, settings, timeline, **tables, reactive=None)

    reactive = of("reactive") if with_reactive else None
    return replace(of("active"), reactive=reactive if reactive and len(reactive.meters) else None)


def _as_of_today(results: Stored, project: Project, known: list[life.Decision], energy: str = "active") -> Stored:
    """With the decisions made since, and today's name, language and terms of advice, on which no figure depends."""
    today = {key: getattr(project.settings, key) for key in ("name", "language", "advice", "reactive")}
    return replace(
        results,
        settings=replace(results.settings, **today),
        findings=life.with_life(results.findings, energy, known, results.timeline.timezone),
        reactive=results.reactive and _as_of_today(results.reactive, project, known, "reactive"),
    )


def _check_joinable(models: Sequence[Model], first_day: date, last_day: date) -> None:
    if len({(model.settings.timezone, model.settings.interval_minutes) for model in models}) > 1:
        cause = "The months of this period were analysed with different time zones or intervals."
        raise InputError(Problem("", cause, f"{ANALYSE_AGAIN} Report on closed months apart, or reopen them."))
    settings, meters = models[-1].settings, len(models[-1].network.meters)
    intervals = len(Timeline.covering(first_day, last_day, settings.timezone, settings.interval_minutes))
    if meters * intervals > MOST_METER_INTERVALS:
        cause = f"{first_day} to {last_day} is too long a period for one report on {meters} meters."
        raise InputError(Problem("", cause, "Choose a shorter one with --from and --to."))


def previous_results(connection: Connection, project: Project, timeline: Timeline) -> StreamedResults | None:
    """Of the period before, when all of it has been analysed: a part would make a false comparison."""
    period = planning.previous_period(timeline.first_day, timeline.last_day)
    if not planning.covers([run.scope for run in runs.current_runs(connection).values()], *period):
        return None
    try:
        return results_for(connection, project, *period, reactive=False)
    except InputError:
        return None


def jobs_as_run(connection: Connection, project: Project) -> list[Job]:
    """Each with the method of its stored run, since a month analysed by another method is not stale for that."""
    found = jobs.all_jobs(connection, Model(project.network, project.settings))
    for method in {job.stored.method for job in found if job.stored} - {project.settings.method}:
        others = jobs.all_jobs(connection, Model(project.network, replace(project.settings, method=method)))
        found = [
            other if job.stored and job.stored.method == method else job
            for job, other in zip(found, others, strict=True)
        ]
    return found


def staleness(connection: Connection, project: Project, first_day: date | None, last_day: date | None) -> list[Problem]:
    """A note naming the months of the period whose results are missing, or older than what they depend on."""
    so_far = [job for job in jobs_as_run(connection, project) if planning.overlaps(job.scope, None, last_day)]
    own = {job.scope.month for job in so_far if planning.overlaps(job.scope, first_day, last_day)}
    months = ", ".join(f"{month:%Y-%m}" for month in sorted(own & jobs.stale_months(connection, project, so_far)))
    cause = f"The results do not reflect the latest readings, network, settings or decisions for {months}."
    return [Problem("", cause, ANALYSE_AGAIN, None, Severity.NOTE, "stale_results")] if months else []


def latest_month(connection: Connection) -> date | None:
    return max(runs.current_runs(connection), default=None)
