"""Sums and counts over one piece of a period."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from meter_dq.arrays import Floats, Ints
from meter_dq.results.model import Results, Status
from meter_dq.results.reducing import by_rows
from meter_dq.results.totals import BranchTotals, EquationTotals, MeterTotals
from meter_dq.series import Flag
from meter_dq.timeline import Timeline

# The imbalances of a period this short are shown interval by interval.
FEW_DAYS = 2


@dataclass(frozen=True)
class Totals:
    """Of one kind of energy."""

    meters: MeterTotals
    branches: BranchTotals
    equations: EquationTotals
    finding_flows_kwh: Floats  # [finding]: the estimate of its meter from its start to its end; zero with no meter

    @classmethod
    def of(cls, piece: Results) -> "Totals":
        return cls(MeterTotals.of(piece), BranchTotals.of(piece), EquationTotals.of(piece), _finding_flows(piece))


def _finding_flows(piece: Results) -> Floats:
    findings, index, estimates = piece.findings, piece.network.meter_index, piece.meter_series.estimate_kwh
    starts, ends = (piece.timeline.edges.searchsorted(pd.DatetimeIndex(findings[key])) for key in ("start", "end"))
    spans = zip(findings["meter"].tolist(), starts.tolist(), ends.tolist(), strict=True)
    return np.array([np.nansum(estimates[index[meter], start:end]) if meter else 0.0 for meter, start, end in spans])


@dataclass(frozen=True)
class Marks:
    """Counts of intervals."""

    estimated: Ints  # [meter]: by the sender, or by spreading
    bad: Ints
    flagged: Ints  # [meter, flag], in the order of `Flag`
    flagged_and_bad: Ints

    @classmethod
    def of(cls, piece: Results) -> "Marks":
        series, bits = piece.meter_series, np.array(list(Flag), np.uint32)

        def counts(rows: slice) -> list[Ints]:
            flags, bad = series.flags[rows], series.status[rows] == Status.BAD
            flagged, both = np.zeros((2, len(flags), len(bits)), np.intp)
            for column in np.flatnonzero(np.bitwise_or.reduce(flags, axis=None) & bits):
                meters, intervals = np.divmod(np.flatnonzero((flags & bits[column]) != 0), flags.shape[1])
                flagged[:, column] = np.bincount(meters, minlength=len(flags))
                both[:, column] = np.bincount(meters[bad[meters, intervals]], minlength=len(flags))
            estimated = (flags & np.uint32(Flag.SUBSTITUTE | Flag.SPREAD)) != 0
            return [estimated.sum(axis=1), bad.sum(axis=1), flagged, both]

        return cls(*by_rows(counts, *series.flags.shape))


def is_shown_by_day(period: Timeline) -> bool:
    return len(period.days) > FEW_DAYS or len(period.days) == len(period)


@dataclass(frozen=True)
class Imbalances:
    """By day, or by interval in a short period."""

    ratios: Floats  # [equation, day]: in tolerances; NaN where gaps left no balance

    @classmethod
    def of(cls, period: Timeline, piece: Results) -> "Imbalances":
        series, timeline = piece.equation_series, piece.timeline
        offsets = timeline.day_offsets if is_shown_by_day(period) else np.arange(len(timeline))

        def ratios(rows: slice) -> list[Floats]:
            both = series.imbalance_kwh[rows], series.tolerance_kwh[rows]
            imbalance, tolerance = (np.add.reduceat(np.nan_to_num(values), offsets, axis=1) for values in both)
            return [imbalance / np.where(tolerance > 0, tolerance, np.nan)]

        return cls(*by_rows(ratios, *series.imbalance_kwh.shape))
