"""A grid of cells, held by column so that millions of rows need no Python object each."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from meter_dq.arrays import Ints, Mask
from meter_dq.tabular.cells import Cell, cell_text

_ROWS_AT_A_TIME = 64


@dataclass(frozen=True)
class Column:
    """Text without nulls from a text file or a workbook; any Arrow type from Parquet, a database or a DataFrame."""

    values: pa.ChunkedArray
    numeric: Mask | None = None  # the texts that a spreadsheet stored as numbers

    @classmethod
    def of(cls, cells: Sequence[Cell]) -> "Column":
        try:
            return cls(pa.chunked_array([pa.array(cells, pa.string())]))
        except pa.ArrowTypeError:
            numeric = np.array([not isinstance(cell, str) for cell in cells])
            return cls(pa.chunked_array([pa.array(map(str, cells), pa.string())]), numeric)

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, rows: slice) -> "Column":
        return Column(self.values[rows], None if self.numeric is None else self.numeric[rows])

    def take(self, rows: Ints) -> "Column":
        return Column(self.values.take(rows), None if self.numeric is None else self.numeric[rows])

    def cells(self) -> list[Cell]:
        cells = [as_cell(value) for value in self.values.to_pylist()]
        if self.numeric is None:
            return cells
        return [float(cell) if numeric else cell for cell, numeric in zip(cells, self.numeric, strict=True)]


def as_cell(value: object) -> Cell:
    if isinstance(value, float):
        return "" if np.isnan(value) else value
    return "" if value is None else str(value)


@dataclass(frozen=True)
class Sheet:
    name: str  # blank, but for a workbook's sheets
    columns: tuple[Column, ...]
    row_numbers: Ints  # from 1, as a spreadsheet shows them
    delimiter: str = ""  # of a text file
    # If a text file ends without a line break, the number of fields in its last row: it may have been cut there.
    open_row_fields: int | None = None

    @classmethod
    def of(cls, name: str, rows: Sequence[Sequence[Cell]], row_numbers: Sequence[int]) -> "Sheet":
        width = max(map(len, rows), default=0)
        padded = (row if len(row) == width else [*row, *[""] * (width - len(row))] for row in rows)
        columns = tuple(Column.of(cells) for cells in zip(*padded, strict=True))
        return cls(name, columns, np.array(row_numbers, np.int64))

    def rows(self) -> Iterator[tuple[int, list[Cell]]]:
        """The number and cells of each row that is not empty. All have the same length; text is cleaned."""
        for first in range(0, len(self.row_numbers), _ROWS_AT_A_TIME):
            part = slice(first, first + _ROWS_AT_A_TIME)
            columns = (column[part].cells() for column in self.columns)
            for number, *cells in zip(self.row_numbers[part].tolist(), *columns, strict=True):
                row = [cell_text(cell) if isinstance(cell, str) else cell for cell in cells]
                if any(cell != "" for cell in row):
                    yield number, row
