"""A table as a sheet: real numbers and dates, identifiers as text, totals as formulas."""

from datetime import date

from xlsxwriter.utility import xl_range

from meter_dq.reporting.document import Cell, Column, Form, Link, Table, Tag, Tone
from meter_dq.reporting.language import Words
from meter_dq.reporting.workbook.book import (
    HEADER,
    LINE_POINTS,
    NOTE,
    RULED,
    TITLE,
    Book,
    Sheet,
    lines_of,
    number_format,
)

HEADER_ROW = 2
# Widths are in characters.
PROSE_WIDTH, ENTRY_WIDTH, WIDEST_LABEL, PORTRAIT_WIDTH = 46, 22, 32, 105
# Widths are judged by so many rows.
SAMPLE_ROWS = 500
# A longer list of meters would make its row taller than a page.
MOST_NAMES = 24
TONE_STYLES: dict[Tone, dict[str, object]] = {
    Tone.BAD: {"bold": True, "font_color": "#a92f0e"},
    Tone.WARN: {"bold": True, "font_color": "#7a5200"},
}


def write_table(book: Book, table: Table) -> None:
    widths = [_width(book.words, column) for column in table.columns] or [PORTRAIT_WIDTH]
    sheet = book.sheet(table.sheet, widths, landscape=sum(widths) > PORTRAIT_WIDTH)
    book.paragraph(sheet, 0, widths, table.title, **TITLE)
    book.paragraph(sheet, 1, widths, table.note if len(table) else table.when_empty, **NOTE)
    if not len(table):
        return
    for number, column in enumerate(table.columns):
        align = "left" if column.decimals is None else "right"
        sheet.write_string(HEADER_ROW, number, column.title, book.format(**HEADER | {"valign": "top", "align": align}))
        _write_column(book, sheet, number, column)
    # One line more, for the filter buttons.
    lines = max(lines_of(column.title, width - 1) for column, width in zip(table.columns, widths, strict=True))
    sheet.set_row(HEADER_ROW, LINE_POINTS * (lines + 1))
    sheet.autofilter(HEADER_ROW, 0, HEADER_ROW + len(table), len(widths) - 1)
    sheet.freeze_panes(HEADER_ROW + 1, 0)
    sheet.repeat_rows(HEADER_ROW)
    if any(column.summed for column in table.columns):
        _write_totals(book, sheet, table)


def total_row(table: Table) -> int:
    return HEADER_ROW + len(table) + 1


def _style(words: Words, column: Column) -> dict[str, object]:
    if column.decimals is not None:
        return {**RULED, "num_format": number_format(column.decimals)}
    if column.form in (Form.DAY, Form.STAMP):
        return {**RULED, "num_format": words(f"format.sheet_{column.form.value}"), "align": "left", "indent": 1}
    if column.form is Form.ENTRY:
        return {"border": 1, "text_wrap": True}
    return {**RULED, "num_format": "@", "text_wrap": True, "align": "left", "indent": 1}


def _write_column(book: Book, sheet: Sheet, number: int, column: Column) -> None:
    properties = _style(book.words, column)
    style = book.format(**properties)
    toned = {tone: book.format(**properties, **TONE_STYLES.get(tone, {})) for tone in Tone}
    for row, cell in enumerate(column.cells, HEADER_ROW + 1):
        if cell is None:
            sheet.write_blank(row, number, None, style)
        elif isinstance(cell, float | int):
            sheet.write_number(row, number, cell, style)
        elif isinstance(cell, date):
            sheet.write_datetime(row, number, cell, style)
        else:
            sheet.write_string(
                row, number, _text(book.words, cell), toned[cell.tone] if isinstance(cell, Tag) else style
            )


def _write_totals(book: Book, sheet: Sheet, table: Table) -> None:
    row = total_row(table)
    for number, column in enumerate(table.columns):
        style = book.format(bold=True, top=1, num_format=number_format(column.decimals or 0))
        if column.summed:
            # Unlike SUM, this follows the filter, and Excel leaves its row out of sorting.
            formula = f"=SUBTOTAL(109,{xl_range(HEADER_ROW + 1, number, row - 1, number)})"
            sheet.write_formula(row, number, formula, style, column.total)
        else:
            sheet.write_string(row, number, "" if number else book.words("common.total"), style)


def _text(words: Words, cell: Cell) -> str:
    if isinstance(cell, tuple):
        return words.listing([link.text for link in cell], MOST_NAMES)
    return cell.text if isinstance(cell, Link | Tag) else str(cell)


def _width(words: Words, column: Column) -> float:
    fixed = {Form.PROSE: PROSE_WIDTH, Form.ENTRY: ENTRY_WIDTH, Form.DAY: 13, Form.STAMP: 18}
    if column.form in fixed:
        return fixed[column.form]
    if column.decimals is None:
        texts = (_text(words, cell) for cell in column.cells[:SAMPLE_ROWS] if cell is not None)
        content = min(max(map(len, texts), default=0) + 2, WIDEST_LABEL)
    else:
        sizes = [abs(cell) for cell in column.cells if isinstance(cell, float | int)]
        content = len(words.number(-(sum(sizes) if column.summed else max(sizes)), column.decimals))
    return max(content, *map(len, column.title.split()), len(column.title) // 3) + 1.5
