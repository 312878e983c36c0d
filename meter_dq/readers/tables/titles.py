"""What the rows above a table, and its sheet's name, tell about it."""

import re
from collections.abc import Iterator
from itertools import pairwise

from meter_dq.readers.tables.header import Grid, Row, is_written_date
from meter_dq.readers.tables.labels import Quantity, quantity_of, role_of
from meter_dq.readers.units import UNIT, Unit, parse_unit
from meter_dq.tabular.dates import MONTH_NAME

# Without a word for "number", only as the whole line: "Показания счётчиков 2025" names no meter.
_NUMBERED = re.compile(
    r"(?:(?:серийный|заводской) (?:номер|№)|сч[её]тчик\w* ?№|serial (?:number|no\.?)|^(?:сч[её]тчик|meter)(?= \S+$))"
    r"[ :№]*(\d[\w-]*)",
    re.I,
)
# Not after a number: "Generator, 5 MW" tells a size.
_UNIT = re.compile(rf"(?<![\w.-])(?<!\d )(?:{UNIT})(?![\w-])", re.I)
_DAY = re.compile(rf"\d{{4}}-\d\d-\d\d|\d\d?\.\d\d\.\d\d(?:\d\d)?|\d\d? {MONTH_NAME} \d{{4}}", re.I)
_MONTH = re.compile(rf"(?<![\w.-])(?<!\d )(?:{MONTH_NAME} \d{{4}}|\d\d\.\d{{4}}|\d{{4}}-\d\d)(?![\d-])", re.I)
_PRINTED = re.compile(r"export|print|creat|generat|выгру|печат|сформир|созда", re.I)
_DEFAULT_SHEET = re.compile(
    r"(sheet|лист|table|таблица|page|data|данные|readings|report|отч[её]т|export|профиль)? ?\d?", re.I
)
_MAX_LINE = 500


def _lines(grid: Grid) -> Iterator[str]:
    for row in (*grid.titles, [grid.sheet_name]):
        yield " ".join(dict.fromkeys(filter(None, row)))[:_MAX_LINE]


def named_meter(row: Row) -> str:
    """From a line such as "Счётчик: 007" or "Серийный номер 007"."""
    cells = list(dict.fromkeys(filter(None, row)))
    for label, text in [*pairwise(cells), *(cell.partition(":")[::2] for cell in cells)]:
        if role_of(label)[0] == "meter" and text.strip() and not role_of(text)[0]:
            return text.strip()
    found = _NUMBERED.search(" ".join(cells)[:_MAX_LINE])
    return found[1] if found else ""


def title_meter(grid: Grid) -> str:
    return next(filter(None, map(named_meter, grid.titles)), "")


def sheet_meter(grid: Grid) -> str:
    """The sheet's name, unless it is a default, a date or a channel."""
    name = grid.sheet_name.strip()
    is_default = _DEFAULT_SHEET.fullmatch(name) and not name.isdecimal()
    return "" if is_default or is_written_date(name) or re.fullmatch(MONTH_NAME, name, re.I) else quantity_of(name).rest


def title_unit(grid: Grid) -> Unit | None:
    """The one unit that the titles name; kWh and kvarh count as one."""
    units = [parse_unit(found[0]) for line in _lines(grid) for found in _UNIT.finditer(line) if len(found[0]) > 1]
    return units[0] if len({unit[:2] for unit in units if unit}) == 1 else None


def title_quantity(grid: Grid) -> Quantity:
    """The one channel with which a title or the sheet's name ends."""
    told = {found.channel: found for found in map(quantity_of, _lines(grid)) if found.channel is not None}
    if len(told) != 1:
        return Quantity()
    (found,) = told.values()
    return Quantity(found.is_reactive, found.outgoing, named=True)


def title_day(grid: Grid) -> str:
    """The one day that the titles name, other than that of printing."""
    days = {day for line in _lines(grid) if not _PRINTED.search(line) for day in _DAY.findall(line)}
    return days.pop() if len(days) == 1 else ""


def title_month(grid: Grid) -> str:
    months = {month for line in _lines(grid) if not _PRINTED.search(line) for month in _MONTH.findall(line)}
    return months.pop() if len(months) == 1 else ""
