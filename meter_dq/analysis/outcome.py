"""The final pass: the readings corrected as the diagnosis says, balanced, and laid out as result series."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from meter_dq.arrays import Codes, Flags, Floats, Mask
from meter_dq.diagnosis.fault import Diagnosis
from meter_dq.estimation.balances import Balances, Losses
from meter_dq.estimation.calendar import Calendar
from meter_dq.estimation.expected import expect
from meter_dq.estimation.least_squares import Observations
from meter_dq.estimation.measurements import DEVIATIONS
from meter_dq.estimation.substitutes import Estimates, estimate
from meter_dq.results.model import BranchSeries, EquationSeries, Kind, MeterSeries, Status, Substitution
from meter_dq.series import Flag, Series
from meter_dq.timeline import Timeline

# An imbalance that the diagnosis gave a shape but no meter is known to about this share (one deviation).
UNEXPLAINED_ERROR = 0.25
# What each series holds outside the data, where that is not NaN.
PADDING: dict[str, Any] = {
    "status": Status.MISSING,
    "substitution": Substitution.NONE,
    "flags": Flag.OUT_OF_SERVICE,
} | dict.fromkeys(
    ["fault_error_kwh", "bias_error_kwh", "unmetered_load_kwh", "flow_kwh", "load_loss_kwh", "no_load_loss_kwh"], 0
)
Group = TypeVar("Group", MeterSeries, BranchSeries, EquationSeries)


@dataclass(frozen=True)
class Period:
    """A `Series` from the network's first reading to its last. Beyond those nothing is missing: it is not due yet."""

    timeline: Timeline
    span: slice
    calendar: Calendar
    channels: Floats
    flags: Flags

    @classmethod
    def of(cls, series: Series, span: slice | None = None) -> "Period":
        heard = np.flatnonzero(
            np.isfinite(series.energy).any(axis=(0, 1)) | (series.flags & Flag.INCOMPLETE).any(axis=0)
        )
        span = span or (slice(int(heard[0]), int(heard[-1]) + 1) if len(heard) else slice(0, len(series.timeline)))
        return cls(
            series.timeline, span, Calendar.of(series.timeline, span), series.energy[..., span], series.flags[:, span]
        )

    def padded(self, group: Group) -> Group:
        widths = (0, 0), (self.span.start, len(self.timeline) - self.span.stop)
        if not any(widths[1]):
            return group
        arrays: dict[str, Any] = {each.name: getattr(group, each.name) for each in fields(group)}
        return type(group)(**{n: np.pad(a, widths, constant_values=PADDING.get(n, np.nan)) for n, a in arrays.items()})


class Outcome:
    """Arrays are [meter, interval] or [zone, interval], over the period."""

    def __init__(self, balances: Balances, diagnosis: Diagnosis, period: Period) -> None:
        self.balances, self.diagnosis, self.period, self.zones = balances, diagnosis, period, balances.zones
        self.inward, self.outward = period.channels[2:] if balances.reactive else period.channels[:2]
        self.measured = self.inward - self.outward
        self.in_service = (period.flags & Flag.OUT_OF_SERVICE) == 0
        self.bad, self.biased, self.suspected = np.zeros((3, *self.measured.shape), bool)
        for fault in diagnosis.faults:
            marks = {Kind.BIAS: self.biased, Kind.TOPOLOGY: self.suspected}.get(fault.kind, self.bad)
            marks[list(fault.meters), fault.window] = True
            self.suspected[list(fault.chances), fault.window] = True
        self.bad &= np.isfinite(balances.measurements.energy) & self.in_service
        self.corrected = diagnosis.corrected * (1 - diagnosis.gain_error)
        self.losses, self.estimates = self._final_pass()

    def _final_pass(self) -> tuple[Losses, Estimates]:
        balances, diagnosis, corrected = self.balances, self.diagnosis, self.corrected
        throughput = np.where(self.bad, np.abs(np.nan_to_num(corrected)), balances.measurements.throughput)
        variance = balances.measurements.variance_at(throughput)
        offered = np.where(np.isnan(balances.measurements.energy), self.measured, np.nan)

        left_over = np.where(diagnosis.muted, np.nan, self.zones.signs @ corrected - diagnosis.unexplained)
        flows = np.nan_to_num(expect(corrected, balances.calendar).energy)
        # Losses depend on the flows, so substitutes call for a second pass.
        for _ in range(2 if np.isnan(corrected).any() else 1):
            losses = balances.learn(balances.with_companion(diagnosis.companion).losses(flows), left_over)
            loss, loss_variance = losses.in_zones(self.zones)
            drain = np.where(diagnosis.muted, np.nan, loss + diagnosis.unexplained)
            drain_variance = loss_variance + (UNEXPLAINED_ERROR * diagnosis.unexplained) ** 2
            estimates = estimate(balances, Observations(corrected, variance, drain, drain_variance), offered)
            flows = np.nan_to_num(estimates.energy)
        # Left to the balances, a spread reading would take up its whole zone's imbalance and lose its own total.
        spread = balances.measurements.spread & np.isfinite(corrected)
        estimates.energy[spread], estimates.substitution[spread] = corrected[spread], Substitution.PROFILE
        return losses, estimates

    @cached_property
    def fault_error(self) -> Floats:
        """A fault that is undone leaves the reading's ordinary error in place; a substitute takes that along."""
        return np.where(self.bad, np.nan_to_num(self.measured - self.estimates.energy), 0)

    @cached_property
    def bias_error(self) -> Floats:
        return np.where(self.biased & ~self.bad, np.nan_to_num(self.diagnosis.corrected - self.corrected), 0)

    @cached_property
    def zone_balance(self) -> tuple[Floats, Floats, Floats]:
        """The technical loss, the imbalance from the readings as received, and its tolerance."""
        measurements, zones = self.balances.measurements, self.zones
        loss, loss_variance = self.losses.in_zones(zones)
        imbalance = zones.signs @ measurements.energy - loss
        tolerance = DEVIATIONS * np.sqrt(zones.borders @ measurements.variance + loss_variance)
        return np.where(np.isnan(imbalance), np.nan, loss), imbalance, np.where(np.isnan(imbalance), np.nan, tolerance)

    @cached_property
    def unknown_losses(self) -> Mask:
        """[branch]: it has no parameters, and no balance to learn them from."""
        balanced = np.r_[np.isfinite(self.zone_balance[1]).any(axis=1), False]
        return np.asarray(self.losses.model.unknown & ~balanced[self.zones.of_branch])

    def series(self) -> tuple[MeterSeries, BranchSeries, EquationSeries]:
        padded = self.period.padded
        return padded(self._meter_series()), padded(self._branch_series()), padded(self._equation_series())

    def _meter_series(self) -> MeterSeries:
        estimates, serving = self.estimates, self.in_service
        undone = self.bad & np.isfinite(self.corrected)
        return MeterSeries(
            self.inward,
            self.outward,
            np.where(serving, estimates.energy, np.nan),
            np.where(serving, DEVIATIONS * np.sqrt(estimates.variance + self._doubt()), np.nan),
            np.where(serving, self.balances.plain[1].normalized_residual, np.nan),
            self.fault_error,
            self.bias_error,
            self._status(),
            (np.where(undone, Substitution.CORRECTION, estimates.substitution) * serving).astype(np.uint8),
            self.period.flags,
        )

    def _doubt(self) -> Floats:
        """The variance that a suspect's estimate has from the chance that the imbalance is its own."""
        doubt = np.zeros_like(self.measured)
        for fault in self.diagnosis.faults:
            for meter, chance in fault.chances.items():
                if fault.energy is not None:
                    doubt[meter, fault.window] += chance * fault.energy**2
        return np.asarray(doubt)

    def _status(self) -> Codes:
        missing = np.isnan(self.balances.measurements.energy) | self.balances.measurements.spread | ~self.in_service
        cases = [missing, self.bad, self.biased | self.suspected, ~self.estimates.checked]
        return np.select(cases, [Status.MISSING, Status.BAD, Status.DOUBTFUL, Status.UNVERIFIABLE], Status.GOOD).astype(
            np.uint8
        )

    def _branch_series(self) -> BranchSeries:
        model, loading, unknown = self.losses.model, self.losses.loading, self.unknown_losses[:, None]
        parts = (np.where(unknown, np.nan, part) for part in (model.load_loss(loading), model.no_load_loss(loading)))
        return BranchSeries(self.losses.flows, *parts)

    def _equation_series(self) -> EquationSeries:
        zones, (loss, imbalance, tolerance) = self.zones, self.zone_balance
        inward, outward = np.nan_to_num(self.inward), np.nan_to_num(self.outward)
        inflow = (zones.borders @ (inward + outward) + zones.signs @ (inward - outward)) / 2
        unmetered = np.zeros_like(imbalance)
        for fault in self.diagnosis.faults:
            if fault.kind == Kind.UNMETERED_LOAD and fault.energy is not None:
                unmetered[fault.zones[0], fault.window] += fault.energy
        return EquationSeries(np.where(np.isnan(imbalance), np.nan, inflow), loss, imbalance, tolerance, unmetered)
