"""The table of meters: what is known of each one's bias, and how much energy is at stake."""

import numpy as np
import pandas as pd

from meter_dq.analysis.outcome import Outcome
from meter_dq.analysis.prior_information import history_starts
from meter_dq.arrays import Floats, Ints, zeroed
from meter_dq.blocks import by_rows
from meter_dq.diagnosis import parameters
from meter_dq.diagnosis.model import Biases
from meter_dq.diagnosis.records import Verification
from meter_dq.estimation.sensitivity import detectable_error, period_tolerance
from meter_dq.network.model import Network
from meter_dq.network.observability import critical_meters
from meter_dq.project.settings import Settings
from meter_dq.results.columns import METERS

MONTH_HOURS = 720
# A meter that is out of class, and of which nothing more is known, is taken to be off by this many limits.
UNSEEN_ERROR_LIMITS = 3.0


def meters_table(
    outcome: Outcome, settings: Settings, price: float, redundancy: Ints, verifications: tuple[Verification, ...]
) -> pd.DataFrame:
    """The columns that `with_exposure` and `judged` fill in are left blank."""
    balances, diagnosis = outcome.balances, outcome.diagnosis
    network, limit, calendar = balances.graph.network, balances.measurements.limit, balances.calendar
    biases = diagnosis.biases or _class_alone(limit, outcome)
    detectable = _detectable(outcome)
    at_stake = _at_stake(outcome, biases) * MONTH_HOURS / calendar.hours.sum()
    ongoing = _ongoing_factors(outcome)
    bias, low, high = (100 * ((1 + b) * ongoing - 1) for b in (biases.median, biases.low, biases.high))
    columns = {
        "meter": [meter.id for meter in network.meters],
        "at_stake_kwh": at_stake,
        "at_stake_cost": at_stake * price,
        "error_limit_pct": 100 * limit,
        "bias_pct": bias,
        "bias_low_pct": low,
        "bias_high_pct": high,
        "bias_pattern": biases.patterns,
        "bias_since": calendar.edges[[i or 0 for i in biases.onsets]].where(
            np.array([i is not None for i in biases.onsets])
        ),
        "drift_pct_per_month": 100 * biases.drift * MONTH_HOURS / calendar.hours.sum(),
        "scatter_pct": 100 * biases.scatter,
        "clock_offset_s": np.nan if biases.clock_offset_s is None else biases.clock_offset_s,
        "correction_factor": 100 / np.where(bias == -100, np.nan, 100 + bias),
        "mean_residual_pct": 100 * outcome.mean_relative_residual,
        "detectable_bias_pct": 100 * np.where(biases.detectable < 1e3, biases.detectable, np.nan),
        "detectable_pct": 100 * detectable,
        "blind_spot": critical_meters(outcome.zones) | (100 * detectable > settings.blind_spot_pct),
        "redundancy": redundancy,
        "history_since": history_starts(network, outcome.period.timeline),
        "bias_chance": biases.chance_out_of_class,
    }
    table = pd.DataFrame(columns).join(_latest_tests(network, verifications, settings.timezone))
    return table.reindex(columns=list(METERS))


def _latest_tests(network: Network, verifications: tuple[Verification, ...], timezone: str) -> pd.DataFrame:
    """Give each meter's latest recorded verification, unless the meter was replaced or adjusted after it."""
    days = np.full(len(network.meters), "NaT", "datetime64[s]")
    errors = np.full(len(network.meters), np.nan)
    for each in sorted(verifications, key=lambda each: each.on):
        if each.meter in network.meter_index:
            meter = network.meter(each.meter)
            changes = [service.validity.start.date() for service in meter.services if service.validity.start]
            if all(day <= each.on for day in [*changes, meter.verified_on] if day):
                days[network.meter_index[each.meter]] = each.on
                errors[network.meter_index[each.meter]] = each.error_pct
    local = pd.DatetimeIndex(days).tz_localize(
        timezone, ambiguous=np.ones(len(days), bool), nonexistent="shift_forward"
    )
    return pd.DataFrame({"tested_on": local, "tested_error_pct": errors})


def _class_alone(limit: Floats, outcome: Outcome) -> Biases:
    limit = np.where(critical_meters(outcome.zones), np.nan, limit)
    unknown = np.full(len(limit), np.nan)
    return Biases(0 * limit, -limit, limit, unknown, unknown, unknown, unknown, [""] * len(limit), [None] * len(limit))


def _detectable(outcome: Outcome) -> Floats:
    """For an interval with the period's mean flows. A faulty reading counts at its estimate."""
    measurements, losses = outcome.balances.measurements, outcome.losses
    replaced = outcome.bad | measurements.spread | np.isnan(measurements.energy)
    throughput, own = measurements.throughput.mean(axis=1), np.flatnonzero(replaced.any(axis=1))
    estimated = np.abs(zeroed(outcome.estimates.energy[own]))
    throughput[own] = np.where(replaced[own], estimated, measurements.throughput[own]).mean(axis=1)
    limits = 2 * np.sqrt(measurements.variance_at(throughput[:, None])[:, 0])
    tolerance = period_tolerance(
        outcome.zones, limits, losses.model.error * losses.model.loss(losses.loading).mean(axis=1)
    )
    return detectable_error(outcome.zones, tolerance, throughput * measurements.throughput.any(axis=1))


def _at_stake(outcome: Outcome, biases: Biases) -> Floats:
    """The expected error over the period: of the faults found, and of the bias that the meter may have."""
    energy = by_rows(_total_size, outcome.estimates.energy)
    lasting = np.nan_to_num(biases.chance_out_of_class, nan=parameters.OUT_OF_CLASS_PRIOR)
    unseen = UNSEEN_ERROR_LIMITS * outcome.balances.measurements.limit
    size = np.where(lasting > 0.5, np.abs(biases.median), np.fmax(unseen, np.abs(biases.median)))
    faults = by_rows(_total_size, outcome.fault_error)
    for fault in outcome.diagnosis.faults:
        if fault.energy is not None:
            faults[list(fault.chances)] += np.multiply(list(fault.chances.values()), _total_size(fault.energy))
    return np.asarray(np.fmax(faults, lasting * np.minimum(size, 1) * energy))


def _total_size(energy: Floats) -> Floats:
    return np.asarray(np.abs(zeroed(energy)).sum(axis=-1))


def _ongoing_factors(outcome: Outcome) -> Floats:
    """[meter]: the wrong ratio that an episode leaves in force at the period's end, beyond the fitted gain."""
    received, corrected = outcome.balances.measurements.energy, outcome.diagnosis.corrected
    factors = np.ones(len(received))
    for fault in outcome.diagnosis.faults:
        if "factor" in fault.evidence and fault.window.stop == received.shape[1]:
            for meter in fault.meters:
                undone = np.nansum(np.abs(corrected[meter, fault.window]))
                factors[meter] = np.nansum(np.abs(received[meter, fault.window])) / undone if undone else 1
    return factors
