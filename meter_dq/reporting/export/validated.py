"""The values to export. A bias is advice and is not corrected here; a named fault and a gap are."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from meter_dq.arrays import Codes, Floats, Mask
from meter_dq.results.model import AnyResults, MeterSeries, Results, Substitution
from meter_dq.results.reducing import by_rows
from meter_dq.timeline import Timeline

# Substitutes are given to the watt-hour, or in whole kWh for a meter that reads in those.
SUBSTITUTE_DECIMALS = 3


@dataclass(frozen=True)
class Validated:
    """One kind of energy; arrays [meter, interval], with NaN where there is no value."""

    inward: Floats
    outward: Floats
    substituted: Mask
    method: Codes  # Substitution

    def __getitem__(self, at: tuple[slice, slice]) -> "Validated":
        return Validated(self.inward[at], self.outward[at], self.substituted[at], self.method[at])


def validated_pieces(results: AnyResults) -> Iterator[tuple[Timeline, dict[str, Validated]]]:
    """The period piece by piece, each by kind of energy."""
    # Whether a meter reads in whole kWh is a matter of the whole period, so that takes a pass of its own.
    whole = np.all(list(map(_read_in_whole_units, results.pieces())), axis=0)

    def validated(piece: Results) -> tuple[Timeline, dict[str, Validated]]:
        return piece.timeline, {
            kind: Validated(*by_rows(partial(_validate, series, own), *series.status.shape))
            for (kind, series), own in zip(_kinds(piece).items(), whole, strict=True)
        }

    return map(validated, results.pieces())


def _kinds(piece: Results) -> dict[str, MeterSeries]:
    return {kind: part.meter_series for kind, part in (("active", piece), ("reactive", piece.reactive)) if part}


def _read_in_whole_units(piece: Results) -> list[Mask]:
    """[kind, meter]"""

    def is_whole(series: MeterSeries, rows: slice) -> list[Mask]:
        channels = series.measured_in_kwh[rows], series.measured_out_kwh[rows]
        return [~np.any([(values > np.floor(values)).any(axis=1) for values in channels], axis=0)]

    return [by_rows(partial(is_whole, series), *series.status.shape)[0] for series in _kinds(piece).values()]


def _validate(series: MeterSeries, whole: Mask, rows: slice) -> tuple[Floats, Floats, Mask, Codes]:
    inward, outward = series.measured_in_kwh[rows], series.measured_out_kwh[rows]
    method, estimate = series.substitution[rows], series.estimate_kwh[rows]
    substituted = (method != Substitution.NONE) & ~np.isnan(estimate)
    # The sender's own substitutes and spread readings are already in the channels, both directions apart.
    replaced = substituted & (~np.isin(method, (Substitution.SENDER, Substitution.PROFILE)) | np.isnan(inward))
    estimate = np.where(whole[rows, None], estimate.round(), estimate.round(SUBSTITUTE_DECIMALS))
    # Adding zero turns a negative zero into a plain one.
    inward = np.where(replaced, np.maximum(estimate, 0), inward) + 0.0
    outward = np.where(replaced, np.maximum(-estimate, 0), outward) + 0.0
    return inward, outward, substituted, method
