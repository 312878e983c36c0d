"""The diagnosis across time.

Episodes stand out only against the lasting errors, and the lasting errors can be fitted only with the episodes out
of the way. So the two take turns, each time against less noise.
"""

from dataclasses import replace

import numpy as np

from meter_dq.arrays import Mask
from meter_dq.diagnosis.episodes import judgement
from meter_dq.diagnosis.episodes.episode import Episode
from meter_dq.diagnosis.episodes.field import Baseline, Field, Subject
from meter_dq.diagnosis.episodes.search import EpisodeSearch, Ruling, standing_faults
from meter_dq.diagnosis.fault import BIAS_LIMIT, Diagnosis
from meter_dq.diagnosis.gains.design import Design
from meter_dq.diagnosis.gains.fit import USUAL_SPREAD, GainFit
from meter_dq.diagnosis.gains.patches import patches
from meter_dq.diagnosis.gains.zone_effects import LEAST_INTERVALS
from meter_dq.diagnosis.noise import CALIBRATION_INTERVALS, LEAST_SHARE, estimate_noise
from meter_dq.diagnosis.rough_baseline import rough_baseline
from meter_dq.estimation.balances import Balances
from meter_dq.estimation.measurements import DEVIATIONS
from meter_dq.progress import progress
from meter_dq.results.model import Kind

ROUNDS = 3
# At first most of a zone's intervals may be faulty, so its noise is judged by this quantile; later by the median.
FIRST_QUANTILE = 0.3
# The first losses come from readings cut to this multiple of their peak, since a spike's square would swamp its zone.
SPIKE_CUT = 3.0
# An episode that covers this share of the period, or comes within this share of one of its ends, may be lasting.
WHOLE_SHARE = 0.9
END_SHARE = 0.04
# Before the last round, a vague episode is set aside only if it is this plain: evidence per interval, at least.
PLAIN_EVIDENCE = 1.5


def diagnose(balances: Balances, renewals: dict[int, int], rounds: int = ROUNDS) -> Diagnosis:
    """`renewals` gives, for meters replaced or verified within the period, the interval when that last happened."""
    subject = Subject(balances)
    calibrating = len(subject.calendar) >= CALIBRATION_INTERVALS
    cut = SPIKE_CUT * np.where(subject.peak > 0, subject.peak, np.inf)[:, None]
    losses = balances.losses(subject.guess(subject.received)[0].clip(-cut, cut))
    losses = balances.learn(losses, subject.zones.signs @ subject.received)
    baseline = Baseline(np.zeros((len(subject.received), 1)), subject.zones.branch_members @ losses.total)
    field = Field(subject, baseline, losses, [])
    episodes = standing_faults(field) if calibrating else []
    if calibrating:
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
        readings, muted = subject.repaired(episodes), _muted(field, episodes)
        flows = np.where(np.isnan(readings), field.flows, readings * (1 - baseline.gain_error))
        losses = balances.losses(flows, distrusted=field.repaired)
        fit = GainFit(Design(field, baseline, readings, muted, losses), parts, renewals, spread)
        baseline, spread = fit.baseline, fit.spread
        if not calibrating:
            losses = balances.learn(losses, np.where(muted, np.nan, subject.zones.signs @ readings))
    return _conclude(field, rulings, fit)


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
    faint = episode.log_odds * field.noise.discount[episode.zone] < PLAIN_EVIDENCE * episode.length
    if episode.factor is not None and episode.kind != Kind.REVERSED:
        at_an_end = min(episode.start, count - episode.stop) <= END_SHARE * count
        slight = abs(episode.factor - 1) < BIAS_LIMIT
        return whole or (slight and ((faint and not last) or (at_an_end and (not last or episode.length > count / 4))))
    vague = episode.kind in (Kind.GROSS, Kind.IMBALANCE, Kind.UNMETERED_LOAD) and not last
    return vague and (faint or (whole and len(field.zones_of(episode)) == 1))


def _muted(field: Field, episodes: list[Episode]) -> Mask:
    muted = np.zeros(field.residual.shape, bool)
    for episode in episodes:
        muted[episode.zone, episode.window] |= not episode.meters
    return muted


def _conclude(field: Field, rulings: list[Ruling], fit: GainFit) -> Diagnosis:
    judged = [(ruling.episode, fault) for ruling in rulings if (fault := judgement.judge(field, ruling))]
    corrected = field.subject.repaired([episode for episode, fault in judged if fault.meters])
    muted = np.zeros(field.residual.shape, bool)
    for episode, fault in judged:
        if not fault.meters:
            muted[field.zones_of(episode), fault.window] = True
    faults = [fault for _, fault in judged] + fit.faults
    # Over a few intervals the in-class gains add nothing to what the final least-squares pass does anyway.
    gain_error = fit.effect_error + fit.in_class_error * field.calibrated
    return Diagnosis(faults, corrected, gain_error, fit.unexplained, muted, fit.beliefs.biases())
