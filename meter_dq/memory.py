"""Keeping the collector out of the way, and giving memory back between the steps of a run."""

import ctypes
import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager

# As numbered in malloc.h: M_TRIM_THRESHOLD in bytes, M_MMAP_MAX and M_ARENA_MAX.
_MALLOC_OPTIONS = {-1: 2**30, -4: 0, -8: 1}


@contextmanager
def without_collections() -> Iterator[None]:
    """For work that makes many objects and no cycles of garbage: each collection would visit them all in vain."""
    collects = gc.isenabled()
    if collects:  # else another thread may be about to turn it on again
        gc.disable()
    try:
        yield
    finally:
        if collects:
            gc.enable()


def count_as_old() -> None:
    """Spares the objects that there are now the collections of young ones, which they would all outlive."""
    if not gc.get_freeze_count():  # what another has frozen must stay so
        gc.freeze()
        gc.unfreeze()


def keep_freed_memory() -> None:
    """For a process of our own. The C library would hand every large array back to the system, which must then clear
    the pages of the next one: on a virtual machine that takes longer than the arithmetic. `give_back` still returns it.
    """
    if sys.platform == "linux" and (configure := getattr(ctypes.CDLL(None), "mallopt", None)):
        for option, value in _MALLOC_OPTIONS.items():
            configure(option, value)


def give_back() -> None:
    """Arrow and the C library keep what was freed, each for its own later use. The next step may need it."""
    import pyarrow as pa

    gc.collect()
    pa.default_memory_pool().release_unused()
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
