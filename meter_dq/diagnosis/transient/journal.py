"""Rows of some arrays as they were before a change, so that it can be undone exactly."""

from collections.abc import Iterable
from typing import Any


class Journal:
    def __init__(self, *arrays: Any) -> None:
        self._arrays, self._kept = arrays, dict[int, list[Any]]()

    def keep(self, rows: Iterable[int]) -> None:
        """Before they change."""
        for row in rows:
            if row not in self._kept:
                self._kept[row] = [array[[row], :] for array in self._arrays]

    def undo(self) -> None:
        for row, kept in self._kept.items():
            for array, values in zip(self._arrays, kept, strict=True):
                array[[row], :] = values
