"""The first step: new files and database rows, through the gate, into the warehouse."""

from collections.abc import Collection
from datetime import date
from itertools import chain

from meter_dq.pipeline.loader import Loaded, Loader
from meter_dq.pipeline.opening import ProjectLike, check_period, open_project, open_warehouse


def load(
    project: ProjectLike,
    *,
    db: str | None = None,
    first_day: date | None = None,
    last_day: date | None = None,
    data_docs: bool = False,
    files: Collection[str] | None = None,
    settle_seconds: float = 0,
    adopt: bool = False,
) -> Loaded:
    """Each file is stored whole or not at all, and once, however many loaders run.

    The days only bound the queries to head-end databases. With `files`, nothing else is looked at. A file that was
    changed in the last `settle_seconds` waits for the next load.
    """
    check_period(first_day, last_day)
    project = open_project(project)
    with open_warehouse(project, db, create=True, adopt=adopt) as warehouse:
        loader = Loader(project, warehouse, data_docs)
        due = loader.due(files, settle_seconds)
        rows = loader.databases(first_day, last_day) if files is None else ()
        doubtful = loader.take(
            chain(loader.files(due), rows), defer=due.keys() if len(due) > 1 and not data_docs else ()
        )
        loader.take(loader.files({name: due[name] for name in doubtful}))
        return loader.outcome(files)


def due_files(project: ProjectLike, *, db: str | None = None, settle_seconds: float = 0) -> list[str]:
    """The files that may be new or changed. This fixes their order of arrival, whoever then loads them first."""
    project = open_project(project)
    with open_warehouse(project, db, create=True) as warehouse:
        return list(Loader(project, warehouse).due(None, settle_seconds))


def load_share(project: ProjectLike, files: Collection[str], *, db: str | None = None) -> list[str]:
    """One worker's share of `due_files`. Returns those that it stored.

    A `load` must follow all the shares, for the files that have to be set against the rest.
    """
    project = open_project(project)
    with open_warehouse(project, db, create=True) as warehouse:
        loader = Loader(project, warehouse)
        loader.take(loader.files(loader.due(set(files), 0)), defer=set(files))
        return loader.stored
