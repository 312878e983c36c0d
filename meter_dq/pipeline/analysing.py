"""The second step: analyse the months whose results are missing or stale."""

from dataclasses import dataclass, replace
from datetime import date
from itertools import groupby

from sqlalchemy import Connection

from meter_dq.pipeline import planning
from meter_dq.pipeline.opening import ProjectLike, check_period, open_project, open_warehouse, period_in_words
from meter_dq.problems import InputError, Problem
from meter_dq.progress import progress
from meter_dq.project.settings import METHODS
from meter_dq.results.model import Results
from meter_dq.results.periods import between
from meter_dq.series import Series
from meter_dq.timeline import Timeline
from meter_dq.warehouse import Warehouse, coverage, read_readings, runs
from meter_dq.warehouse.current import first_reports
from meter_dq.warehouse.runs import Model, Scope


@dataclass(frozen=True)
class Analysed:
    """Months, each by its first day."""

    months: tuple[date, ...]  # analysed now
    up_to_date: tuple[date, ...]


def analyse(
    project: ProjectLike,
    *,
    db: str | None = None,
    first_day: date | None = None,
    last_day: date | None = None,
    method: str | None = None,
    force: bool = False,
) -> Analysed:
    """Bring the run of every month that the period touches up to date; with `force`, redo them all."""
    check_period(first_day, last_day)
    check_method(method)
    project = open_project(project)
    model = Model(project.network, replace(project.settings, method=method or project.settings.method))
    with open_warehouse(project, db) as warehouse:
        with warehouse.reading() as connection:
            everything, stored = planned(connection, model), runs.current_runs(connection)
            wanted = [scope for scope in everything if planning.overlaps(scope, first_day, last_day)]
            stale = [scope for scope in wanted if force or not _is_stored(connection, stored, scope, model)]
        if stored.keys() - {scope.month for scope in everything}:
            _end_runs_without_data(warehouse, model)
        if not wanted:
            raise _no_readings(everything, first_day, last_day)
        windows = [list(scopes) for _, scopes in groupby(stale, lambda scope: scope.window)]
        for scopes in progress(windows, "Analysing", "month"):
            _analyse_window(warehouse, scopes, model, force)
    return Analysed(tuple(s.month for s in stale), tuple(s.month for s in wanted if s not in stale))


def check_method(method: str | None) -> None:
    if method is not None and method not in METHODS:
        raise InputError(Problem("", f"There is no method {method!r}.", f"Use one of: {', '.join(METHODS)}."))


def planned(connection: Connection, model: Model) -> list[Scope]:
    days = coverage.days_with_data(connection, model.network.meter_index)
    return planning.plan(days, model.settings.interval_minutes)


def _is_stored(connection: Connection, stored: dict[date, runs.Run], scope: Scope, model: Model) -> bool:
    run = stored.get(scope.month)
    return run is not None and run.fingerprint == planning.fingerprint(connection, scope, model)


def _end_runs_without_data(warehouse: Warehouse, model: Model) -> None:
    with warehouse.writing() as connection:
        for month in runs.current_runs(connection).keys() - {scope.month for scope in planned(connection, model)}:
            runs.supersede(connection, month)


def _no_readings(everything: list[Scope], first_day: date | None, last_day: date | None) -> InputError:
    cause = f"There are no readings of listed meters{period_in_words(first_day, last_day)}."
    remedy = "Put reading files in the project's readings folder, and check that they name the meters as the list does."
    if everything:
        remedy = f"The readings go from {everything[0].first_day} to {everything[-1].last_day}; check --from and --to."
    return InputError(Problem("", cause, remedy, code="no_readings"))


def _analyse_window(warehouse: Warehouse, scopes: list[Scope], model: Model, force: bool) -> None:
    """Fingerprints come from the same snapshot as the readings, so what is loaded meanwhile leaves the run stale."""
    with warehouse.reading() as connection:
        fingerprints = [planning.fingerprint(connection, scope, model) for scope in scopes]
        series = _series(connection, scopes[0], model)
    results = _results(series, model)
    del series
    with warehouse.writing() as connection:
        stored = {run.fingerprint for run in runs.current_runs(connection).values()}
        for scope, fingerprint in zip(scopes, fingerprints, strict=True):
            if force or fingerprint not in stored:
                runs.store_run(connection, scope, model, fingerprint, between(results, scope.first_day, scope.last_day))


def _series(connection: Connection, scope: Scope, model: Model) -> Series:
    from meter_dq import quality

    settings = model.settings
    timeline = Timeline(*scope.window, settings.timezone, settings.interval_minutes)
    readings = read_readings(connection, *scope.window, settings.timezone)
    reported = first_reports(connection, *scope.window, settings.timezone)
    series = quality.assemble(readings, model.network, timeline, reported=reported)
    return quality.apply_rules(series, model.network, settings, readings=readings)


def _results(series: Series, model: Model) -> Results:
    from meter_dq import analysis

    return analysis.analyse(model.network, series, model.settings)
