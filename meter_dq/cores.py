"""Independent pieces of work on several cores.

Workers are forked, so they see the caller's arrays without a copy and send back only what they return. Where forking
is not safe (anywhere but Linux) or not allowed, the pieces are done in turn. The results are the same either way.
"""

import gc
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from typing import Any, TypeVar

from meter_dq.problems import InputError, Problem

Item = TypeVar("Item")
Result = TypeVar("Result")

VARIABLE = "METER_DQ_CORES"
# Each worker has work arrays of its own, and the steps between the shared ones soon set the pace.
USUAL_MOST_CORES = 4

_adopted: list[Any] = []  # in a worker: the function and its items


def available() -> int:
    """How many workers `share_out` may start here; 1 within a worker."""
    asked = os.environ.get(VARIABLE, "").strip()
    if asked and not (asked.isdecimal() and int(asked)):
        raise InputError(Problem(VARIABLE, f"{asked!r} is not a number of cores.", "Give 1 or more, or unset it."))
    if sys.platform != "linux" or _adopted or multiprocessing.current_process().daemon:
        return 1
    return min(int(asked or USUAL_MOST_CORES), len(os.sched_getaffinity(0)))


def share_out(work: Callable[[Item], Result], items: Sequence[Item], *, worthwhile: bool = True) -> list[Result]:
    """`work` of each item, in order. It must change nothing that the caller sees but files, and use no database.

    Starting workers takes tens of milliseconds, so the caller says when the work is too small to be `worthwhile`.
    """
    workers = min(available(), len(items)) if worthwhile else 1
    if workers > 1:
        context = multiprocessing.get_context("fork")
        pool = ProcessPoolExecutor(workers, context, initializer=_adopt, initargs=(work, items))
        try:
            return list(pool.map(_do, range(len(items))))
        except BrokenProcessPool:
            pass  # a worker was killed, most likely for its memory; one process needs less
        finally:
            pool.shutdown(cancel_futures=True)
    return [work(item) for item in items]


def _adopt(work: Callable[[Any], Any], items: Sequence[Any]) -> None:
    _adopted[:] = work, items
    gc.freeze()  # the parent's objects, its connections among them, are not this process's to finalize
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    """An orphan would keep the parent's sockets open, and with them its locks in the warehouse."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _do(number: int) -> Any:
    work, items = _adopted
    return work(items[number])
