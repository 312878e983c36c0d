"""The rows of a long table, set into a sheet's XML once XlsxWriter has written all else.

XlsxWriter keeps an object for each cell and takes several times as long, and a large report has half a million.
It is left one row of blank cells in the body's place, whose XML tells the number that it gave each style.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from functools import cache, cached_property
from html import escape
from typing import Any, TypeAlias

from xlsxwriter.utility import xl_col_to_name

# XlsxWriter has no type annotations.
Sheet: TypeAlias = Any
Format: TypeAlias = Any
Value: TypeAlias = str | float | date | None

DAY_ZERO, DAY = datetime(1899, 12, 30), timedelta(days=1)
MOST_CHARACTERS = 32_767
ROWS_AT_ONCE = 2000
# What XML cannot hold is written as _xHHHH_, and so is the first character of a text that only looks like that.
TO_BE_CODED = re.compile("[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9a-fA-F]{4}_)")
DIMENSION = re.compile('<dimension ref="[^"]*?([0-9]+)"/>')


@dataclass(frozen=True)
class Cells:
    """One column."""

    values: Sequence[Value]  # finite numbers; a stamp is shown by its own clock
    styles: Sequence[Format]  # one for each value, or one for them all


@dataclass(frozen=True)
class Body:
    first_row: int
    columns: Sequence[Cells]
    heights: Sequence[float | None] = ()  # of each row, in points

    def __len__(self) -> int:
        return len(self.columns[0].values)

    @cached_property
    def _styles(self) -> list[Format]:
        return list(dict.fromkeys(style for column in self.columns for style in column.styles))

    def reserve(self, sheet: Sheet) -> None:
        for column, style in enumerate(self._styles):
            sheet.write_blank(self.first_row, column, None, style)

    def set_into(self, sheet_xml: str) -> Iterator[str]:
        """The sheet's XML in parts, with the body in place of the reserved row."""
        before, reserved, after = re.split(f'<row r="{self.first_row + 1}"(.*?)</row>', sheet_xml, maxsplit=1)
        numbers = dict(zip(self._styles, re.findall(' s="([0-9]+)"', reserved), strict=True))
        letters = [xl_col_to_name(column) for column in range(len(self.columns))]
        last_row = self.first_row + len(self)
        yield DIMENSION.sub(lambda old: f'<dimension ref="A1:{letters[-1]}{max(int(old[1]), last_row)}"/>', before)
        cells = "".join(f'<c r="{letter}{{0}}" s="{{{number}}}' for number, letter in enumerate(letters, 2))
        row = ('<row r="{0}"{1}>' + cells + "</row>").format
        for first in range(0, len(self), ROWS_AT_ONCE):
            rows = slice(first, first + ROWS_AT_ONCE)
            columns = [_cells(column, rows, numbers) for column in self.columns]
            heights = [f' ht="{height:g}" customHeight="1"' if height else "" for height in self.heights[rows]]
            places = range(self.first_row + 1, last_row + 1)[rows]
            yield "".join(map(row, places, heights or [""] * len(places), *columns))
        yield after


def _cells(column: Cells, rows: slice, numbers: dict[Format, str]) -> list[str]:
    """Each cell's XML, from the number of its style on."""
    values, other = column.values[rows], cache(_content)
    contents = [f'"><v>{value:.16G}</v></c>' if isinstance(value, float) else other(value) for value in values]
    if len(column.styles) == 1:
        number = numbers[column.styles[0]]
        return [number + content for content in contents]
    return [numbers[style] + content for style, content in zip(column.styles[rows], contents, strict=True)]


def _content(value: Value) -> str:
    if value is None:
        return '"/>'
    if isinstance(value, str):
        text = TO_BE_CODED.sub(lambda found: f"_x{ord(found[0]):04X}_", escape(value[:MOST_CHARACTERS], quote=False))
        return f'" t="inlineStr"><is><t xml:space="preserve">{text}</t></is></c>'
    if isinstance(value, date):
        value = (datetime(*value.timetuple()[:6]) - DAY_ZERO) / DAY
    return f'"><v>{value:.16G}</v></c>'
