"""tan(phi) at each delivery point, against its limit."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from meter_dq.results.model import Results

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


def delivery_points(results: Results, reactive: Results, terms: ReactiveTerms) -> pd.DataFrame:
    """Feeders that draw energy, and commercial meters on branches; the largest excess first.

    Only the intervals count in which a point draws active energy and has a reactive reading. Reactive energy that it
    gives back does not offset what it draws.
    """
    network = results.network
    rows = np.array(
        [i for i, m in enumerate(network.meters) if not m.backup_of and (m.commercial or not m.branch)], int
    )
    meters = [network.meters[i] for i in rows]
    active = results.meter_series.estimate_kwh[rows]
    outward = np.array([-1.0 if meter.inward else 1.0 for meter in meters])
    drawing = np.where([bool(meter.branch) for meter in meters], np.sign(np.nansum(active, axis=1)), outward)[:, None]
    active, kvarh = drawing * active, drawing * reactive.meter_series.estimate_kwh[rows]
    delivers = np.nansum(active, axis=1) > 0
    counted = (active > 0) & np.isfinite(kvarh) & np.isfinite(reactive.meter_series.measured_in_kwh[rows])
    active, kvarh = np.where(counted, active, 0), np.where(counted, np.maximum(kvarh, 0), 0)
    kv = np.array([network.node(meter.node).kv for meter in meters])
    limit = np.array(
        [terms.limit_at(v) if m.tan_phi_limit is None else m.tan_phi_limit for m, v in zip(meters, kv, strict=True)]
    )
    excess = np.maximum(kvarh - limit[:, None] * active, 0)
    tan_phi = kvarh.sum(axis=1) / np.maximum(active.sum(axis=1), 1e-300)
    columns = {
        "meter": [meter.id for meter in meters],
        "node": [meter.node for meter in meters],
        "kv": kv,
        "active_kwh": active.sum(axis=1),
        "reactive_kvarh": kvarh.sum(axis=1),
        "tan_phi": tan_phi,
        "tan_phi_limit": limit,
        "above_limit": tan_phi > limit,
        "intervals_above_pct": 100 * (excess > 0).sum(axis=1) / np.maximum(counted.sum(axis=1), 1),
        "excess_kvarh": excess.sum(axis=1),
    }
    table: pd.DataFrame = pd.DataFrame(columns)[delivers & counted.any(axis=1)]
    return table.sort_values(["above_limit", "excess_kvarh"], ascending=False, kind="stable", ignore_index=True)
