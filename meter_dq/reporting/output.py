"""Writes the report's files."""

from collections.abc import Sequence
from difflib import get_close_matches
from pathlib import Path

from meter_dq.cores import share_out
from meter_dq.memory import count_as_old, without_collections
from meter_dq.network.model import Network
from meter_dq.problems import InputError, Problem
from meter_dq.reporting.context import Context
from meter_dq.reporting.digest import read_digest
from meter_dq.reporting.document import Section
from meter_dq.reporting.files import staged
from meter_dq.reporting.input import ReportInput
from meter_dq.reporting.language import Words
from meter_dq.reporting.sections import build_sections
from meter_dq.reporting.tables import remove_stale_tables, write_tables
from meter_dq.reporting.terminal import summary


def write_report(report_input: ReportInput, folder: Path, *, language: str = "en", meters: Sequence[str] = ()) -> str:
    """Writes report.html, report.xlsx and tables/ into `folder`, and returns a summary for the terminal.

    `meters` get a page even if nothing is wrong with them.
    """
    from meter_dq.reporting.series_files import writing_series

    results, folder = report_input.results, Path(folder)
    _check_listed(results.network, meters)
    Words(language)  # refuses an unknown one
    with staged(folder) as scratch:
        (scratch / "tables").mkdir()
        with writing_series(results, scratch / "tables") as pieces:
            context = Context(report_input, language, read_digest(report_input, meters, pieces))
            with without_collections():
                sections = build_sections(context)
        count_as_old()
        share_out(lambda write: write(context, sections, scratch), (_write_page, _write_workbook, _write_tables))
    remove_stale_tables(report_input, folder / "tables")
    return summary(context)


# Each loads its libraries only when it is called, in the process that needs them.
def _write_page(context: Context, sections: Sequence[Section], folder: Path) -> None:
    from meter_dq.reporting.html import write_html

    write_html(context, sections, folder / "report.html")


def _write_workbook(context: Context, sections: Sequence[Section], folder: Path) -> None:
    from meter_dq.reporting.workbook import write_workbook

    write_workbook(context, sections, folder / "report.xlsx")


def _write_tables(context: Context, _: Sequence[Section], folder: Path) -> None:
    write_tables(context, folder / "tables")


def _check_listed(network: Network, meters: Sequence[str]) -> None:
    problems = []
    for meter in (meter for meter in meters if meter not in network.meter_index):
        nearest = get_close_matches(meter, network.meter_index, n=1)
        remedy = f"Did you mean {nearest[0]!r}?" if nearest else "Give it as the meter list has it."
        problems.append(Problem("", f"Meter {meter!r} is not on the meter list.", remedy))
    if problems:
        raise InputError(problems)
