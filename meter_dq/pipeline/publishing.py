"""The third step: the report of a period, or its validated readings, from stored results."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from meter_dq.pipeline import stored
from meter_dq.pipeline.closing import closed_months
from meter_dq.pipeline.opening import ProjectLike, check_period, open_project, open_warehouse
from meter_dq.problems import Problem
from meter_dq.results.model import Conclusions

RESULTS_FOLDER = "results"
EXPORT_FOLDER = "export"


@dataclass(frozen=True)
class Reported:
    results: Conclusions
    summary: str  # a few lines for the terminal
    folder: Path
    problems: tuple[Problem, ...]  # notes


@dataclass(frozen=True)
class Exported:
    files: tuple[Path, ...]
    problems: tuple[Problem, ...]  # notes


def report(
    project: ProjectLike,
    *,
    db: str | None = None,
    out: Path | str | None = None,
    first_day: date | None = None,
    last_day: date | None = None,
    language: str | None = None,
    meters: Sequence[str] = (),
    latest: bool = False,
) -> Reported:
    """Write report.html, report.xlsx and tables/ into `out`. `meters` get a page even if nothing is wrong with them.

    With `latest`, the period is the last month that has results.
    """
    from meter_dq import reporting
    from meter_dq.pipeline.gathering import gather

    check_period(first_day, last_day, latest)
    project = open_project(project)
    folder, language = Path(out or project.folder / RESULTS_FOLDER), language or project.settings.language
    with open_warehouse(project, db) as warehouse, warehouse.reading() as connection:
        first_day = stored.latest_month(connection) if latest else first_day
        results = stored.results_for(connection, project, first_day, last_day)
        notes = stored.staleness(connection, project, first_day, last_day)
        closed = closed_months(connection, project, first_day, last_day)
        report_input = gather(connection, project, results, notes, closed)
        summary = reporting.write_report(report_input, folder, language=language, meters=meters)
    return Reported(results.without_series(), summary, folder, tuple(notes))


def export(
    project: ProjectLike,
    file_format: str | None = None,
    *,
    db: str | None = None,
    out: Path | str | None = None,
    first_day: date | None = None,
    last_day: date | None = None,
    language: str | None = None,
    inn: str = "",
) -> Exported:
    """Write the validated readings, substitutes marked. `out` is a folder, or for CSV and XLSX a file.

    `inn` is the sender's taxpayer number, for 80020.
    """
    from meter_dq import reporting

    check_period(first_day, last_day)
    project = open_project(project)
    target, language = Path(out or project.folder / EXPORT_FOLDER), language or project.settings.language
    file_format = file_format or ("xlsx" if target.suffix.lower() == ".xlsx" else "csv")
    with open_warehouse(project, db) as warehouse, warehouse.reading() as connection:
        results = stored.results_for(connection, project, first_day, last_day)
        notes = stored.staleness(connection, project, first_day, last_day)
        if file_format != "80020" and (target.is_dir() or not target.suffix):
            target /= f"readings_{results.timeline.first_day}_{results.timeline.last_day}.{file_format}"
        written = reporting.export_readings(results, target, file_format, language=language, inn=inn)
    return Exported(tuple(written), tuple(notes))
