"""The result tables for programs, summed over the results' timeline. Lists stay tuples and evidence stays a dict."""

import numpy as np
import pandas as pd

from meter_dq.arrays import Codes, Floats
from meter_dq.results.model import Results, Status, Substitution
from meter_dq.series import Flag


def equations_table(results: Results) -> pd.DataFrame:
    """Over the intervals in which each equation has all its readings."""
    series = results.equation_series
    checked = np.isfinite(series.imbalance_kwh).sum(axis=1)
    return results.equations.assign(
        inflow_kwh=_total(series.inflow_kwh),
        technical_loss_kwh=_total(series.technical_loss_kwh),
        imbalance_kwh=_total(series.imbalance_kwh),
        tolerance_kwh=np.where(checked > 0, _period_tolerances(results), np.nan),
        intervals_violated=(np.abs(series.imbalance_kwh) > series.tolerance_kwh).sum(axis=1),
        intervals_checked=checked,
    )


def findings_table(results: Results) -> pd.DataFrame:
    return results.findings.copy()


def meters_table(results: Results) -> pd.DataFrame:
    series = results.meter_series
    return results.meters.assign(measured_kwh=_total(series.measured_kwh), estimate_kwh=_total(series.estimate_kwh))


def branches_table(results: Results) -> pd.DataFrame:
    series = results.branch_series
    load, no_load = series.load_loss_kwh.sum(axis=1), series.no_load_loss_kwh.sum(axis=1)
    flow = np.where(results.branches["flow_observable"], series.flow_kwh.sum(axis=1), np.nan)
    return results.branches.assign(
        technical_loss_kwh=load + no_load,
        load_loss_kwh=load,
        no_load_loss_kwh=no_load,
        flow_kwh=flow,
        technical_loss_low_kwh=load * results.branches["load_loss_low_ratio"] + no_load,
        technical_loss_high_kwh=load * results.branches["load_loss_high_ratio"] + no_load,
    )


def reconciled_table(results: Results) -> pd.DataFrame:
    """One row per meter and interval in which a reading is due."""
    series = results.meter_series
    due = (series.flags & Flag.OUT_OF_SERVICE) == 0
    meter, interval = np.nonzero(due)
    columns = {
        "meter": pd.Categorical.from_codes(meter, pd.Index([each.id for each in results.network.meters])),
        "start": results.timeline.starts[interval],
        "measured_kwh": series.measured_kwh[due],
        "estimate_kwh": series.estimate_kwh[due],
        "uncertainty_kwh": series.uncertainty_kwh[due],
        "status": _names(series.status[due], Status),
        "normalized_residual": series.normalized_residual[due],
        "substitution": _names(series.substitution[due], Substitution),
    }
    return pd.DataFrame(columns, copy=False)


def _names(codes: Codes, members: type[Status] | type[Substitution]) -> "pd.Categorical[str]":
    return pd.Categorical.from_codes(codes.astype(np.int8), pd.Index([member.name.lower() for member in members]))


def _total(values: Floats) -> Floats:
    """Of each row; NaN when it has no value at all."""
    return np.where(np.isfinite(values).any(axis=1), np.nansum(values, axis=1), np.nan)


def _period_tolerances(results: Results) -> Floats:
    """From the period's totals, since class errors do not average out; never less than independent intervals give."""
    network, meters, branches = results.network, results.meter_series, results.branch_series
    meter_limits = np.nan_to_num(np.abs(meters.measured_in_kwh) + np.abs(meters.measured_out_kwh))
    meter_limits *= results.meters["error_limit_pct"].to_numpy()[:, None] / 100
    loss_limits = np.nan_to_num(branches.load_loss_kwh + branches.no_load_loss_kwh)
    loss_limits *= results.branches["loss_error_pct"].to_numpy()[:, None] / 100
    tolerance = results.equation_series.tolerance_kwh
    squares = np.zeros(len(tolerance))
    for i, (names, lossy) in enumerate(zip(results.equations["meters"], results.equations["branches"], strict=True)):
        limits = np.r_[
            meter_limits[[network.meter_index[name] for name in names]],
            loss_limits[[network.branch_index[name] for name in lossy]],
        ]
        squares[i] = ((limits @ np.isfinite(tolerance[i])) ** 2).sum()
    return np.asarray(np.sqrt(np.maximum(squares, np.nansum(tolerance**2, axis=1))))
