"""CSV and its kin. Arrow reads large regular files; the csv module reads the rest."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from meter_dq.problems import InputError, Problem
from meter_dq.tabular import limits
from meter_dq.tabular.sheet import Column, Sheet

_OTHER_DELIMITERS = "\t;|"
_SAMPLE_BYTES = 2**18
_SAMPLE_ROWS = 200
# Titles, totals and damaged rows. Arrow hands each to Python, which pays only while they are few.
_MAX_IRREGULAR_ROWS = 10_000
_MAX_ROW_BYTES = 2**22
_EXCEL_HINT = re.compile(rb'"?sep=([\t -~])"?[;,]*(?=[\r\n])', re.IGNORECASE)
_FENCE = re.compile(rb"^```\w*", re.MULTILINE)


def read_delimited(text: bytes, name: str, delimiter: str | None = None) -> Sheet:
    """`text` is UTF-8."""
    if hint := _EXCEL_HINT.match(text):
        delimiter, text = delimiter or hint[1].decode(), text[hint.end() :]
    if text.startswith(b"```"):
        text = _FENCE.sub(b"", text)
    if text.endswith(b"\x1a"):  # the end-of-file mark of DOS programs
        text = text[:-1]
    if text.endswith(b"\0\0\0\0"):
        cause = "The file ends in zero bytes: it was not written to the end."
        raise InputError(Problem(name, cause, "Copy or export it again.", code="truncated"))
    sample = text[:_SAMPLE_BYTES].decode(errors="ignore")
    delimiter = delimiter or _likeliest_delimiter(sample)
    lines = max(text.count(b"\n"), text.count(b"\r", 0, _SAMPLE_BYTES))
    width = _usual_width(sample, delimiter)[0]
    limits.check_shape(name, lines, width, limits.MAX_CELLS)
    _check_row_length(text, name)
    sheet = _read_regular(text, delimiter, width) if len(text) > _SAMPLE_BYTES else None
    if sheet is None:
        limits.check_shape(name, lines, width, limits.MAX_SHEET_CELLS)
        sheet = _read_any(text, name, delimiter)
    return replace(sheet, delimiter=delimiter, open_row_fields=_open_row_fields(text, delimiter))


def _split(text: str, delimiter: str) -> Iterator[list[str]]:
    try:
        yield from csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    except csv.Error:
        return


def _usual_width(sample: str, delimiter: str) -> tuple[int, int]:
    """The commonest number of fields above one, and how many rows have it."""
    widths = Counter(len(row) for row in islice(_split(sample, delimiter), _SAMPLE_ROWS) if len(row) > 1)
    return max(widths.items(), key=lambda item: item[::-1], default=(1, 0))


def _likeliest_delimiter(sample: str) -> str:
    """Decimal commas and "A+, kW" split rows as evenly as a delimiter does, so a comma must win clearly."""
    other = max(_OTHER_DELIMITERS, key=lambda candidate: _usual_width(sample, candidate)[1])
    (width, rows), (other_width, other_rows) = _usual_width(sample, ","), _usual_width(sample, other)
    return "," if rows >= 2 * other_rows or (rows > other_rows and width > other_width) else other


def _check_row_length(text: bytes, name: str) -> None:
    for first in range(0, len(text) - _MAX_ROW_BYTES, _MAX_ROW_BYTES):
        if all(text.find(end, first, first + _MAX_ROW_BYTES) < 0 for end in (b"\n", b"\r")):
            raise limits.too_large(name, "The length of a row", f"{_MAX_ROW_BYTES // limits.MIB} MiB")


def _open_row_fields(text: bytes, delimiter: str) -> int | None:
    tail = text[-_MAX_ROW_BYTES:]
    last = tail[max(tail.rfind(b"\n"), tail.rfind(b"\r")) + 1 :].decode(errors="ignore")
    return len(next(_split(last, delimiter), [])) if last.strip() else None


def _read_any(text: bytes, name: str, delimiter: str) -> Sheet:
    lines = io.TextIOWrapper(io.BytesIO(text), "utf-8", newline="")
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    rows, numbers, width, number, lines_read = [], [], 0, 0, 0
    try:
        for number, row in enumerate(reader, 1):
            if reader.line_num > lines_read + 1 and _swallows_rows(row, delimiter, width):
                number -= 1
                raise csv.Error
            lines_read = reader.line_num
            if row:
                rows.append(row)
                numbers.append(number)
                width = max(width, len(row))
                limits.check_shape(name, len(rows), width, limits.MAX_SHEET_CELLS)
    except csv.Error:
        cause = "A quotation mark is opened and not closed, so the rows after it cannot be told apart."
        raise InputError(Problem(name, cause, "Remove or close it.", number + 1, code="damaged")) from None
    return Sheet.of("", rows, numbers)


def _swallows_rows(row: list[str], delimiter: str, width: int) -> bool:
    """Whether a cell with a line break holds a row's worth of delimiters."""
    return width > 1 and any(("\n" in cell or "\r" in cell) and cell.count(delimiter) >= width - 1 for cell in row)


def _read_regular(text: bytes, delimiter: str, width: int) -> Sheet | None:
    """None if the file is too irregular for this."""
    odd: dict[int, list[str]] = {}

    def set_aside(row: pyarrow.csv.InvalidRow) -> str:
        odd[row.number] = cells = next(_split(row.text, delimiter), [])
        usable = len(odd) <= _MAX_IRREGULAR_ROWS and len(cells) <= 2 * width and "\n" not in row.text
        return "skip" if usable else "error"

    names = [str(index) for index in range(width)]
    has_quotes = b'"' in text
    if has_quotes and f'{delimiter} "'.encode() in text:
        return None
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(text),
            # Rows are numbered only when one thread reads.
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=2 * _MAX_ROW_BYTES),
            pyarrow.csv.ParseOptions(
                delimiter=delimiter,
                newlines_in_values=has_quotes,
                ignore_empty_lines=False,
                invalid_row_handler=set_aside,
            ),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
        )
    except pa.ArrowInvalid:
        return None
    count = table.num_rows + len(odd)
    if has_quotes and text.count(b"\n") > count and _has_swallowed_rows(table, delimiter):
        return None
    return Sheet("", _with_odd_rows(table, odd), np.arange(1, count + 1))


def _has_swallowed_rows(table: pa.Table, delimiter: str) -> bool:
    broken = (cells.filter(pc.match_substring(cells, "\n")).to_pylist() for cells in table.columns)
    return any(_swallows_rows(cells, delimiter, table.num_columns) for cells in broken)


def _with_odd_rows(table: pa.Table, odd: dict[int, list[str]]) -> tuple[Column, ...]:
    """Put the rows of another width back in their places, without copying the rest."""
    columns = []
    for index in range(max([table.num_columns, *map(len, odd.values())])):
        regular = table.column(index) if index < table.num_columns else pa.chunked_array([pa.repeat("", len(table))])
        chunks, taken = [], 0
        for placed, (number, row) in enumerate(odd.items()):
            before = number - 1 - placed
            chunks += [*regular[taken:before].chunks, pa.array([row[index] if index < len(row) else ""])]
            taken = before
        columns.append(Column(pa.chunked_array([*chunks, *regular[taken:].chunks], pa.string())))
    return tuple(columns)
