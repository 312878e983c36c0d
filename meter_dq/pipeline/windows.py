"""One analysis: a window's readings in, the runs of its months out.

A network of several parts is analysed part by part, whether by one process or by many, so the results are the same.
"""

from collections.abc import Collection
from dataclasses import replace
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


def analyse_window(
    warehouse: Warehouse,
    project: Project,
    model: Model,
    months: list[date],
    numbers: Collection[int] | None,
    force: bool,
) -> list[date]:
    """The parts with those numbers, or all. Returns the months whose runs this stored.

    Fingerprints come from the same snapshot as the readings, so what is loaded meanwhile leaves the run stale.
    """
    with warehouse.reading() as connection:
        own = [job for job in jobs.all_jobs(connection, model) if job.scope.month in months]
        if not own:
            return []
        lead = own[0]
        own = [job for job in own if (job.scope.window, job.corrects) == (lead.scope.window, lead.corrects)]
        keyed = [(job, jobs.fingerprint(connection, project, job)) for job in own]
        ready = set.intersection(*(set(staging.staged(connection, key)) for _, key in keyed))
        series = _series(connection, lead)
    networks, stored = parts.split(lead.model.network), []
    due = [number for number in range(len(networks)) if numbers is None or number in numbers]
    for number in (number for number in due if force or number not in ready):
        results = _results(project, lead, series, networks[number])
        with warehouse.writing() as connection:
            for job, key in keyed:
                if _is_wanted(connection, job, key, force):
                    month = between(results, job.scope.first_day, job.scope.last_day)
                    stored += _store(connection, job, key, month, number, networks)
    return stored


def _is_wanted(connection: Connection, job: Job, fingerprint: str, force: bool) -> bool:
    """Not if the month was closed or reopened meanwhile, or another worker has stored the same."""
    closure = closures.closed_months(connection).get(job.scope.month)
    run = (runs.corrections if closure else runs.current_runs)(connection).get(job.scope.month)
    return (closure and closure.run_id) == job.corrects and (force or not run or run.fingerprint != fingerprint)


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


def _results(project: Project, job: Job, series: Series, network: Network) -> Results:
    from meter_dq import analysis
    from meter_dq.analysis.period import heard_span

    # From the whole network, so that a part which has fallen silent shows a gap.
    whole, span = job.model.network, heard_span(series)
    if len(network.meters) < len(whole.meters):
        rows = [whole.meter_index[meter.id] for meter in network.meters]
        series = replace(series, energy=series.energy[:, rows], flags=series.flags[rows])
    return analysis.analyse(network, series, job.model.settings, job.knowledge, project.conditions, span)
