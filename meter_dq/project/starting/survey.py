"""What a newcomer's reading files tell about the project: its meters, its interval and its time zone."""

import filecmp
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from zoneinfo import ZoneInfo

import pandas as pd

from meter_dq.problems import InputError, Problem
from meter_dq.progress import progress
from meter_dq.project.settings import Settings
from meter_dq.readers import file_bytes, find_files, read_file
from meter_dq.readers.readings import Delivery, Readings
from meter_dq.timeline import DAY_MINUTES, MONTH_MINUTES

# One zone for each offset at which the market formats are sent.
_LIKELY_ZONES = (
    *("Europe/Moscow", "Europe/Berlin", "Europe/Kaliningrad", "Europe/Samara", "Asia/Yekaterinburg", "Asia/Omsk"),
    *("Asia/Krasnoyarsk", "Asia/Irkutsk", "Asia/Yakutsk", "Asia/Vladivostok", "Asia/Magadan", "Asia/Kamchatka"),
)
_ZONE_OF_FORMAT = {"nem12": "Australia/Brisbane"}


@dataclass
class Survey:
    names: dict[str, str] = field(default_factory=dict)  # of every meter found, in order; blank if it has none
    minutes: list[float] = field(default_factory=list)  # each meter's usual step, in each file
    problems: list[Problem] = field(default_factory=list)

    @property
    def interval_minutes(self) -> int:
        """Hours, unless most meters are read less often."""
        usual = sorted(self.minutes)[(len(self.minutes) - 1) // 2] if self.minutes else 60
        if usual <= 60:
            return 60
        # A month with a clock change is an hour short.
        return DAY_MINUTES if usual < MONTH_MINUTES - 60 else MONTH_MINUTES


def files_to_take(paths: Sequence[Path], readings_folder: Path) -> dict[str, Path]:
    """Those at `paths` and those already there, by their names in the readings folder. None takes another's place."""
    if missing := [path for path in paths if not path.exists()]:
        raise InputError(Problem(str(path), "There is no such file.", "Check the path.") for path in missing)
    home = readings_folder.resolve()
    taken = {path.relative_to(home).as_posix(): path for path in find_files(home)}
    for given in paths:
        for path in find_files(given) if given.is_dir() else [given]:
            own = path.relative_to(given) if given.is_dir() else Path(path.name)
            name = (path.resolve().relative_to(home) if path.resolve().is_relative_to(home) else own).as_posix()
            copy = 1
            while not _is_free(name, path, taken, home):
                copy += 1
                name = f"{copy}/{own.as_posix()}"
            taken[name] = path
    return taken


def _is_free(name: str, path: Path, taken: dict[str, Path], home: Path) -> bool:
    holder = taken.get(name, home / name)
    return not holder.exists() or filecmp.cmp(holder, path, shallow=False)


def survey(files: dict[str, Path], settings: Settings) -> Survey:
    found = Survey()
    for name in progress(files, "Reading", "file"):
        for delivery in _deliveries(name, files[name], settings):
            found.problems += delivery.problems
            _add(found, delivery.readings)
    return found


def local_timezone() -> str:
    from tzlocal import get_localzone_name

    try:
        local = get_localzone_name() or "UTC"
        ZoneInfo(local)
    except (KeyError, ValueError, OSError):
        return "UTC"
    return "UTC" if local == "Etc/UTC" else local


def likely_timezone(files: dict[str, Path]) -> str:
    """This computer's, unless the smallest readable file has offsets by which it begins at midnight elsewhere."""
    local = local_timezone()
    by_size = sorted(files, key=lambda name: files[name].stat().st_size)
    deliveries = (delivery for name in by_size for delivery in _deliveries(name, files[name], None))
    sample = next((each for each in deliveries if len(each.readings.intervals)), None)
    if sample is None or sample.timezone is None:
        return local
    first = sample.readings.intervals["start"].min()
    zones = (local, _ZONE_OF_FORMAT.get(sample.format, local), *_LIKELY_ZONES)
    return next((zone for zone in zones if f"{first.tz_convert(zone):%H:%M}" == "00:00"), local)


def _deliveries(name: str, path: Path, settings: Settings | None) -> Iterator[Delivery]:
    try:
        data = file_bytes(path, name)
    except InputError as error:
        return iter([Delivery(name, "", problems=error.problems)])
    if settings is None:
        return read_file(data, name, timezone=None, interval_minutes=Settings.interval_minutes)
    return read_file(
        data, name, timezone=settings.timezone, sources=settings.sources, interval_minutes=settings.interval_minutes
    )


def _add(found: Survey, readings: Readings) -> None:
    intervals, registers = readings.intervals, readings.registers.sort_values("at")
    steps = {}
    for table, lengths in (
        (registers, registers.groupby("meter", observed=True)["at"].diff()),
        (intervals, intervals["end"] - intervals["start"]),
    ):
        steps.update((lengths.dt.total_seconds() / 60).groupby(table["meter"], observed=True).median().to_dict())
    for meter in map(str, steps):
        found.names[meter] = found.names.get(meter) or readings.names.get(meter, "")
    found.minutes += [minutes for minutes in steps.values() if pd.notna(minutes)]
