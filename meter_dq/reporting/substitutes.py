"""The values that stand in for bad, missing or estimated readings."""

import numpy as np
import pandas as pd

from meter_dq.arrays import Mask
from meter_dq.results.model import MeterSeries, Results, Substitution

METHOD_NAMES = [method.name.lower() for method in Substitution]


def is_substituted(series: MeterSeries, meters: slice = slice(None)) -> Mask:
    """[meter, interval]"""
    return np.asarray((series.substitution[meters] != Substitution.NONE) & ~np.isnan(series.estimate_kwh[meters]))


def substitutes_table(results: Results) -> pd.DataFrame:
    """One row per substituted value, by meter and time."""
    series, edges = results.meter_series, results.timeline.edges
    at = meters, intervals = np.nonzero(is_substituted(series))
    return pd.DataFrame(
        {
            "meter": pd.Categorical.from_codes(meters, pd.Index([meter.id for meter in results.network.meters])),
            "start": edges[intervals],
            "end": edges[intervals + 1],
            "measured_kwh": series.measured_in_kwh[at] - series.measured_out_kwh[at],
            "estimate_kwh": series.estimate_kwh[at],
            "uncertainty_kwh": series.uncertainty_kwh[at],
            "method": pd.Categorical.from_codes(series.substitution[at].astype(int), pd.Index(METHOD_NAMES)),
        }
    )


def substitute_runs(values: pd.DataFrame) -> pd.DataFrame:
    """One row per unbroken run of one meter's substitutes by one method."""
    previous = values.shift()
    same = (values["meter"] == previous["meter"]) & (values["method"] == previous["method"])
    runs = values.groupby((~(same & (values["start"] == previous["end"]))).cumsum())
    sums = runs[["measured_kwh", "estimate_kwh"]].sum(min_count=1)
    return runs[["meter", "method", "start"]].first().join(sums).assign(end=runs["end"].last(), intervals=runs.size())
