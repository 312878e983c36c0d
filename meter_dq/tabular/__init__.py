"""File bytes to grids of cells, however the file was saved, and cells to numbers, dates and identifiers.

Shared by the reading tables and the network tables. Knows nothing of what the columns mean.
"""

from meter_dq.tabular.cells import Cell, CellError, is_blank, is_total, parse_identifier
from meter_dq.tabular.dates import date_order, parse_date
from meter_dq.tabular.files import read_sheets
from meter_dq.tabular.numbers import NumberStyle, number_style, parse_number
from meter_dq.tabular.sheet import Sheet

__all__ = [
    "Cell",
    "CellError",
    "NumberStyle",
    "Sheet",
    "date_order",
    "is_blank",
    "is_total",
    "number_style",
    "parse_date",
    "parse_identifier",
    "parse_number",
    "read_sheets",
]
