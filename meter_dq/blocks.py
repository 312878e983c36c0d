"""Arithmetic on large arrays, a block at a time and on several cores.

An expression over a month of a large network makes temporary arrays of tens of megabytes, and waits for memory. Block
by block they stay in the processor's cache. NumPy lets go of the interpreter while it computes, so threads will do.
"""

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from meter_dq import cores

Result = TypeVar("Result", bound=NDArray[Any] | tuple[NDArray[Any], ...])

# A few arrays of so many numbers fit a core's cache, and each step on them is still long beside its overhead.
BLOCK_NUMBERS = 65_536
# With fewer blocks than this, threads cost what they gain.
THREADED_BLOCKS = 4

_inside = threading.local()


def by_rows(function: Callable[..., Result], *arrays: NDArray[Any]) -> Result:
    """`function(*arrays)`, for one whose result's rows each follow from the same row of every array."""
    width = max(array[0].size for array in arrays) if len(arrays[0]) else 1
    return in_blocks(lambda rows: function(*(array[rows] for array in arrays)), len(arrays[0]), BLOCK_NUMBERS // width)


def in_blocks(function: Callable[[slice], Result], length: int, block: int, axis: int = 0) -> Result:
    """The arrays that `function` gives for consecutive slices of `range(length)`, joined along `axis`."""
    block = max(block, 1)
    if length <= block:
        return function(slice(0, length))
    whole: list[NDArray[Any]] = []
    lock = threading.Lock()

    def fill(first: int) -> bool:
        own = slice(first, min(first + block, length))
        result = function(own)
        parts: tuple[Any, ...] = result if isinstance(result, tuple) else (result,)
        with lock:
            if not whole:
                whole.extend(np.empty((*a.shape[:axis], length, *a.shape[axis + 1 :]), a.dtype) for a in parts)
        for target, part in zip(whole, parts, strict=True):
            target[(slice(None),) * axis + (own,)] = part
        return isinstance(result, tuple)

    several = _each(fill, range(0, length, block))[0]
    joined: Any = tuple(whole) if several else whole[0]
    return joined  # type: ignore[no-any-return]


def _each(function: Callable[[int], bool], firsts: range) -> list[bool]:
    threads = 1 if len(firsts) < THREADED_BLOCKS or getattr(_inside, "pool", False) else cores.available()
    if threads == 1:
        return list(map(function, firsts))
    # No thread outlives the call, so the process is safe to fork afterwards. The context holds NumPy's error state.
    with ThreadPoolExecutor(threads, initializer=setattr, initargs=(_inside, "pool", True)) as pool:
        return [future.result() for future in [pool.submit(copy_context().run, function, first) for first in firsts]]
