"""A cell, and its text without the marks of how it was typed."""

import re
import unicodedata

# Text, or a number that a spreadsheet stored as one. A spreadsheet's dates and times arrive as ISO text.
Cell = str | float

# Spreadsheets keep 15 significant digits, so a longer code stored as a number has lost its end.
_EXACT_BELOW = 1e15
_INVISIBLE = re.compile(r"\x1b\[[0-9;]*m|[\x00-\x08\x0e-\x1f\x7f\xad\u200b\u200e\u200f\u2060\ufeff]")
_KEPT_AS_TEXT = re.compile(r'="(.*)"')
_ROUNDED_CODE = re.compile(r"\d[.,]\d+E\+\d\d", re.IGNORECASE)
_NO_VALUE = {
    "",
    "-",
    "--",
    "---",
    "–",
    "—",
    "n/a",
    "na",
    "#n/a",
    "nan",
    "null",
    "none",
    "\\n",
    "н/д",
    "#н/д",
    "нет данных",
}
_TOTAL = re.compile(
    r"(итого?|всего|сумма|среднее|максимум|минимум|(grand |sub)?totals?|sum|average|maximum|minimum)"
    r"( ?[:,(].*| (за|по|for|of) .*)?",
    re.IGNORECASE,
)
_QUOTED_LENGTH = 60


class CellError(ValueError):
    """A cell that cannot be read. The message is a whole sentence that quotes it."""


class AmbiguousCellError(CellError):
    """A cell that can be read in two ways."""


def cell_text(cell: Cell) -> str:
    """The text with single plain spaces, composed accents and no invisible characters. 12.0 is "12"."""
    if not isinstance(cell, str):
        return f"{cell:.0f}" if float(cell).is_integer() else f"{cell:.15g}"
    return " ".join(unicodedata.normalize("NFC", _INVISIBLE.sub("", cell)).split())


def quoted(cell: Cell) -> str:
    text = cell_text(cell)
    return f'"{text}"' if len(text) <= _QUOTED_LENGTH else f'"{text[:_QUOTED_LENGTH]}..."'


def is_blank(cell: Cell) -> bool:
    """Empty, or one of the usual ways to write that there is no value: a dash, n/a, NULL."""
    return isinstance(cell, str) and cell_text(cell).casefold() in _NO_VALUE


def is_total(cell: Cell) -> bool:
    """The label of a summary row or column."""
    return _TOTAL.fullmatch(cell_text(cell)) is not None


def parse_identifier(cell: Cell) -> str:
    """An identifier as text, blank for an empty cell. Raises CellError where a spreadsheet has rounded it."""
    text = cell_text(cell)
    if _ROUNDED_CODE.fullmatch(text) if isinstance(cell, str) else abs(cell) >= _EXACT_BELOW:
        raise CellError(f"The identifier {quoted(cell)} was stored as a number, and has lost its last digits.")
    kept = _KEPT_AS_TEXT.fullmatch(text)
    return kept[1] if kept else text
