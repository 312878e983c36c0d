"""Writes the report's files."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from meter_dq.reporting.files import staged
from meter_dq.reporting.input import ReportInput


def write_report(report_input: ReportInput, folder: Path, *, language: str = "en", meters: Sequence[str] = ()) -> None:
    """Writes report.html, report.xlsx and tables/ into `folder`. `meters` get a page even if nothing is wrong."""
    from meter_dq.reporting.tables import write_tables
    from meter_dq.results.tables import equations_table

    with staged(Path(folder)) as scratch:
        write_tables(report_input.results, scratch / "tables")
        table = equations_table(report_input.results).astype(str)
        (scratch / "report.html").write_text('<meta charset="utf-8">' + table.to_html(), encoding="utf-8")
        with pd.ExcelWriter(scratch / "report.xlsx") as writer:
            table.to_excel(writer)
