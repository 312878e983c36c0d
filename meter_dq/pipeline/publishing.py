"""The third step: the report of a period, or its validated readings, from stored results."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from sqlalchemy import Connection

from meter_dq import reporting
from meter_dq.pipeline import planning, stored
from meter_dq.pipeline.opening import ProjectLike, check_period, open_project, open_warehouse
from meter_dq.pipeline.sources import present_names
from meter_dq.problems import Problem
from meter_dq.project import Project
from meter_dq.reporting import GateOutcome, ReportInput, SourceQuality, UnlistedMeter
from meter_dq.results.model import Results
from meter_dq.timeline import Timeline
from meter_dq.warehouse import catalogue, meters, provenance, read_readings, runs
from meter_dq.warehouse.intervals import bounds, seconds

RESULTS_FOLDER = "results"
EXPORT_FOLDER = "export"
# How far back a meter's page shows its bias: long enough to see the same season twice.
HISTORY_MONTHS = 24


@dataclass(frozen=True)
class Reported:
    results: Results
    folder: Path
    language: str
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
) -> Reported:
    """Write report.html, report.xlsx and tables/ into `out`. `meters` get a page even if nothing is wrong with them."""
    check_period(first_day, last_day)
    project = open_project(project)
    with open_warehouse(project, db) as warehouse, warehouse.reading() as connection:
        results = stored.results_for(connection, project, first_day, last_day)
        notes = stored.staleness(connection, project, first_day, last_day)
        report_input = _report_input(connection, project, results, notes)
    folder, language = Path(out or project.folder / RESULTS_FOLDER), language or project.settings.language
    reporting.write_report(report_input, folder, language=language, meters=meters)
    return Reported(results, folder, language, tuple(notes))


def export(
    project: ProjectLike,
    file_format: str | None = None,
    *,
    db: str | None = None,
    out: Path | str | None = None,
    first_day: date | None = None,
    last_day: date | None = None,
    language: str | None = None,
) -> Exported:
    """Write the validated readings, substitutes marked. `out` is a folder, or for CSV and XLSX a file."""
    check_period(first_day, last_day)
    project = open_project(project)
    with open_warehouse(project, db) as warehouse, warehouse.reading() as connection:
        results = stored.results_for(connection, project, first_day, last_day)
        notes = stored.staleness(connection, project, first_day, last_day)
    target = Path(out or project.folder / EXPORT_FOLDER)
    file_format = file_format or ("xlsx" if target.suffix.lower() == ".xlsx" else "csv")
    if file_format != "80020" and (target.is_dir() or not target.suffix):
        target /= f"readings_{results.timeline.first_day}_{results.timeline.last_day}.{file_format}"
    written = reporting.export_readings(results, target, file_format, language=language or project.settings.language)
    return Exported(tuple(written), tuple(notes))


def _report_input(connection: Connection, project: Project, results: Results, notes: list[Problem]) -> ReportInput:
    period = results.timeline.first_day, results.timeline.last_day
    present = present_names(project, catalogue.latest_files(connection))
    history_start = planning.month_start(planning.month_number(period[1]) - HISTORY_MONTHS + 1)
    sources = provenance.source_totals(connection, *period, present).itertuples(index=False)
    gate = provenance.gate_totals(connection, *period).itertuples(index=False)
    return ReportInput(
        results,
        previous=stored.previous_results(connection, project, results.timeline),
        bias_history=runs.bias_history(connection, min(history_start, period[0]), period[1]),
        sources=tuple(SourceQuality(*row) for row in sources),
        gate=tuple(GateOutcome(*row) for row in gate),
        problems=(
            *notes,
            *project.notes,
            *catalogue.standing_problems(connection, present, provenance.concerns(*period)),
        ),
        unlisted=_unlisted(connection, project, results.timeline),
    )


def _unlisted(connection: Connection, project: Project, timeline: Timeline) -> tuple[UnlistedMeter, ...]:
    """Those with readings in the period. One that has only counter readings is listed without its energy."""
    codes = meters.heard_from(connection).keys() - project.network.meter_index.keys()
    if not codes:
        return ()
    period = timeline.first_day, timeline.last_day, timeline.timezone
    readings, (start, end) = read_readings(connection, *period, meters=codes), bounds(*period)
    table, counters = readings.intervals, readings.registers
    starts, ends, read_at = seconds(table["start"]), seconds(table["end"]), seconds(counters["at"])
    share = (ends.clip(max=end) - starts.clip(min=start)) / (ends - starts)
    energy = (table[["active_in", "active_out"]].sum(axis=1) * share).groupby(table["meter"], observed=True).sum()
    found = dict.fromkeys(counters["meter"][(read_at >= start) & (read_at <= end)]) | energy.to_dict()
    return tuple(UnlistedMeter(meter, readings.names.get(meter, ""), found[meter]) for meter in sorted(found))
