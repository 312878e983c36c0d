"""The results of any period, put together from the stored runs."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date

from sqlalchemy import Connection

from meter_dq.pipeline import planning
from meter_dq.pipeline.analysing import planned
from meter_dq.pipeline.opening import period_in_words
from meter_dq.problems import InputError, Problem, Severity
from meter_dq.project import Project
from meter_dq.results.model import Results
from meter_dq.results.periods import between, join
from meter_dq.timeline import Timeline
from meter_dq.warehouse import runs
from meter_dq.warehouse.runs import Model, Run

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
    results = join(
        [between(runs.read_run(connection, run, models[run.model_id]), first_day, last_day) for run in chosen]
    )
    return _titled(results, project)


def _check_joinable(models: Sequence[Model], first_day: date, last_day: date) -> None:
    if len({(model.settings.timezone, model.settings.interval_minutes) for model in models}) > 1:
        cause = "The months of this period were analysed with different time zones or intervals."
        raise InputError(Problem("", cause, ANALYSE_AGAIN))
    settings, meters = models[-1].settings, len(models[-1].network.meters)
    intervals = len(Timeline.covering(first_day, last_day, settings.timezone, settings.interval_minutes))
    if meters * intervals > MOST_METER_INTERVALS:
        cause = f"{first_day} to {last_day} is too long a period for one report on {meters} meters."
        raise InputError(Problem("", cause, "Choose a shorter one with --from and --to."))


def _titled(results: Results, project: Project) -> Results:
    """Name and language are the project's of today; no figure depends on them."""
    settings = replace(results.settings, name=project.settings.name, language=project.settings.language)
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


def staleness(connection: Connection, project: Project, first_day: date | None, last_day: date | None) -> list[Problem]:
    """A note naming the months of the period whose results are missing, or older than what they depend on."""
    stored = runs.current_runs(connection)
    methods = {project.settings.method, *(run.method for run in stored.values())}
    models = {method: Model(project.network, replace(project.settings, method=method)) for method in methods}

    def is_fresh(run: Run | None, scope: runs.Scope) -> bool:
        return run is not None and run.fingerprint == planning.fingerprint(connection, scope, models[run.method])

    scopes = [
        s for s in planned(connection, models[project.settings.method]) if planning.overlaps(s, first_day, last_day)
    ]
    months = ", ".join(f"{scope.month:%Y-%m}" for scope in scopes if not is_fresh(stored.get(scope.month), scope))
    cause = f"The results do not reflect the latest readings, network or settings for {months}."
    return [Problem("", cause, ANALYSE_AGAIN, None, Severity.NOTE, "stale_results")] if months else []
