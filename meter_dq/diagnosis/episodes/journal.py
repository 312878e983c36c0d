"""Some rows of a field's arrays, kept so that they can be put back."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

from numpy.typing import NDArray

from meter_dq.diagnosis.episodes.episode import Episode

Rows = dict[int, list[NDArray[Any]]]  # by meter or zone: its row of each array, as an array of one row


@dataclass
class Excerpt:
    meters: Rows = field(default_factory=dict)
    zones: Rows = field(default_factory=dict)
    toggled: set[Episode] = field(default_factory=set)  # the bypasses that were applied or withdrawn


def keep(rows: Rows, numbers: Iterable[int], arrays: Sequence[Any]) -> Rows:
    """Add copies of the rows that are not kept yet."""
    for number in numbers:
        if number not in rows:
            rows[number] = [array[[number], :] for array in arrays]
    return rows


def put_back(rows: Rows, arrays: Sequence[Any]) -> None:
    for number, kept in rows.items():
        for array, row in zip(arrays, kept, strict=True):
            array[[number], :] = row
