"""The final pass: the readings corrected as the diagnosis says, and balanced."""

from functools import cached_property

import numpy as np

from meter_dq.analysis.first_pass import first_pass
from meter_dq.analysis.period import Period
from meter_dq.arrays import Flags, Floats, Ints, Mask, zeroed
from meter_dq.diagnosis.model import Diagnosis
from meter_dq.estimation.balances import Balances, Losses
from meter_dq.estimation.expected import gap_rows, without_gaps
from meter_dq.estimation.least_squares import Observations
from meter_dq.estimation.measurements import DEVIATIONS
from meter_dq.estimation.substitutes import Estimates, estimate
from meter_dq.results.model import Kind, Substitution
from meter_dq.series import Flag

# The energy that a wrong diagram books to a zone is known to about this share (one deviation).
MISPLACED_ERROR = 0.25


class Outcome:
    """Arrays are [meter, interval] or [zone, interval], over the period."""

    def __init__(self, balances: Balances, diagnosis: Diagnosis, period: Period) -> None:
        self.balances, self.diagnosis, self.period, self.zones = balances, diagnosis, period, balances.zones
        self.inward, self.outward = period.channels[2:] if balances.reactive else period.channels[:2]
        self.in_service = (period.flags & Flag.OUT_OF_SERVICE) == 0
        self.bad, self.biased, self.suspected = np.zeros((3, *self.inward.shape), bool)
        for fault in diagnosis.faults:
            marks = {Kind.BIAS: self.biased, Kind.TOPOLOGY: self.suspected}.get(fault.kind, self.bad)
            marks[list(fault.meters), fault.window] = True
            self.suspected[list(fault.chances), fault.window] = True
            if fault.kind == Kind.INVENTED:
                self.suspected[list(fault.concerned), fault.window] = True
        broken = _marked(diagnosis.muted)
        self.suspected |= self.zones.borders[broken].T @ diagnosis.muted[broken].astype(np.float32) > 0
        self.bad &= np.isfinite(balances.measurements.energy) & self.in_service
        self.corrected = diagnosis.gain_error.rest_of(diagnosis.corrected)
        self.losses, self.estimates = self._final_pass()
        self.normalized_residual, self.mean_relative_residual = first_pass(balances)

    def measured(self, meters: Ints) -> Floats:
        return np.asarray(self.inward[meters] - self.outward[meters])

    def _final_pass(self) -> tuple[Losses, Estimates]:
        balances, diagnosis, corrected = self.balances, self.diagnosis, self.corrected
        measurements, faulty, gaps = balances.measurements, _marked(self.bad), gap_rows(corrected)
        variance = measurements.variance
        throughput = np.where(self.bad[faulty], np.abs(zeroed(corrected[faulty])), measurements.throughput[faulty])
        variance[faulty] = measurements.variance_at(throughput, faulty)
        for meter, further in diagnosis.imputation_variance.items():
            variance[meter] += further
        offered = np.where(np.isnan(measurements.energy[gaps]), self.measured(gaps), np.nan)

        def left_over() -> Floats:
            """The learning allows for in-class gains itself, so only named faults and biases are undone."""
            net_inflow = self.zones.signs @ np.where(self.biased, corrected, diagnosis.corrected)
            return np.where(diagnosis.muted | (diagnosis.misplaced != 0), np.nan, net_inflow)

        def reconciled(flows: Floats) -> tuple[Losses, Estimates]:
            repaired = balances.with_companion(diagnosis.companion)
            losses = repaired.learn(repaired.losses(flows), left_over)
            loss, loss_variance = losses.in_zones
            drain = np.where(diagnosis.muted, np.nan, loss + diagnosis.misplaced)
            drain_variance = loss_variance + (MISPLACED_ERROR * diagnosis.misplaced) ** 2
            return losses, estimate(balances, Observations(corrected, variance, drain, drain_variance), gaps, offered)

        # Losses depend on the flows, so substitutes call for a second pass.
        flows = without_gaps(corrected, balances.calendar)
        if len(gaps):
            flows = zeroed(reconciled(flows)[1].energy)
        losses, estimates = reconciled(flows)
        # Left to the balances, a spread reading would take up its whole zone's imbalance and lose its own total.
        if measurements.spread.any():
            spread = measurements.spread & np.isfinite(corrected)
            estimates.energy[spread], estimates.substitution[spread] = corrected[spread], Substitution.PROFILE
        return losses, estimates

    @cached_property
    def flags(self) -> Flags:
        """The period's, and a mark on each substitute of the sender's that the balances or an outage reject."""
        rejected = self.estimates.rejected | (
            self.balances.measurements.presumed & ((self.inward > 0) | (self.outward > 0))
        )
        return (
            self.period.flags | rejected * np.uint32(Flag.SUBSTITUTE_REJECTED) if rejected.any() else self.period.flags
        )

    @cached_property
    def fault_error(self) -> Floats:
        """A fault that is undone leaves the reading's ordinary error in place; a substitute takes that along."""
        error, own = np.zeros(self.bad.shape), _marked(self.bad)
        error[own] = np.where(self.bad[own], zeroed(self.measured(own) - self.estimates.energy[own]), 0)
        return error

    @cached_property
    def bias_error(self) -> Floats:
        error, own = np.zeros(self.bad.shape), _marked(self.biased)
        removed = zeroed(self.diagnosis.corrected[own] - self.corrected[own])
        error[own] = np.where(self.biased[own] & ~self.bad[own], removed, 0)
        return error

    @cached_property
    def zone_balance(self) -> tuple[Floats, Floats, Floats]:
        """The technical loss, the imbalance from the readings as received, and its tolerance."""
        measurements, zones = self.balances.measurements, self.zones
        loss, loss_variance = self.losses.in_zones
        imbalance = zones.signs @ measurements.energy - loss
        tolerance = DEVIATIONS * np.sqrt(zones.borders @ measurements.variance + loss_variance)
        return np.where(np.isnan(imbalance), np.nan, loss), imbalance, np.where(np.isnan(imbalance), np.nan, tolerance)

    @cached_property
    def unknown_losses(self) -> Mask:
        """[branch]: it has no parameters, and no balance to learn them from."""
        balanced = np.r_[np.isfinite(self.zone_balance[1]).any(axis=1), False]
        return np.asarray(self.losses.model.unknown & ~balanced[self.zones.of_branch])


def _marked(marks: Mask) -> Ints:
    return np.flatnonzero(marks.any(axis=1))
