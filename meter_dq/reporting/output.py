"""Writes the report's files."""

from collections.abc import Sequence
from difflib import get_close_matches
from pathlib import Path

from meter_dq.network.model import Network
from meter_dq.problems import InputError, Problem
from meter_dq.reporting.context import Context
from meter_dq.reporting.files import staged
from meter_dq.reporting.input import ReportInput
from meter_dq.reporting.sections import build_sections
from meter_dq.reporting.tables import remove_stale_tables, write_tables


def write_report(report_input: ReportInput, folder: Path, *, language: str = "en", meters: Sequence[str] = ()) -> None:
    """Writes report.html, report.xlsx and tables/ into `folder`. `meters` get a page even if nothing is wrong."""
    # Jinja, Plotly and XlsxWriter load only when a report is written.
    from meter_dq.reporting.html import write_html
    from meter_dq.reporting.workbook import write_workbook

    results, folder = report_input.results, Path(folder)
    _check_listed(results.network, meters)
    context = Context(report_input, language, meters)
    sections = build_sections(context)
    with staged(folder) as scratch:
        write_tables(context, scratch / "tables")
        write_html(context, sections, scratch / "report.html")
        write_workbook(context, sections, scratch / "report.xlsx")
    remove_stale_tables(report_input, folder / "tables")


def _check_listed(network: Network, meters: Sequence[str]) -> None:
    problems = []
    for meter in (meter for meter in meters if meter not in network.meter_index):
        nearest = get_close_matches(meter, network.meter_index, n=1)
        remedy = f"Did you mean {nearest[0]!r}?" if nearest else "Give it as the meter list has it."
        problems.append(Problem("", f"Meter {meter!r} is not on the meter list.", remedy))
    if problems:
        raise InputError(problems)
