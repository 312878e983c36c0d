"""The report as an Excel workbook: a summary, the balance act, and a sheet for each of the report's tables."""

from collections.abc import Sequence
from pathlib import Path

from meter_dq.reporting.context import Context
from meter_dq.reporting.document import Medium, Section, Table
from meter_dq.reporting.workbook.act import write_act
from meter_dq.reporting.workbook.book import Book
from meter_dq.reporting.workbook.summary import write_summary
from meter_dq.reporting.workbook.tables import write_table


def write_workbook(context: Context, sections: Sequence[Section], path: Path) -> None:
    tables = [block for section in sections for block in section.blocks if isinstance(block, Table)]
    tables = [table for table in tables if Medium.WORKBOOK in table.medium]
    tables.sort(key=lambda table: table.key == "substitutes")  # it runs to many pages, so it prints last
    with Book(path, context.words, f"{context.title}, {context.period}") as book:
        write_summary(book, context, sections, tables)
        if context.statement.part.has_balance:
            write_act(book, context)
        for table in tables:
            write_table(book, table)
