"""Numbers as people write them: `1234.5`, `1 234,5`, `1,234.5`, `000,5491`."""

import math
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass

from meter_dq.tabular.cells import AmbiguousCellError, Cell, CellError, cell_text, is_blank, quoted

_PLAIN = re.compile(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)(e[+-]?\d+)?", re.ASCII | re.IGNORECASE)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(?P<group>[ '’.,])\d{3}((?P=group)\d{3})*((?!(?P=group))[.,]\d*)?", re.ASCII)
# `1,234` and `1.234`: three decimals, or a thousand and more?
TWO_WAYS = r"[+-]?[1-9]\d{0,2}[.,]\d{3}"
_TWO_WAYS = re.compile(TWO_WAYS, re.ASCII)


@dataclass(frozen=True)
class NumberStyle:
    """Which marks in `1,234` and `1.234` are decimal and which group thousands. A mark in neither is ambiguous."""

    decimal: str = "."
    thousands: str = ""

    @classmethod
    def told(cls, decimal: str) -> "NumberStyle":
        return cls(decimal, "," if decimal == "." else ".")


def _plain_text(cell: str) -> str:
    text = cell_text(cell)
    if text.isascii():
        return text
    # Full-width digits become plain ones, but superscripts (footnote marks) must not.
    wide = (unicodedata.normalize("NFKC", sign) if "！" <= sign <= "～" else sign for sign in text)
    return "".join(wide).replace("−", "-")


def number_style(cells: Iterable[Cell], *, comma_likely: bool = False) -> NumberStyle:
    """The style that a table's unambiguous numbers show.

    `comma_likely` (a table with semicolons, or in Russian) decides for a decimal comma where they show nothing.
    """
    decimal: set[str] = set()
    thousands: set[str] = set()
    for text in {_plain_text(cell) for cell in cells if isinstance(cell, str)}:
        if _TWO_WAYS.fullmatch(text):
            continue
        if grouped := _GROUPED.fullmatch(text):
            thousands |= {grouped["group"]} & set(".,")
            decimal |= set(text) & set(".,") - {grouped["group"]}
        elif _PLAIN.fullmatch(text):
            decimal |= set(text) & set(".,")
    if not decimal:
        decimal = set(".," if comma_likely or "." in thousands else ".") - thousands
    return NumberStyle("".join(sorted(decimal - thousands)), "".join(sorted(thousands - decimal)))


def parse_number(cell: Cell, style: NumberStyle | None = None) -> float | None:
    """The cell's finite number, or None for a blank. Raises CellError. With no style, either mark is decimal."""
    if is_blank(cell):
        return None
    number = _from_text(_plain_text(cell), style or NumberStyle(".,")) if isinstance(cell, str) else cell
    if not math.isfinite(number):
        raise CellError(f"{quoted(cell)} is not a number.")
    return number


def _from_text(text: str, style: NumberStyle) -> float:
    if _TWO_WAYS.fullmatch(text) and text[-4] not in style.decimal:
        whole = text.replace(text[-4], "")
        if text[-4] not in style.thousands:
            raise AmbiguousCellError(f"{quoted(text)} may mean {whole} or {text.replace(',', '.')}.")
        return float(whole)
    if _PLAIN.fullmatch(text):
        return float(text.replace(",", "."))
    if grouped := _GROUPED.fullmatch(text):
        return float(text.replace(grouped["group"], "").replace(",", "."))
    return math.nan
