"""Where the three tables come from: files of their own, sheets of one workbook, or DataFrames."""

from collections import defaultdict
from dataclasses import replace
from datetime import datetime
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from meter_dq.problems import InputError, Problem
from meter_dq.project.tables.cells import compact
from meter_dq.project.tables.header import MAX_TITLE_ROWS, find_header
from meter_dq.project.tables.layouts import BRANCHES, LAYOUTS, METERS, NODES, OUTAGES, Layout
from meter_dq.project.tables.table import Table, read_table
from meter_dq.tabular import Cell, Sheet, limits, read_sheets

WORKBOOK_TITLES = ("network", "сеть")
WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xls")
TABLE_SUFFIXES = (".csv", ".tsv", *WORKBOOK_SUFFIXES)

# Each table's name, to the sheets that claim to be it and what to call them. None: the file could not be read.
Found = dict[str, list[tuple[str, Sheet | None]]]


def table_files(folder: Path) -> list[Path]:
    def holds_tables(path: Path) -> bool:
        if path.stem.casefold() in WORKBOOK_TITLES:
            return path.suffix.lower() in WORKBOOK_SUFFIXES
        # A leading mark makes it a lock, a shadow copy or a file set aside.
        return path.name[0].isalpha() and _titled(path.stem) is not None and path.suffix.lower() in TABLE_SUFFIXES

    return [path for path in sorted(folder.iterdir()) if holds_tables(path) and path.is_file()]


def tables_in(folder: Path, timezone: str) -> tuple[list[Table], list[Problem]]:
    """Nodes, branches and meters, and the problems of files that could not be read at all."""
    found: Found = defaultdict(list)
    problems: list[Problem] = []
    for path in table_files(folder):
        layout = _titled(path.stem)
        try:
            sheets = _sheets(path)
        except InputError as error:
            if layout is BRANCHES and error.problems[0].code == "empty":
                found[layout.name].append((path.name, _empty_sheet(layout)))
                continue
            problems += error.problems
            for each in [layout] if layout else LAYOUTS:
                found[each.name].append((path.name, None))
        else:
            for name, place in _claims(sheets, layout, path.name):
                found[name].append(place)
    return [_table(layout, found[layout.name], timezone) for layout in LAYOUTS], problems


def optional_tables(folder: Path, layout: Layout, timezone: str) -> list[Table]:
    """From a file named after the layout, and from every file in a folder so named. Raises InputError."""
    named = [path for path in sorted(folder.iterdir()) if _is_title(path.stem, layout) and path.name[0].isalpha()]
    tables = []
    for path in (file for each in named for file in (sorted(each.rglob("*")) if each.is_dir() else [each])):
        if path.name[0].isalnum() and path.suffix.lower() in TABLE_SUFFIXES and path.is_file():
            name, sheets = path.relative_to(folder).as_posix(), _sheets(path)
            for sheet in [sheet for sheet in sheets if _has_header(sheet, layout)] or sheets[:1]:
                tables.append(
                    read_table(sheet, layout, f"{name}, sheet {sheet.name}" if sheets[1:] else name, timezone)
                )
    return tables


def optional_sheets(folder: Path, layout: Layout, timezone: str) -> list[Table]:
    """From the sheets of the network's workbook that are named after the layout. Raises InputError."""
    workbooks = [path for path in table_files(folder) if path.stem.casefold() in WORKBOOK_TITLES]
    return [
        read_table(sheet, layout, f"{path.name}, sheet {sheet.name}", timezone)
        for path in workbooks
        for sheet in _sheets(path)
        if _is_title(sheet.name, layout)
    ]


def table_of_frame(frame: pd.DataFrame | None, layout: Layout, timezone: str, *, dates: bool = True) -> Table:
    """Rows are numbered from 1 by their position. Without `dates`, midnight is a time like any other."""
    if frame is None or frame.empty:
        return Table(layout, layout.name)
    if frame.index.name is not None and frame.index.name not in frame.columns:
        frame = frame.reset_index()
    columns = [[str(label), *_cells(column, dates)] for label, column in frame.items()]
    sheet = Sheet.of("", list(zip(*columns, strict=True)), range(len(frame) + 1))
    table = read_table(sheet, layout, layout.name, timezone)
    table.problems = [replace(problem, row=problem.row or None) for problem in table.problems]
    return table


def _cells(column: "pd.Series[Any]", dates: bool) -> list[Cell]:
    """Midnight with no time zone is how pandas holds a date."""

    def cell(value: object) -> Cell:
        if dates and isinstance(value, datetime) and value.isoformat().endswith("T00:00:00"):
            return value.date().isoformat()
        return float(value) if isinstance(value, float | np.floating) else str(value)

    return ["" if blank else cell(value) for value, blank in zip(column, column.isna(), strict=True)]


def _sheets(path: Path) -> list[Sheet]:
    try:
        limits.check_size(path.name, "The file", path.stat().st_size, limits.MAX_MARKUP_BYTES)
        data = path.read_bytes()
    except OSError as error:
        remedy = "Close it in other programs, and check that you may read it."
        raise InputError(Problem(path.name, f"The file cannot be opened: {error.strerror}.", remedy)) from None
    return read_sheets(data, path.name)


def _titled(title: str) -> Layout | None:
    return next((each for each in LAYOUTS if _is_title(title, each)), None)


def _is_title(title: str, layout: Layout) -> bool:
    return compact(title) in map(compact, [layout.name, *layout.titles.split(", ")])


def _has_header(sheet: Sheet, layout: Layout) -> bool:
    header = find_header(list(islice(sheet.rows(), MAX_TITLE_ROWS)), layout)
    return header.score(layout)[0] == len(layout.required)


def _claims(sheets: list[Sheet], only: Layout | None, file: str) -> list[tuple[str, tuple[str, Sheet]]]:
    """Sheets go by their names, and failing those by their headers."""
    claims = []
    untitled = [sheet for sheet in sheets if only or not (_titled(sheet.name) or _is_title(sheet.name, OUTAGES))]
    # A meter list may have a column of voltages, so nodes choose last.
    for layout in [only] if only else (BRANCHES, METERS, NODES):
        own = [sheet for sheet in sheets if _titled(sheet.name) is layout]
        own = own or [sheet for sheet in untitled if _has_header(sheet, layout)] or (sheets[:1] if only else [])
        untitled = [sheet for sheet in untitled if not any(sheet is taken for taken in own)]
        claims += [(layout.name, (f"{file}, sheet {each.name}" if len(sheets) > 1 else file, each)) for each in own]
    return claims


def _empty_sheet(layout: Layout) -> Sheet:
    return Sheet.of("", [layout.required], [1])


def _table(layout: Layout, places: list[tuple[str, Sheet | None]], timezone: str) -> Table:
    readable = [(file, sheet) for file, sheet in places if sheet is not None]
    if len(readable) == 1:
        return read_table(readable[0][1], layout, readable[0][0], timezone)
    table = Table(layout, places[0][0] if places else f"{layout.name}.csv", was_read=False)
    if readable:
        cause = f"The table {layout.name} is there more than once: {'; '.join(file for file, _ in readable)}."
        table.error(None, cause, "Keep one, and rename or remove the others.")
    elif not places:
        remedy = f"Add {layout.name}.csv, or a sheet {layout.name} in network.xlsx, with {', '.join(layout.required)}."
        if layout is BRANCHES:
            table.was_read = True
            table.note(None, "no_branches", "There is no table of branches, so each node stands alone.", remedy)
        else:
            table.error(None, f"The table {layout.name} is missing.", remedy)
    return table
