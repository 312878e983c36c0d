"""Which episodes are left to the fit of the gains, which weighs a lasting error against all its rivals."""

import numpy as np

from meter_dq.diagnosis.model import BIAS_LIMIT
from meter_dq.diagnosis.residuals import ResidualState
from meter_dq.diagnosis.systematic.zone_effects import LEAST_INTERVALS
from meter_dq.diagnosis.transient.causes.gross import SPIKE_INTERVALS
from meter_dq.diagnosis.transient.episode import FaultHypothesis
from meter_dq.results.model import Kind

# An episode that covers this share of the period, or comes within this share of one of its ends, may be lasting.
WHOLE_SHARE = 0.9
END_SHARE = 0.04
# A slight episode must leave this many intervals on either side within tolerance.
QUIET_INTERVALS = 24
# An episode with less evidence per interval than this is faint: it may be a lasting error showing now and then.
PLAIN_EVIDENCE = 1.5
# A meter needs no second opinion when it reads backwards or this many times the truth, and this many tolerances off.
PLAIN_FACTOR = 3.0
PLAIN_VIOLATION = 15.0
VAGUE = (Kind.GROSS, Kind.IMBALANCE, Kind.UNMETERED_LOAD)


def may_be_lasting(field: ResidualState, episode: FaultHypothesis, last_round: bool) -> bool:
    count = len(field.subject.calendar)
    if count < LEAST_INTERVALS:
        return False
    whole = episode.length >= WHOLE_SHARE * count
    at_an_end = min(episode.start, count - episode.stop) <= END_SHARE * count
    faint = episode.log_odds * float(field.noise.discount[episode.zone]) < PLAIN_EVIDENCE * episode.length
    if episode.factor is not None:
        if whole or abs(episode.factor - 1) >= BIAS_LIMIT:
            return whole and needs_the_gains(field, episode)
        if last_round:
            return at_an_end and episode.length > count / 4
        return at_an_end or not _stands_alone(field, episode)
    if last_round or episode.kind not in VAGUE or episode.length <= SPIKE_INTERVALS:
        return False
    return (whole and not shows_twice(field, episode)) or (faint and (at_an_end or not _stands_alone(field, episode)))


def needs_the_gains(field: ResidualState, episode: FaultHypothesis) -> bool:
    """Whether a factor over the whole period has yet to be told from a bias, or from an unmetered load."""
    if episode.factor is None:
        return False
    plain = (
        not 0 < episode.factor < PLAIN_FACTOR
        and field.violation_as_received(episode.zone, episode.window) > PLAIN_VIOLATION
    )
    return abs(episode.factor - 1) < BIAS_LIMIT or not (plain or shows_twice(field, episode))


def shows_twice(field: ResidualState, episode: FaultHypothesis) -> bool:
    """Whether two of its zones are out of tolerance in the readings as received. One alone may hide a load."""
    return sum(field.violation_as_received(zone, episode.window) > 1 for zone in field.zones_of(episode)) > 1


def _stands_alone(field: ResidualState, episode: FaultHypothesis) -> bool:
    """Whether its zone is within tolerance most of the period, and just before and after it, but not during it."""
    violation = np.abs(field.violation(episode.zone))
    before, after = violation[: episode.start][-QUIET_INTERVALS:], violation[episode.stop :][:QUIET_INTERVALS]
    cleared = not episode.reversible or np.median(violation[episode.window]) < 1
    plain = field.violation_as_received(episode.zone, episode.window) > 1 and episode.length < len(violation) / 2
    return bool(max(np.median(before), np.median(after)) < 1 and cleared and plain)
