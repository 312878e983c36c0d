"""Arithmetic on large arrays, a block at a time and on several cores.

An expression over a month of a large network makes temporary arrays of tens of megabytes, and waits for memory. Block
by block they stay in the processor's cache.
"""

import threading
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from meter_dq.threads import in_threads

Arrays = TypeVar("Arrays", bound=NDArray[Any] | tuple[NDArray[Any], ...])
Result = TypeVar("Result")

# A few arrays of so many numbers fit a core's cache, and each step on them is still long beside its overhead.
BLOCK_NUMBERS = 100_000
# With fewer blocks than this, threads cost what they gain.
THREADED_BLOCKS = 4


def block_rows(array: NDArray[Any]) -> int:
    """How many rows like this array's make a block."""
    return BLOCK_NUMBERS // max(array[:1].size, 1)


def by_rows(function: Callable[..., Arrays], *arrays: NDArray[Any]) -> Arrays:
    """`function(*arrays)`, for one whose results' rows each follow from the same row of every array."""
    if (largest := max(arrays, key=lambda array: array.size)).size <= BLOCK_NUMBERS:
        return function(*arrays)
    return in_blocks(lambda rows: function(*(array[rows] for array in arrays)), len(largest), block_rows(largest))


def in_blocks(function: Callable[[slice], Arrays], length: int, block: int, axis: int = 0) -> Arrays:
    """The arrays that `function` gives for consecutive slices of `range(length)`, joined along `axis`."""
    if length <= max(block, 1):
        return function(slice(0, length))
    whole: list[NDArray[Any]] = []
    lock = threading.Lock()

    def fill(own: slice) -> bool:
        result = function(own)
        parts: tuple[Any, ...] = result if isinstance(result, tuple) else (result,)
        with lock:
            if not whole:
                whole.extend(np.empty((*a.shape[:axis], length, *a.shape[axis + 1 :]), a.dtype) for a in parts)
        for target, part in zip(whole, parts, strict=True):
            target[(slice(None),) * axis + (own,)] = part
        return isinstance(result, tuple)

    several = each_block(fill, length, block)[0]
    return cast(Arrays, tuple(whole) if several else whole[0])


def each_block(function: Callable[[slice], Result], length: int, block: int) -> list[Result]:
    """Of consecutive slices of `range(length)`: as few as are at most `block` long, and about equal."""
    count = max(-(-length // max(block, 1)), 1)
    spans = [slice(length * i // count, length * (i + 1) // count) for i in range(count)]
    return list(in_threads(function, spans) if count >= THREADED_BLOCKS else map(function, spans))
