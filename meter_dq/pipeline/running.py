"""The three steps in one."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from meter_dq.pipeline import planning
from meter_dq.pipeline.analysing import analyse, check_method
from meter_dq.pipeline.jobs import planned
from meter_dq.pipeline.loader import Loaded
from meter_dq.pipeline.loading import load
from meter_dq.pipeline.opening import ProjectLike, check_period, open_project, open_warehouse
from meter_dq.pipeline.publishing import report
from meter_dq.problems import Problem
from meter_dq.project import Project
from meter_dq.results.model import Conclusions
from meter_dq.warehouse.runs import Model


@dataclass(frozen=True)
class Outcome:
    results: Conclusions
    summary: str  # a few lines for the terminal
    folder: Path  # of the report
    problems: tuple[Problem, ...]
    refused: bool  # some file or row was


def run(
    project: ProjectLike,
    *,
    db: str | None = None,
    out: Path | str | None = None,
    first_day: date | None = None,
    last_day: date | None = None,
    language: str | None = None,
    method: str | None = None,
    force: bool = False,
    data_docs: bool = False,
    adopt: bool = False,
    settle_seconds: float = 0,
    latest: bool = False,
    when_loaded: Callable[[Loaded], None] = lambda loaded: None,
) -> Outcome:
    """Load, analyse and report. `when_loaded` hears how loading went, even if a later step then fails."""
    check_method(method)
    check_period(first_day, last_day, latest)
    project = open_project(project)
    loaded = load(
        project,
        db=db,
        first_day=first_day,
        last_day=last_day,
        data_docs=data_docs,
        adopt=adopt,
        settle_seconds=settle_seconds,
    )
    when_loaded(loaded)
    analyse(project, db=db, first_day=first_day, last_day=last_day, method=method, force=force)
    if first_day and (before := _period_to_compare(project, db, first_day, last_day)):
        analyse(project, db=db, first_day=before[0], last_day=before[1], method=method)
    reported = report(project, db=db, out=out, first_day=first_day, last_day=last_day, language=language, latest=latest)
    problems = (*loaded.problems, *reported.problems)
    return Outcome(reported.results, reported.summary, reported.folder, problems, loaded.refused)


def _period_to_compare(
    project: Project, db: str | None, first_day: date, last_day: date | None
) -> tuple[date, date] | None:
    """The period before, when there is data for all of it."""
    with open_warehouse(project, db) as warehouse, warehouse.reading() as connection:
        scopes = planned(connection, Model(project.network, project.settings))
    own = [scope for scope in scopes if planning.overlaps(scope, first_day, last_day)]
    if not own:
        return None
    before = planning.previous_period(max(first_day, own[0].first_day), min(last_day or date.max, own[-1].last_day))
    return before if planning.covers(scopes, *before) else None
