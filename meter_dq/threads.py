"""Array work on several cores within one process. NumPy, Arrow and the databases let other threads run meanwhile."""

import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import copy_context
from itertools import chain, islice
from typing import TypeVar

from meter_dq import cores

Item = TypeVar("Item")
Result = TypeVar("Result")

# Results that may wait to be taken, for each thread: enough to keep it busy, and few enough to take little memory.
AHEAD = 2

_thread = threading.local()


def in_threads(work: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    """`work` of each item, in order. No two calls may write to the same place, and none may use a database.

    The items are drawn in the calling thread, as they are needed. The threads end with the iteration, so the process
    can be forked afterwards. Work that is in a thread already starts no more.
    """
    rest = iter(items)
    first = list(islice(rest, 1 if hasattr(_thread, "is_worker") else cores.available()))
    threads, items = len(first), chain(first, rest)
    if threads < 2:
        yield from map(work, items)
        return
    with ThreadPoolExecutor(threads, initializer=setattr, initargs=(_thread, "is_worker", True)) as pool:
        waiting: deque[Future[Result]] = deque()
        for item in items:
            waiting.append(pool.submit(copy_context().run, work, item))  # the context holds NumPy's error state
            if len(waiting) > AHEAD * threads:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()


def for_each(work: Callable[[Item], object], items: Iterable[Item]) -> None:
    """The same for work that fills its own part of an array."""
    deque(in_threads(work, items), maxlen=0)
