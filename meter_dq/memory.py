"""Keeping the collector out of the way, and giving memory back between the steps of a run."""

import ctypes
import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager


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


def give_back() -> None:
    """Arrow and the C library keep what was freed, each for its own later use. The next step may need it."""
    import pyarrow as pa

    gc.collect()
    pa.default_memory_pool().release_unused()
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
