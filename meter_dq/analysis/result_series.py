"""An outcome, laid out as the series of `Results`."""

import numpy as np

from meter_dq.analysis.outcome import Outcome
from meter_dq.arrays import Codes, Floats, zeroed
from meter_dq.blocks import by_rows
from meter_dq.estimation.measurements import DEVIATIONS
from meter_dq.results.model import BranchSeries, EquationSeries, Kind, MeterSeries, Status, Substitution


def result_series(outcome: Outcome) -> tuple[MeterSeries, BranchSeries, EquationSeries]:
    """Takes over the outcome's estimates, so it comes last."""
    padded = outcome.period.padded
    return padded(_meter_series(outcome)), padded(_branch_series(outcome)), padded(_equation_series(outcome))


def _meter_series(outcome: Outcome) -> MeterSeries:
    estimates, idle = outcome.estimates, ~outcome.in_service
    fault_error, uncertainty, substitution = outcome.fault_error, _uncertainty(outcome), estimates.substitution
    substitution[outcome.bad & np.isfinite(outcome.corrected)] = Substitution.CORRECTION
    for fault in outcome.diagnosis.faults:
        if fault.kind in (Kind.DROPOUT, Kind.STUCK, Kind.INVENTED):
            # No formula undoes these. The flow in their place is what the balance leaves for them.
            for meter in set(fault.meters or fault.concerned) & outcome.diagnosis.imputation_variance.keys():
                own = substitution[meter, fault.window]
                own[np.isfinite(outcome.corrected[meter, fault.window])] = Substitution.BALANCE
    if idle.any():
        estimates.energy[idle] = uncertainty[idle] = outcome.normalized_residual[idle] = np.nan
        substitution[idle] = Substitution.NONE
    return MeterSeries(
        outcome.inward,
        outcome.outward,
        estimates.energy,
        uncertainty,
        outcome.normalized_residual,
        fault_error,
        outcome.bias_error,
        _status(outcome),
        substitution,
        outcome.flags,
    )


def _uncertainty(outcome: Outcome) -> Floats:
    """A suspect's estimate has a further variance, from the chance that the imbalance is its own."""
    variance = outcome.estimates.variance
    for fault in outcome.diagnosis.faults:
        for meter, chance in fault.chances.items():
            if fault.energy is not None:
                variance[meter, fault.window] += chance * fault.energy**2
    return np.multiply(DEVIATIONS, np.sqrt(variance, out=variance), out=variance)


def _status(outcome: Outcome) -> Codes:
    """Each case overrules those before it."""
    measurements, status = outcome.balances.measurements, np.full(outcome.bad.shape, Status.GOOD, np.uint8)
    status[~outcome.estimates.checked] = Status.UNVERIFIABLE
    status[outcome.biased | outcome.suspected] = Status.DOUBTFUL
    status[outcome.bad] = Status.BAD
    status[np.isnan(measurements.energy) | measurements.presumed | measurements.spread | ~outcome.in_service] = (
        Status.MISSING
    )
    return status


def _branch_series(outcome: Outcome) -> BranchSeries:
    model, loading = outcome.losses.model, outcome.losses.loading
    load, no_load = model.load_loss(loading), model.no_load_loss(loading)
    load[outcome.unknown_losses] = no_load[outcome.unknown_losses] = np.nan
    return BranchSeries(outcome.losses.flows, load, no_load)


def _equation_series(outcome: Outcome) -> EquationSeries:
    zones, (loss, imbalance, tolerance) = outcome.zones, outcome.zone_balance
    inflow = (zones.borders + zones.signs) @ by_rows(zeroed, outcome.inward)
    inflow += (zones.borders - zones.signs) @ by_rows(zeroed, outcome.outward)
    inflow /= 2
    inflow[np.isnan(imbalance)] = np.nan
    unmetered = np.zeros(imbalance.shape)
    for fault in outcome.diagnosis.faults:
        if fault.kind == Kind.UNMETERED_LOAD and fault.energy is not None:
            unmetered[fault.zones[0], fault.window] += fault.energy
    return EquationSeries(inflow, loss, imbalance, tolerance, unmetered)
