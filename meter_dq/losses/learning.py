"""Unknown losses, learned from what the balances leave over.

A healthy meter's lasting error is as large as the loss beside it. So the imbalances are regressed on both at once: on
the losses, which are fixed or grow with the square of the flow, and on the meters' errors, which mostly grow with the
flow itself, and which add to one zone what they take from another.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array, eye_array, hstack, kron

from meter_dq.arrays import Floats, Ints, zeroed
from meter_dq.losses.metering import ERRORS_PER_METER, GAIN, Metering
from meter_dq.losses.model import Loading, LossModel
from meter_dq.losses.plausible import PlausibleLosses
from meter_dq.losses.pooling import Family, pooled_prior
from meter_dq.losses.posterior import posterior
from meter_dq.losses.regression import Evidence, Regression, condense
from meter_dq.network.graph import FlowGraph, Zones

# Intervals are summed to steps this long, in which whole pulses and clock offsets mostly cancel, but the daily cycle
# still shows. A short period is cut into no fewer steps than this.
STEP_HOURS, FEWEST_STEPS = 4.0, 48
# The noise of a step is at least this share of its zone's median variance, since clocks err at light load too.
NOISE_FLOOR = 0.1
# While a zone is fitted alone, a loss has a normal prior whose deviation is this many times its typical value.
# A reactive loss may be anything plausible, since many a cable is listed as a line, and has far more charging.
ACTIVE_SPREAD, REACTIVE_SPREAD = 3.0, np.inf
# An unmetered load is steady or follows the zone's flow. The deviation of either part is this share of that flow.
FOREIGN_SHARE = 0.05
# Zones that lie more than this many meters away from an unknown loss say next to nothing of it.
REACH = 3
# A learned loss is in doubt by at least this share (95%), and its tolerance is at most all of it.
LEAST_ERROR = 0.15


@dataclass(frozen=True)
class LearnedDoubt:
    """Standard deviations as shares of the learned loss: of each branch's and, last, of their total."""

    own: Floats  # were it known what is usual in this network
    level: Floats  # from the doubt about that


def learn_losses(
    graph: FlowGraph,
    model: LossModel,
    loading: Loading,
    plausible: PlausibleLosses,
    metering: Metering,
    net_inflow: Floats,
    *,
    hours: Floats,
    reactive: bool,
) -> tuple[LossModel, LearnedDoubt | None]:
    """The posterior means of the unknown coefficients, and the doubt that is left.

    `net_inflow` is in minus out [zone, interval], NaN where it cannot be used. `hours` is each interval's length.
    Branches with no balance around them keep typical values.
    """
    zones = graph.zones
    typical = plausible.typical * (zones.of_branch < zones.count)[:, None]
    if not typical.any():
        return model.with_unknown(plausible.typical), None
    prior = pooled_prior(graph.network, model, loading, typical, reactive)
    places = prior.unknown.branch, prior.unknown.part
    spread = REACTIVE_SPREAD if reactive else ACTIVE_SPREAD
    starts = _step_starts(hours)
    evidence = _evidence(zones, model, loading, plausible, prior.unknown, metering, net_inflow, starts, spread)
    drivers = np.column_stack([loading.hours.sum(axis=1), loading.squared_kva_hours.sum(axis=1)])
    count = len(prior.unknown.branch)
    typical_kwh = csr_array(((typical * drivers)[places], (places[0], np.arange(count))), (len(typical), count))
    found = posterior(evidence, prior, typical_kwh)

    coefficients = plausible.typical.copy()
    coefficients[places] *= found.ratios
    size_kwh = abs(typical_kwh) @ found.ratios
    size_kwh = np.maximum(np.r_[size_kwh, size_kwh.sum()], 1e-30)
    doubt = LearnedDoubt(np.sqrt(found.own_variance) / size_kwh, np.sqrt(found.level_variance) / size_kwh)
    error = np.where(
        typical.any(axis=1), np.clip(2 * np.hypot(doubt.own, doubt.level)[:-1], LEAST_ERROR, 1), model.error
    )
    return replace(model.with_unknown(np.clip(coefficients, plausible.least, plausible.most)), error=error), doubt


def _step_starts(hours: Floats) -> Ints:
    length = min(int(STEP_HOURS / hours.max()), len(hours) // FEWEST_STEPS)
    return np.arange(0, len(hours), max(length, 1))


def _evidence(
    zones: Zones,
    model: LossModel,
    loading: Loading,
    plausible: PlausibleLosses,
    unknown: Family,
    metering: Metering,
    net_inflow: Floats,
    starts: Ints,
    spread: float,
) -> Evidence:
    """Its effects are the unknown coefficients as ratios to the typical, and then the errors of tables and meters."""

    def summed(values: Floats) -> Floats:
        return np.add.reduceat(values, starts, axis=-1, dtype=float)

    near = _zones_near(zones, unknown.branch)
    signs, members = zones.signs[near], zones.branch_members[near]
    errors = metering.errors(starts)
    given_kwh = None if loading.given_kwh is None else summed(loading.given_kwh)
    by_step = Loading(summed(loading.hours), summed(loading.squared_kva_hours), given_kwh)
    typical_model = model.with_unknown(plausible.typical)
    no_load, load = typical_model.no_load_loss(by_step), typical_model.load_loss(by_step)

    # A step with gaps is filled with the mean imbalance of its other intervals, which makes it noisier.
    left_over = net_inflow[near]
    lengths = np.diff(starts, append=left_over.shape[1])
    filled = summed(np.isfinite(left_over)) / lengths
    inflow = summed(zeroed(left_over)) / np.where(filled > 0, filled, np.inf)
    target = inflow - (members @ (no_load + load) + signs @ errors.mean) * (filled > 0)
    variance = abs(signs) @ errors.variance
    flow = abs(signs) @ errors.passed / 2
    steady_flow = np.median(flow / lengths, axis=1, keepdims=True) * lengths
    # Where charging is most of the flow, the flow is the imbalance itself. Only what passes through is another shape.
    through_flow = np.maximum(flow - np.abs(inflow) / 2, 0)

    places = unknown.branch, unknown.part
    typical = plausible.typical[places]
    deviation = np.minimum(plausible.deviation[places], spread * np.abs(typical))
    table_error = (model.error / 2 * ~model.unknown)[:, None]
    blocks = [
        (
            np.stack([by_step.hours, by_step.squared_kva_hours], axis=1)[places] * deviation[:, None],
            members[:, places[0]],
        ),
        (members @ (table_error * no_load), eye_array(len(near))),
        (members @ (table_error * load), eye_array(len(near))),
        (errors.lasting.reshape(-1, len(starts)), kron(signs, np.ones((1, ERRORS_PER_METER)))),
    ]
    effects = np.concatenate([block for block, _ in blocks])
    terms = csr_array(hstack([block for _, block in blocks]).multiply(effects.any(axis=1)))
    terms.eliminate_zeros()
    is_loss = np.arange(len(effects)) < len(typical)
    meters = np.arange(signs.shape[1])
    first_error = len(effects) - ERRORS_PER_METER * len(meters)
    gains = first_error + ERRORS_PER_METER * meters
    regression = Regression(
        target=target,
        precision=filled**2 / (variance + NOISE_FLOOR * np.median(variance, axis=1, keepdims=True)),
        effects=effects,
        signs=terms,
        is_loss=is_loss,
        family=np.pad(np.tile(1 + np.arange(ERRORS_PER_METER), len(meters)), (first_error, 0)),
        noise_share=csr_array((GAIN * metering.limit, (gains, meters)), (len(effects), len(meters))),
        meter_variance=errors.variance,
        scaled_target=target / variance,
        foreign=FOREIGN_SHARE * np.stack([steady_flow, through_flow], axis=1),
    )
    found = condense(regression)

    # The regression counts a loss in deviations from the typical, and the prior counts it as a ratio to the typical.
    losses = is_loss[found.effect]
    found.response[losses] *= (typical / deviation)[found.effect[losses], None]
    np.add.at(found.observed, found.zone[losses], found.response[losses])
    return found


def _zones_near(zones: Zones, branches: Ints) -> Ints:
    near = np.isin(np.arange(zones.count), zones.of_branch[branches])
    for _ in range(REACH):
        near = near | (zones.borders @ (zones.borders.T @ near) > 0)
    return np.flatnonzero(near)
