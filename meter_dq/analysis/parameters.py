"""Branch parameters as the meters at both ends give them, beside the catalogue's."""

from typing import Any

import numpy as np
import pandas as pd

from meter_dq.analysis.outcome import Outcome
from meter_dq.arrays import Floats, Mask, zeroed
from meter_dq.cores import share_out
from meter_dq.estimation.measurements import ANGLE_ERROR_PER_LIMIT, DEVIATIONS
from meter_dq.losses.fitting import FEWEST_INTERVALS, Fit, fit_loss
from meter_dq.losses.model import Loading, operating_kv
from meter_dq.network.model import BranchKind
from meter_dq.results.model import FitStatus

# So many meters around a branch can mimic any loss.
MOST_METERS = 60
# Below this share of its peak a current transformer may under-read, by up to about its limit at no load.
LIGHT_LOAD_SHARE = 0.2
# A meter that is named for a bias may be off by this many times the usual, in the bias's shape or constantly.
BIASED_FACTOR = 10.0
# 95% bounds on what drives the loss, as shares: of the squared voltage when it is measured and when it is not, and of
# the mean squared flow when the power factor is assumed and when the intervals are days or months.
MEASURED_VOLTAGE_DOUBT = 0.015
USUAL_VOLTAGE_DOUBT = 0.06
POWER_FACTOR_DOUBT = 0.2
LONG_INTERVAL_DOUBT = 0.2
# And on how far the squared voltage moves between no load and the peak.
VOLTAGE_SWING = 0.05
# So many fits are worth a worker's start.
BATCH = 400


def fitted_parameters(outcome: Outcome, power_factor_assumed: Mask) -> pd.DataFrame:
    """For reactive energy, the reactance and the no-load kvar. A value that cannot be determined is NaN."""
    balances = outcome.balances
    network, count = balances.graph.network, len(balances.graph.network.branches)
    status = np.full(count, FitStatus.NOT_METERED, object)
    value, half = np.full((2, count, 2), np.nan)
    for branch, fit in _fits(outcome):
        status[branch] = FitStatus.FEW_READINGS if fit is None else FitStatus.TOO_UNCERTAIN
        if fit is not None:
            value[branch], half[branch] = fit.coefficients, DEVIATIONS * fit.deviations
    kv = np.array([(operating_kv(network, b), network.node(b.from_node).kv) for b in network.branches]).reshape(-1, 2).T
    units = np.column_stack([(kv[1] / kv[0]) ** 2, 1000 * kv[0] ** 2])
    value, half = value * units, np.hypot(half, value * _driver_doubt(outcome, power_factor_assumed)) * units
    given = [(b.no_load_kvar, b.x_ohm) if balances.reactive else (b.no_load_kw, b.r_ohm) for b in network.branches]
    catalogue = np.array(given, float).reshape(-1, 2)
    # An interval as wide as the value itself says nothing, and an active loss is never negative.
    known = (half < np.fmax(np.abs(catalogue), np.abs(value) / 2)) & (balances.reactive | (value + half > 0))
    status[known.any(axis=1)] = FitStatus.FITTED
    fitted = np.where(known, [value, value - half, value + half], np.nan).clip(-np.inf if balances.reactive else 0)
    columns: dict[str, Any] = {"fit_status": pd.array([str(each) for each in status], "str")}
    for part, (name, unit) in reversed(list(enumerate([("_no_load", "kw"), ("", "ohm")]))):
        columns[f"catalogue{name}_{unit}"] = catalogue[:, part]
        columns |= {f"fitted{name}{end}_{unit}": fitted[i, :, part] for i, end in enumerate(["", "_low", "_high"])}
    return pd.DataFrame(columns)


def _driver_doubt(outcome: Outcome, power_factor_assumed: Mask) -> Floats:
    """[branch, part]"""
    balances = outcome.balances
    voltage = np.full(len(power_factor_assumed), USUAL_VOLTAGE_DOUBT)
    voltage[balances.surroundings.measured] = MEASURED_VOLTAGE_DOUBT
    flow = np.hypot(POWER_FACTOR_DOUBT * power_factor_assumed, LONG_INTERVAL_DOUBT * balances.has_long_intervals)
    return np.column_stack([voltage, np.hypot(voltage, flow)])


def _fits(outcome: Outcome) -> list[tuple[int, Fit | None]]:
    """Of each branch that is the only one with losses in its balance."""
    balances, zones = outcome.balances, outcome.zones
    lossy = np.array([branch.kind != BranchKind.COUPLER for branch in balances.graph.network.branches], bool)
    alone = (zones.branch_members @ lossy.astype(float) == 1) & (np.diff(zones.signs.indptr) <= MOST_METERS)
    branches = np.flatnonzero(lossy & np.r_[alone, False][zones.of_branch]).tolist()
    if not branches:
        return []
    # Readings share their noise with the imbalance, which would bend the fit; estimates do not.
    loading = balances.with_companion(outcome.diagnosis.companion).losses(zeroed(outcome.estimates.energy)).loading
    disturbed = _disturbed(outcome)
    batches = [branches[first : first + BATCH] for first in range(0, len(branches), BATCH)]
    fits = share_out(lambda batch: [(each, _fit(outcome, each, loading, disturbed)) for each in batch], batches)
    return [fit for batch in fits for fit in batch]


def _fit(outcome: Outcome, branch: int, loading: Loading, disturbed: Mask) -> Fit | None:
    balances, measurements, zone = outcome.balances, outcome.balances.measurements, int(outcome.zones.of_branch[branch])
    meters = outcome.zones.meters_of(zone)
    left_over, throughput = outcome.zones.signs_of(zone) @ measurements.energy[meters], measurements.throughput[meters]
    if loading.given_kwh is not None:
        left_over -= loading.given_kwh[branch]
    usable = np.isfinite(left_over) & balances.branch_service[branch] & ~disturbed[zone]
    usable &= ~(outcome.bad[meters] | measurements.spread[meters]).any(axis=0)
    # A branch that is switched off has no loss at all.
    usable &= throughput.any(axis=0)
    if usable.sum() < FEWEST_INTERVALS:
        return None
    drivers = np.array([loading.hours[branch][usable], loading.squared_kva_hours[branch][usable]])
    variance = measurements.variance_at(throughput, meters).sum(axis=0)
    fit = fit_loss(left_over[usable], variance[usable], drivers, _lasting_errors(outcome, zone).compress(usable, 1))
    return fit if branch in balances.surroundings.measured else _with_voltage_swing(fit, drivers)


def _with_voltage_swing(fit: Fit, drivers: Floats) -> Fit:
    """The voltage sags as the load grows, and the fixed part with it, which then passes for less of the other part."""
    swing = VOLTAGE_SWING / DEVIATIONS * fit.coefficients[0] / max(float((drivers[1] / drivers[0]).max()), 1e-9)
    return Fit(fit.coefficients, np.hypot(fit.deviations, [0, swing]))


def _disturbed(outcome: Outcome) -> Mask:
    """[zone, interval]: a finding that no meter's corrected reading accounts for, unless it may be the loss itself."""
    disturbed = np.zeros(outcome.diagnosis.muted.shape, bool)
    for fault in outcome.diagnosis.faults:
        if not fault.meters and fault.evidence.get("pattern") != "loss_model":
            disturbed[list(fault.zones), fault.window] = True
    return disturbed


def _lasting_errors(outcome: Outcome, zone: int) -> Floats:
    """[error, interval], each of one standard deviation."""
    balances, meters = outcome.balances, outcome.zones.meters_of(zone)
    flows = zeroed(outcome.estimates.energy[meters])
    gains = flows * (balances.measurements.limit[meters] / DEVIATIONS)[:, None]
    peak = np.abs(flows).max(axis=1, keepdims=True) + 1e-9
    biased = outcome.biased[meters].any(axis=1)
    errors = [
        gains * np.where(biased, BIASED_FACTOR, 1)[:, None],
        gains * np.maximum(1 - np.abs(flows) / (LIGHT_LOAD_SHARE * peak), 0),
        flows[biased] * outcome.diagnosis.gain_error[meters[biased]],
    ]
    if balances.reactive:
        angle = ANGLE_ERROR_PER_LIMIT * balances.measurements.limit[meters] / DEVIATIONS
        errors.append(zeroed(balances.companion[meters]) * angle[:, None])
    return np.concatenate(errors)
