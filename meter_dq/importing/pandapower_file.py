"""The tables in a file written by `pandapower.to_json`. It is read as data: no class that it names is loaded."""

import json
import math
from collections import Counter
from dataclasses import dataclass
from typing import Any

from meter_dq.problems import InputError, Problem

# A network of 100,000 buses with its results takes about a fifth of this.
MAX_BYTES = 300 * 2**20
# Keeps a square or a product of any three numbers finite.
LARGEST_NUMBER = 1e30
_REMEDY = "Write the file with pandapower.to_json(net, path), from pandapower 2.0 or later."


@dataclass(frozen=True)
class Element:
    """A row of one of the tables."""

    file: str
    table: str
    index: Any
    id: str
    cells: dict[str, Any]

    @property
    def name(self) -> str:
        """Where it does not serve as the identifier."""
        return "" if self.text("name") == self.id else self.text("name")

    @property
    def in_service(self) -> bool:
        return self.cells.get("in_service") not in (False, 0)

    def text(self, column: str) -> str:
        return _text(self.cells.get(column))

    def number(self, column: str, default: float | None = None, *, positive: bool = False) -> float:
        value = self.cells.get(column)
        if default is not None and (value is None or (isinstance(value, float) and math.isnan(value))):
            return default
        least = 1 / LARGEST_NUMBER if positive else -LARGEST_NUMBER
        if not isinstance(value, int | float) or not least <= value < LARGEST_NUMBER:
            raise self.mistake(f"has no usable {column}")
        return float(value)

    def mistake(self, fault: str) -> InputError:
        return InputError(Problem(self.file, f"The {self.table} {self.index} {fault}.", "Correct it in pandapower."))


class PandapowerFile:
    def __init__(self, data: bytes, name: str) -> None:
        self.name = name
        net = self._parsed(data)
        while isinstance(net, dict) and "bus" not in net and "_object" in net:
            net = self._parsed(net["_object"])
        if not isinstance(net, dict) or "bus" not in net:
            raise InputError(Problem(name, "The file holds no pandapower network.", _REMEDY))
        self._net: dict[str, Any] = net

    def value(self, key: str) -> Any:
        value = self._net.get(key)
        return value.get("_object") if isinstance(value, dict) else value

    def elements(self, table: str) -> list[Element]:
        """They go by their names where those are all there and all differ, else by table and index."""
        if table not in self._net:
            return []
        frame = self._parsed(self.value(table))
        try:
            cells = [dict(zip(frame["columns"], row, strict=True)) for row in frame["data"]]
            rows = dict(zip(frame["index"], cells, strict=True))
        except (KeyError, TypeError, ValueError):
            raise InputError(Problem(self.name, f"The table {table} cannot be read.", _REMEDY)) from None
        names = Counter(_text(row.get("name")) for row in cells)
        named = len(names) == len(cells) and all(name[:1].isalnum() for name in names)
        return [
            Element(self.name, table, index, _text(row["name"]) if named else f"{table}{index}", row)
            for index, row in rows.items()
        ]

    def _parsed(self, text: Any) -> Any:
        try:
            return json.loads(text) if isinstance(text, str | bytes) else text
        except (ValueError, RecursionError):
            raise InputError(Problem(self.name, "The file is not JSON, or is cut short.", _REMEDY)) from None


def _text(value: Any) -> str:
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.15g}"
    return " ".join(str(value).split()) if isinstance(value, str | int) else ""
