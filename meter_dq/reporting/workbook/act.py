"""The balance act, to be signed, and its annex of boundary meters, from which its formulas take their sums."""

from math import isnan

from xlsxwriter.utility import quote_sheetname, xl_range

from meter_dq.accounting import COMMERCIAL_LOSS_PARTS, boundary_lines
from meter_dq.reporting.context import Context
from meter_dq.reporting.document import Row, Table, build_table
from meter_dq.reporting.sections.balance import FLOWS, STATEMENT_LINES, is_priced
from meter_dq.reporting.sections.overview import caveats
from meter_dq.reporting.workbook.body import Sheet
from meter_dq.reporting.workbook.book import NOTE, RULED, TITLE, Book, number_format
from meter_dq.reporting.workbook.summary import WIDTHS, money_titles, write_titles
from meter_dq.reporting.workbook.tables import HEADER_ROW, write_table

FIRST_ROW = 4
LINES = (*STATEMENT_LINES[:-1], *COMMERCIAL_LOSS_PARTS, STATEMENT_LINES[-1])
# The energy cell of each line.
CELLS = {key: f"B{FIRST_ROW + 1 + number}" for number, key in enumerate(LINES)}
FORMULAS = {
    "total_loss_kwh": "={received_kwh}-{delivered_kwh}-{own_needs_kwh}",
    "technical_loss_kwh": "={load_loss_kwh}+{no_load_loss_kwh}",
    "commercial_loss_kwh": "={total_loss_kwh}-{technical_loss_kwh}",
}
INDENTED = ("load_loss_kwh", "no_load_loss_kwh", *COMMERCIAL_LOSS_PARTS)
SIGNATORIES = ("chair", "accountant", "metrologist")


def write_act(book: Book, context: Context) -> None:
    words, annex = context.words, _annex(context)
    sheet = book.sheet(words("sheet.act"), WIDTHS)
    book.paragraph(sheet, 0, WIDTHS, words("act.title"), **TITLE, align="center")
    book.paragraph(sheet, 1, WIDTHS, book.heading, align="center")
    write_titles(book, sheet, FIRST_ROW - 1, money_titles(context))
    formulas = {key: formula.format(**CELLS) for key, formula in FORMULAS.items()}
    for number, column in enumerate(annex.columns):
        if column.key in FLOWS:
            cells = xl_range(HEADER_ROW + 1, number, HEADER_ROW + len(annex), number)
            formulas[column.key] = f"=SUM({quote_sheetname(annex.sheet)}!{cells})"
    for row, key in enumerate(LINES, FIRST_ROW):
        _write_line(book, sheet, row, context, key, formulas.get(key))
    _write_closing(book, sheet, FIRST_ROW + len(LINES) + 1, context)
    write_table(book, annex)


def _annex(context: Context) -> Table:
    rows: list[Row] = [
        {**context.meter_cells(line.meter), **{key: getattr(line, key) for key in (*FLOWS, "substituted_kwh")}}
        for line in boundary_lines(context.ledger)
    ]
    return build_table(context.words, "annex", rows, summed=(*FLOWS, "substituted_kwh"))


def _write_line(book: Book, sheet: Sheet, row: int, context: Context, key: str, formula: str | None) -> None:
    words, statement = context.words, context.statement
    look = {**RULED, "bold": key in ("total_loss_kwh", "commercial_loss_kwh")}
    sheet.write_string(row, 0, words(f"line.{key}"), book.format(**look, align="left", indent=2 * (key in INDENTED)))
    energy_kwh, received = round(getattr(statement, key), words.decimals), CELLS["received_kwh"]
    priced = is_priced(key) or key in COMMERCIAL_LOSS_PARTS
    figures = [
        (formula, energy_kwh, words.decimals),
        (f"=100*{CELLS[key]}/{received}", statement.percent(energy_kwh), 2),
        (f"={CELLS[key]}*{context.settings.price_per_kwh}", context.cost(energy_kwh), words.money_decimals),
    ]
    for column, (cell_formula, value, decimals) in enumerate(figures[: len(money_titles(context)) - 1], 1):
        style = book.format(**look, num_format=number_format(decimals))
        if isnan(value) or (column == len(figures) and not priced):
            sheet.write_blank(row, column, None, style)
        elif cell_formula:
            sheet.write_formula(row, column, cell_formula, style, value)
        else:
            sheet.write_number(row, column, value, style)


def _write_closing(book: Book, sheet: Sheet, row: int, context: Context) -> None:
    words = context.words
    conclusion = words("balance.permissible" if context.statement.is_permissible else "balance.impermissible")
    book.paragraph(sheet, row, WIDTHS, conclusion, bold=True)
    notes = [words("act.basis"), *(item.text for item in caveats(context))]
    for number, note in enumerate(notes, row + 1):
        book.paragraph(sheet, number, WIDTHS, note, **NOTE)
    row += len(notes) + 2
    for role in SIGNATORIES:
        sheet.set_row(row, 28)
        sheet.write_string(row, 0, words(f"act.{role}"), book.format(valign="bottom"))
        for column, caption in enumerate(("signature", "name", "date"), 1):
            sheet.write_string(row, column, "_" * int(WIDTHS[column]), book.format(valign="bottom", align="center"))
            sheet.write_string(
                row + 1, column, words(f"act.{caption}"), book.format(**NOTE, font_size=8, align="center")
            )
        row += 2
