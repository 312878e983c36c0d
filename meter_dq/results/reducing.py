"""Reducing series in little memory: a few rows at a time, and piece after piece of a long period."""

import operator
from collections.abc import Callable, Sequence
from dataclasses import fields, is_dataclass
from functools import reduce
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from meter_dq.arrays import Floats

Part = TypeVar("Part")

# Temporary arrays of this size stay in the processor's cache, and their memory is used again.
BLOCK_VALUES = 60_000


def row_blocks(rows: int, intervals: int, values: int = BLOCK_VALUES) -> list[slice]:
    """Of about so many values each; at least one, however few the rows."""
    step = max(values // intervals, 1)
    return [slice(first, first + step) for first in range(0, max(rows, 1), step)]


def by_rows(work: Callable[[slice], Sequence[NDArray[Any]]], rows: int, intervals: int) -> list[NDArray[Any]]:
    """What `work` gives for all the rows at once, had it the memory."""
    return [np.concatenate(blocks) for blocks in zip(*map(work, row_blocks(rows, intervals)), strict=True)]


def known_sums(values: Floats) -> Floats:
    """Of each row, less its gaps. Most rows have none, which `np.nansum` does not profit from."""
    sums = values.sum(axis=1)
    gappy = np.isnan(sums)
    sums[gappy] = np.nansum(values[gappy], axis=1)
    return np.asarray(sums)


def added(parts: Sequence[Part]) -> Part:
    """The sum of arrays, or of dataclasses field by field."""
    return _combined(parts, lambda arrays: reduce(operator.add, arrays))


def side_by_side(parts: Sequence[Part]) -> Part:
    """Arrays joined along their last axis, or dataclasses field by field."""
    return _combined(parts, lambda arrays: np.concatenate(arrays, axis=-1))


def _combined(parts: Sequence[Part], combine: Callable[[Sequence[Any]], Any]) -> Part:
    first = parts[0]
    if len(parts) == 1 or first is None:
        return first
    if is_dataclass(first):
        kind: Callable[..., Part] = type(first)
        return kind(*(_combined([getattr(part, each.name) for part in parts], combine) for each in fields(first)))
    combined: Part = combine(parts)
    return combined
