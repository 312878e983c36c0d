"""Starts a project. Nothing that a person has written is ever replaced."""

import shlex
import shutil
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from meter_dq.problems import InputError, Problem
from meter_dq.project.settings import Settings
from meter_dq.project.settings_file import SETTINGS_FILE, load_settings, settings_from_mapping
from meter_dq.project.starting.survey import files_to_take, likely_timezone, survey
from meter_dq.project.starting.templates import UNPLACED, csv_bytes, settings_text, starting_tables, workbook_bytes
from meter_dq.project.tables.sources import table_files

WORKBOOK = "network.xlsx"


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
            f"{nodes}: list the busbars and bus sections.",
            f"{branches}: list the lines, transformers and couplers between them.",
            f"{meters}: {listing} the node it stands at, and its branch if it has one.\n"
            "     Write out as its direction if its A+ (active_in) counts energy leaving the node.",
            f"meter-dq check {folder}",
            f"Put {'any further ' * bool(self.meter_count)}reading files in readings/, then: meter-dq run {folder}",
        ]
        lines = [f"Started {self.folder}{found}. Next:", *(f"  {n}. {step}" for n, step in enumerate(steps, 1))]
        if self.problems and not self.meter_count:
            lines.append("No meter was found. Once the problems above are mended, the same command fills the list.")
        return "\n".join(lines)


def start_project(
    folder: Path,
    paths: Sequence[Path] = (),
    *,
    timezone: str | None = None,
    language: str = "en",
    workbook: bool = False,
) -> Started:
    """Copies the reading files at `paths` into the project, and lists their meters.

    A `project.toml` that is already there is kept and obeyed, and tables that are still blank are replaced.
    """
    blank = _blank_tables(folder)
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
    for path in blank:
        path.unlink()
    for name, data in _table_files(found.names, settings.language, workbook).items():
        (folder / name).write_bytes(data)
    return Started(folder, settings, len(found.names), workbook, tuple(found.problems))


def _table_files(names: dict[str, str], language: str, workbook: bool) -> dict[str, bytes]:
    tables = starting_tables(names)
    if workbook:
        return {WORKBOOK: workbook_bytes(tables)}
    return {f"{table}.csv": csv_bytes(rows, language) for table, rows in tables.items()}


def _blank_tables(folder: Path) -> list[Path]:
    """The tables that an earlier start left blank. Raises InputError if there are others."""
    if folder.is_file():
        raise InputError(Problem(str(folder), "This is a file.", "Name a new folder for the project."))
    present = table_files(folder) if folder.is_dir() else []
    for path in present:
        templates = (_table_files({}, language, path.name == WORKBOOK).get(path.name) for language in ("en", "ru"))
        if path.read_bytes() not in templates:
            remedy = "Name a new folder. To add readings to this project, copy them into its readings folder."
            raise InputError(Problem(str(folder), f"The folder already holds a project's {path.name}.", remedy))
    return present
