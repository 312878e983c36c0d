"""Finds a table's header among its first rows, and which known column each of its cells names."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

from meter_dq.project.spelling import nearest
from meter_dq.project.tables.cells import Number, compact
from meter_dq.project.tables.layouts import LAYOUTS, OPTIONAL_LAYOUTS, Layout
from meter_dq.tabular import Cell
from meter_dq.tabular.cells import cell_text

# Titles and approvals above a header take a few rows, never this many.
MAX_TITLE_ROWS = 50
# One or two slips in a word of ordinary length, but not another word.
NEAR_MISS = 0.8


class Match(NamedTuple):
    column: str
    doubt: int  # 0 for the column's own name, 1 for another of its names, 2 for a vague one
    scale: float  # of the unit that the header names


@dataclass(frozen=True)
class Header:
    row: int
    rows_taken: int  # titles included
    labels: list[str]
    matches: dict[int, Match]  # by position

    def positions(self) -> dict[str, list[int]]:
        """Where each known column stands; more than one place if several labels have an equal claim."""
        claims = defaultdict(list)
        for position, match in self.matches.items():
            claims[match.column].append((match.doubt, position))
        return {name: [at for doubt, at in own if doubt == min(own)[0]] for name, own in claims.items()}

    def score(self, layout: Layout) -> tuple[int, int]:
        found = self.positions()
        return sum(name in found for name in layout.required), len(found)


def find_header(rows: Sequence[tuple[int, list[Cell]]], layout: Layout) -> Header:
    """The first of the rows, or pairs of rows, that name the most columns."""
    return max(_candidates(rows[:MAX_TITLE_ROWS], layout), key=lambda header: header.score(layout))


def near_miss(label: str, layout: Layout, missing: Sequence[str]) -> str | None:
    """The missing column that an unknown label was probably meant for."""
    names = {name: match.column for name, match in _vocabulary(layout.name).items() if match.column in missing}
    key = compact(label)
    if close := nearest(key, [name for name in names if len(name) > 3], NEAR_MISS):
        return names[close]
    return next((name for name in missing if len(name) > 5 and key.startswith(compact(name.removesuffix("_kw")))), None)


def _candidates(rows: Sequence[tuple[int, list[Cell]]], layout: Layout) -> Iterator[Header]:
    vocabulary = _vocabulary(layout.name)
    texts = [[cell_text(cell) for cell in cells] for _, cells in rows]
    for index, upper in enumerate(texts):
        choices = [(index + 1, upper)]
        if index + 1 < len(texts) and len(set(upper) - {""}) > 1:
            # "Класс точности" merged above "ТТ" and "ТН", or a row of units under the names.
            pairs = zip(upper, texts[index + 1], strict=True)
            choices.insert(0, (index + 2, [" ".join(dict.fromkeys(pair)).strip() for pair in pairs]))
        for rows_taken, labels in choices:
            matches = {at: match for at, label in enumerate(labels) if (match := vocabulary.get(compact(label)))}
            yield Header(rows[index][0], rows_taken, labels, matches)


@cache
def _vocabulary(table: str) -> dict[str, Match]:
    vocabulary: dict[str, Match] = {}
    for column in next(layout for layout in LAYOUTS + OPTIONAL_LAYOUTS if layout.name == table).columns:
        units = {"": 1.0, **(column.kind.units if isinstance(column.kind, Number) else {})}
        stem = column.name.removesuffix("_kw").removesuffix("_kvar") if len(units) > 1 else ""
        for doubt, names in enumerate((column.name, column.headers, column.vague_headers)):
            for name in filter(None, names.split(", ")):
                for unit, scale in units.items():
                    vocabulary.setdefault(compact(name + unit), Match(column.name, doubt, scale))
        for unit, scale in units.items():
            if stem and unit:
                vocabulary.setdefault(compact(stem + unit), Match(column.name, 1, scale))
    return vocabulary
