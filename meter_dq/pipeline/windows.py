"""One analysis: a window's readings in, the runs of its months out.

A network of several parts is analysed part by part, whether by one process or by many, so the results are the same.
"""

from collections.abc import Collection
from dataclasses import dataclass, replace
from datetime import date

from sqlalchemy import Connection

from meter_dq.network.model import Network
from meter_dq.pipeline import jobs
from meter_dq.pipeline.jobs import Job
from meter_dq.project import Project
from meter_dq.results import parts
from meter_dq.results.model import Results
from meter_dq.results.periods import between
from meter_dq.series import Series
from meter_dq.timeline import Timeline
from meter_dq.warehouse import Warehouse, closures, runs, staging
from meter_dq.warehouse.current import read_in_parts
from meter_dq.warehouse.runs import Model


@dataclass(frozen=True)
class _Snapshot:
    """All that an analysis takes, from one state of the warehouse. What is loaded meanwhile leaves its runs stale."""

    keyed: list[tuple[Job, str]]  # each month's job, with its fingerprint
    series: Series
    memory: tuple[bytes, ...]


def analyse_window(
    warehouse: Warehouse,
    project: Project,
    model: Model,
    window: list[Job],
    numbers: Collection[int] | None,
    forced: Collection[date],
) -> list[date]:
    """Analyse the parts with those numbers, or all, unless they are done. Returns the months whose runs this stored.

    Workers that need the same window share it: each takes the parts that are free, and then waits for the others.
    """
    months = {job.scope.month for job in window}
    networks = parts.split(window[0].model.network)
    due = [number for number in range(len(networks)) if numbers is None or number in numbers]
    snapshot = None
    stored = []
    for wait in (False, True):
        for number in list(due):
            with warehouse.claiming(f"{max(months):%Y-%m}/{number}", wait=wait) as claimed:
                if not claimed:
                    continue
                due.remove(number)
                snapshot = snapshot or _snapshot(warehouse, project, model, window, forced)
                if snapshot is None:
                    return []
                stored += _analyse_part(warehouse, project, snapshot, number, networks, forced)
    return stored


def _snapshot(
    warehouse: Warehouse, project: Project, model: Model, window: list[Job], forced: Collection[date]
) -> _Snapshot | None:
    """The jobs of the window as they are by now. None when nothing is left to do."""
    planned = {(job.scope.month, job.corrects) for job in window}
    with warehouse.reading() as connection:
        own = [job for job in jobs.all_jobs(connection, model) if (job.scope.month, job.corrects) in planned]
        own = [job for job in own if job.scope.window == own[0].scope.window]
        keyed = [(job, jobs.fingerprint(connection, project, job)) for job in own]
        if not any(_is_wanted(connection, job, key, forced) for job, key in keyed):
            return None
        return _Snapshot(keyed, _series(connection, own[0]), jobs.memory_for(connection, own[0]))


def _analyse_part(
    warehouse: Warehouse,
    project: Project,
    snapshot: _Snapshot,
    number: int,
    networks: list[Network],
    forced: Collection[date],
) -> list[date]:
    with warehouse.reading() as connection:
        is_due = any(
            _is_wanted(connection, job, key, forced)
            and (job.scope.month in forced or number not in staging.staged(connection, key))
            for job, key in snapshot.keyed
        )
    if not is_due:
        return []
    results = _results(project, snapshot, networks[number])
    stored = []
    with warehouse.writing() as connection:
        for job, key in snapshot.keyed:
            if _is_wanted(connection, job, key, forced):
                month = between(results, job.scope.first_day, job.scope.last_day)
                stored += _store(connection, job, key, month, number, networks)
    return stored


def _is_wanted(connection: Connection, job: Job, fingerprint: str, forced: Collection[date]) -> bool:
    """Not if the month was closed or reopened meanwhile, or another worker has stored the same."""
    month = job.scope.month
    closure = closures.closed_months(connection).get(month)
    run = (runs.corrections if closure else runs.current_runs)(connection).get(month)
    return (closure and closure.run_id) == job.corrects and (
        month in forced or not run or run.fingerprint != fingerprint
    )


def _store(
    connection: Connection, job: Job, fingerprint: str, results: Results, number: int, networks: list[Network]
) -> list[date]:
    """The part, and with the last of them the run."""
    month = job.scope.month
    if len(networks) > 1:
        staging.stage(connection, month, fingerprint, number, results)
        staged = staging.staged(connection, fingerprint)
        if len(staged) < len(networks):
            return []
        models = [replace(job.model, network=network) for network in networks]
        every = [staging.read(connection, staged[n], job.scope, model) for n, model in enumerate(models)]
        results = parts.combine(job.model.network, every)
    staging.clear(connection, month)
    runs.store_run(connection, job.scope, job.model, fingerprint, results, job.corrects)
    return [month]


def _series(connection: Connection, job: Job) -> Series:
    from meter_dq import quality

    network, settings, window = job.model.network, job.model.settings, job.scope.window
    timeline = Timeline(*window, settings.timezone, settings.interval_minutes)
    readings, intervals = read_in_parts(connection, *window, settings.timezone)
    series = quality.assemble(readings, network, timeline, reported=job.reported, parts=intervals)
    return quality.apply_rules(series, network, settings, readings=readings)


def _results(project: Project, snapshot: _Snapshot, network: Network) -> Results:
    from meter_dq import analysis
    from meter_dq.analysis.period import heard_span

    job = snapshot.keyed[0][0]
    series = snapshot.series
    # From the whole network, so that a part which has fallen silent shows a gap.
    whole, span = job.model.network, heard_span(series)
    if len(network.meters) < len(whole.meters):
        rows = [whole.meter_index[meter.id] for meter in network.meters]
        series = replace(series, energy=series.energy[:, rows], flags=series.flags[rows])
    return analysis.analyse(
        network,
        series,
        job.model.settings,
        job.knowledge,
        project.conditions,
        span,
        memory=snapshot.memory,
        outages=project.outages,
    )
