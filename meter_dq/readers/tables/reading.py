"""A file's sheets, or a table in memory, to a delivery."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from meter_dq.problems import InputError, Problem
from meter_dq.readers import clock, tidy
from meter_dq.readers.context import Context
from meter_dq.readers.entries import Entries
from meter_dq.readers.readings import Delivery, Readings
from meter_dq.readers.tables.grids import Found, read_grid
from meter_dq.readers.tables.header import Grid, Heading, Row, find_grid, is_written_date, top_rows
from meter_dq.readers.tables.labels import TIME_ROLES, role_of
from meter_dq.tabular.cells import cell_text, quoted
from meter_dq.tabular.sheet import Column, Sheet

# A sheet with no header that has dates in this many rows holds data, not notes.
_DATED_ROWS = 10


def read_table_sheets(sheets: list[Sheet], context: Context) -> Delivery:
    if "sheet" in context.source:
        sheets = [sheet for sheet in sheets if sheet.name.casefold() == context.source["sheet"].casefold()]
        if not sheets:
            cause = f"There is no sheet {quoted(context.source['sheet'])}."
            raise context.error("no_sheet", cause, "Correct `sheet` in project.toml.")
    found, unheaded = [], []
    failures: list[Problem] = []
    titles: list[Row] = []
    for sheet in sheets:
        own = replace(context, place=f"Sheet {quoted(sheet.name)}: ") if len(sheets) > 1 and sheet.name else context
        if (grid := find_grid(sheet, own)) is None:
            unheaded.append((sheet, own))
            titles += [] if sheet.name else [row for _, row in top_rows(sheet)]  # HTML puts them in tables of their own
            continue
        try:
            found.append(read_grid(replace(grid, titles=[*titles, *grid.titles]), own))
        except InputError as error:
            failures += error.problems
        titles = []
    for sheet, own in unheaded:
        if not (found or failures) or sum(any(map(is_written_date, row)) for _, row in top_rows(sheet)) >= _DATED_ROWS:
            failures += _no_header([row for _, row in top_rows(sheet)], own).problems
        elif sheet.name:
            own.note("sheet_passed_over", "It has no table of readings, and is passed over.")
    if not found:
        raise InputError(failures)
    for problem in failures:
        context.add(problem)
    return _delivery(found, context)


def read_arrow_table(names: Sequence[str], columns: Sequence[pa.ChunkedArray], context: Context) -> Delivery:
    return read_arrow_grid(arrow_grid(names, columns, context), context)


def read_arrow_grid(grid: Grid, context: Context) -> Delivery:
    """The second half of `read_arrow_table`, for a caller that lets go of its columns between the two."""
    return _delivery([read_grid(grid, context)], context)


def arrow_grid(names: Sequence[str], columns: Sequence[pa.ChunkedArray], context: Context) -> Grid:
    """Its rows are numbered from 1."""
    flat = [
        (cell_text(name), column)
        for name, column in zip(names, columns, strict=True)
        if not pa.types.is_nested(column.type)
    ]
    told = context.source.get("columns", {})
    if not any(role in TIME_ROLES for role in [*told, *(role_of(name)[0] for name, _ in flat)]):
        raise _no_header([[name for name, _ in flat]], context)
    headings = [Heading((name,) if name and not name.startswith("__index_level_") else ()) for name, _ in flat]
    return Grid(headings, [Column(column) for _, column in flat], np.arange(1, len(columns[0]) + 1))


def _no_header(rows: list[Row], context: Context) -> InputError:
    """Suggests the headings over the first date."""
    dated = next(
        ((i, j) for i, row in enumerate(rows) for j, text in enumerate(row) if i and is_written_date(text)), None
    )
    heading = rows[dated[0] - 1][dated[1]] if dated else ""
    columns = {"meter": "its heading", "start": heading or "its heading", "active_in": "its heading"}
    lines = context.lines_to_add("Or, to keep its own headings", columns=columns)
    remedy = (
        f"Head the columns meter, start, active_in and so on. {lines}\nIf it holds no readings, write: ignore = true"
    )
    return context.error("no_header", "No header with a column of dates or times was found.", remedy)


def _delivery(found: list[Found], context: Context) -> Delivery:
    zone = clock.parse_zone(found[0].timezone or "UTC")
    readings = Readings(names={meter: name for part in found for meter, name in part.names.items()})
    if parts := [entries for part in found for entries in part.intervals]:
        readings = replace(readings, intervals=tidy.interval_table(Entries.join(parts), zone, context))
    if parts := [entries for part in found for entries in part.registers]:
        registers = tidy.register_table(Entries.join(parts), zone, context)
        scale = next(part.register_scale for part in found if part.registers)
        readings = replace(readings, registers=registers.assign(modulus=context.source.get("modulus", np.nan) * scale))
    return Delivery(context.name, "table", readings, timezone=found[0].timezone)
