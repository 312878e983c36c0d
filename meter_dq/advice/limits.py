"""tan(phi) at each delivery point, against its limit."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from meter_dq.arrays import Floats, Ints
from meter_dq.network.model import Meter, Network
from meter_dq.results.model import MeterSeries
from meter_dq.results.reducing import by_rows, known_sums

# The upper ends of the low and the medium voltages.
LOW_KV = 1.0
MEDIUM_KV = 45.0


@dataclass(frozen=True)
class ReactiveTerms:
    """The `[reactive]` section."""

    tan_phi_high_voltage: float = 0.50
    tan_phi_medium_voltage: float = 0.40
    tan_phi_low_voltage: float = 0.35
    capacitor_cost_per_kvar: float | None = None  # installed; it has no default, since the currency is the user's
    capacitor_cost_per_bank: float = 0.0  # whatever its size: a cell, a breaker, a visit
    capacitor_annual_pct: float = 20.0  # of the cost: capital and upkeep
    capacitor_loss_kw_per_mvar: float = 3.0

    def limit_at(self, kv: float) -> float:
        if kv <= LOW_KV:
            return self.tan_phi_low_voltage
        return self.tan_phi_medium_voltage if kv <= MEDIUM_KV else self.tan_phi_high_voltage


@dataclass(frozen=True)
class Points:
    """Where energy may be delivered: feeders, and commercial meters on branches, once for each way. Arrays [point]."""

    meters: Ints
    signs: Floats  # of the meter's energy when the point draws
    limits: Floats

    @classmethod
    def of(cls, network: Network, terms: ReactiveTerms) -> "Points":
        def limit(meter: Meter) -> float:
            return terms.limit_at(network.node(meter.node).kv) if meter.tan_phi_limit is None else meter.tan_phi_limit

        found = [
            (row, sign, limit(meter))
            for row, meter in enumerate(network.meters)
            if not meter.backup_of and (meter.commercial or not meter.branch)
            for sign in ((1, -1) if meter.branch else (-1,) if meter.inward else (1,))
        ]
        meters, signs, limits = np.array(found, np.float64).reshape(-1, 3).T
        return cls(meters.astype(np.intp), signs, limits)


@dataclass(frozen=True)
class Draws:
    """Arrays [point]. Those of a period's pieces add up to the period's.

    But for the first, only the intervals count in which a point draws active energy and has a reactive reading.
    Reactive energy that it gives back does not offset what it draws.
    """

    net_kwh: Floats
    active_kwh: Floats
    reactive_kvarh: Floats
    excess_kvarh: Floats
    intervals: Ints
    intervals_above: Ints

    @classmethod
    def of(cls, points: Points, active: MeterSeries, reactive: MeterSeries) -> "Draws":
        def sums(block: slice) -> list[NDArray[Any]]:
            rows, signs = points.meters[block], points.signs[block, None]
            kwh, kvarh = signs * active.estimate_kwh[rows], signs * reactive.estimate_kwh[rows]
            net_kwh = known_sums(kwh)
            counted = (kwh > 0) & np.isfinite(kvarh) & np.isfinite(reactive.measured_in_kwh[rows])
            kwh, kvarh = np.where(counted, kwh, 0), np.where(counted, np.maximum(kvarh, 0), 0)
            excess = np.maximum(kvarh - points.limits[block, None] * kwh, 0)
            return [net_kwh, *(values.sum(axis=1) for values in (kwh, kvarh, excess, counted, excess > 0))]

        return cls(*by_rows(sums, len(points.meters), active.status.shape[1]))


def delivery_points(network: Network, points: Points, draws: Draws) -> pd.DataFrame:
    """Those that draw energy over the period; the largest excess first."""
    meters = [network.meters[row] for row in points.meters]
    tan_phi = draws.reactive_kvarh / np.maximum(draws.active_kwh, 1e-300)
    columns = {
        "meter": [meter.id for meter in meters],
        "node": [meter.node for meter in meters],
        "kv": np.array([network.node(meter.node).kv for meter in meters]),
        "active_kwh": draws.active_kwh,
        "reactive_kvarh": draws.reactive_kvarh,
        "tan_phi": tan_phi,
        "tan_phi_limit": points.limits,
        "above_limit": tan_phi > points.limits,
        "intervals_above_pct": 100 * draws.intervals_above / np.maximum(draws.intervals, 1),
        "excess_kvarh": draws.excess_kvarh,
    }
    table: pd.DataFrame = pd.DataFrame(columns)[(draws.net_kwh > 0) & (draws.intervals > 0)]
    return table.sort_values(["above_limit", "excess_kvarh"], ascending=False, kind="stable", ignore_index=True)
