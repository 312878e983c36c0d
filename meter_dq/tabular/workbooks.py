"""Excel workbooks: XLSX through openpyxl, XLS through xlrd."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import datetime, time, timedelta
from typing import Any

from meter_dq.problems import InputError, Problem
from meter_dq.tabular import limits
from meter_dq.tabular.cells import Cell
from meter_dq.tabular.nesting import PIECE_BYTES, check_nesting
from meter_dq.tabular.sheet import Sheet

# First row, last row, first column and last column of merged cells, from 1.
Merge = tuple[int, int, int, int]

# zipfile bounds what it unpacks at a time for these two methods only.
BOUNDED_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
_MAX_ROWS = 2**20
_MERGE = re.compile(rb'<(?:\w+:)?mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"')
_UNCALCULATED = re.compile(rb'<c r="([A-Z]+)(\d+)"(?![^>]*t="str")[^>]*><f>[^<]*</f>(?:<v ?/>|<v></v>)?</c>')


def read_xlsx(data: bytes, name: str) -> list[Sheet]:
    import openpyxl

    with _refusing_damage(name), zipfile.ZipFile(io.BytesIO(data)) as archive:
        _check_limits(archive, name)
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
        try:
            return [_xlsx_sheet(sheet, archive, name) for sheet in book.worksheets]
        finally:
            book.close()


def read_xls(data: bytes, name: str) -> list[Sheet]:
    import xlrd

    limits.check_size(name, "The workbook", len(data), limits.MAX_MARKUP_BYTES)
    with _refusing_damage(name):
        book = xlrd.open_workbook(file_contents=data, formatting_info=True, ragged_rows=True, logfile=io.StringIO())
        sheets = []
        for sheet in book.sheets():
            rows = ([_xls_cell(cell, book) for cell in sheet.row(index)] for index in range(sheet.nrows))
            merges = [(top + 1, bottom, left + 1, right) for top, bottom, left, right in sheet.merged_cells]
            sheets.append(_sheet(sheet.name, rows, merges, name))
        return sheets


def _check_limits(archive: zipfile.ZipFile, name: str) -> None:
    """Before openpyxl sees it, which would take minutes to reach them."""
    unpacked = sum(member.file_size for member in archive.infolist())
    limits.check_size(name, "The unpacked workbook", unpacked, limits.MAX_WORKBOOK_BYTES)
    cells = 0

    def pieces(member: zipfile.ZipInfo) -> Iterator[bytes]:
        nonlocal cells
        with archive.open(member) as stream:
            while piece := stream.read(PIECE_BYTES):
                cells += piece.count(b"<c ") + piece.count(b"<c>")
                limits.check_shape(name, cells, 1, limits.MAX_SHEET_CELLS)
                yield piece

    for member in archive.infolist():
        if member.compress_type not in BOUNDED_METHODS:
            raise zipfile.BadZipFile(member.filename)
        check_nesting(name, pieces(member) if member.filename.endswith((".xml", ".rels")) else ())


@contextmanager
def _refusing_damage(name: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which we do not read
            yield
    except (InputError, MemoryError, ImportError):
        raise
    except Exception as error:  # both libraries meet damage with whatever exception comes first
        cause = "The workbook is damaged, cut short or protected by a password."
        raise InputError(Problem(name, cause, "Save it again as a plain XLSX file.", code="damaged")) from error


def _xlsx_sheet(sheet: Any, archive: zipfile.ZipFile, name: str) -> Sheet:
    from openpyxl.utils.cell import range_boundaries

    # openpyxl's streaming mode tells neither of merged cells nor of formulas that lack a value.
    markup = archive.read(sheet._worksheet_path)
    if b"<f>" in markup and (formula := _UNCALCULATED.search(markup)):
        cause = f'The formula in column {formula[1].decode()} of sheet "{sheet.title}" was never calculated.'
        remedy = "Open the workbook in a spreadsheet program and save it."
        raise InputError(Problem(name, cause, remedy, int(formula[2]), code="damaged"))
    bounds: list[Any] = [range_boundaries(found.decode()) for found in _MERGE.findall(markup)]
    del markup
    sheet.reset_dimensions()  # some writers state them wrongly
    rows = ([_cell(cell.value, cell.number_format) for cell in row] for row in sheet.iter_rows())
    return _sheet(sheet.title, rows, [(top, bottom, left, right) for left, top, right, bottom in bounds], name)


def _xls_cell(cell: Any, book: Any) -> Cell:
    import xlrd

    shown = book.format_map[book.xf_list[cell.xf_index].format_key].format_str
    if cell.ctype == xlrd.XL_CELL_DATE:
        is_time = cell.value <= 1
        return _cell(timedelta(cell.value) if is_time else xlrd.xldate_as_datetime(cell.value, book.datemode), shown)
    if cell.ctype == xlrd.XL_CELL_ERROR:
        return str(xlrd.error_text_from_code[cell.value])
    return _cell(bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value, shown)


def _cell(value: object, number_format: str | None) -> Cell:
    """What the cell shows, wherever that differs in meaning from what it stores."""
    shown = number_format or ""
    if value is None or isinstance(value, str | bool):
        return "" if value is None else str(value)
    if isinstance(value, int | float):
        if shown.endswith("%"):
            return f"{value * 100:.12g}%"
        if shown.startswith("00") and not shown.strip("0") and value == int(value) and abs(value) < 1e15:
            return f"{int(value):0{len(shown)}}"  # 7 shown as 007
        return float(value)
    if isinstance(value, time):
        value = timedelta(hours=value.hour, minutes=value.minute, seconds=value.second + value.microsecond / 1e6)
    if isinstance(value, datetime) and value.year <= 1900:  # 24:00 is stored as the first day of the calendar
        value = timedelta(days=1, hours=value.hour, minutes=value.minute)
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, datetime):
        moment = (value + timedelta(milliseconds=500)).replace(microsecond=0)
        if moment.time() != time() or "h" in shown.lower():
            return moment.isoformat(" ")
        return f"{moment:%Y-%m}" if moment.day == 1 and "d" not in shown.lower() else moment.date().isoformat()
    return str(value)


def _sheet(title: str, rows: Iterable[list[Cell]], merges: list[Merge], name: str) -> Sheet:
    filled: dict[int, list[Cell]] = {}
    width = visited = 0
    for number, row in enumerate(rows, 1):
        visited += len(row)
        while row and row[-1] == "":
            row.pop()
        if row:
            filled[number] = row
            width = max(width, len(row))
        limits.check_shape(name, max(len(filled), visited // max(width, 1)), width, limits.MAX_SHEET_CELLS)
        if number > _MAX_ROWS:
            raise limits.too_large(name, "The length of a sheet", f"{_MAX_ROWS:,} rows")
    _spread_merged(filled, merges, width, name)
    return Sheet.of(title, list(filled.values()), list(filled))


def _spread_merged(rows: dict[int, list[Cell]], merges: list[Merge], width: int, name: str) -> None:
    """A merged label stands for every cell it covers. A fraction is no label, and must not be counted twice."""
    last_row, covered = max(rows, default=0), 0
    for top, bottom, left, right in merges:
        label = next(iter(rows.get(top, [])[left - 1 : left]), "")
        if label == "" or (isinstance(label, float) and not label.is_integer()):
            continue
        numbers, right = range(top, min(bottom, last_row) + 1), min(right, width)
        covered += len(numbers) * (right - left + 1)
        limits.check_shape(name, covered, 1, limits.MAX_SHEET_CELLS)
        for row in filter(None, map(rows.get, numbers)):
            row.extend([""] * (right - len(row)))
            row[left - 1 : right] = [label] * (right - left + 1)
