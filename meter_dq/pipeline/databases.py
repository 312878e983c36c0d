"""Finds what is new in head-end databases."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import date, datetime, timedelta
from typing import Any
from zoneinfo import ZoneInfo

import pandas as pd

from meter_dq import readers
from meter_dq.pipeline.opening import key_of
from meter_dq.pipeline.planning import month_end, month_number, month_start
from meter_dq.pipeline.sources import Arrival
from meter_dq.problems import Problem, Severity
from meter_dq.project import Project
from meter_dq.readers.readings import Delivery
from meter_dq.readers.sources import database_name
from meter_dq.warehouse.catalogue import FileVersion

# Head-end systems fill gaps late, as they reach their meters again; a month later the books are closed.
LOOK_BACK = timedelta(days=35)
# The first load takes the newest month that has readings, and a year before it to compare with.
FIRST_MONTHS = 13
# How far back it searches for that month, which in a live system is this one.
SEARCH_MONTHS = 120


def today(project: Project) -> date:
    return datetime.now(ZoneInfo(project.settings.timezone)).date()


def first_load_from(project: Project, source: Mapping[str, Any], last_day: date) -> tuple[date, list[Problem]]:
    """Where to begin with a database that has given no readings yet, and a note if it has some before that."""

    def probe(month: int) -> Arrival | None:
        days = [(month_start(month), min(last_day, month_end(month)))]
        return next(from_database(project, source, days, {}, ""), None)

    last = month_number(last_day)
    newest = next((month for month in range(last, last - SEARCH_MONTHS, -1) if probe(month)), None)
    if newest is None:
        return month_start(last), []
    first = newest - FIRST_MONTHS + 1
    before = probe(first - 1)
    if not (before and before.row_count):
        return month_start(first), []
    cause, remedy = f"It has readings before {month_start(first)}, which are not loaded.", "Ask for them with --from."
    return month_start(first), [Problem(database_name(source), cause, remedy, None, Severity.NOTE, "older_readings")]


def due_days(first_day: date, last_day: date, refused_months: list[int]) -> list[tuple[date, date]]:
    """What to ask a database for, month by month: those days, and any refused months."""
    months = range(month_number(first_day), month_number(last_day) + 1)
    days = {month: (max(first_day, month_start(month)), min(last_day, month_end(month))) for month in months}
    return sorted((days | {month: (month_start(month), month_end(month)) for month in refused_months}).values())


def from_database(
    project: Project,
    source: Mapping[str, Any],
    days: list[tuple[date, date]],
    loaded: Mapping[str, FileVersion],
    retry_key: str,
) -> Iterator[Arrival]:
    """Each month is kept like a file of its own that may have changed."""
    settings = project.settings
    options: dict[str, Any] = {"interval_minutes": settings.interval_minutes, "folder": project.folder}
    reading_key = key_of(settings.timezone, settings.interval_minutes, source)
    for first_day, last_day in days:
        name = f"{database_name(source)}/{first_day:%Y-%m}"
        for delivery in readers.read_database(source, first_day, last_day, timezone=settings.timezone, **options):
            problems = tuple(replace(problem, file=name) for problem in delivery.problems if problem.code != "empty")
            delivery = replace(delivery, name=name, problems=problems)
            version = FileVersion(name, _content_key(delivery), 0, settings.timezone, reading_key, retry_key)
            if problems or delivery.readings.row_count or name in loaded:
                yield Arrival(version, None if version.repeats(loaded.get(name)) else [delivery])
            if not delivery.format and any(p.code == "database" and p.severity == Severity.ERROR for p in problems):
                return


def _content_key(delivery: Delivery) -> str:
    """The same in whatever order the rows come."""
    tables = delivery.readings.intervals, delivery.readings.registers
    sums = [int(pd.util.hash_pandas_object(table, index=False).to_numpy().sum()) for table in tables]
    return key_of(sums, delivery.readings.row_count, delivery.problems)
