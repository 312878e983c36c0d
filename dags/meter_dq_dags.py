"""Three Airflow DAGs for each project: hourly loading, daily analysis, monthly reports."""

from datetime import UTC, datetime, timedelta
from typing import Any

import meter_dq_tasks as tasks
from airflow.sdk import (
    DAG,
    Asset,
    AssetOrTimeSchedule,
    CronDataIntervalTimetable,
    CronTriggerTimetable,
    Param,
    get_current_context,
    task,
)
from meter_dq_sites import Site, read_sites

# Before any readings, so that any month can be backfilled. Nothing is caught up unasked.
START = datetime(2000, 1, 1, tzinfo=UTC)
# A task mapped over an empty list is skipped, and by default so is all that follows it.
UNLESS_FAILED = "none_failed"


def new_dag(site: Site, name: str, schedule: Any, description: str, **options: Any) -> DAG:
    retrying = {"retries": site.retries, "retry_delay": timedelta(minutes=2), "retry_exponential_backoff": 2.0}
    return DAG(
        f"meter_dq_{site.name}_{name}",
        description=description,
        schedule=schedule,
        start_date=START,
        catchup=False,
        max_active_runs=1,
        default_args=retrying,
        tags={"meter-dq", site.name},
        **options,
    )


def loading(site: Site) -> tuple[Any, Any]:
    @task
    def find_files() -> list[list[str]]:
        return tasks.find_files(site)

    @task
    def load_files(files: list[str]) -> int:
        return tasks.load_files(site, files)

    @task(trigger_rule=UNLESS_FAILED)
    def load_rest() -> int:
        return tasks.load_rest(site)

    shares, rest = load_files.expand(files=find_files()), load_rest()
    shares >> rest
    return shares, rest


def hourly(site: Site, readings: Asset) -> DAG:
    schedule = CronTriggerTimetable(site.hourly, timezone=site.timezone)
    with new_dag(site, "hourly", schedule, "Load new files and database rows") as dag:
        task(outlets=[readings], trigger_rule=UNLESS_FAILED)(tasks.announce_readings)(*loading(site))
    return dag


def daily(site: Site, readings: Asset, revisions: Asset) -> DAG:
    @task
    def find_pieces() -> list[list[str]]:
        return tasks.find_pieces(site)

    @task
    def analyse_pieces(pieces: list[str]) -> list[str]:
        return tasks.analyse(site, pieces)

    @task(trigger_rule=UNLESS_FAILED)
    def analyse_rest() -> list[str]:
        return tasks.analyse(site)

    @task
    def report_latest() -> None:
        tasks.report_latest(site)

    @task(outlets=[revisions], trigger_rule=UNLESS_FAILED)
    def announce_revisions(by_shares: Any, by_rest: Any) -> None:
        months: Any = tasks.revised_months(site, by_shares, by_rest)
        get_current_context()["outlet_events"][revisions].extra = {"months": months}

    @task(trigger_rule="all_done")
    def notify() -> None:
        tasks.notify(site)

    clock = CronTriggerTimetable(site.daily, timezone=site.timezone)
    schedule = AssetOrTimeSchedule(timetable=clock, assets=[readings]) if site.analyse_on_arrival else clock
    with new_dag(site, "daily", schedule, "Load, analyse what is new or stale, report and notify") as dag:
        pieces, rest = find_pieces(), analyse_rest()
        shares = analyse_pieces.expand(pieces=pieces)
        loading(site)[1] >> pieces
        shares >> rest >> [report_latest(), notify()]
        announce_revisions(shares, rest)
    return dag


def monthly(site: Site, revisions: Asset) -> DAG:
    @task
    def find_months() -> list[list[str]]:
        return tasks.find_months(site)

    @task
    def report_months(months: list[str]) -> None:
        tasks.report_months(site, months)

    # A plain cron string would give each run a data interval of no length, and so no month.
    clock = CronDataIntervalTimetable(site.monthly, timezone=site.timezone)
    months = Param([], type="array", items={"type": "string", "pattern": "^20[0-9]{2}-(0[1-9]|1[0-2])$"})
    schedule = AssetOrTimeSchedule(timetable=clock, assets=[revisions])
    with new_dag(site, "monthly", schedule, "Write each month's report", params={"months": months}) as dag:
        report_months.expand(months=find_months())
    return dag


def dags_of(site: Site) -> list[DAG]:
    readings, revisions = Asset(f"meter_dq_{site.name}_readings"), Asset(f"meter_dq_{site.name}_revisions")
    return [hourly(site, readings), daily(site, readings, revisions), monthly(site, revisions)]


globals().update({dag.dag_id: dag for site in read_sites() for dag in dags_of(site)})
