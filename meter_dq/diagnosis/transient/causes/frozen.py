"""A meter that stops following the flow: false zeros (a dropout), or one value held (stuck).

Zeros are normal for solar plants and idle feeders, and constants for some loads. So a flat run is only a suspect, and
the balance has to miss what the meter would have read. That is taken from like days where the meter has any, and else
from the balance alone.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from meter_dq.arrays import Floats, Mask, zeroed
from meter_dq.diagnosis import parameters
from meter_dq.diagnosis.hypothesis import CoefficientPrior, FaultHypothesis, Form, overlap
from meter_dq.diagnosis.own_series import profile_of
from meter_dq.diagnosis.regression import ZoneModel
from meter_dq.diagnosis.residuals import ResidualState
from meter_dq.diagnosis.transient.causes.unmetered import RICH_INTERVALS, flow_shapes
from meter_dq.estimation.expected import expect
from meter_dq.results.model import Kind

# The true flow differs from like days by about this share, in each of its shapes.
LIKE_DAYS_ERROR = 0.3
# A run that is shorter than this may be chance, whatever the meter's habit.
TELLING_INTERVALS = 12
# The odds that a meter is dead, when it has never been seen to read and no other meter of the network is idle.
NEVER_ALIVE_ODDS = 0.3
# That a flow follows some neighbour closely, as plants under one sun do; and how many neighbours are tried.
TWIN_PROBABILITY = 0.1
MOST_TWINS = 2


@dataclass(frozen=True)
class FlatRun:
    meter: int
    window: slice
    zero: bool
    log_odds: float  # that it is false, by the meter's own series
    since: float | None = None


def suspect_runs(state: ResidualState, model: ZoneModel) -> list[FlatRun]:
    """The runs that are against their meter's habit, or in which the zone is out of balance; the plainest first."""
    inputs, found = state.inputs, []
    misfit = np.r_[0, np.cumsum(np.minimum(model.residual**2 / model.bound**2, 4) * model.usable)]
    off = np.r_[0, np.cumsum(_supply_is_off(state, model))]
    for meter in model.balance.meters.tolist():
        runs = inputs.flat_runs(meter)
        if not len(runs.start):
            continue
        taken = np.r_[0, np.cumsum(state.is_taken([meter]))]
        shut = np.r_[0, np.cumsum(inputs.imputation_variance.get(meter, np.zeros(inputs.count)) > 0)]
        lengths, totals = runs.stop - runs.start, misfit[runs.stop] - misfit[runs.start]
        most = np.where(runs.zero, 0, np.log(parameters.HELD_RUN_MOST_ODDS))
        odd = (runs.log_odds > 0) & (lengths >= TELLING_INTERVALS)
        carried = [each for each in inputs.carried((meter,)) if each.kind in (Kind.DROPOUT, Kind.STUCK)]
        since = carried[0].since if carried else None
        goes_on = np.zeros(len(lengths), bool) if since is None else runs.start <= inputs.interval_at(since)
        goes_on &= runs.stop > (0 if since is None else inputs.interval_at(since))
        wanted = (odd | goes_on | (totals > np.minimum(lengths / 2, 8) + 1)) & (
            lengths - shut[runs.stop] + shut[runs.start] > np.minimum(lengths / 2, 6)
        )
        # Zeros are true while the supply is off.
        wanted &= ~runs.zero | (off[runs.stop] - off[runs.start] < 0.8 * lengths)
        wanted &= taken[runs.stop] - taken[runs.start] < lengths / 4
        for run in np.flatnonzero(wanted).tolist():
            log_odds = np.log(parameters.HELD_RUN_MOST_ODDS) if goes_on[run] else min(runs.log_odds[run], most[run])
            window = slice(int(runs.start[run]), int(runs.stop[run]))
            priority = np.log1p(totals[run]) + log_odds + np.log(totals[run] / lengths[run] + 0.1)
            found.append(
                (priority, FlatRun(meter, window, bool(runs.zero[run]), log_odds, since if goes_on[run] else None))
            )
    runs_found = list(_dead_incomers(model))
    for _, each in sorted(found, key=lambda each: -each[0]):
        # A value that flickers by a step gives two runs that nearly coincide.
        if not any(other.meter == each.meter and overlap(other.window, each.window) > 0.8 for other in runs_found):
            runs_found.append(each)
    return runs_found


def _supply_is_off(state: ResidualState, model: ZoneModel) -> Mask:
    """[interval]: the meters that bring most of the zone's energy are switched off."""
    supplied = np.maximum(model.balance.inflows, 0).sum(axis=1)
    return np.asarray(supplied @ state.inputs.balances.outages.explained[model.balance.meters] > supplied.sum() / 2)


def _dead_incomers(model: ZoneModel) -> Iterator[FlatRun]:
    """Where nearly all that flows is unaccounted for, a meter that reads next to nothing may carry it."""
    sizes, imbalance = np.abs(model.balance.inflows).sum(axis=1), model.balance.imbalance
    if abs(imbalance.sum()) > 0.8 * sizes.sum():
        for row in np.flatnonzero((sizes > 0) & (sizes < parameters.DEAD_SHARE * abs(imbalance.sum()))).tolist():
            yield FlatRun(int(model.balance.meters[row]), slice(0, len(imbalance)), True, 0.0)


def propose(state: ResidualState, model: ZoneModel, run: FlatRun) -> Iterator[FaultHypothesis]:
    """For the meter alone, and with its backups if they are flat as well."""
    inputs = state.inputs
    chain = inputs.group_of(run.meter, "with_backups")[1]
    step = inputs.balances.measurements.step[list(chain)]
    together = len(chain) > 1 and (np.ptp(inputs.flows[list(chain), run.window], axis=1) <= 1.5 * step).all()
    if together and not set(chain) >= set(model.balance.meters.tolist()):
        yield from _hypothesis(state, model, run, (run.meter, *(meter for meter in chain if meter != run.meter)))
    yield from _hypothesis(state, model, run, (run.meter,))


def _hypothesis(
    state: ResidualState, model: ZoneModel, run: FlatRun, meters: tuple[int, ...]
) -> Iterator[FaultHypothesis]:
    inputs, zone = state.inputs, model.balance.zone
    reading = state.flows([run.meter])[0]
    sign = float(state.zones.signs_among([zone], [run.meter])[0, 0])
    asked = reading - sign * model.residual  # the flow that would close the balance
    window, probability = _with_lump(run, reading - asked), float(np.exp(run.log_odds))
    if not run.zero and _is_truly_steady(model, window):
        return
    guess, error_share = _expected_flow(state, meters, window)
    is_known = guess is not None
    if guess is None:
        asked = reading - sign * model.balance.imbalance
        guess = np.full(inputs.count, asked[window] @ model.usable[window] / max(model.usable[window].sum(), 1))
        if run.zero and run.since is None:
            probability = _never_alive_odds(state, run.meter, float(guess[0]))
    else:
        window = _telling(window, reading - guess)
    size = float(np.sqrt(np.mean(guess[window] ** 2)))
    if not (reading - guess)[window].any() or not probability:
        return
    direction = sign * (np.sign(guess[window].sum()) or 1)
    shapes = flow_shapes(model, direction, window, meters)[
        : 1 if window.stop - window.start < RICH_INTERVALS / 4 else None
    ]
    twins = _twins(model, meters, window, guess, asked * sign) if is_known else shapes[:0]
    terms = np.concatenate([[reading - guess, guess], -twins, size * shapes])
    prior = _flow_prior(error_share, len(twins), len(shapes), len(model.balance.meters))
    alike = np.array(
        [
            1.0 if inputs.network.meters[each].inward == inputs.network.meters[run.meter].inward else -1
            for each in meters
        ]
    )
    held = reading[run.window].all() and len(np.unique(reading[run.window])) <= 2
    kind = Kind.DROPOUT if run.zero and not (held and run.window.stop - run.window.start > 2) else Kind.STUCK
    is_lumped = window.stop > run.window.stop
    yield FaultHypothesis(
        Kind.INVENTED if is_lumped else kind,
        Form.FLAT_RUN,
        zone,
        window,
        probability,
        prior,
        meters,
        terms[:, None] * alike[:, None],
        evidence={"pattern": "lumped"} if is_lumped else {},
        since=run.since,
        scatter=error_share**2 * (guess**2 + size**2) / 2 if is_known else None,
        coefficients=prior.means[0],
    )


def _flow_prior(error_share: float, twins: int, shapes: int, neighbours: int) -> CoefficientPrior:
    """The true flow is more or less of the guess; or that with a blend of the shapes; or it follows one of the twins.

    The terms are the reading less the guess, the guess, the twins and the shapes.
    """
    means = np.zeros((2 + twins, 2 + twins + shapes))
    deviations = np.full(means.shape, 1e-6)
    means[:, 0] = 1
    deviations[:, 1] = error_share
    deviations[1, 2 + twins :] = error_share / 2
    for own in range(2, 2 + twins):
        means[own, [1, own]] = 1
        deviations[own, [1, own]] = LIKE_DAYS_ERROR / 3, LIKE_DAYS_ERROR
    return CoefficientPrior(np.array([0.5, 0.5] + [TWIN_PROBABILITY / neighbours] * twins), means, deviations)


def _twins(model: ZoneModel, meters: tuple[int, ...], window: slice, guess: Floats, inflow: Floats) -> Floats:
    """[twin, interval]: the neighbours whose changes are most like those of `inflow`, at the size of the guess."""
    totals = model.balance.inflows[:, window].sum(axis=1)
    beside = (totals * inflow[window].sum() > 0) & ~np.isin(model.balance.meters, meters)
    if window.stop - window.start < RICH_INTERVALS:
        beside[:] = False
    flows = model.cleaned_inflows[beside]
    rows = model.whitener(flows)[:, window]
    likeness = rows @ model.whitener(inflow)[window] / np.sqrt(np.vecdot(rows, rows) + 1e-30)
    best = np.argsort(-likeness)[:MOST_TWINS]
    return np.asarray(flows[best] * (guess[window].sum() / totals[beside][best, None]))


def _is_truly_steady(model: ZoneModel, window: slice) -> bool:
    """A stuck meter makes its balance rougher. If that is smoother than at other times, the flow itself is steady."""
    roughness = np.abs(np.diff(model.residual / model.tolerance))
    inside = np.zeros(len(roughness), bool)
    inside[window] = True
    parts = [roughness[own & model.usable[1:]] for own in (inside, ~inside)]
    return min(map(len, parts)) >= RICH_INTERVALS and bool(parts[0].mean() < 0.8 * np.median(parts[1]))


def _with_lump(run: FlatRun, error: Floats) -> slice:
    """Zeros whose whole amount follows in the next interval were lumped by the collection system."""
    window = run.window
    missing = error[window].sum()
    lumped = run.zero and window.stop < len(error) and abs(error[window.stop] + missing) < abs(missing) / 2
    return slice(window.start, window.stop + 1) if lumped else window


def _expected_flow(state: ResidualState, meters: tuple[int, ...], window: slice) -> tuple[Floats | None, float]:
    """What the first of `meters` would have read, and the share by which that may be off. None if nothing says.

    It comes from the meter's other days or earlier months, and from the neighbours that it usually moves with.
    """
    inputs, meter = state.inputs, meters[0]
    healthy = np.where(np.isnan(inputs.readings[meter]) | state.is_taken([meter]), np.nan, state.flows([meter])[0])
    healthy[window] = np.nan
    remembered, seen = inputs.remembered(meter), np.isfinite(healthy)
    if remembered is not None and remembered.any() and seen.sum() < min(3 * inputs.calendar.slots, inputs.count / 2):
        return remembered, LIKE_DAYS_ERROR
    if seen.sum() < min(inputs.calendar.slots, inputs.count / 2) or not zeroed(healthy).any():
        return None, 1.0
    if seen.sum() < 2 * RICH_INTERVALS:
        return np.asarray(expect(healthy[None], inputs.calendar).energy[0]), LIKE_DAYS_ERROR
    alike = [other for other in inputs.lookalikes(meter) if other not in meters]
    drivers = np.array([profile_of(healthy, inputs.cells)[inputs.cells], *state.flows(alike)])
    guess = np.linalg.lstsq(drivers[:, seen].T, healthy[seen], rcond=1e-4)[0] @ drivers
    error_share = np.sqrt(((guess - healthy)[seen] ** 2).sum() / (healthy[seen] ** 2).sum())
    return guess, float(np.clip(error_share, LIKE_DAYS_ERROR / 6, 1))


def _telling(window: slice, error: Floats) -> slice:
    """Without the ends in which the meter would have read the same anyway, as a solar plant at night."""
    square = error[window] ** 2
    telling = np.flatnonzero(square >= 1e-5 * square.mean()) + window.start
    return slice(
        int(telling[0]) if window.start else 0, int(telling[-1]) + 1 if window.stop < len(error) else len(error)
    )


def _never_alive_odds(state: ResidualState, meter: int, flow: float) -> float:
    """Spare feeders read zero too. And a meter is mostly listed so that its flow has the same sign as its like."""
    inputs = state.inputs
    meters = inputs.network.meters
    alike = [number for number, each in enumerate(meters) if each.inward == meters[meter].inward and number != meter]
    signs = np.sign(inputs.flows[alike].sum(axis=1))
    same_sign = ((signs == np.sign(flow)).sum() + 1) / (np.count_nonzero(signs) + 2)
    # A meter that was idle last month too, or that counts reactive energy, is most likely just idle.
    known_idle = inputs.remembered(meter) is not None or zeroed(inputs.balances.companion[meter]).any()
    return float(2 * same_sign * NEVER_ALIVE_ODDS / max(inputs.idle_count, 1) ** 2 / (30 if known_idle else 1))
