"""Whole columns to arrays. Python sees each distinct text once, and of plain numbers none."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from meter_dq.arrays import Floats, Ints, Mask
from meter_dq.tabular.cells import Cell, CellError
from meter_dq.tabular.numbers import TWO_WAYS, NumberStyle, number_style, parse_number
from meter_dq.tabular.sheet import Column, as_cell

T = TypeVar("T")

_SIMPLE = r"^-?\d{1,15}([.,]\d+)?$"
# A style shows within a few cells; these many are looked at, spread evenly over a table.
_STYLE_SAMPLE = 4000


@dataclass(frozen=True)
class Coded:
    """A column as its distinct cells, and the index of each row's."""

    codes: Ints
    cells: Sequence[Cell]

    @classmethod
    def of(cls, column: Column) -> "Coded":
        values = column.values
        if pa.types.is_null(values.type) or not len(values):
            return cls.same("", len(values))
        encoded = values.unify_dictionaries() if pa.types.is_dictionary(values.type) else values.dictionary_encode()
        cells = [*map(as_cell, _python_values(encoded.chunk(encoded.num_chunks - 1).dictionary)), ""]
        indices = pa.chunked_array([chunk.indices for chunk in encoded.chunks]).cast(pa.int32())
        codes = indices.fill_null(len(cells) - 1).to_numpy()
        if pa.types.is_dictionary(values.type):  # in order of appearance, so that a sorted table looks sorted
            order = pd.unique(codes[np.concatenate([[True], codes[1:] != codes[:-1]])])
            place = np.zeros(len(cells), np.int32)
            place[order] = np.arange(len(order))
            return cls(place[codes], [cells[code] for code in order])
        if column.numeric is None:
            return cls(codes, cells)
        codes, pairs = pd.factorize(2 * codes + column.numeric)
        return cls(codes, [float(cells[pair // 2]) if pair % 2 else cells[pair // 2] for pair in pairs])

    @classmethod
    def same(cls, cell: Cell, count: int) -> "Coded":
        return cls(np.zeros(count, np.intp), [cell])

    def __getitem__(self, index: int) -> Cell:
        return self.cells[int(self.codes[index])]

    def take(self, indices: Ints | slice) -> "Coded":
        return Coded(self.codes[indices], self.cells)

    def where(self, test: Callable[[Cell], object]) -> Mask:
        return self.spread([bool(test(cell)) for cell in self.cells], np.bool_)

    def spread(self, items: Sequence[object], dtype: type[np.generic]) -> "np.ndarray":
        """An item for each distinct cell to an item for each row."""
        table = np.array(items, dtype)
        if (table != table[0]).any():
            return table[self.codes]
        # Zeros take no memory until they are written to.
        return np.full(len(self.codes), table[0]) if table[0] else np.zeros(len(self.codes), table.dtype)

    def used(self) -> "Coded":
        """Without the cells that no row has."""
        present = np.zeros(len(self.cells), bool)
        present[self.codes] = True
        if not present.any():
            return Coded(self.codes, [""])
        cells = [cell for cell, is_used in zip(self.cells, present, strict=True) if is_used]
        return Coded(self.codes if present[: len(cells)].all() else (np.cumsum(present) - 1)[self.codes], cells)

    def filled_down(self) -> "Coded":
        """Where most cells are blank, a label written once stands for the rows under it."""
        blank = self.where(lambda cell: not str(cell).strip())
        if not len(blank) or blank[0] or blank.mean() < 0.5:
            return self
        return self.take(np.maximum.accumulate(np.where(blank, 0, np.arange(len(blank)))))


def attempt(parse: Callable[[Cell], T], cell: Cell) -> T | CellError:
    try:
        return parse(cell)
    except CellError as error:
        return type(error)(*error.args)  # without its traceback, which would keep the whole table alive


def _python_values(values: pa.Array) -> list[object]:
    if pa.types.is_binary(values.type) or pa.types.is_large_binary(values.type):
        return [value and value.decode(errors="replace") for value in values.to_pylist()]
    try:
        return list(values.to_pylist())
    except (OverflowError, ValueError, KeyError):  # a year or a zone that Python does not have
        return [f"{value.value} ({values.type})" for value in values]


def _is_text(values: pa.ChunkedArray) -> bool:
    return bool(pa.types.is_string(values.type) or pa.types.is_large_string(values.type))


def table_style(columns: Sequence[Column], *, comma_likely: bool) -> NumberStyle:
    share = max(_STYLE_SAMPLE // max(len(columns), 1), 8)
    cells: list[Cell] = []
    for column in columns:
        if _is_text(column.values) and len(column):
            # Arrow joins a column's chunks in order to take from it, so take from each chunk instead.
            step, first = max(len(column) // share, 1), 0
            for chunk in column.values.chunks:
                part = column[first : first + len(chunk)]
                cells += part.take(np.arange(0, len(chunk), step)).cells() if len(chunk) else []
                first += len(chunk)
    return number_style(cells, comma_likely=comma_likely)


def numbers(column: Column, style: NumberStyle) -> tuple[Floats, Mask]:
    """The numbers, with NaN for blanks and mistakes; and which are mistakes."""
    values = column.values
    if pa.types.is_decimal(values.type):  # by way of text, which gives the nearest float
        return values.cast(pa.string()).cast(pa.float64()).to_numpy(), np.zeros(len(values), bool)
    if pa.types.is_floating(values.type) or pa.types.is_integer(values.type):
        parsed = values.cast(pa.float64(), safe=False).to_numpy()
        bad = np.isinf(parsed)
        return np.where(bad, np.nan, parsed) if bad.any() else parsed, bad
    parsed, rest = (
        _plain_numbers(column, style) if _is_text(values) else (np.full(len(column), np.nan), np.arange(len(column)))
    )
    bad = np.zeros(len(column), bool)
    if len(rest):
        coded = Coded.of(column.take(rest))
        results = [attempt(lambda cell: parse_number(cell, style), cell) for cell in coded.cells]
        parsed[rest] = coded.spread([result if isinstance(result, float) else np.nan for result in results], np.float64)
        bad[rest] = coded.spread([isinstance(result, CellError) for result in results], np.bool_)
    return parsed, bad


def _plain_numbers(column: Column, style: NumberStyle) -> tuple[Floats, Ints]:
    """What Arrow can read just as `parse_number` would, and the rows that are left for that."""
    parts, rests, first = [np.zeros(0)], [np.zeros(0, np.intp)], 0
    for chunk in column.values.chunks:
        parsed = _cast_whole(chunk, style)
        if parsed is None:
            parsed = _cast_simple(chunk, style)
        unread = np.flatnonzero(~np.isfinite(parsed))
        filled = pc.binary_length(chunk.take(unread)).fill_null(0).to_numpy() > 0
        parts.append(parsed)
        rests.append(first + unread[filled])
        first += len(chunk)
    return np.concatenate(parts), np.concatenate(rests)


def _to_floats(texts: pa.Array, wanted: pa.Array) -> Floats:
    chosen = texts if pc.all(wanted).as_py() else pc.if_else(wanted, texts, None)
    return np.asarray(chosen.cast(pa.float64()).to_numpy(zero_copy_only=False))


def _cast_whole(texts: pa.Array, style: NumberStyle) -> Floats | None:
    if "." not in style.decimal:
        return None
    try:
        return _to_floats(texts, pc.not_equal(texts, ""))
    except pa.ArrowInvalid:
        return None


def _cast_simple(texts: pa.Array, style: NumberStyle) -> Floats:
    texts = pc.ascii_trim_whitespace(texts)
    simple = pc.match_substring_regex(texts, _SIMPLE)
    for mark in set(".,") - set(style.decimal):
        if pc.any(pc.match_substring(texts, mark)).as_py():
            simple = pc.and_not(simple, pc.match_substring_regex(texts, f"^{TWO_WAYS.replace('[.,]', f'[{mark}]')}$"))
    return _to_floats(pc.replace_substring(texts, ",", "."), simple)
