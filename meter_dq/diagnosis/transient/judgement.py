"""From the best explanation to a fault worth reporting, naming a meter only when that is safe."""

from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import chdtri

from meter_dq.arrays import Floats, Ints
from meter_dq.diagnosis.factors import factor_evidence
from meter_dq.diagnosis.model import NAMING_CHANCE, Fault, shortlist
from meter_dq.diagnosis.residuals import ResidualState
from meter_dq.diagnosis.transient import detect
from meter_dq.diagnosis.transient.causes.gross import SPIKE_INTERVALS
from meter_dq.diagnosis.transient.episode import FaultHypothesis, RankedHypotheses, Rewiring
from meter_dq.diagnosis.transient.rewiring import correction
from meter_dq.estimation.measurements import DEVIATIONS
from meter_dq.results.model import Kind

# How large a fault must be, in tolerances of its tightest equation, to be reported: when its meter's own readings
# betray it, when a formula undoes it, and otherwise. Short of calibration, an in-class error may pass one tolerance.
BETRAYED_STRENGTH = 0.3
REVERSIBLE_STRENGTH = 0.8
VAGUE_STRENGTH = 1.5
# And it must show in the readings as received, not only once another correction is made.
AS_RECEIVED_STRENGTH = 0.25
# Short of calibration, a meter is named by one zone alone from this strength.
UNCALIBRATED_STRENGTH = 3.0
# A cause clears an imbalance when what is left is within this many deviations of the noise, or this share of it.
CLEARED_SCORE = 2.0
CLEARED_SHARE = 0.25
LEAST_LOG_ODDS = 3.0
# An outlier that the noise's tails could throw up is reported only when its meter is this sure.
STRAY_CHANCE = 0.995
# Tails are heavy when chance outliers reach this many deviations; then one must be this share of a flow.
HEAVY_TAILS = 12.0
TAIL_SHARE = 0.3
CONFIRMING_STRENGTH = 0.3
MORE_THAN_NOISE = 1.5
LOOKALIKE_CHANCE = 0.1
# In a zone that is noisier than its class allows, the tolerance follows this multiple of the noise variance.
NOISY = 2.5


def judge(field: ResidualState, ruling: RankedHypotheses) -> Fault | None:
    """None when it is too faint to act on. The field has the ruling applied."""
    episode, window = ruling.episode, ruling.episode.window
    zones = np.array(field.zones_of(episode))
    after, after_weight = field.residual[zones, window], field.weight(zones, window)
    noise = NOISY * field.noise_variance(zones, window) * field.calibrated
    tolerance = DEVIATIONS * np.sqrt(np.maximum(field.class_variance(zones, window), noise))
    with field.on_trial():
        field.withdraw(episode)
        before, strengths = field.residual[zones, window], _strengths(field, zones, window, tolerance)
        as_received = np.array([field.violation_as_received(zone, window) for zone in zones])
        stray = detect.is_stray(field, episode.zone, window)

    chances = _chances(ruling.rivals)
    confidence = sum(chance for rival, chance in chances if _same_culprit(rival, episode))
    sure = confidence >= NAMING_CHANCE and (not episode.reversible or _cleared(before, after, after_weight))
    left = (field.muted[zones, window] > 0) & (np.abs(after) > tolerance)
    # An imbalance that is left within it is not cleared; and a few intervals convict only on a plain fault.
    sure = sure and not (episode.meters and left.mean(axis=1).max() > 0.5)
    sure = sure and (field.calibrated or (strengths > 1).sum() > 1 or strengths.max() > UNCALIBRATED_STRENGTH)
    named = sure and bool(episode.meters)
    if strengths.max() < _least_strength(field, episode, named):
        return None
    if as_received.max() < (AS_RECEIVED_STRENGTH if named else 1) or (
        stray and not (named and confidence > STRAY_CHANCE and episode.kind != Kind.GROSS)
    ):
        return None
    if _within_the_tails(field, episode, before[strengths.argmax()], tolerance[strengths.argmax()]):
        return None
    shown = tuple(zones[strengths >= min(1, strengths.max())].tolist())
    evidence, imbalance = _runner_up(field, episode, chances), before[strengths.argmax()]
    if episode.terms and _only_resembles(field, episode, zones, np.minimum(strengths, as_received), after):
        kind = Kind.UNMETERED_LOAD if imbalance.sum() > 0 else Kind.IMBALANCE
        return Fault(kind, window, shown, (), dict.fromkeys(episode.meters, LOOKALIKE_CHANCE), NAMING_CHANCE, imbalance)
    if sure and episode.rewiring:
        evidence |= correction(field.subject, episode, chances)
        return Fault(episode.kind, window, tuple(zones.tolist()), episode.meters, {}, confidence, imbalance, evidence)
    if named:
        return Fault(
            episode.kind, window, shown, episode.meters, {}, confidence, None, evidence | _cause(field, episode)
        )
    return _in_doubt(field, ruling, chances, Fault(Kind.IMBALANCE, window, shown, energy=imbalance, evidence=evidence))


def _strengths(field: ResidualState, zones: Ints, window: slice, tolerance: Floats) -> Floats:
    """The residual in tolerances, per zone: over the intervals that no guess blurs, or else beyond the blur."""
    seen = field.weight(zones, window) > 1 / (2 * tolerance) ** 2
    if not seen.any():
        seen, tolerance = ~seen, tolerance + DEVIATIONS * np.sqrt(field.zone_doubt[zones, window])
    size = (np.abs(field.residual[zones, window]) * seen).sum(axis=1)
    return np.asarray(size / np.maximum((tolerance * seen).sum(axis=1), 1e-30))


def _least_strength(field: ResidualState, episode: FaultHypothesis, named: bool) -> float:
    if not field.calibrated or episode.log_odds <= LEAST_LOG_ODDS:
        return VAGUE_STRENGTH
    if named and episode.kind in (Kind.DROPOUT, Kind.STUCK, Kind.REVERSED, Kind.SPIKE):
        return BETRAYED_STRENGTH
    return REVERSIBLE_STRENGTH if episode.reversible or episode.rewiring else VAGUE_STRENGTH


def _within_the_tails(field: ResidualState, episode: FaultHypothesis, imbalance: Floats, tolerance: Floats) -> bool:
    """Where the noise has heavy tails, a lone outlier must be a good part of a meter's flow, whatever its score."""
    if (np.abs(imbalance) > tolerance).sum() > SPIKE_INTERVALS or field.noise.lone_threshold < HEAVY_TAILS:
        return False
    flows = np.abs(field.flows[list(episode.meters) or field.zones.meters_of(episode.zone), episode.window])
    return bool(np.abs(imbalance).max() < TAIL_SHARE * flows.max())


def _only_resembles(
    field: ResidualState, episode: FaultHypothesis, zones: Ints, strengths: Floats, after: Floats
) -> bool:
    """A move that no second zone confirms, and that leaves more than noise: the flow is like that meter's, no more."""
    if episode.rewiring == Rewiring.BYPASS or np.sort(np.r_[0, strengths])[-2] > CONFIRMING_STRENGTH:
        return False
    zone = zones[strengths.argmax()]
    meters, window = np.array(episode.meters), episode.window
    variance = field.noise_variance(zone, window) / field.noise.scale[zone] + field.zone_doubt[zone, window]
    scores = after[strengths.argmax()] / np.sqrt(
        variance + field.noise_per_square(meters) @ field.flows[meters, window] ** 2
    )
    return bool(np.median(np.diff(scores) ** 2) / 2 > MORE_THAN_NOISE * chdtri(1, 0.5))


def _same_culprit(rival: FaultHypothesis, episode: FaultHypothesis) -> bool:
    return (rival.meters, rival.rewiring, rival.partner) == (episode.meters, episode.rewiring, episode.partner)


def _chances(rivals: list[FaultHypothesis]) -> list[tuple[FaultHypothesis, float]]:
    odds = np.array([rival.log_odds for rival in rivals])
    weights = np.exp(odds - odds.max())
    return list(zip(rivals, (weights / weights.sum()).tolist(), strict=True))


def _cleared(before: Floats, after: Floats, weight: Floats) -> bool:
    """In every zone, over the intervals where it showed."""
    for was, left, precision in zip(before, after, weight, strict=True):
        plain = was**2 * precision > detect.EVEN_SCORE**2
        fine = (left**2 * precision < CLEARED_SCORE**2) | (np.abs(left) < CLEARED_SHARE * np.abs(was))
        if plain.sum() > len(plain) / 4 and fine[plain].mean() < 0.5:
            return False
    return True


def _in_doubt(
    field: ResidualState, ruling: RankedHypotheses, chances: list[tuple[FaultHypothesis, float]], fault: Fault
) -> Fault:
    suspects: defaultdict[int, float] = defaultdict(float)
    kinds: defaultdict[Kind, float] = defaultdict(float)
    for rival, chance in chances:
        kinds[rival.kind] += chance
        for meter in () if rival.group else rival.meters:
            suspects[meter] += chance / len(rival.meters)
    kind, share = max(kinds.items(), key=lambda item: item[1])
    listed = shortlist(suspects)
    if kind == Kind.UNMETERED_LOAD and share > 0.5:
        return replace(fault, kind=kind, chances=listed, confidence=share)
    if kind == Kind.TOPOLOGY and share > 0.5:
        likeliest = next(rival for rival, _ in chances if rival.rewiring)
        evidence = fault.evidence | correction(field.subject, likeliest, chances)
        return replace(
            fault,
            kind=kind,
            zones=tuple(field.zones_of(likeliest)),
            chances=listed,
            confidence=share,
            evidence=evidence,
        )
    if len(listed) < 2:
        # No meter fits well, so all those whose other equation does not clear them stay suspects.
        unrefuted = _unrefuted(field, ruling.episode)
        listed |= {meter: 0.0 for meter in unrefuted if meter not in listed}
    elif share >= NAMING_CHANCE and kind not in (Kind.GROSS, Kind.IMBALANCE):
        fault = replace(fault, kind=kind)
    odds = np.logaddexp.reduce([rival.log_odds for rival in ruling.rivals])
    return replace(fault, chances=listed, confidence=float(np.clip(1 / (1 + np.exp(-max(odds, -30))), 0.5, 1)))


def _unrefuted(field: ResidualState, episode: FaultHypothesis) -> list[int]:
    size = np.abs(field.residual[episode.zone, episode.window])
    suspects = []
    for meter in field.zones.meters_of(episode.zone).tolist():
        others = [zone for zone, _ in field.zones.sides_of(meter) if zone != episode.zone]
        clear = [
            np.median(
                (size - np.abs(field.residual[zone, episode.window])) * np.sqrt(field.weight(zone, episode.window))
            )
            for zone in others
        ]
        if max(clear, default=0) < 3:
            suspects.append(meter)
    return suspects


def _cause(field: ResidualState, episode: FaultHypothesis) -> dict[str, Any]:
    named_vt = episode.shift is None and field.subject.network.meters[episode.meters[0]].vt
    group = {"vt" if named_vt else "substation": episode.group} if episode.group else {}
    if episode.shift is not None:
        return {"shift_minutes": round(episode.shift * field.subject.calendar.interval_minutes), **group}
    if episode.factor and episode.kind != Kind.REVERSED:
        return {**factor_evidence(episode.factor), **group}
    return group


def _runner_up(
    field: ResidualState, episode: FaultHypothesis, chances: list[tuple[FaultHypothesis, float]]
) -> dict[str, Any]:
    for rival, chance in chances:
        if not _same_culprit(rival, episode):
            meter = field.subject.network.meters[rival.meters[0]].id if len(rival.meters) == 1 else ""
            return {"runner_up": {"kind": str(rival.kind), "meter": meter, "probability": round(chance, 4)}}
    return {}
