"""The series summed over time. The totals of a period's pieces add up to the period's."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from meter_dq.arrays import Floats, Ints, Mask
from meter_dq.results.model import Conclusions, Results
from meter_dq.results.reducing import by_rows, known_sums


@dataclass(frozen=True)
class MeterTotals:
    """Arrays [meter]."""

    measured_kwh: Floats
    measured_intervals: Ints
    estimate_kwh: Floats
    estimated_intervals: Ints

    @classmethod
    def of(cls, results: Results) -> "MeterTotals":
        series = results.meter_series

        def sums(rows: slice) -> list[NDArray[Any]]:
            both = series.measured_in_kwh[rows] - series.measured_out_kwh[rows], series.estimate_kwh[rows]
            return [total for values in both for total in (known_sums(values), np.isfinite(values).sum(axis=1))]

        return cls(*by_rows(sums, *series.status.shape))

    def table(self, results: Conclusions) -> pd.DataFrame:
        return results.meters.assign(
            measured_kwh=_if_any(self.measured_kwh, self.measured_intervals),
            estimate_kwh=_if_any(self.estimate_kwh, self.estimated_intervals),
        )


@dataclass(frozen=True)
class BranchTotals:
    """Arrays [branch]; NaN if any interval is unknown.

    The ends of ranges add up over the pieces of a period, since a branch's error is much the same in every month.
    """

    load_loss_kwh: Floats
    no_load_loss_kwh: Floats
    flow_kwh: Floats
    low_kwh: Floats
    high_kwh: Floats
    # The branch's shares of the margins below and above the network's total. An unknown loss counts as none here.
    below_in_total_kwh: Floats
    above_in_total_kwh: Floats

    @classmethod
    def of(cls, results: Results) -> "BranchTotals":
        series = results.branch_series
        load = series.load_loss_kwh.sum(axis=1)
        no_load = series.no_load_loss_kwh.sum(axis=1)
        loss = load + no_load
        booked = known_sums(series.load_loss_kwh) + known_sums(series.no_load_loss_kwh)

        def ratio(name: str) -> Floats:
            return np.asarray(results.branches[f"{name}_ratio"], float)

        def end(side: str) -> Floats:
            """A run that was stored with no range of the loss may still have one of the load loss."""
            own = ratio(f"loss_{side}")
            of_load = ratio(f"load_loss_{side}")
            return np.asarray(np.where(np.isnan(of_load), loss * own, load * of_load + no_load))

        def margin(share: Floats) -> Floats:
            return np.where(booked == 0, 0, booked * share)

        # Reactive losses have either sign, and so may their sum over a part of the period.
        low, high = np.sort([end("low"), end("high")], axis=0)
        margins = margin(1 - ratio("total_low")), margin(ratio("total_high") - 1)
        return cls(load, no_load, series.flow_kwh.sum(axis=1), low, high, *margins)

    def table(self, results: Conclusions) -> pd.DataFrame:
        branches, load, no_load = results.branches, self.load_loss_kwh, self.no_load_loss_kwh
        loss = load + no_load
        return branches.drop(
            columns=["loss_low_ratio", "loss_high_ratio", "total_low_ratio", "total_high_ratio"]
        ).assign(
            technical_loss_kwh=loss,
            load_loss_kwh=load,
            no_load_loss_kwh=no_load,
            flow_kwh=np.where(branches["flow_observable"], self.flow_kwh, np.nan),
            technical_loss_low_kwh=self.low_kwh,
            technical_loss_high_kwh=self.high_kwh,
            share_of_total_low_kwh=loss - self.below_in_total_kwh,
            share_of_total_high_kwh=loss + self.above_in_total_kwh,
        )


@dataclass(frozen=True)
class EquationTotals:
    """Over the intervals in which an equation has all its readings. Arrays [equation], but for the last two."""

    inflow_kwh: Floats
    technical_loss_kwh: Floats
    imbalance_kwh: Floats
    tolerance_squares: Floats
    violated: Ints
    checked: Ints
    passed_kwh: Floats  # [term]: in plus out, of each meter of each equation in turn
    lost_kwh: Floats  # [term]: the same for the branches

    @classmethod
    def of(cls, results: Results) -> "EquationTotals":
        series, meters, branches = results.equation_series, results.meter_series, results.branch_series

        def sums(rows: slice) -> list[NDArray[Any]]:
            imbalance, tolerance = series.imbalance_kwh[rows], series.tolerance_kwh[rows]
            summed = series.inflow_kwh[rows], series.technical_loss_kwh[rows], imbalance, tolerance**2
            counted = np.abs(imbalance) > tolerance, np.isfinite(imbalance)
            return [*map(known_sums, summed), *(mask.sum(axis=1) for mask in counted)]

        drawn = np.isfinite(series.tolerance_kwh)
        meter_terms, branch_terms = _terms(results)
        passed = meter_terms.sizes(meters.measured_in_kwh, meters.measured_out_kwh, drawn)
        lost = branch_terms.sizes(branches.load_loss_kwh, branches.no_load_loss_kwh, drawn, signed=True)
        totals = [*by_rows(sums, *drawn.shape), passed, lost]
        return cls(*totals)

    def table(self, results: Conclusions) -> pd.DataFrame:
        return results.equations.drop(columns="tolerance_kwh").assign(
            inflow_kwh=_if_any(self.inflow_kwh, self.checked),
            technical_loss_kwh=_if_any(self.technical_loss_kwh, self.checked),
            imbalance_kwh=_if_any(self.imbalance_kwh, self.checked),
            tolerance_kwh=_if_any(self._tolerances(results), self.checked),
            intervals_violated=self.violated,
            intervals_checked=self.checked,
        )

    def _tolerances(self, results: Conclusions) -> Floats:
        """From the totals, since class errors do not average out; never less than independent intervals give."""
        meters, branches = _terms(results)
        squares = meters.limit_squares(self.passed_kwh, results.meters["error_limit_pct"].to_numpy())
        squares = squares + branches.limit_squares(self.lost_kwh, results.branches["loss_error_pct"].to_numpy())
        return np.asarray(np.sqrt(np.maximum(squares, self.tolerance_squares)))


@dataclass(frozen=True)
class _Terms:
    """The meters, or the branches, of each equation in turn."""

    equation_count: int
    equations: Ints  # [term]
    members: Ints

    @classmethod
    def of(cls, listed: "pd.Series[Any]", index: dict[str, int]) -> "_Terms":
        equations = np.repeat(np.arange(len(listed)), np.array([len(names) for names in listed], np.intp))
        return cls(len(listed), equations, np.array([index[name] for names in listed for name in names], np.intp))

    def sizes(self, first: Floats, second: Floats, drawn: Mask, *, signed: bool = False) -> Floats:
        """[term]: the sum of its two series, over the intervals in which its equation is `drawn`."""

        def sums(terms: slice) -> list[Floats]:
            rows = self.members[terms]
            values = first[rows] + second[rows] if signed else np.abs(first[rows]) + np.abs(second[rows])
            values[~drawn[self.equations[terms]]] = 0
            return [known_sums(values)]

        return by_rows(sums, len(self.members), drawn.shape[1])[0]

    def limit_squares(self, sizes_kwh: Floats, limits_pct: Floats) -> Floats:
        """[equation]"""
        squares = (sizes_kwh * limits_pct[self.members] / 100) ** 2
        return np.asarray(np.bincount(self.equations, squares, self.equation_count), np.float64)


def _terms(results: Conclusions) -> tuple[_Terms, _Terms]:
    network, equations = results.network, results.equations
    return _Terms.of(equations["meters"], network.meter_index), _Terms.of(equations["branches"], network.branch_index)


def _if_any(totals: Floats, intervals: Ints) -> Floats:
    return np.where(intervals > 0, totals, np.nan)
