"""The diagnosis across time.

Episodes stand out only against the lasting errors, and the lasting errors can be fitted only with the episodes out
of the way. So the two take turns, each time against less noise.
"""

from dataclasses import replace

import numpy as np

from meter_dq.arrays import Floats, Mask
from meter_dq.diagnosis.episodes import judgement
from meter_dq.diagnosis.episodes.episode import Episode, repaired
from meter_dq.diagnosis.episodes.field import Baseline, Field, Subject
from meter_dq.diagnosis.episodes.search import EpisodeSearch, Ruling, left_to_gains, standing_faults
from meter_dq.diagnosis.fault import BIAS_LIMIT, Diagnosis
from meter_dq.diagnosis.gains.design import Design
from meter_dq.diagnosis.gains.fit import USUAL_SPREAD, GainFit
from meter_dq.diagnosis.gains.patches import patches
from meter_dq.diagnosis.gains.zone_effects import LEAST_INTERVALS
from meter_dq.diagnosis.leftovers import leftover_faults
from meter_dq.diagnosis.noise import CALIBRATION_INTERVALS, LEAST_SHARE, estimate_noise
from meter_dq.diagnosis.rough_baseline import rough_baseline
from meter_dq.estimation.balances import Balances, Losses
from meter_dq.estimation.measurements import DEVIATIONS
from meter_dq.progress import progress
from meter_dq.results.model import Kind

ROUNDS = 3
# At first most of a zone's intervals may be faulty, so its noise is judged by this quantile; later by the median.
FIRST_QUANTILE = 0.3
# For the first losses a reading is cut to this multiple of the rest of its zone, which a wild one's square would swamp.
FLOW_CUT = 2.0
# An episode that covers this share of the period, or comes within this share of one of its ends, may be lasting.
WHOLE_SHARE = 0.9
END_SHARE = 0.04
# A slight episode must leave this many intervals on either side within tolerance.
QUIET_INTERVALS = 24
# Before the last round, a vague episode is set aside only if it is this plain: evidence per interval, at least.
PLAIN_EVIDENCE = 1.5


def diagnose(balances: Balances, renewals: dict[int, int], rounds: int = ROUNDS) -> Diagnosis:
    """`renewals` gives, for meters replaced or verified within the period, the interval when that last happened."""
    subject = Subject(balances)
    calibrating = len(subject.calendar) >= CALIBRATION_INTERVALS
    losses, baseline = _first_losses(subject, subject.guess(subject.received)[0], [])
    episodes: list[Episode] = []
    if calibrating:
        field = Field(subject, baseline, losses, [])
        if episodes := standing_faults(field):
            losses, baseline = _first_losses(subject, field.likeliest_flows(), episodes)
            field = Field(subject, baseline, losses, episodes)
        baseline = _with_rough_drain(field, baseline)
    spread, parts = USUAL_SPREAD, patches(subject.zones)
    for turn in progress(range(rounds), "Diagnosing", "round"):
        last = turn == rounds - 1
        field = Field(subject, baseline, losses, episodes)
        if calibrating:
            # Until the gains are fitted, the whole class counts as noise.
            _calibrate(field, *((FIRST_QUANTILE, 1.0) if turn == 0 else (0.5, LEAST_SHARE)))
        rulings = [r for r in EpisodeSearch(field, episodes).run() if not _may_be_lasting(field, r.episode, last)]
        episodes = [ruling.episode for ruling in rulings]
        if calibrating and turn == 0:
            _calibrate(field, 0.5, LEAST_SHARE)
        readings, muted = repaired(subject.received, episodes), _muted(field, episodes)
        losses = balances.with_companion(repaired(balances.companion, episodes)).losses(field.likeliest_flows())
        if turn == 0:
            # A factor fitted against the rough baseline is rough too, and the gains must not make up for it.
            for episode in (e for e in episodes if e.factor is not None and e.kind != Kind.REVERSED):
                muted[field.zones_of(episode), episode.window] = True
        fit = GainFit(Design(field, baseline, readings, muted, losses), parts, renewals, spread)
        baseline, spread = fit.baseline, fit.spread
        if not calibrating:
            losses = balances.learn(losses, np.where(muted, np.nan, subject.zones.signs @ readings))
    return _conclude(field, rulings, fit)


def _first_losses(subject: Subject, flows: Floats, episodes: list[Episode]) -> tuple[Losses, Baseline]:
    zones, balances = subject.zones, subject.balances
    around = np.r_[zones.borders @ np.abs(flows), np.full((1, flows.shape[1]), np.inf)]
    others = np.minimum(around[zones.tails], around[zones.heads]) - np.abs(flows)
    cut = np.where(
        (zones.tails == zones.heads)[:, None] | (others <= 0), 1, FLOW_CUT * others / (np.abs(flows) + 1e-12)
    )
    kept = np.minimum(cut, 1)
    losses = balances.with_companion(repaired(balances.companion, episodes) * kept).losses(flows * kept)
    losses = balances.learn(losses, zones.signs @ repaired(subject.received, episodes))
    return losses, Baseline(np.zeros((len(flows), 1)), zones.branch_members @ losses.total)


def _with_rough_drain(field: Field, baseline: Baseline) -> Baseline:
    tolerance = DEVIATIONS * np.sqrt(field.class_variance(slice(None)))
    hours = np.broadcast_to(field.subject.calendar.hours, tolerance.shape)
    size = field.subject.peak * field.subject.balances.measurements.limit
    largest = [meters[size[meters].argmax()] for meters in map(field.zones.meters_of, range(field.zones.count))]
    drivers = [field.zones.borders @ np.abs(field.flows), field.flows[largest], baseline.drain, hours]
    rough = rough_baseline(np.where(field.usable(), field.residual, np.nan), tolerance, drivers)
    return replace(baseline, drain=baseline.drain + rough)


def _calibrate(field: Field, quantile: float, least_share: float) -> None:
    residual = np.where(field.usable(), field.residual, np.nan)
    rest = field.loss_scatter + field.rounding
    field.calibrate(estimate_noise(residual, field.class_part, rest, field.subject.calendar, quantile, least_share))


def _may_be_lasting(field: Field, episode: Episode, last: bool) -> bool:
    """Whether to leave it to the fit of the gains, which weighs lasting errors against all their rivals."""
    count = field.residual.shape[1]
    if count < LEAST_INTERVALS:
        return False
    whole = episode.length >= WHOLE_SHARE * count
    at_an_end = min(episode.start, count - episode.stop) <= END_SHARE * count
    faint = episode.log_odds * float(field.noise.discount[episode.zone]) < PLAIN_EVIDENCE * episode.length
    if episode.factor is not None and episode.kind != Kind.REVERSED:
        slight = abs(episode.factor - 1) < BIAS_LIMIT
        if whole or not slight:
            return whole and left_to_gains(field, episode)
        if last:
            return at_an_end and episode.length > count / 4
        return at_an_end or faint or not _stands_alone(field, episode)
    vague = episode.kind in (Kind.GROSS, Kind.IMBALANCE, Kind.UNMETERED_LOAD) and not last
    return vague and (
        (faint and (at_an_end or not _stands_alone(field, episode))) or (whole and len(field.zones_of(episode)) == 1)
    )


def _stands_alone(field: Field, episode: Episode) -> bool:
    """Whether its zone is within tolerance before and after it, and out of tolerance only for the episode's sake."""
    violation = np.abs(field.violation(episode.zone))
    before, after = violation[: episode.start][-QUIET_INTERVALS:], violation[episode.stop :][:QUIET_INTERVALS]
    during = np.median(violation[episode.window])
    return bool(max(np.median(before), np.median(after)) < 1 and (during < 1 if episode.meters else during > 1))


def _muted(field: Field, episodes: list[Episode]) -> Mask:
    muted = np.zeros(field.residual.shape, bool)
    for episode in episodes:
        muted[episode.zone, episode.window] |= not episode.meters
    return muted


def _conclude(field: Field, rulings: list[Ruling], fit: GainFit) -> Diagnosis:
    judged = [(ruling.episode, fault) for ruling in rulings if (fault := judgement.judge(field, ruling))]
    named = [episode for episode, fault in judged if fault.meters]
    corrected, companion = (
        repaired(each, named) for each in (field.subject.received, field.subject.balances.companion)
    )
    muted = np.zeros(field.residual.shape, bool)
    for episode, fault in judged:
        if not fault.meters:
            muted[field.zones_of(episode), fault.window] = True
    design = fit.design
    leftovers = leftover_faults(field.zones, fit.unaccounted, design.tolerance, design.usable & ~muted)
    for fault in leftovers:
        corrected[list(fault.meters), fault.window] = np.nan
        muted[list(fault.zones), fault.window] |= not fault.meters
    faults = [fault for _, fault in judged] + fit.faults + leftovers
    # Over a few intervals the in-class gains add nothing to what the final least-squares pass does anyway.
    gain_error = fit.effect_error + fit.in_class_error * field.calibrated
    return Diagnosis(faults, corrected, companion, gain_error, fit.unexplained, muted, fit.beliefs.biases())
