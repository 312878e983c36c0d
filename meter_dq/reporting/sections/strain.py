"""How a balance stands against its tolerance over the period."""

from meter_dq.reporting.context import Record


def is_within(equation: Record) -> bool | None:
    """None: gaps left no interval in which the balance could be drawn."""
    if not equation.tolerance_kwh > 0:
        return None
    return bool(abs(equation.imbalance_kwh) <= equation.tolerance_kwh)


def strain(equation: Record) -> float:
    """The imbalance in tolerances; below zero where there is none."""
    return float(abs(equation.imbalance_kwh) / equation.tolerance_kwh) if equation.tolerance_kwh > 0 else -1.0
