"""Where a diagnosis starts: first losses, the faults that were there all along, and each zone's everyday imbalance."""

from dataclasses import replace

import numpy as np

from meter_dq.arrays import Floats
from meter_dq.diagnosis.episodes import events
from meter_dq.diagnosis.episodes.episode import Episode, Ruling, repaired
from meter_dq.diagnosis.episodes.field import Baseline, Field
from meter_dq.diagnosis.episodes.search import prefer_definite, rank
from meter_dq.diagnosis.episodes.subject import Subject
from meter_dq.diagnosis.handover import needs_the_gains, shows_twice
from meter_dq.diagnosis.noise import row_quantile
from meter_dq.estimation.balances import Losses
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


def starting_point(subject: Subject, inherited: frozenset[Ruling]) -> tuple[Losses, Baseline, list[Ruling]]:
    rulings = sorted(inherited, key=lambda ruling: (ruling.episode.start, ruling.episode.zone, ruling.episode.meters))
    episodes = [ruling.episode for ruling in rulings]
    losses, baseline = _first_losses(subject, subject.guess(repaired(subject.received, episodes))[0], episodes)
    field = Field(subject, baseline, losses, episodes)
    rulings = [ruling for ruling in rulings if _holds(field, ruling.episode)]
    if not subject.can_calibrate:
        return losses, baseline, rulings
    if standing := _standing_faults(field):
        rulings += standing
        episodes = [ruling.episode for ruling in rulings]
        losses, baseline = _first_losses(subject, field.likeliest_flows(), episodes)
        field = Field(subject, baseline, losses, episodes)
    return losses, replace(baseline, drain=baseline.drain + _everyday_imbalance(field, baseline)), rulings


def _first_losses(subject: Subject, flows: Floats, episodes: list[Episode]) -> tuple[Losses, Baseline]:
    zones, balances, size = subject.zones, subject.balances, np.abs(flows)
    around = np.r_[zones.borders @ size, np.full((1, flows.shape[1]), np.inf)]
    others = np.minimum(around[zones.tails], around[zones.heads]) - size
    wild = (size > FLOW_CUT * others) & (others > 0) & (zones.tails != zones.heads)[:, None]
    kept = np.divide(FLOW_CUT * others, size, out=np.ones_like(size), where=wild)
    losses = balances.with_companion(repaired(balances.companion, episodes) * kept).losses(flows * kept)
    losses = balances.learn(losses, zones.signs @ repaired(subject.received, episodes))
    return losses, Baseline(np.zeros((len(flows), 1)), zones.branch_members @ losses.total)


def _holds(field: Field, episode: Episode) -> bool:
    """Whether an inherited episode, which the field has applied, does no harm. If it does, it is withdrawn."""
    zones, window = np.array(field.zones_of(episode)), episode.window
    with_it = field.misfit(zones, window)
    field.withdraw(episode)
    holds = with_it < field.misfit(zones, window) + episode.length / field.noise.discount[episode.zone]
    if holds:
        field.apply(episode)
    return bool(holds)


def _standing_faults(field: Field) -> list[Ruling]:
    """Faults of the whole period that no gain could mimic. They must be out before anything is taken as normal."""
    count, found = field.residual.shape[1], []
    upset = (events.anomaly(field, slice(None)) > 0).mean(axis=1)
    for zone in np.argsort(-upset, kind="stable")[: (upset > STANDING_VIOLATIONS).sum()].tolist():
        broken = np.flatnonzero(events.anomaly(field, zone) > 0)
        if len(broken) <= STANDING_VIOLATIONS * count or np.ptp(broken) < STANDING_COVER * count:
            continue
        ranking = rank(field, zone, slice(0, count))
        best = prefer_definite(ranking, STANDING_SHARE)
        if abs(best.factor or 0) > NEXT_TO_NOTHING and needs_the_gains(field, best):
            best = next((each for each in ranking if each.terms and each.meters == best.meters), best)
        confirmed = best.reversible or shows_twice(field, best) or best.kind == Kind.STUCK
        if confirmed and best.length >= STANDING_COVER * count and not needs_the_gains(field, best):
            field.apply(best)
            found.append(Ruling(best, ranking))
    return found


def _everyday_imbalance(field: Field, baseline: Baseline) -> Floats:
    """A robust fit of each zone's residual to a few drivers. With all its meters, it could follow an episode."""
    zones, subject = field.zones, field.subject
    tolerance = DEVIATIONS * np.sqrt(field.class_variance(slice(None)))
    size = subject.peak * subject.balances.measurements.limit
    largest = [meters[size[meters].argmax()] for meters in map(zones.meters_of, range(zones.count))]
    # Of two meters, the sum and the larger would give the imbalance itself.
    throughput = zones.borders @ np.abs(field.flows) * (np.diff(zones.signs.indptr) > 2)[:, None]
    drivers = [throughput, field.flows[largest], baseline.drain, subject.calendar.hours]
    design = np.stack([driver / tolerance for driver in drivers], axis=1)
    design /= np.maximum(np.sqrt((design**2).mean(axis=2, keepdims=True)), 1e-12)
    usable, target = field.usable(), field.residual / tolerance
    mostly_broken = (usable & (np.abs(target) < 1)).sum(axis=1) < HEALTHY_SHARE * usable.sum(axis=1)
    fitted = np.where(mostly_broken, np.nan_to_num(row_quantile(np.where(usable, target, np.nan), 0.5)), 0)[:, None]
    for turn in range(REWEIGHTINGS):
        misfit = np.abs(target - fitted)
        reach = np.fmax(6 * row_quantile(np.where(usable, misfit, np.nan), HEALTHY_SHARE), LEAST_REACH)
        reach = np.where(mostly_broken | (turn > 0), reach, np.minimum(reach, 1))[:, None]
        weighted = design * (usable / (1 + np.square((misfit / reach) ** 2)))[:, None]
        normal = weighted @ np.swapaxes(design, 1, 2) + 0.1 * np.eye(len(drivers))
        fitted = (np.swapaxes(np.linalg.solve(normal, weighted @ target[..., None]), 1, 2) @ design)[:, 0]
    return np.asarray(fitted * tolerance)
