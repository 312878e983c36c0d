"""The projects that the DAGs serve: the file named by METER_DQ_PROJECTS, or else `projects.toml` beside this one."""

import os
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from airflow.sdk import BaseNotifier, Connection
from airflow.sdk.exceptions import AirflowFailException

# Airflow refuses to map a task over more items than this, unless its `max_map_length` is raised.
MAP_LIMIT = 1024


@dataclass(frozen=True)
class Site:
    """One section of the file."""

    name: str
    folder: str
    connection: str
    timezone: str = "UTC"
    hourly: str = "10 * * * *"
    daily: str = "30 4 * * *"
    monthly: str = "0 6 3 * *"
    analyse_on_arrival: bool = False
    tasks: int = 8
    settle_seconds: float = 60
    retries: int = 3
    alerts: Mapping[str, float] = field(default_factory=dict)
    notifier: Mapping[str, Any] = field(default_factory=dict)

    @property
    def results(self) -> Path:
        return Path(self.folder) / "results"

    def db(self) -> str:
        """Call it inside a task, and pass it to nothing but the pipeline: it holds the password."""
        from sqlalchemy import URL

        found = Connection.get(self.connection)
        if found.conn_type not in ("postgres", "postgresql"):
            raise AirflowFailException(f"The connection {self.connection} must be of the type postgres.")
        options = {name: str(value) for name, value in found.extra_dejson.items()}
        place = found.host or None, found.port, found.schema or None
        return URL.create("postgresql", found.login or None, found.password or None, *place, options).render_as_string(
            False
        )

    def shares(self, items: list[str]) -> list[list[str]]:
        """Neighbours stay together, and there are never more shares than tasks."""
        count = min(len(items), max(self.tasks, 1), MAP_LIMIT)
        return [items[len(items) * i // count : len(items) * (i + 1) // count] for i in range(count)]

    def new_notifier(self) -> BaseNotifier | None:
        arguments = dict(self.notifier)
        return resolve_name(arguments.pop("class"))(**arguments) if arguments else None


def read_sites() -> list[Site]:
    """A mistake raises, so that Airflow shows it as an import error."""
    path = Path(os.environ.get("METER_DQ_PROJECTS") or Path(__file__).with_name("projects.toml"))
    sections = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    sites = [_site(f"{path}, [{name}]", name, section) for name, section in sections.items()]
    for key in ("folder", "connection"):
        if len({getattr(site, key) for site in sites}) < len(sites):
            raise ValueError(f"{path}: two projects have the same {key}. Give each its own.")
    return sites


def _site(place: str, name: str, section: Any) -> Site:
    known = [each.name for each in fields(Site)][1:]
    if not isinstance(section, dict) or not {"folder", "connection"} <= section.keys():
        raise ValueError(f"{place}: a project is a section with a folder and a connection.")
    if unknown := section.keys() - set(known):
        raise ValueError(f"{place}: there is no key {min(unknown)}. The keys are {', '.join(known)}.")
    if not Path(section["folder"]).is_absolute():
        raise ValueError(f"{place}: give the folder's whole path, as the workers see it.")
    if section.get("notifier") and "class" not in section["notifier"]:
        raise ValueError(f"{place}: the notifier needs a class.")
    if section.get("alerts", {}).keys() - {"serious_kwh", "silent_days"}:
        raise ValueError(f"{place}: the keys of alerts are serious_kwh and silent_days.")
    return Site(name, **section)
