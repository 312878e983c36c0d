"""Imports Great Expectations in about half the time that it would take by itself."""

import importlib
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType
from typing import Any

from meter_dq.memory import without_collections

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
    with without_collections(), deferring(*SELDOM_USED):
        importlib.import_module("great_expectations")
