"""The settings of `project.toml`."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

# How gross errors are located. "diagnosis" looks across time; the others judge each interval alone.
METHODS = ("diagnosis", "trust", "suspicion", "residual", "huber", "square-root", "cutoff")


@dataclass(frozen=True)
class Settings:
    timezone: str
    name: str = ""
    interval_minutes: int = 60
    price_per_kwh: float | None = None
    currency: str = ""
    language: str = "en"
    loss_error_pct: float = 15.0
    blind_spot_pct: float = 10.0
    default_error_limit_pct: float = 1.5  # for meters with neither a limit nor classes
    power_factor: float = 0.9  # assumed for losses where there are no reactive readings
    method: str = "diagnosis"
    rules: Mapping[str, Any] = field(default_factory=dict)  # thresholds of the single-series rules
    sources: tuple[Mapping[str, Any], ...] = ()  # the [[sources]] sections, as written
    # These two sections bear on the advice alone, never on an analysis.
    advice: Mapping[str, Any] = field(default_factory=dict)  # the costs of meters
    reactive: Mapping[str, Any] = field(default_factory=dict)  # limits of tan(phi), and the costs of capacitors
