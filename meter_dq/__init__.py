"""Metering data quality for energy accounting. The names below come from `meter_dq.api`, on first use."""

from typing import TYPE_CHECKING, Any

from meter_dq.problems import InputError

if TYPE_CHECKING:
    from meter_dq.api import Advice, Analysis, Check, advise, analyse, check, check_expressions, reconcile

__version__ = "0.2.0"
__all__ = ["Advice", "Analysis", "Check", "InputError", "advise", "analyse", "check", "check_expressions", "reconcile"]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from meter_dq import api

    return getattr(api, name)
