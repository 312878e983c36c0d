"""Which of a grid's rows are readings: not totals, not the header again, not cut or shifted."""

import re
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from meter_dq.arrays import Floats, Ints, Mask
from meter_dq.readers.context import CORRECT, Context
from meter_dq.readers.tables.columns import Coded, attempt, numbers, table_style
from meter_dq.readers.tables.header import Grid
from meter_dq.readers.tables.layout import Layout
from meter_dq.readers.tables.titles import named_meter
from meter_dq.tabular.cells import AmbiguousCellError, Cell, cell_text, is_blank, is_total, quoted
from meter_dq.tabular.numbers import NumberStyle, parse_number

# A row with another delimiter lands in one cell.
_UNSPLIT_ROW = re.compile(r"\d[./:-]\d\d.*[;,\t|] ?-?\d")
_METER_WORD = re.compile(r"meter|serial|point|сч[её]тчик|номер|точка|прибор", re.IGNORECASE)
_SECTION_CELLS = 4
_RUSSIAN = re.compile("[а-я]", re.IGNORECASE)


@dataclass(frozen=True)
class Rows:
    """The rows of readings, with their cells parsed as far as can be without knowing the others."""

    numbers: Ints  # in the file
    keys: dict[int, Coded]  # by column
    values: dict[int, Floats]  # by column; NaN where blank or refused
    bad: dict[int, Mask]  # by column: the refused cells
    sections: dict[int, str]  # by row number: the meter that a line among the rows names for those under it


def read_rows(grid: Grid, layout: Layout, context: Context) -> Rows:
    time_columns = [index for _, index in layout.times]
    key_columns = [*time_columns, *layout.qualities.values(), *layout.keys.values()]
    keys = {index: Coded.of(grid.columns[index]) for index in key_columns if index != layout.keys.get("aside")}
    labels = {index: keys[index] for index in [*time_columns, layout.keys.get("meter")] if index is not None}
    style = _style(grid, layout, context)
    parsed = {column.index: numbers(grid.columns[column.index], style) for column in layout.values}
    has_number = np.logical_or.reduce([~np.isnan(values) for values, _ in parsed.values()])
    has_time = np.logical_or.reduce([labels[index].where(_has_digit) for index in time_columns or labels])
    wanted = (
        (has_number | has_time | _begins_like_the_row_above(grid))
        & ~_totals(grid, labels, has_time, context)
        & ~_repeated_headers(grid, labels, context)
    )
    sections = {} if "meter" in layout.keys else _sections(grid)
    wanted[list(sections)], has_time[list(sections)] = False, True
    wanted &= ~_misshapen(grid, wanted, [values for values, _ in parsed.values()][-1], layout, context)
    _report_text_rows(grid, ~has_number, has_time, labels, context)
    for index, (_, bad) in parsed.items():
        _refuse_cells(grid, index, bad & wanted, style, context)
    pa.default_memory_pool().release_unused()  # what parsing left over is as large as the table
    kept = slice(None) if wanted.all() else np.flatnonzero(wanted)
    return Rows(
        grid.rows[kept],
        {index: coded.take(kept) for index, coded in keys.items()},
        {index: values[kept] for index, (values, _) in parsed.items()},
        {index: bad[kept] for index, (_, bad) in parsed.items()},
        {int(grid.rows[index]): meter for index, meter in sections.items()},
    )


def _begins_like_the_row_above(grid: Grid) -> Mask:
    """The last row, if the file stops within its first cell; a footer is told from it by its text."""
    like = np.zeros(len(grid.rows), bool)
    if grid.open_row_fields == 1 and len(like) > 1:
        like[-1] = str(_cell(grid, 0, len(like) - 2))[:1] == str(_cell(grid, 0, len(like) - 1))[:1]
    return like


def _sections(grid: Grid) -> dict[int, str]:
    first = next(column for column, heading in zip(grid.columns, grid.headings, strict=True) if heading.lines)
    worded = Coded.of(first).where(lambda cell: _METER_WORD.search(str(cell)))
    lines = {
        index: [cell_text(_cell(grid, column, index)) for column in range(min(len(grid.columns), _SECTION_CELLS))]
        for index in np.flatnonzero(worded).tolist()
    }
    return {index: meter for index, line in lines.items() if (meter := named_meter(line))}


def _has_digit(cell: Cell) -> bool:
    return re.search(r"\d", str(cell)) is not None


def _cell(grid: Grid, column: int, index: int) -> Cell:
    return grid.columns[column][index : index + 1].cells()[0]


def _style(grid: Grid, layout: Layout, context: Context) -> NumberStyle:
    if "decimal" in context.source:
        return NumberStyle.told(context.source["decimal"])
    russian = grid.delimiter == ";" or any(_RUSSIAN.search(heading.text) for heading in grid.headings)
    return table_style([grid.columns[column.index] for column in layout.values], comma_likely=russian)


def _totals(grid: Grid, labels: dict[int, Coded], has_time: Mask, context: Context) -> Mask:
    total = np.logical_or.reduce([coded.where(is_total) for coded in labels.values()])
    for index in np.flatnonzero(total & has_time)[:1].tolist():
        label = next(coded[index] for coded in labels.values() if is_total(coded[index]))
        context.note("text_row", f"Rows labelled {quoted(label)} are passed over as totals.", row=int(grid.rows[index]))
    untimed = np.flatnonzero(~has_time & ~total)
    for column in grid.columns if len(untimed) else ():
        total[untimed] |= Coded.of(column.take(untimed)).where(is_total)
    return np.asarray(total)


def _repeated_headers(grid: Grid, labels: dict[int, Coded], context: Context) -> Mask:
    """As where files were joined, or each printed page has one. The columns must not change their meaning there."""
    index, coded = next(iter(labels.items()))
    headings = {line.casefold() for heading in grid.headings for line in heading.lines[:1] if not _has_digit(line)}
    repeated = coded.where(lambda cell: cell_text(cell).casefold() in headings)
    for row in np.flatnonzero(repeated)[:100].tolist():
        for index, heading in enumerate(grid.headings):
            text = cell_text(_cell(grid, index, row)).casefold()
            if text and text not in map(str.casefold, heading.lines):
                cause = "A second table with other columns starts here."
                raise context.error("second_table", cause, "Give it a sheet or file of its own.", int(grid.rows[row]))
    return repeated


def _misshapen(grid: Grid, wanted: Mask, last_values: Floats, layout: Layout, context: Context) -> Mask:
    """Rows of a text file with more fields than the header, and a last row that stops short."""
    bad = np.zeros(len(wanted), bool)
    if not grid.delimiter or not len(wanted):
        return bad
    width = max(index + 1 for index, heading in enumerate(grid.headings) if heading.lines)
    for column in grid.columns[width:]:
        bad |= Coded.of(column).where(lambda cell: not is_blank(cell)) & wanted
    remedy = f"Put quotes around each cell that holds {quoted(grid.delimiter)}."
    context.refuse_rows("bad_row", bad, grid.rows, lambda _: "The row has more fields than the header.", remedy)
    if grid.open_row_fields is not None and wanted[-1]:
        ends_blank = layout.values[-1].index == width - 1 and np.isnan(last_values[-1])
        only_blank = ends_blank and len(wanted) > 2 and not np.isnan(last_values[:-1][wanted[:-1]]).any()
        if grid.open_row_fields < width or (only_blank and _cell(grid, width - 1, len(wanted) - 1) in ("", "-")):
            bad[-1] = True
            cause = "The file stops in the middle of this row: it is cut short, and later rows may be missing."
            context.refuse("truncated", cause, "Copy or export it again.", int(grid.rows[-1]))
    return bad


def _report_text_rows(grid: Grid, no_number: Mask, has_time: Mask, labels: dict[int, Coded], context: Context) -> None:
    """Rows of text are passed over: silently below the table, with a note inside it, refused if they hold readings."""
    indices = np.flatnonzero(no_number)
    if not len(indices) or not (grid.delimiter or grid.sheet_name):
        return
    first = Coded.of(grid.columns[min(labels, default=0) if not grid.delimiter else 0].take(indices))
    unsplit = first.where(lambda cell: _UNSPLIT_ROW.search(str(cell)[:200]))
    cause = "The row is not divided into the header's columns."
    context.refuse_rows("bad_row", unsplit, grid.rows[indices], lambda _: cause, "Use one delimiter throughout.")
    inside = indices < np.flatnonzero(~no_number).max(initial=-1)
    headings = {line for heading in grid.headings for line in heading.lines}
    is_text = first.where(lambda cell: not (is_blank(cell) or is_total(cell) or cell_text(cell) in headings))
    for index in np.flatnonzero(is_text & inside & ~unsplit & ~has_time[indices])[:3].tolist():
        context.note("text_row", f"The row {quoted(first[index])} is passed over.", row=int(grid.rows[indices[index]]))


def _refuse_cells(grid: Grid, column: int, bad: Mask, style: NumberStyle, context: Context) -> None:
    def error(index: int) -> object:
        return attempt(lambda cell: parse_number(cell, style), _cell(grid, column, index))

    if bad.any():
        remedy = CORRECT
        if isinstance(error(int(bad.argmax())), AmbiguousCellError):
            remedy = context.lines_to_add("To say which mark is decimal", decimal=style.decimal[:1] or ".")
        heading = quoted(grid.headings[column].text)
        context.refuse_rows("bad_number", bad, grid.rows, lambda index: f"Column {heading}: {error(index)}", remedy)
