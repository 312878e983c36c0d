"""The values to export. A bias is advice and is not corrected here; a named fault and a gap are."""

from dataclasses import dataclass

import numpy as np

from meter_dq.arrays import Codes, Floats, Mask
from meter_dq.reporting.substitutes import is_substituted
from meter_dq.results.model import Results, Substitution

# Substitutes are given to the watt-hour, or in whole kWh for a meter that reads in those.
SUBSTITUTE_DECIMALS = 3


@dataclass(frozen=True)
class Validated:
    """One kind of energy; arrays [meter, interval], with NaN where there is no value."""

    inward: Floats
    outward: Floats
    substituted: Mask
    method: Codes  # Substitution


def validated(results: Results, meters: slice = slice(None)) -> Validated:
    series = results.meter_series
    inward, outward, method = (
        series.measured_in_kwh[meters],
        series.measured_out_kwh[meters],
        series.substitution[meters],
    )
    substituted = is_substituted(series, meters)
    # The sender's own substitutes and spread readings are already in the channels, both directions apart.
    replaced = substituted & (~np.isin(method, (Substitution.SENDER, Substitution.PROFILE)) | np.isnan(inward))
    whole = (np.nan_to_num(inward % 1) + np.nan_to_num(outward % 1) == 0).all(axis=1, keepdims=True)
    estimate = np.where(
        whole, series.estimate_kwh[meters].round(), series.estimate_kwh[meters].round(SUBSTITUTE_DECIMALS)
    )
    return Validated(
        np.where(replaced, np.maximum(estimate, 0), inward) + 0.0,
        np.where(replaced, np.maximum(-estimate, 0), outward) + 0.0,
        substituted,
        method,
    )


def validated_kinds(results: Results, meters: slice = slice(None)) -> dict[str, Validated]:
    parts = {"active": results, "reactive": results.reactive}
    return {kind: validated(part, meters) for kind, part in parts.items() if part is not None}
