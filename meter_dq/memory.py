"""Keeping the collector out of the way, and giving memory back between the steps of a run."""

import ctypes
import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager

import pyarrow as pa


@contextmanager
def without_collections() -> Iterator[None]:
    """For work that makes many objects and no cycles of garbage: each collection would visit them all in vain."""
    collects = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if collects:
            gc.enable()


def give_back() -> None:
    """Arrow and the C library keep what was freed, each for its own later use. The next step may need it."""
    pa.default_memory_pool().release_unused()
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
