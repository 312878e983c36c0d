"""The `[rules]` section: thresholds of the single-series rules, which only flag readings."""

from dataclasses import dataclass

RULES = (
    "negative",
    "above_capacity",
    "spike",
    "flat_line",
    "reactive_only",
    "zero_then_double",
    "register_mismatch",
    "high",
    "low",
    "backup_mismatch",
)


@dataclass(frozen=True)
class Thresholds:
    disabled: tuple[str, ...] = ()  # of RULES
    noise_kwh: float = 2.0  # two counts of a meter that reports whole kWh: less may be rounding
    capacity_margin_pct: float = 20.0  # plant is overloaded by this much for hours without harm
    spike_ratio: float = 3.0  # ordinary loads seldom treble for a single interval
    flat_line_hours: float = 6.0  # longer than a load holds still to the last digit by chance
    double_tolerance_pct: float = 25.0  # how far a load drifts between neighbouring intervals
    register_tolerance_pct: float = 1.0  # both come from one meter, so only rounding and clock error part them
    history_days: int = 14  # two weekends, yet the same season
    high_ratio: float = 2.0  # weather alone seldom doubles a day's energy
    low_ratio: float = 0.5
    backup_limit_factor: float = 1.5  # limits are 95% bounds; half as much again makes three standard deviations
