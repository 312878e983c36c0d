"""Taking back the readings of a file that should not have been loaded."""

from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path

from meter_dq.pipeline import sources
from meter_dq.pipeline.loader import Loaded
from meter_dq.pipeline.loading import load
from meter_dq.pipeline.opening import ProjectLike, open_project, open_warehouse, signature
from meter_dq.problems import InputError, Problem
from meter_dq.project import Project
from meter_dq.warehouse import catalogue, withdrawing
from meter_dq.warehouse.bulk import storable


@dataclass(frozen=True)
class Withdrawn:
    name: str
    deliveries: int  # versions of the file, or members of the zip, that no longer count
    copies: tuple[str, ...]  # other files with the same readings, which still do
    loaded: Loaded | None  # with `reload`


def withdraw(
    project: ProjectLike, file: str, *, db: str | None = None, by: str = "", note: str = "", reload: bool = False
) -> Withdrawn:
    """Everything ever loaded from that file stops counting, and stays on record.

    The same content is not loaded again, unless `reload` loads the file anew as it is now.
    """
    project = open_project(project)
    with open_warehouse(project, db) as warehouse, warehouse.writing() as connection:
        latest = catalogue.latest_files(connection)
        name = _name_of(project, storable(file), list(latest))
        if reload and name not in sources.present_names(project, latest):
            raise InputError(Problem(name, "The file is no longer there to be loaded anew.", "Leave out --reload."))
        count = withdrawing.withdraw_file(connection, name, *signature(by, note), read_again=reload)
        copies = tuple(withdrawing.copies_in_force(connection, name))
    return Withdrawn(name, count, copies, load(project, db=db) if reload else None)


def _name_of(project: Project, file: str, loaded: list[str]) -> str:
    """From its name within the readings folder, or from a path to it."""
    if file in loaded:
        return file
    path, folder = Path(file).absolute(), (project.folder / sources.READINGS_FOLDER).absolute()
    if path.is_relative_to(folder) and (name := path.relative_to(folder).as_posix()) in loaded:
        return name
    nearest = get_close_matches(file, loaded, n=1)
    remedy = f"Did you mean {nearest[0]!r}?" if nearest else "Give its name within the readings folder."
    raise InputError(Problem(file, "No file of this name has been loaded.", remedy))
