"""The result tables for programs, summed over the results' timeline. Lists stay tuples and evidence stays a dict."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from meter_dq.arrays import Codes
from meter_dq.results.model import Conclusions, Results, Status, Substitution
from meter_dq.results.totals import BranchTotals, EquationTotals, MeterTotals
from meter_dq.series import Flag


def equations_table(results: Results) -> pd.DataFrame:
    """Over the intervals in which each equation has all its readings."""
    return EquationTotals.of(results).table(results)


def findings_table(results: Conclusions) -> pd.DataFrame:
    return results.findings.copy()


def meters_table(results: Results) -> pd.DataFrame:
    return MeterTotals.of(results).table(results)


def branches_table(results: Results) -> pd.DataFrame:
    return BranchTotals.of(results).table(results)


def reconciled_table(results: Results, meters: slice = slice(None)) -> pd.DataFrame:
    """One row per meter and interval in which a reading is due."""
    series, names, starts = results.meter_series, pd.Index(results.meters["meter"]), results.timeline.starts
    due = (series.flags[meters] & Flag.OUT_OF_SERVICE) == 0
    chosen = slice(None) if due.all() else due.ravel()

    def column(values: NDArray[Any]) -> NDArray[Any]:
        return np.broadcast_to(values, due.shape).ravel()[chosen]

    codes = np.arange(len(names), dtype=np.int32)[meters, None]
    columns = {
        "meter": pd.Categorical.from_codes(column(codes), names),
        "start": pd.DatetimeIndex(column(starts.tz_convert(None).to_numpy()), tz="UTC").tz_convert(starts.tz),
        "measured_kwh": column(series.measured_in_kwh[meters] - series.measured_out_kwh[meters]),
        "estimate_kwh": column(series.estimate_kwh[meters]),
        "uncertainty_kwh": column(series.uncertainty_kwh[meters]),
        "status": _names(column(series.status[meters]), Status),
        "normalized_residual": column(series.normalized_residual[meters]),
        "substitution": _names(column(series.substitution[meters]), Substitution),
    }
    return pd.DataFrame(columns, copy=False)


def _names(codes: Codes, members: type[Status] | type[Substitution]) -> "pd.Categorical[str]":
    return pd.Categorical.from_codes(codes.astype(np.int8), pd.Index([member.name.lower() for member in members]))
