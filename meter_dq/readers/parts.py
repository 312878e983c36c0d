"""Large tables of readings in parts, whose temporary arrays stay in the processor's cache and are reused."""

from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from meter_dq.arrays import Ints

Part: TypeAlias = slice | Ints

# A megabyte of each column.
ROWS_AT_ONCE = 125_000


def by_rows(count: int) -> list[slice]:
    return [slice(first, first + ROWS_AT_ONCE) for first in range(0, count, ROWS_AT_ONCE)]


def by_meters(meter: NDArray[Any]) -> list[Part]:
    """One or more parts, each with all the rows of its meters in their order. `meter` holds codes from -1 up."""
    if len(meter) <= ROWS_AT_ONCE:
        return [slice(None)]
    if (meter[1:] >= meter[:-1]).all():
        firsts = np.unique(np.searchsorted(meter, meter[::ROWS_AT_ONCE]))
        return [slice(first, last) for first, last in pairwise([*firsts.tolist(), len(meter)])]
    place = np.add(meter, 1, dtype=np.intp)
    part_of = np.cumsum(np.bincount(place)) // ROWS_AT_ONCE
    part = part_of.astype(np.min_scalar_type(part_of[-1]))[place]  # so narrow a type is sorted in one pass
    ends = np.cumsum(np.bincount(part))
    return [rows for rows in np.split(np.argsort(part, kind="stable"), ends[:-1]) if len(rows)]
