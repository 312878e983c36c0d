"""Where a diagnosis starts: first losses, the faults that were there all along, and each zone's everyday imbalance."""

from dataclasses import replace

import numpy as np

from meter_dq.arrays import Floats, Mask, row_quantile, zeroed
from meter_dq.blocks import block_rows, each_block
from meter_dq.diagnosis.handover import needs_the_gains, shows_twice
from meter_dq.diagnosis.inputs import DiagnosisInput
from meter_dq.diagnosis.residuals import Baseline, ResidualState
from meter_dq.diagnosis.row_constant import RowConstantArray
from meter_dq.diagnosis.transient import detect
from meter_dq.diagnosis.transient.apart import search_apart
from meter_dq.diagnosis.transient.episode import FaultHypothesis, RankedHypotheses, repaired
from meter_dq.diagnosis.transient.search import prefer_definite, rank
from meter_dq.estimation.balances import Losses
from meter_dq.estimation.expected import without_gaps
from meter_dq.estimation.measurements import DEVIATIONS
from meter_dq.results.model import Kind

# For the first losses a reading is cut to this multiple of the rest of its zone, which a wild one's square would swamp.
FLOW_CUT = 2.0
# A fault that was there all along must cover this share of the period, and upset this share of its intervals.
STANDING_COVER = 0.85
STANDING_VIOLATIONS = 0.2
# A free curve follows the in-class gains too, so a cause needs only this share of its evidence.
STANDING_SHARE = 0.75
# A meter that reads this many times what its zone accounts for may simply be somewhere else.
NEXT_TO_NOTHING = 5.0
# A zone that is within tolerance this often is taken to be healthy then, whatever it does the rest of the time.
HEALTHY_SHARE = 0.25
REWEIGHTINGS = 4
# In tolerances: intervals this close to the fit always count.
LEAST_REACH = 0.4


def starting_point(
    subject: DiagnosisInput, inherited: frozenset[RankedHypotheses]
) -> tuple[Losses, Baseline, list[RankedHypotheses]]:
    rulings = sorted(inherited, key=lambda ruling: (ruling.episode.start, ruling.episode.zone, ruling.episode.meters))
    episodes = [ruling.episode for ruling in rulings]
    flows = without_gaps(repaired(subject.received, episodes), subject.calendar)
    losses, baseline = _first_losses(subject, flows, episodes)
    field = ResidualState(subject, baseline, losses, episodes)
    rulings = [ruling for ruling in rulings if _holds(field, ruling.episode)]
    if not subject.can_calibrate:
        return losses, baseline, rulings
    if standing := _standing_faults(field):
        rulings += standing
        episodes = [ruling.episode for ruling in rulings]
        losses, baseline = _first_losses(subject, field.likeliest_flows(), episodes)
        field = ResidualState(subject, baseline, losses, episodes)
    return losses, replace(baseline, drain=baseline.drain + _everyday_imbalance(field, baseline)), rulings


def _first_losses(subject: DiagnosisInput, flows: Floats, episodes: list[FaultHypothesis]) -> tuple[Losses, Baseline]:
    """Takes over `flows`."""
    zones, balances = subject.zones, subject.balances
    around = np.r_[zones.borders @ np.abs(flows), np.full((1, flows.shape[1]), np.inf)]
    companion = repaired(balances.companion, episodes)

    def cut(rows: slice) -> None:
        size, tails, heads = np.abs(flows[rows]), zones.tails[rows], zones.heads[rows]
        others = np.minimum(around[tails], around[heads]) - size
        wild = np.nonzero((size > FLOW_CUT * others) & (others > 0) & (tails != heads)[:, None])
        for energy in (flows, companion):
            energy[rows][wild] *= FLOW_CUT * others[wild] / size[wild]

    each_block(cut, len(flows), block_rows(flows))
    losses = balances.with_companion(companion).losses(flows)
    losses = balances.learn(losses, lambda: zones.signs @ repaired(subject.received, episodes))
    return losses, Baseline(RowConstantArray(np.zeros(len(flows)), flows.shape[1]), losses.in_zones[0])


def _holds(field: ResidualState, episode: FaultHypothesis) -> bool:
    """Whether an inherited episode, which the field has applied, does no harm. If it does, it is withdrawn."""
    zones, window = np.array(field.zones_of(episode)), episode.window
    with_it = field.misfit(zones, window)
    field.withdraw(episode)
    holds = with_it < field.misfit(zones, window) + episode.length / field.noise.discount[episode.zone]
    if holds:
        field.apply(episode)
    return bool(holds)


def _standing_faults(field: ResidualState) -> list[RankedHypotheses]:
    """Faults of the whole period that no gain could mimic. They must be out before anything is taken as normal."""
    upset = field.by_zones(lambda zones: (detect.anomaly(field, zones) > 0).mean(axis=1))

    def search(zones: set[int], _: list[RankedHypotheses]) -> list[RankedHypotheses]:
        worst_first = sorted(zones, key=lambda zone: (-upset[zone], zone))
        return [ruling for zone in worst_first if (ruling := _standing_fault(field, zone))]

    return search_apart(field, np.flatnonzero(upset > STANDING_VIOLATIONS).tolist(), [], search)


def _standing_fault(field: ResidualState, zone: int) -> RankedHypotheses | None:
    """If there is one, it is applied."""
    count, broken = field.residual.shape[1], np.flatnonzero(detect.anomaly(field, zone) > 0)
    if len(broken) <= STANDING_VIOLATIONS * count or np.ptp(broken) < STANDING_COVER * count:
        return None
    ranking = rank(field, zone, slice(0, count))
    best = prefer_definite(ranking, STANDING_SHARE)
    if abs(best.factor or 0) > NEXT_TO_NOTHING and needs_the_gains(field, best):
        best = next((each for each in ranking if each.terms and each.meters == best.meters), best)
    confirmed = best.reversible or shows_twice(field, best) or best.kind == Kind.STUCK
    if not confirmed or best.length < STANDING_COVER * count or needs_the_gains(field, best):
        return None
    field.apply(best)
    return RankedHypotheses(best, ranking)


def _everyday_imbalance(field: ResidualState, baseline: Baseline) -> Floats:
    """A robust fit of each zone's residual to a few drivers. With all its meters, it could follow an episode."""
    zones, subject = field.zones, field.subject
    size = subject.peak * subject.balances.measurements.limit
    largest = np.array([meters[size[meters].argmax()] for meters in map(zones.meters_of, range(zones.count))])
    # Of two meters, the sum and the larger would give the imbalance itself.
    throughput = zones.borders @ np.abs(field.flows) * (np.diff(zones.signs.indptr) > 2)[:, None]

    def fit(own: slice) -> Floats:
        tolerance = DEVIATIONS * np.sqrt(field.class_variance(own))
        drivers = [throughput[own], field.flows[largest[own]], baseline.drain[own], subject.calendar.hours]
        design = np.stack([driver / tolerance for driver in drivers], axis=1)
        return _robust_fit(design, field.residual[own] / tolerance, field.usable(own)) * tolerance

    return field.by_zones(fit)


def _robust_fit(design: Floats, target: Floats, usable: Mask) -> Floats:
    """[zone, interval], in tolerances, from drivers [zone, driver, interval]."""
    design /= np.maximum(np.sqrt(np.vecdot(design, design) / design.shape[2]), 1e-12)[..., None]
    mostly_broken = (usable & (np.abs(target) < 1)).sum(axis=1) < HEALTHY_SHARE * usable.sum(axis=1)
    fitted = np.where(mostly_broken, zeroed(row_quantile(np.where(usable, target, np.nan), 0.5)), 0)[:, None]
    for turn in range(REWEIGHTINGS):
        misfit = np.abs(target - fitted)
        reach = np.fmax(6 * row_quantile(np.where(usable, misfit, np.nan), HEALTHY_SHARE), LEAST_REACH)
        reach = np.where(mostly_broken | (turn > 0), reach, np.minimum(reach, 1))[:, None]
        weighted = design * (usable / (1 + np.square((misfit / reach) ** 2)))[:, None]
        normal = weighted @ np.swapaxes(design, 1, 2) + 0.1 * np.eye(design.shape[1])
        fitted = (np.swapaxes(np.linalg.solve(normal, weighted @ target[..., None]), 1, 2) @ design)[:, 0]
    return np.asarray(fitted)
