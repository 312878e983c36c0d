"""The values that stand in for bad, missing or estimated readings."""

import numpy as np
import pandas as pd

from meter_dq.results.model import Results, Substitution

METHOD_NAMES = [method.name.lower() for method in Substitution]


def substitutes_table(results: Results) -> pd.DataFrame:
    """One row per substituted value, by meter and time."""
    series, edges = results.meter_series, results.timeline.edges
    meters, intervals = np.divmod(np.flatnonzero(series.substitution != Substitution.NONE.value), len(results.timeline))
    known = ~np.isnan(series.estimate_kwh[meters, intervals])
    at = meters, intervals = meters[known], intervals[known]
    return pd.DataFrame(
        {
            "meter": pd.Categorical.from_codes(meters, pd.Index(results.meters["meter"])),
            "start": edges[intervals],
            "end": edges[intervals + 1],
            "measured_kwh": series.measured_in_kwh[at] - series.measured_out_kwh[at],
            "estimate_kwh": series.estimate_kwh[at],
            "uncertainty_kwh": series.uncertainty_kwh[at],
            "method": pd.Categorical.from_codes(series.substitution[at].astype(int), pd.Index(METHOD_NAMES)),
        }
    )
