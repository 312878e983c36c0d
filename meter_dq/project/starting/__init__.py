"""Starts a project. Nothing that a person has written is ever replaced."""

import shlex
import shutil
from collections.abc import Sequence
from dataclasses import dataclass, replace
from hashlib import sha256
from pathlib import Path

from meter_dq.problems import InputError, Problem, Severity
from meter_dq.project.metering import UNPLACED
from meter_dq.project.settings import Settings
from meter_dq.project.settings_file import SETTINGS_FILE, load_settings, settings_from_mapping
from meter_dq.project.starting.survey import files_to_take, likely_timezone, survey
from meter_dq.project.starting.templates import (
    Tables,
    csv_bytes,
    settings_text,
    starting_tables,
    workbook_bytes,
)
from meter_dq.project.tables.sources import table_files

WORKBOOK = "network.xlsx"
# Of the tables as they were written, to tell whether anyone has edited them since.
CHECKSUMS = ".init-checksums"


@dataclass(frozen=True)
class Started:
    folder: Path
    settings: Settings
    meter_count: int
    workbook: bool
    problems: tuple[Problem, ...]  # of the reading files

    def next_steps(self) -> str:
        nodes, branches, meters = (
            f"{WORKBOOK}, sheet {table}" if self.workbook else f"{table}.csv"
            for table in ("nodes", "branches", "meters")
        )
        folder = shlex.quote(str(self.folder)) if " " in str(self.folder) else self.folder
        found = f" with {self.meter_count:,} meter{'s' * (self.meter_count > 1)}" if self.meter_count else ""
        listing = f'change each node from "{UNPLACED}" to' if self.meter_count else "list the meters, each with"
        steps = [
            f"{SETTINGS_FILE}: check that the time zone is {self.settings.timezone}.",
            f"{nodes}: list the busbars and bus sections. Mark one as unmetered if a supply or load has no meter.",
            f"{branches}: list the lines, transformers and couplers between them.",
            f"{meters}: {listing} the node it stands at, and its branch if it has one.\n"
            '     Set direction to "out" where its readings (A+) count energy leaving the node, as on most feeders.\n'
            "     Fill in multiplier where they are in secondary units.",
            f"meter-dq check {folder}",
            f"Put {'any further ' * bool(self.meter_count)}reading files in readings/, then: meter-dq run {folder}",
        ]
        lines = [f"Started {self.folder}{found}. Next:", *(f"  {n}. {step}" for n, step in enumerate(steps, 1))]
        if any(problem.severity is Severity.ERROR for problem in self.problems):
            lines.append(
                "Some readings were refused. Until you edit the tables, the same command lists the meters anew."
            )
        return "\n".join(lines)


def start_project(
    folder: Path,
    paths: Sequence[Path] = (),
    *,
    timezone: str | None = None,
    language: str = "en",
    workbook: bool = False,
) -> Started:
    """Copies the reading files at `paths` into the project, and lists the meters of all its readings.

    A `project.toml` that is already there is kept and obeyed, and tables that nobody has edited are written anew.
    """
    untouched = _untouched_tables(folder)
    files = files_to_take(paths, folder / "readings")
    if has_settings := (folder / SETTINGS_FILE).exists():
        settings = load_settings(folder)
        if timezone not in (None, settings.timezone):
            cause = f"The project's time zone is already set to {settings.timezone}."
            raise InputError(Problem(str(folder / SETTINGS_FILE), cause, "Change it there, and leave out --timezone."))
    else:
        given = {"name": folder.resolve().name, "timezone": timezone or likely_timezone(files), "language": language}
        settings = settings_from_mapping(given)
    found = survey(files, settings)

    (folder / "readings").mkdir(parents=True, exist_ok=True)
    for name, path in files.items():
        if not (copy := folder / "readings" / name).exists():
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(path, copy)
    if not has_settings:
        settings = replace(settings, interval_minutes=found.interval_minutes)
        (folder / SETTINGS_FILE).write_text(settings_text(settings), "utf-8", "replace")
    for path in untouched:
        path.unlink()
    _write_tables(folder, starting_tables(found.names, settings.language), settings.language, workbook)
    return Started(folder, settings, len(found.names), workbook, tuple(found.problems))


def _write_tables(folder: Path, tables: Tables, language: str, workbook: bool) -> None:
    if workbook:
        files = {WORKBOOK: workbook_bytes(tables, language)}
    else:
        files = {f"{table}.csv": csv_bytes(rows, language) for table, rows in tables.items()}
    for name, data in files.items():
        (folder / name).write_bytes(data)
    (folder / CHECKSUMS).write_text("".join(f"{sha256(data).hexdigest()}\n" for data in files.values()))


def _untouched_tables(folder: Path) -> list[Path]:
    """The tables that are still as an earlier start wrote them. Raises InputError if there are others."""
    if folder.is_file():
        raise InputError(Problem(str(folder), "This is a file.", "Name a new folder for the project."))
    present = table_files(folder) if folder.is_dir() else []
    written = (folder / CHECKSUMS).read_bytes().split() if (folder / CHECKSUMS).is_file() else []
    for path in present:
        if sha256(path.read_bytes()).hexdigest().encode() not in written:
            remedy = "Name a new folder. To add readings to this project, copy them into its readings folder."
            raise InputError(Problem(str(folder), f"The folder already holds a project's {path.name}.", remedy))
    return present
