"""Finds what is new in the readings folder. Only that is parsed."""

import hashlib
import math
import os
import re
import time
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import Any

from meter_dq import readers
from meter_dq.pipeline.opening import key_of
from meter_dq.pipeline.planning import month_number
from meter_dq.problems import InputError, Problem
from meter_dq.project import Project
from meter_dq.readers.readings import Delivery
from meter_dq.readers.sources import database_name
from meter_dq.warehouse.bulk import storable
from meter_dq.warehouse.catalogue import FileVersion

READINGS_FOLDER = "readings"
# File systems keep times no finer than this. Files written closer together than this were copied in one go, in no
# telling order; and a file changed more recently than this could change again without its times showing it.
CLOCK_TICK_NS = 2 * 10**9


@dataclass(frozen=True)
class Arrival:
    """A file, or a month of a head-end database. `deliveries` is None when it has been loaded as it is."""

    version: FileVersion
    deliveries: list[Delivery] | None
    mark: str = ""  # of its ticket
    completes: str = ""  # the SHA-256 of the version loaded before, if that was this one cut off in mid-line

    @property
    def row_count(self) -> int:
        return sum(delivery.readings.row_count for delivery in self.deliveries or ())


@dataclass(frozen=True)
class Sighting:
    path: Path
    size_bytes: int
    mark: str  # changes when the file does
    age_seconds: float
    is_untouched: bool  # since it was loaded
    has_new_size: bool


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


def _version(project: Project, name: str, retry_key: str) -> FileVersion:
    settings = project.settings
    governing = settings.sources if name.lower().endswith(".zip") else readers.source_for(name, settings.sources)
    reading_key = key_of(settings.timezone, settings.interval_minutes, governing or None)
    return FileVersion(name, "", 0, settings.timezone, reading_key, retry_key)


def look_at(project: Project, name: str, path: Path, earlier: FileVersion | None, retry_key: str) -> Sighting:
    """Without opening it."""
    try:
        stat = path.stat()
    except OSError:
        return Sighting(path, 0, "", math.inf, False, False)
    is_untouched = bool(
        earlier
        and earlier.stat_key
        and earlier.stat_key == _stat_key(stat)
        and replace(_version(project, name, retry_key), sha256=earlier.sha256).repeats(earlier)
    )
    has_new_size = earlier is None or earlier.size_bytes != stat.st_size
    return Sighting(path, stat.st_size, _mark(stat), abs(time.time() - stat.st_mtime), is_untouched, has_new_size)


def from_file(project: Project, name: str, path: Path, earlier: FileVersion | None, retry_key: str) -> Arrival | None:
    """None if it is still being written."""
    settings, version = project.settings, _version(project, name, retry_key)
    try:
        stat = path.stat()
        version = replace(version, size_bytes=stat.st_size, stat_key=_stat_key(stat))
        data = readers.file_bytes(path, name)
        after = path.stat()
    except (InputError, OSError) as error:
        return Arrival(replace(version, stat_key=""), [Delivery(name, "", problems=_unreadable(name, error))])
    if _mark(after) != _mark(stat):
        return None
    version = replace(version, sha256=hashlib.sha256(data).hexdigest())
    if version.repeats(earlier):
        return Arrival(version, None)
    options: dict[str, Any] = {"sources": settings.sources, "interval_minutes": settings.interval_minutes}
    deliveries = list(readers.read_file(data, name, timezone=settings.timezone, **options))
    return Arrival(version, deliveries, _mark(stat), earlier.sha256 if earlier and _completes(data, earlier) else "")


def _completes(data: bytes, earlier: FileVersion) -> bool:
    """A line that is cut short can name another meter, day or value than the whole line does."""
    size = earlier.size_bytes
    in_mid_line = 0 < size < len(data) and not {*data[size - 1 : size + 1]} & {*b"\r\n"}
    return in_mid_line and hashlib.sha256(memoryview(data)[:size]).hexdigest() == earlier.sha256


def _mark(stat: os.stat_result) -> str:
    return f"{stat.st_size}:{stat.st_mtime_ns}"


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


def refused_names(project: Project, loaded: Mapping[str, FileVersion]) -> list[str]:
    """Those of `present_names` that were refused, wholly or in part, when they were last loaded."""
    refused = {name for name, version in loaded.items() if version.retry_key}
    return sorted(refused & present_names(project, loaded)) if refused else []


def months_of(source: Mapping[str, Any], loaded: Mapping[str, FileVersion]) -> dict[str, int]:
    """The names under which months of that database were loaded, with their month numbers."""
    pattern = re.compile(re.escape(database_name(source)) + r"/([0-9]{4}-[0-9]{2})")
    matches = filter(None, map(pattern.fullmatch, loaded))
    return {match[0]: month_number(date.fromisoformat(f"{match[1]}-01")) for match in matches}


def origin(project: Project, delivery: Delivery) -> str:
    """What the report calls the source of a delivery."""
    section = readers.source_for(delivery.name, project.settings.sources) or {}
    folder, _, rest = delivery.name.partition("/")
    in_folder = rest and not folder.lower().endswith(".zip")
    return str(section.get("name") or delivery.sender or (folder if in_folder else READINGS_FOLDER))
