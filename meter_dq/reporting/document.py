"""What a report is made of, already in its language. The HTML page and the workbook are two renderings of it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from enum import Enum, Flag, StrEnum, auto
from math import isfinite
from typing import Any, TypeAlias

from pandas.api.typing import NaTType

from meter_dq.reporting.language import Words


class Tone(StrEnum):
    """In order of urgency. Each has a sign of its own, so that nothing rests on colour alone."""

    BAD = "bad"
    WARN = "warn"
    UNKNOWN = "unknown"
    GOOD = "good"


class Medium(Flag):
    PAGE = auto()
    WORKBOOK = auto()
    BOTH = PAGE | WORKBOOK


@dataclass(frozen=True, slots=True)
class Link:
    text: str
    target: str  # the part of an address after "#"


@dataclass(frozen=True, slots=True)
class Tag:
    text: str
    tone: Tone


Cell: TypeAlias = str | float | date | Link | Tag | tuple[Link, ...] | None
Row: TypeAlias = Mapping[str, Cell]


class Form(Enum):
    """How a column is shown, which the last word of its key decides."""

    ENERGY = "kwh"
    MONEY = "cost"
    PERCENT = "pct"
    CHANCE = "chance"  # in percent, without decimals
    COUNT = "count"
    FACTOR = "factor"
    RATIO = "ratio"
    DAY = "day"
    STAMP = "at"
    PROSE = "text"
    ENTRY = "entry"  # left blank, to be filled in by hand
    LABEL = ""

    @classmethod
    def _missing_(cls, value: object) -> "Form":
        return cls.LABEL


@dataclass(frozen=True)
class Column:
    key: str
    title: str
    form: Form
    decimals: int | None  # None: not a number
    cells: list[Cell]
    summed: bool

    @property
    def total(self) -> float:
        return round(sum(cell for cell in self.cells if isinstance(cell, int | float)), 6)


@dataclass(frozen=True)
class Table:
    key: str
    title: str
    note: str
    sheet: str  # the name of its sheet in the workbook
    columns: tuple[Column, ...]
    row_keys: list[str]  # what a link to a row names
    when_empty: str  # said in place of a table with no rows; blank: such a table is left out
    medium: Medium
    page_rows: int | None  # the page shows no more than these; never set on a table that links lead to

    def __len__(self) -> int:
        return len(self.row_keys)


@dataclass(frozen=True)
class Chart:
    """Traces and layout as Plotly takes them. An `x` of `TIME_AXIS` stands for the starts of the intervals."""

    key: str
    title: str
    note: str
    traces: list[dict[str, Any]]
    layout: dict[str, Any]
    half_width: bool = False


TIME_AXIS = "time"
# As `page_rows` of a table that is sorted by importance, this keeps the page of a large network light.
LONG_LIST = 1000


@dataclass(frozen=True)
class Figure:
    key: str
    label: str
    value: str
    unit: str = ""
    details: tuple[str, ...] = ()
    tag: Tag | None = None


@dataclass(frozen=True)
class Figures:
    figures: Sequence[Figure]


@dataclass(frozen=True)
class Item:
    head: str
    text: str = ""
    aside: str = ""
    target: str = ""


@dataclass(frozen=True)
class Items:
    title: str
    items: Sequence[Item]
    numbered: bool = False


Block: TypeAlias = Table | Chart | Figures | Items


@dataclass(frozen=True)
class Section:
    key: str
    title: str
    blocks: Sequence[Block] = field(default_factory=tuple)
    subtitle: str = ""


def build_table(
    words: Words,
    key: str,
    rows: Iterable[Row],
    *,
    summed: Sequence[str] = (),
    medium: Medium = Medium.BOTH,
    page_rows: int | None = None,
    **fields: object,
) -> Table:
    """Rows map column keys to cells, and "key" to what links call the row. Columns with nothing in them are dropped.

    The words are `table.<key>.title`, `.note`, `.sheet` and `.empty`, filled in from `fields`, and `column.<key>`.
    """
    rows = list(rows)
    columns = []
    for name in (name for name in (rows[0] if rows else ()) if name != "key"):
        cells, form = [_or_none(row[name]) for row in rows], Form(name.rpartition("_")[2])
        if form is Form.ENTRY or any(cell is not None for cell in cells):
            title, decimals = _title(words, name, form), _decimals(words, form)
            columns.append(Column(name, title, form, decimals, cells, name in summed))
    note, sheet, empty = (words.optional(f"table.{key}.{part}", **fields) for part in ("note", "sheet", "empty"))
    note = note.replace("  ", " ").strip()  # around a field left blank
    row_keys = [str(row.get("key", "")) for row in rows]
    title = words(f"table.{key}.title", **fields)
    return Table(key, title, note, sheet, tuple(columns), row_keys, empty, medium, page_rows)


def _or_none(cell: Cell) -> Cell:
    if isinstance(cell, float):
        return cell if isfinite(cell) else None
    if isinstance(cell, (str, tuple)):
        return cell or None
    return None if isinstance(cell, NaTType) else cell


def _title(words: Words, key: str, form: Form) -> str:
    unit = {Form.ENERGY: words.unit, Form.MONEY: words.currency, Form.PERCENT: "%", Form.CHANCE: "%"}.get(form)
    return words(f"column.{key}") + (f", {unit}" if unit else "")


def _decimals(words: Words, form: Form) -> int | None:
    fixed = {Form.PERCENT: 2, Form.CHANCE: 0, Form.COUNT: 0, Form.FACTOR: 4, Form.RATIO: 2}
    return {Form.ENERGY: words.decimals, Form.MONEY: words.money_decimals, **fixed}.get(form)
