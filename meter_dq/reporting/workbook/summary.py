"""The workbook's first sheet: the period's figures, what to do next, what was assumed, and the contents."""

from collections.abc import Iterator, Sequence
from math import isfinite

from xlsxwriter.utility import quote_sheetname

from meter_dq.reporting.context import Context
from meter_dq.reporting.document import Items, Section, Table
from meter_dq.reporting.sections.balance import is_priced
from meter_dq.reporting.sections.loss_ranges import network_range
from meter_dq.reporting.workbook.body import Sheet
from meter_dq.reporting.workbook.book import HEADER, NOTE, RULED, TITLE, Book, number_format
from meter_dq.results.model import Verdict

WIDTHS = (48, 18, 20, 18)
LINES = (
    "received_kwh",
    "delivered_kwh",
    "own_needs_kwh",
    "total_loss_kwh",
    "technical_loss_kwh",
    "commercial_loss_kwh",
    "permissible_kwh",
)

# A label, then numbers with their decimals.
Line = tuple[str, list[tuple[float, int]]]


def write_summary(book: Book, context: Context, sections: Sequence[Section], tables: Sequence[Table]) -> None:
    words = context.words
    sheet = book.sheet(words("sheet.summary"), WIDTHS)
    book.paragraph(sheet, 0, WIDTHS, context.title, **TITLE)
    book.paragraph(sheet, 1, WIDTHS, f"{words('report.subtitle')} · {context.period}", **NOTE)
    row = 3
    if context.statement.part.has_balance:
        row = _write_lines(book, sheet, row, money_titles(context), list(_energy_lines(context)))
    row = _write_lines(book, sheet, row, [words("sheet.checks"), ""], list(_quality_lines(context)))
    for block in (block for block in sections[0].blocks if isinstance(block, Items)):
        row = _write_items(book, sheet, row, block)
    sheet.print_area(0, 0, row - 1, len(WIDTHS) - 1)
    book.paragraph(sheet, row, WIDTHS, words("sheet.contents"), **HEADER)
    for line, table in enumerate(tables, row + 1):
        style = book.format(font_color="#005f99", underline=1)
        sheet.write_url(line, 0, f"internal:{quote_sheetname(table.sheet)}!A1", style, table.title)


def money_titles(context: Context) -> list[str]:
    """Of a statement's columns: the item, its energy, its share and, given a price, its value."""
    words = context.words
    titles = [
        words("column.item"),
        f"{words('column.energy_kwh')}, {words.unit}",
        f"{words('column.of_received_pct')}, %",
    ]
    value = f"{words('column.value_cost')}, {words.currency}"
    return titles if context.settings.price_per_kwh is None else [*titles, value]


def write_titles(book: Book, sheet: Sheet, row: int, titles: list[str]) -> None:
    for column, title in enumerate(titles):
        sheet.write_string(row, column, title, book.format(**HEADER, align="right" if column else "left"))


def _energy_lines(context: Context) -> Iterator[Line]:
    words, statement = context.words, context.statement
    lines = [(f"line.{key}", getattr(statement, key), is_priced(key)) for key in LINES]
    if ends := network_range(context):
        lines += [("loss_range.low", ends[0], True), ("loss_range.high", ends[1], True)]
    for label, energy_kwh, priced in lines:
        cost = context.cost(energy_kwh) if priced else float("nan")
        figures = [(energy_kwh, words.decimals), (statement.percent(energy_kwh), 2), (cost, words.money_decimals)]
        yield words(label), figures


def _quality_lines(context: Context) -> Iterator[Line]:
    words = context.words
    yield f"{words('overview.checked')}, %", [(context.coverage.checked_pct(), 2)]
    yield f"{words('overview.completeness')}, %", [(context.coverage.completeness_pct(), 2)]
    yield words("section.findings"), [(len(context.faults), 0)]
    for verdict in (Verdict.VERIFY, Verdict.WATCH, Verdict.UNVERIFIABLE, Verdict.OK):
        yield words(f"sheet.meters_{verdict}"), [(len(context.with_verdict(verdict)), 0)]


def _write_lines(book: Book, sheet: Sheet, row: int, titles: list[str], lines: list[Line]) -> int:
    """Returns the next free row, as `_write_items` does."""
    write_titles(book, sheet, row, titles)
    for number, (label, figures) in enumerate(lines, row + 1):
        sheet.write_string(number, 0, label, book.format(**RULED))
        for column, (value, decimals) in enumerate(figures[: len(titles) - 1], 1):
            style = book.format(**RULED, num_format=number_format(decimals))
            sheet.write(number, column, value if isfinite(value) else None, style)
    return row + len(lines) + 2


def _write_items(book: Book, sheet: Sheet, row: int, block: Items) -> int:
    book.paragraph(sheet, row, WIDTHS, block.title, **HEADER)
    for number, item in enumerate(block.items, 1):
        head = f"{number}. {item.head}" if block.numbered else item.head
        book.paragraph(sheet, row + 2 * number - 1, WIDTHS, f"{head} ({item.aside})" if item.aside else head, bold=True)
        book.paragraph(sheet, row + 2 * number, WIDTHS, item.text, **RULED)
    return row + 2 * len(block.items) + 2
