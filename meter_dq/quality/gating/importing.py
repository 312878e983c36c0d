"""Imports Great Expectations in about half the time that it would take by itself."""

import importlib
import os
import sys
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from types import ModuleType
from typing import Any, TypeVar

from meter_dq import cores
from meter_dq.memory import count_as_old, without_collections

Result = TypeVar("Result")

# Only its tests of distributions, and their charts, use these.
SELDOM_USED = ("altair", "scipy.stats")


class _Deferred(ModuleType):
    """Stands for a module, and imports it when something of it is first asked for."""

    def __getattr__(self, name: str) -> Any:
        self.withdraw()
        return getattr(importlib.import_module(self.__name__), name)

    def withdraw(self) -> None:
        if sys.modules.get(self.__name__) is self:
            del sys.modules[self.__name__]


@contextmanager
def deferring(*names: str) -> Iterator[None]:
    """What imports those modules meanwhile gets a stand-in for each; later imports get the modules themselves."""
    stand_ins = {name: _Deferred(name) for name in names if name not in sys.modules}
    sys.modules.update(stand_ins)
    try:
        yield
    finally:
        for stand_in in stand_ins.values():
            stand_in.withdraw()


def import_library() -> None:
    # Before the import, for versions that read it then; the engine's context says the same.
    os.environ["GX_ANALYTICS_ENABLED"] = "false"
    if "great_expectations" in sys.modules:
        return
    with warnings.catch_warnings(), without_collections(), deferring(*SELDOM_USED):
        warnings.simplefilter("ignore")  # the library's, about its own dependencies
        importlib.import_module("great_expectations")
        count_as_old()


def while_importing(work: Callable[[], Result]) -> Result:
    """Does `work` on another core meanwhile. That pays for work on large arrays, which lets other threads run."""
    if "great_expectations" in sys.modules or cores.available() < 2:
        return work()
    # The two threads share one list of filters, which is put right when both have ended.
    with warnings.catch_warnings(), ThreadPoolExecutor(1) as pool:
        result = pool.submit(work)
        import_library()
        return result.result()
