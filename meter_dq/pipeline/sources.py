"""Finds what is new in the readings folder and in head-end databases. Only that is parsed."""

import hashlib
import os
import re
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import pandas as pd

from meter_dq import readers
from meter_dq.pipeline.opening import key_of
from meter_dq.pipeline.planning import month_end, month_number, month_start
from meter_dq.problems import InputError, Problem, Severity
from meter_dq.project import Project
from meter_dq.readers.readings import Delivery
from meter_dq.readers.sources import database_name
from meter_dq.warehouse.bulk import storable
from meter_dq.warehouse.catalogue import FileVersion

READINGS_FOLDER = "readings"
# File systems keep times no finer than this. Files written closer together than this were copied in one go, in no
# telling order; and a file changed more recently than this could change again without its times showing it.
CLOCK_TICK_NS = 2 * 10**9
# Head-end systems fill gaps late, as they reach their meters again; a month later the books are closed.
LOOK_BACK = timedelta(days=35)
# How far back a head-end database is searched the first time, when no first day is given.
FIRST_LOOK_BACK = timedelta(days=3653)


@dataclass(frozen=True)
class Arrival:
    """A file, or a month of a head-end database. `deliveries` is None when it has been loaded as it is."""

    version: FileVersion
    deliveries: list[Delivery] | None


class StillBeingWrittenError(Exception):
    pass


def reading_files(project: Project) -> dict[str, Path]:
    """By their name within the readings folder, oldest first: the order in which they would have been loaded singly."""
    folder, found = project.folder / READINGS_FOLDER, []
    for path in readers.find_files(folder) if folder.is_dir() else ():
        name = storable(path.relative_to(folder).as_posix())
        if not (readers.source_for(name, project.settings.sources) or {}).get("ignore"):
            found.append((_modified_ns(path), name, path))
    ordered, batch, previous = [], 0, 0
    for modified, name, path in sorted(found):
        batch, previous = batch + (modified - previous > CLOCK_TICK_NS), modified
        ordered.append((batch, _name_order(name), name, path))
    return {name: path for _, _, name, path in sorted(ordered)}


def _modified_ns(path: Path) -> int:
    try:
        return path.stat().st_mtime_ns
    except OSError:
        return 0


def _name_order(name: str) -> list[Any]:
    """As people number files: 9 before 10, and `a.csv` before `a (2).csv` or `a-resend.csv`."""
    parts = re.split(r"([0-9]+)", str(Path(name).with_suffix("")).casefold())
    return [int(part) if place % 2 else part for place, part in enumerate(parts)]


def from_file(project: Project, name: str, path: Path, earlier: FileVersion | None, retry_key: str) -> Arrival:
    settings = project.settings
    governing = settings.sources if name.lower().endswith(".zip") else readers.source_for(name, settings.sources)
    reading_key = key_of(settings.timezone, settings.interval_minutes, governing or None)
    version = FileVersion(name, "", 0, settings.timezone, reading_key, retry_key)
    try:
        stat = path.stat()
        version = replace(version, size_bytes=stat.st_size, stat_key=_stat_key(stat))
        is_untouched = earlier is not None and version.stat_key and version.stat_key == earlier.stat_key
        if earlier and is_untouched and (same := replace(version, sha256=earlier.sha256)).repeats(earlier):
            return Arrival(same, None)
        data = readers.file_bytes(path, name)
        after = path.stat()
    except (InputError, OSError) as error:
        return Arrival(replace(version, stat_key=""), [Delivery(name, "", problems=_unreadable(name, error))])
    if (after.st_size, after.st_mtime_ns) != (stat.st_size, stat.st_mtime_ns):
        raise StillBeingWrittenError
    version = replace(version, sha256=hashlib.sha256(data).hexdigest())
    if version.repeats(earlier):
        return Arrival(version, None)
    options: dict[str, Any] = {"sources": settings.sources, "interval_minutes": settings.interval_minutes}
    return Arrival(version, list(readers.read_file(data, name, timezone=settings.timezone, **options)))


def _stat_key(stat: os.stat_result) -> str:
    settled = time.time_ns() - max(stat.st_mtime_ns, stat.st_ctime_ns) > CLOCK_TICK_NS
    # Only on POSIX does no program's copying or restoring keep the change time.
    trusted = settled and os.name == "posix"
    return f"{stat.st_ino}:{stat.st_size}:{stat.st_mtime_ns}:{stat.st_ctime_ns}" if trusted else ""


def _unreadable(name: str, error: InputError | OSError) -> tuple[Problem, ...]:
    if isinstance(error, InputError):
        return error.problems
    return (
        Problem(name, f"The file cannot be opened: {error.strerror}.", "Check its permissions.", code="unreadable"),
    )


def present_names(project: Project, loaded: Mapping[str, FileVersion]) -> set[str]:
    """The files that are still there and the months of the databases still queried: their refusals stand."""
    databases = readers.database_sources(project.settings.sources)
    return set(reading_files(project)) | {name for source in databases for name in months_of(source, loaded)}


def months_of(source: Mapping[str, Any], loaded: Mapping[str, FileVersion]) -> dict[str, int]:
    """The names under which months of that database were loaded, with their month numbers."""
    pattern = re.compile(re.escape(database_name(source)) + r"/([0-9]{4}-[0-9]{2})")
    matches = filter(None, map(pattern.fullmatch, loaded))
    return {match[0]: month_number(date.fromisoformat(f"{match[1]}-01")) for match in matches}


def due_days(
    project: Project, last_loaded: date | None, refused_months: list[int], first_day: date | None, last_day: date | None
) -> list[tuple[date, date]]:
    """What to ask a database for, month by month: the days given, or else the recent ones; and any refused months."""
    last_day = last_day or max(datetime.now(ZoneInfo(project.settings.timezone)).date(), first_day or date.min)
    recent = min(last_loaded, last_day) - LOOK_BACK if last_loaded else last_day - FIRST_LOOK_BACK
    first_day = first_day or recent.replace(day=1)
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
            if problems or row_count(delivery) or name in loaded:
                yield Arrival(version, None if version.repeats(loaded.get(name)) else [delivery])
            if not delivery.format and any(p.code == "database" and p.severity == Severity.ERROR for p in problems):
                return


def row_count(delivery: Delivery) -> int:
    return len(delivery.readings.intervals) + len(delivery.readings.registers)


def _content_key(delivery: Delivery) -> str:
    """The same in whatever order the rows come."""
    tables = delivery.readings.intervals, delivery.readings.registers
    sums = [int(pd.util.hash_pandas_object(table, index=False).to_numpy().sum()) for table in tables]
    return key_of(sums, row_count(delivery), delivery.problems)


def origin(project: Project, delivery: Delivery) -> str:
    """What the report calls the source of a delivery."""
    section = readers.source_for(delivery.name, project.settings.sources) or {}
    folder, _, rest = delivery.name.partition("/")
    in_folder = rest and not folder.lower().endswith(".zip")
    return str(section.get("name") or delivery.sender or (folder if in_folder else READINGS_FOLDER))
