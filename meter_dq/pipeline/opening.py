"""What every step begins with."""

import hashlib
from datetime import date
from pathlib import Path
from typing import Any, TypeAlias

from meter_dq.problems import InputError, Problem
from meter_dq.project import Project, load_project
from meter_dq.warehouse import DEFAULT_FILE, Warehouse, plain

ProjectLike: TypeAlias = Project | Path | str


def open_project(project: ProjectLike) -> Project:
    return project if isinstance(project, Project) else load_project(Path(project))


def open_warehouse(project: Project, db: str | None, *, create: bool = False) -> Warehouse:
    return Warehouse(db or project.folder / DEFAULT_FILE, create=create)


def check_period(first_day: date | None, last_day: date | None) -> None:
    if first_day and last_day and first_day > last_day:
        cause = f"The period would end on {last_day}, before it begins on {first_day}."
        raise InputError(Problem("", cause, "Check --from and --to."))


def period_in_words(first_day: date | None, last_day: date | None) -> str:
    """With a space in front; blank for all time."""
    return (f" from {first_day}" if first_day else "") + (f" up to {last_day}" if last_day else "")


def key_of(*parts: Any) -> str:
    """Changes when any of the parts does."""
    return hashlib.sha256(plain.dumps(parts).encode()).hexdigest()
