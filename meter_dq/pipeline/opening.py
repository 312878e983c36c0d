"""What every step begins with."""

import getpass
import hashlib
from datetime import date
from pathlib import Path
from typing import Any, TypeAlias

from sqlalchemy import Connection

from meter_dq.problems import InputError, Problem
from meter_dq.project import Project, load_project
from meter_dq.warehouse import DEFAULT_FILE, Warehouse, bulk, ownership, plain
from meter_dq.warehouse.ownership import Owner

ProjectLike: TypeAlias = Project | Path | str
# A page of text. A note is shown in a cell of the report.
LONGEST_NOTE = 4000


def open_project(project: ProjectLike) -> Project:
    return project if isinstance(project, Project) else load_project(Path(project))


def open_warehouse(project: Project, db: str | None, *, create: bool = False, adopt: bool = False) -> Warehouse:
    """Refuses one that holds another project, unless told to `adopt` it. One in the project's folder is its own."""
    warehouse = Warehouse(db or project.folder / DEFAULT_FILE, create=create)
    folder, name = bulk.storable(str(project.folder.resolve())), bulk.storable(project.settings.name)
    ours = Owner(folder, name, frozenset(project.network.meter_index))
    try:
        with warehouse.reading() as connection:
            owner = _checked_owner(warehouse, connection, ours, adopt or not db)
        if create and owner != ours:
            with warehouse.writing() as connection:
                _checked_owner(warehouse, connection, ours, adopt or not db)
                ownership.write_owner(connection, ours)
    except BaseException:
        warehouse.close()
        raise
    return warehouse


def _checked_owner(warehouse: Warehouse, connection: Connection, ours: Owner, is_ours: bool) -> Owner | None:
    owner = ownership.read_owner(connection)
    if owner and not is_ours and not owner.is_same_project(ours):
        cause = f"This warehouse holds another project: {f'{owner.name}, in ' if owner.name else ''}{owner.folder}."
        remedy = (
            "Give each project a database or schema of its own. If it is the same project, run `load --adopt` once."
        )
        raise InputError(Problem(str(warehouse), cause, remedy, code="other_project"))
    return owner


def signature(by: str, note: str) -> tuple[str, str]:
    """Who signs a decision, by default the user logged in, and their note."""
    try:
        by = by.strip() or getpass.getuser()
    except (KeyError, OSError):
        raise InputError(Problem("", "Your login has no name to sign this with.", "Give one with --by.")) from None
    if len(by) + len(note) > LONGEST_NOTE:
        raise InputError(Problem("", f"The name and note are over {LONGEST_NOTE} characters.", "Shorten them."))
    return bulk.storable(by), bulk.storable(note.strip())


def check_period(first_day: date | None, last_day: date | None, latest: bool = False) -> None:
    if latest and (first_day or last_day):
        raise InputError(Problem("", "--latest and --from or --to each choose the period.", "Give one or the other."))
    if first_day and last_day and first_day > last_day:
        cause = f"The period would end on {last_day}, before it begins on {first_day}."
        raise InputError(Problem("", cause, "Check --from and --to."))


def period_in_words(first_day: date | None, last_day: date | None) -> str:
    """With a space in front; blank for all time."""
    return (f" from {first_day}" if first_day else "") + (f" up to {last_day}" if last_day else "")


def key_of(*parts: Any) -> str:
    """Changes when any of the parts does."""
    return hashlib.sha256(plain.dumps(parts).encode()).hexdigest()
