"""Find a sheet's header among its titles, and cut the sheet into headings and data."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice

from meter_dq.arrays import Ints
from meter_dq.readers.context import Context
from meter_dq.readers.tables.labels import TIME_ROLES, role_of
from meter_dq.tabular.cells import AmbiguousCellError, Cell, CellError, cell_text, is_total
from meter_dq.tabular.dates import parse_stamp, parse_time
from meter_dq.tabular.sheet import Column, Sheet

Row = list[str]

_SEARCHED_ROWS = 60
_MAX_HEADER_ROWS = 4


@dataclass(frozen=True)
class Heading:
    lines: tuple[str, ...]  # top down, without blanks and repeats
    group: str = ""  # from the row above the header, which may be only a title

    @property
    def text(self) -> str:
        return " ".join(self.lines)


@dataclass(frozen=True)
class Grid:
    headings: Sequence[Heading]
    columns: list[Column]  # the rows under the header; `read_grid` uses them up
    rows: Ints
    titles: Sequence[Row] = ()
    sheet_name: str = ""
    delimiter: str = ""
    open_row_fields: int | None = None


def top_rows(sheet: Sheet) -> list[tuple[int, Row]]:
    return [(number, [cell_text(cell) for cell in row]) for number, row in islice(sheet.rows(), _SEARCHED_ROWS)]


def is_date(cell: Cell) -> bool:
    try:
        parse_stamp(cell)
    except CellError as error:
        return isinstance(error, AmbiguousCellError)
    return True


def is_written_date(text: str) -> bool:
    """A date that cannot be mistaken for a number or a code."""
    return not re.fullmatch(r"\d+([.,]\d+)?", text) and is_date(text)


def is_time(cell: Cell) -> bool:
    try:
        parse_time(cell)
    except CellError:
        return False
    return True


def find_grid(sheet: Sheet, context: Context) -> Grid | None:
    """None if the sheet has no header that names a date or time."""
    top = top_rows(sheet)
    rows = [row for _, row in top]
    _fill_blank_corner(rows)
    told = context.source.get("header_row")
    places = [index for index, (number, _) in enumerate(top) if told in (None, number)]
    candidates = [(index, keys) for index in places if (keys := _key_columns(rows[index], context))]
    if not candidates:
        return None
    first, keys = next((pair for pair in candidates if _heads_data(rows, *pair)), candidates[-1])
    last = first
    while last + 1 < min(len(rows), first + _MAX_HEADER_ROWS) and _continues_header(rows[last + 1], rows[first], keys):
        last += 1
    lines = [row for row in rows[first : last + 1] if not _numbers_the_columns(row, keys)]
    above = rows[first - 1] if first and top[first - 1][0] == top[first][0] - 1 else [""] * len(rows[first])
    body = slice(int(sheet.row_numbers.searchsorted(top[last][0], "right")), None)
    columns, numbers = [column[body] for column in sheet.columns], sheet.row_numbers[body]
    headings = _headings(lines, above, keys)
    return Grid(headings, columns, numbers, rows[:first], sheet.name, sheet.delimiter, sheet.open_row_fields)


def _fill_blank_corner(rows: list[Row]) -> None:
    """Dates down the first column need no heading, and in a table with a column for each meter often have none."""
    dated = next((index for index, row in enumerate(rows) if is_written_date(row[0])), 0)
    if dated and not any(row[0] and role_of(row[0])[0] for row in rows[:dated]) and not rows[dated - 1][0]:
        rows[dated - 1][0] = "timestamp"


def _key_columns(row: Row, context: Context) -> list[int]:
    """If the row may be the header, its columns of time; or that of the meters, where the dates run across."""
    told = {cell_text(text).casefold(): role for role, text in context.source.get("columns", {}).items()}
    roles = [told.get(text.casefold()) or role_of(text)[0] for text in row]
    dates = sum(map(is_written_date, row))
    others = sum(bool(text) and not role for text, role in zip(row, roles, strict=True)) - dates
    # "From: 01.10.2025, To: 31.10.2025" is a title; dates that head columns stand together.
    if len(set(row) - {""}) < 2 or any(
        roles[index] and is_written_date(text) for index, text in enumerate(row[1:]) if dates < 2
    ):
        return []
    times = [index for index, role in enumerate(roles) if role in TIME_ROLES]
    if times and dates and any(role in ("start", "end", "timestamp") for role in roles):
        return []
    if times or dates <= others:
        return times
    return [index for index, role in enumerate(roles) if role in ("meter", "name")]


def _heads_data(rows: list[Row], first: int, keys: list[int]) -> bool:
    below = [
        row for row in rows[first + 1 : first + 1 + _MAX_HEADER_ROWS] if not _continues_header(row, rows[first], keys)
    ]
    if not below or any(role_of(below[0][key])[0] for key in keys):
        return False
    across = role_of(rows[first][keys[0]])[0] in ("meter", "name")
    return across or any(is_date(below[0][key]) or is_time(below[0][key]) or below[0][key].isdecimal() for key in keys)


def _numbers_the_columns(row: Row, keys: list[int]) -> bool:
    """The row of 1, 2, 3 that Russian forms put under their header."""
    filled = [text for text in row if text]
    is_under_keys = all(row[key].isdecimal() for key in keys)  # else it is the hours of a matrix
    return is_under_keys and len(filled) > 2 and filled == [str(number) for number in range(1, len(filled) + 1)]


def _continues_header(row: Row, header: Row, keys: list[int]) -> bool:
    if _numbers_the_columns(row, keys):
        return True
    if any(row[key] != header[key] and (re.search(r"\d", row[key]) or is_total(row[key])) for key in keys):
        return False
    if len(set(row) - {""}) == 1 and re.search(r"\d[.:-]\d\d[.:-]\d", "".join(row)):
        return False  # a row of readings that another delimiter left in one cell
    # Whole numbers that all differ are hours or meters' codes. Other numbers are readings that lack their time.
    numbers = [text for text in row if re.fullmatch(r"-?[\d ]+([.,]\d+)?", text)]
    is_run = len(numbers) > 4 and all(text.isdecimal() and int(text[:9]) <= 100 for text in numbers)
    is_codes = all(text.isdecimal() and len(text) > 7 for text in numbers)
    return len(set(numbers)) == len(numbers) and (is_run or is_codes)


def _headings(lines: list[Row], above: Row, keys: list[int]) -> list[Heading]:
    """A blank heading over a filled one continues its left neighbour, as merged cells do once saved as text."""
    corner = above[keys[0]] or above[0]
    is_title = corner and len(set(above) - {""}) <= 2  # one text, or a label and its value
    above = ["" if is_title or text == corner else text for text in above]
    stack = [above, *(list(line) for line in lines)]
    for depth, line in enumerate(stack[:-1]):
        for index in range(1, len(line)):
            starts_group = any(upper[index] != upper[index - 1] for upper in stack[1:depth])
            if not line[index] and stack[depth + 1][index] and not starts_group and not role_of(line[index - 1])[0]:
                line[index] = line[index - 1]
    return [Heading(tuple(dict.fromkeys(filter(None, texts))), group) for group, *texts in zip(*stack, strict=True)]
