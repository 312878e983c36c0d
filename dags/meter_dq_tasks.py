"""The tasks of the DAGs. Each is one call of `meter_dq.pipeline`; only names of files and months pass between them."""

import calendar
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, timedelta
from typing import Any
from zoneinfo import ZoneInfo

from airflow.sdk import get_current_context
from airflow.sdk.exceptions import AirflowFailException, AirflowSkipException
from meter_dq_sites import Site

log = logging.getLogger(__name__)


@contextmanager
def _pipeline() -> Iterator[Any]:
    """Imported late, to keep parsing quick. Trouble with the warehouse is retried; a mistake in the project is not."""
    from meter_dq import pipeline
    from meter_dq.problems import InputError

    try:
        yield pipeline
    except InputError as error:
        codes = {problem.code for problem in error.problems}
        if codes & {"no_readings", "no_results"}:
            raise AirflowSkipException(str(error)) from None
        raise error if "warehouse" in codes else AirflowFailException(str(error)) from None


def find_files(site: Site) -> list[list[str]]:
    with _pipeline() as pipeline:
        return site.shares(pipeline.due_files(site.folder, db=site.db(), settle_seconds=site.settle_seconds))


def load_files(site: Site, files: list[str]) -> int:
    with _pipeline() as pipeline:
        return len(pipeline.load_share(site.folder, files, db=site.db()))


def load_rest(site: Site) -> int:
    """Head-end databases, and the files that had to wait for the others. A refused file is an alert, not a failure."""
    with _pipeline() as pipeline:
        loaded = pipeline.load(site.folder, db=site.db(), settle_seconds=site.settle_seconds)
    for problem in loaded.problems:
        log.warning("%s", problem)
    return len(loaded.files)


def announce_readings(by_shares: list[int] | None, by_rest: int) -> None:
    if not by_rest and not any(by_shares or ()):
        raise AirflowSkipException("Nothing new.")


def find_pieces(site: Site) -> list[list[str]]:
    with _pipeline() as pipeline:
        return site.shares(pipeline.due_pieces(site.folder, db=site.db()))


def analyse(site: Site, pieces: list[str] | None = None) -> list[str]:
    """Without pieces, whatever is still stale. Returns the months that it finished."""
    with _pipeline() as pipeline:
        return [f"{month:%Y-%m}" for month in pipeline.analyse(site.folder, db=site.db(), pieces=pieces).months]


def report_latest(site: Site) -> None:
    with _pipeline() as pipeline:
        pipeline.report(site.folder, db=site.db(), latest=True, out=site.results / "latest")


def revised_months(site: Site, by_shares: list[list[str]] | None, by_rest: list[str] | None) -> list[str]:
    """Of the months just analysed, those whose monthly report is written already."""
    months = {month for some in (*(by_shares or ()), by_rest or ()) for month in some}
    if revised := sorted(month for month in months if (site.results / month).is_dir()):
        return revised
    raise AirflowSkipException("No monthly report is out of date.")


def notify(site: Site) -> None:
    def send(messages: list[str]) -> None:
        for message in messages:
            log.warning("%s", message)
        if notifier := site.new_notifier():
            notifier({**get_current_context(), "project": site.name, "alerts": messages})

    with _pipeline() as pipeline:
        pipeline.alerts(site.folder, send, db=site.db(), **site.alerts)


def find_months(site: Site) -> list[list[str]]:
    """Those asked for, or revised, or of the run's data interval; a run with none of these means last month."""
    context = get_current_context()
    events = [event for some in context["triggering_asset_events"].values() for event in some]
    months: Any = context["params"]["months"] or [month for e in events for month in e.extra.get("months", ())]
    run, zone = context["dag_run"], ZoneInfo(site.timezone)
    if not months and run.data_interval_start and run.run_type in ("scheduled", "backfill"):
        months = [f"{run.data_interval_start.astimezone(zone):%Y-%m}"]
    last_month = (run.logical_date or run.run_after).astimezone(zone).date().replace(day=1) - timedelta(days=1)
    return site.shares(sorted(set(months or [f"{last_month:%Y-%m}"])))


def report_months(site: Site, months: list[str]) -> None:
    """Each month's database rows are asked for once more, so a backfill also loads them."""
    written = 0
    for month in months:
        first_day = date.fromisoformat(f"{month}-01")
        last_day = first_day.replace(day=calendar.monthrange(first_day.year, first_day.month)[1])
        options = {"first_day": first_day, "last_day": last_day, "settle_seconds": site.settle_seconds}
        try:
            with _pipeline() as pipeline:
                pipeline.run(site.folder, db=site.db(), out=site.results / month, **options)
            written += 1
        except AirflowSkipException as reason:
            log.warning("%s", reason)
    if not written:
        raise AirflowSkipException("There are no readings to report on.")
