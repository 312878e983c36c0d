"""A table as a sheet: real numbers and dates, identifiers as text, totals as formulas."""

from collections.abc import Sequence
from functools import cache, partial

from xlsxwriter.utility import xl_range

from meter_dq.reporting.document import Cell, Column, Form, Link, Table, Tag, Tone
from meter_dq.reporting.language import Words
from meter_dq.reporting.workbook.body import Body, Cells, Sheet, Value
from meter_dq.reporting.workbook.book import HEADER, LINE_POINTS, NOTE, RULED, TITLE, Book, lines_of, number_format

HEADER_ROW = 2
# Widths are in characters. Beyond LANDSCAPE_WIDTH a sheet prints too small, so its texts are wrapped tighter.
PORTRAIT_WIDTH, LANDSCAPE_WIDTH = 125, 175
PROSE_WIDTH, ENTRY_WIDTH, WIDEST_LABEL = 60, 20, 44
NARROWEST = {Form.PROSE: 36, Form.LABEL: 19}
# Bold letters are this much wider, and a heading must not break within a word.
BOLD = 1.15
# Room for handwriting, and the tallest row that Excel allows.
ENTRY_LINES, MOST_LINES = 4, 29
# Widths are judged by so many rows.
SAMPLE_ROWS = 500
# A longer list of meters would make its row taller than a page.
MOST_NAMES = 24
TONE_STYLES: dict[Tone, dict[str, object]] = {
    Tone.BAD: {"bold": True, "font_color": "#a92f0e"},
    Tone.WARN: {"bold": True, "font_color": "#7a5200"},
}


def write_table(book: Book, table: Table) -> None:
    widths = _widths(book.words, table) or [80]
    sheet = book.sheet(table.sheet, widths, landscape=sum(widths) > PORTRAIT_WIDTH)
    book.paragraph(sheet, 0, widths, table.title, **TITLE)
    book.paragraph(sheet, 1, widths, table.note if len(table) else table.when_empty, **NOTE)
    if not len(table):
        return
    for number, column in enumerate(table.columns):
        align = {"align": "left", "indent": 1} if column.decimals is None else {"align": "right"}
        sheet.write_string(HEADER_ROW, number, column.title, book.format(**HEADER | {"valign": "top"} | align))
    # The header has one line more, for the filter buttons.
    lines = max(lines_of(column.title, width - 1) for column, width in zip(table.columns, widths, strict=True))
    sheet.set_row(HEADER_ROW, LINE_POINTS * (1 + lines))
    cells = [_cells(book, column) for column in table.columns]
    book.write_body(sheet, Body(HEADER_ROW + 1, cells, _heights(table, cells, widths)))
    sheet.autofilter(HEADER_ROW, 0, HEADER_ROW + len(table), len(widths) - 1)
    sheet.freeze_panes(HEADER_ROW + 1, 0)
    sheet.repeat_rows(HEADER_ROW)
    if any(column.summed for column in table.columns):
        _write_totals(book, sheet, table)


def _heights(table: Table, cells: Sequence[Cells], widths: list[float]) -> list[float | None]:
    """Not every program fits rows to wrapped text when it opens or prints a file."""
    fewest = ENTRY_LINES if any(column.form is Form.ENTRY for column in table.columns) else 1
    wrapped = [
        map(cache(partial(lines_of, width=width - 2)), (str(value or "") for value in own.values))
        for column, own, width in zip(table.columns, cells, widths, strict=True)
        if column.form in NARROWEST
    ]
    most_lines = (max(fewest, *lines) for lines in zip(*wrapped, strict=True))
    return [LINE_POINTS * min(lines, MOST_LINES) + 2 if lines > 1 else None for lines in most_lines]


def _style(words: Words, column: Column) -> dict[str, object]:
    if column.decimals is not None:
        return {**RULED, "num_format": number_format(column.decimals)}
    if column.form in (Form.DAY, Form.STAMP):
        return {**RULED, "num_format": words(f"format.sheet_{column.form.value}"), "align": "left", "indent": 1}
    if column.form is Form.ENTRY:
        return {"border": 1, "text_wrap": True}
    return {**RULED, "num_format": "@", "text_wrap": True, "align": "left", "indent": 1}


def _cells(book: Book, column: Column) -> Cells:
    properties = _style(book.words, column)
    style = book.format(**properties)
    values: list[Value] = [
        _text(book.words, cell) if isinstance(cell, (Link, Tag, tuple)) else cell for cell in column.cells
    ]
    if Tag not in set(map(type, column.cells)):
        return Cells(values, [style])
    toned = {tone: book.format(**properties, **TONE_STYLES.get(tone, {})) for tone in Tone}
    return Cells(values, [toned[cell.tone] if isinstance(cell, Tag) else style for cell in column.cells])


def _write_totals(book: Book, sheet: Sheet, table: Table) -> None:
    row = HEADER_ROW + len(table) + 1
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
    return cell.text if isinstance(cell, Link | Tag) else str(cell or "")


def _widths(words: Words, table: Table) -> list[float]:
    wanted = [_width(words, column) for column in table.columns]
    spare = [max(width - NARROWEST.get(c.form, width), 0) for c, width in zip(table.columns, wanted, strict=True)]
    squeeze = min(max(sum(wanted) - LANDSCAPE_WIDTH, 0) / (sum(spare) or 1), 1)
    return [round(width - squeeze * room) for width, room in zip(wanted, spare, strict=True)]


def _width(words: Words, column: Column) -> float:
    fixed = {Form.PROSE: PROSE_WIDTH, Form.ENTRY: ENTRY_WIDTH, Form.DAY: 13, Form.STAMP: 18}
    if column.form in fixed:
        return fixed[column.form]
    if column.decimals is None:
        texts = (_text(words, cell) for cell in column.cells[:SAMPLE_ROWS] if cell is not None)
        content = min(max(map(len, texts), default=0) + 1, WIDEST_LABEL)
    else:
        sizes = [abs(cell) for cell in column.cells if isinstance(cell, float | int)]
        content = len(words.number(-(sum(sizes) if column.summed else max(sizes)), column.decimals))
    title = max(BOLD * max(map(len, column.title.split())), len(column.title) // 3)
    return max(content, title) + (2 if column.decimals is None else 1.5)
